import pytest
import scipy.constants

from hpcdsmc import units
from hpcdsmc.physics import constants


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("Boltzmann", "Boltzmann constant"),
        ("c", "speed of light in vacuum"),
        ("g", "standard acceleration of gravity"),
        ("h", "Planck constant"),
        ("hbar", "reduced Planck constant"),
        ("atomic_mass", "atomic mass constant"),
        ("bohr_magneton", "Bohr magneton"),
        ("bohr_radius", "Bohr radius"),
        ("epsilon_0", "vacuum electric permittivity"),
        ("mu_0", "vacuum mag. permeability"),
    ],
)
def test_constants_are_those_of_codata(name, key):
    assert getattr(constants, name) == pytest.approx(scipy.constants.value(key), rel=2e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("1 u", units.MASS, constants.atomic_mass),
        ("100 bohr", units.LENGTH, float.fromhex("0x1.6ba5d6e1d6cdcp-28")),
        ("6.98 mu_B", units.MAGNETIC_DIPOLE, float.fromhex("0x1.390710b9576e9p-74")),
        ("500 au", units.POLARISABILITY, float.fromhex("0x1.67126792fdbc4p-127")),
    ],
)
def test_units_have_the_same_bits_with_any_pint(text, dimension, value):
    assert units.parse(text, dimension) == value
