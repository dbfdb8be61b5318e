"""Potentials for the tests of wells and of the gas in them."""

import math

from hpcdsmc.physics.potential import Beam, Potential

WAIST, WAVELENGTH = 50e-6, 1064e-9
REACH = math.pi * WAIST**2 / WAVELENGTH
G = 9.80665


def beam(azimuth=0.0, elevation=0.0, waists=(WAIST, WAIST), focus=(0.0, 0.0, 0.0), polarisability=1e-38):
    """Angles are in degrees. The first waist is the horizontal one."""
    a, e = math.radians(azimuth), math.radians(elevation)
    axes = (
        (-math.sin(a), math.cos(a), 0.0),
        (-math.sin(e) * math.cos(a), -math.sin(e) * math.sin(a), math.cos(e)),
        (math.cos(e) * math.cos(a), math.cos(e) * math.sin(a), math.sin(e)),
    )
    return Beam(waists, WAVELENGTH, polarisability, axes, focus)


def potential(*lights, gravity=0.0, omega=(0.0, 0.0, 0.0)):
    """Each light is a beam and its depth in J/kg."""
    beams, depths = zip(*lights, strict=True) if lights else ((), ())
    return Potential(tuple(each**2 for each in omega), (0.0, 0.0, -gravity), 0.0, beams, depths)
