"""The quadrature against the closed forms of Wang and Bohn (arXiv:2104.00724) for a weak excitation."""

from math import cos

import numpy as np
import pytest

from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.rethermalisation import collisions_per_rethermalisation

TILTS = [0.0, 0.3, np.pi / 4, 1.2, np.pi / 2]


def weakly_excited(axis, statistics, **properties):
    gas = Gas(2.8e-25, statistics, 1e5, 1e-6, **properties)
    found = collisions_per_rethermalisation(gas, 1 + 1e-6 * np.eye(3)["xyz".index(axis)])
    return gas, dict(zip("xyz", found, strict=True))


def test_isotropic_scattering_takes_two_and_a_half_collisions():
    _, found = weakly_excited("y", "boson", scattering_length=5e-9)
    assert found == pytest.approx(dict.fromkeys("xyz", 2.5), rel=1e-5)


@pytest.mark.parametrize("tilt", TILTS)
def test_dipolar_fermions(tilt):
    two, four = cos(2 * tilt), cos(4 * tilt)
    expected = {
        "zx": 56 / (33 - 17 * four),
        "zy": 14 / (3 + two),
        "zz": 112 / (45 + 4 * two - 17 * four),
        "yx": 14 / (3 - two),
        "yy": 14 / 3,
        "xx": 112 / (45 - 4 * two - 17 * four),
    }
    found = {
        pair: weakly_excited(pair[0], "fermion", magnetic_dipole=6e-23, tilt=tilt)[1][pair[1]]
        for pair in expected
    }
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("tilt", TILTS)
def test_dipolar_bosons(tilt):
    gas, found = weakly_excited("z", "boson", magnetic_dipole=6e-23, scattering_length=2e-9, tilt=tilt)
    a, d = gas.scattering_length, gas.dipole_length
    expected = 14 * (45 * a**2 + 4 * d**2) / (252 * a**2 + 96 * a * d + (13 + 3 * cos(4 * tilt)) * d**2)
    assert found["x"] == pytest.approx(expected, rel=1e-5)


def test_a_strong_excitation_agrees_with_sampled_hard_spheres():
    temperatures = np.array([1.0, 2.0, 6.0])
    relative = np.random.default_rng(1).normal(size=(400_000, 3)) * np.sqrt(temperatures)
    speed = np.linalg.norm(relative, axis=1, keepdims=True)
    changes = speed * (speed**2 / 3 - relative**2) / (4 * speed.mean())
    gas = Gas(2.8e-25, "boson", 1e5, 1e-6, scattering_length=5e-9)
    slopes = (temperatures.mean() - temperatures) / collisions_per_rethermalisation(gas, temperatures)
    assert np.all(np.abs(changes.mean(axis=0) - slopes) < 3 * changes.std(axis=0) / np.sqrt(len(changes)))
