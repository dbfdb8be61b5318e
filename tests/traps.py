"""Potentials for the tests of wells and of the gas in them."""

import math

import numpy as np
from scipy import ndimage
from scipy.special import gammainc

from hpcdsmc.potentials.beam_shape import Beam
from hpcdsmc.potentials.potential import Potential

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


def graded(step, reach, count):
    """Midpoints and widths of cells that are `step` wide near zero, and grow out to ±reach."""
    edges = step * np.sinh(np.linspace(-1, 1, count + 1) * math.asinh(reach / step))
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def quadrature(trap, level, thermal, *grids, closed=True):
    """Points, their shares of the gas, and their mean energies, in the pool about the origin."""
    points = np.moveaxis(np.meshgrid(*(middles for middles, _ in grids), indexing="ij"), 0, -1)
    energy = trap.energy(points)
    # A little under the rim, the pool cannot leak between the points of the grid.
    pools, _ = ndimage.label(energy < level - 0.02 * thermal)
    inside = pools == pools[tuple(len(middles) // 2 for middles, _ in grids)]
    assert not closed or inside[1:-1, 1:-1, 1:-1].sum() == inside.sum()
    headroom = (level - energy[inside]) / thermal
    shares = math.prod(np.ix_(*(widths for _, widths in grids)))[inside]
    shares *= np.exp(headroom - headroom.max()) * gammainc(1.5, headroom)
    kinetic = 1.5 * thermal * gammainc(2.5, headroom) / gammainc(1.5, headroom)
    return points[inside], shares / shares.sum(), energy[inside] + kinetic
