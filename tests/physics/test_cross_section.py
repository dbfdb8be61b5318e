import math

import numpy as np
import pytest
from scipy.constants import atomic_mass, physical_constants

from hpcdsmc.physics.cross_section import Eikonal
from hpcdsmc.physics.gas import Gas


def test_the_eikonal_limit_leaves_a_bosons_contact_scattering():
    magneton = physical_constants["Bohr magneton"][0]
    gas = Gas(164 * atomic_mass, "boson", 1e5, 1e-6, magnetic_dipole=10 * magneton, scattering_length=5e-9)
    slow, fast = gas.scattering.mean * Eikonal().factor(gas, np.array([1e-9, 1e9]))
    assert slow / gas.scattering.mean == pytest.approx(1)
    assert fast / (8 * math.pi * 5e-9**2) == pytest.approx(1)
