import math

import pytest
from scipy import constants

from hpcdsmc import InputError

BOHR = constants.value("Bohr radius")
ERBIUM = {"species": "Er-166", "dipole": None, "scattering_length": "-68 bohr"}


@pytest.mark.parametrize(
    "gas", [{}, {"species": " nak-40"}, {"species": None, "mass": "62.954 u", "statistics": "Fermion"}]
)
def test_dipole_length_of_nak(build, gas):
    nak = build(gas=gas).gas
    assert nak.dipole_length * 1e9 == pytest.approx(264.4, abs=0.05)
    assert (nak.statistics, nak.number, nak.temperature, nak.tilt) == ("fermion", 5e5, 7e-7, 0)


# 98.2 bohr belongs to g J = 6.9828; three digits of the moment fix a_d only to 0.14 bohr.
@pytest.mark.parametrize(("dipole", "tolerance"), [(None, 0.15), ("6.9828 bohr_magneton", 0.05)])
def test_dipole_length_of_erbium(build, dipole, tolerance):
    erbium = build(gas=ERBIUM | {"dipole": dipole}).gas
    assert erbium.dipole_length / BOHR == pytest.approx(98.2, abs=tolerance)
    assert erbium.scattering_length / BOHR == pytest.approx(-68)


def test_a_zero_dipole_switches_off_an_atoms_own(build):
    assert build(gas=ERBIUM | {"dipole": "0 mu_B"}).gas.dipole_length == 0


@pytest.mark.parametrize(
    ("gas", "message"),
    [
        ({"species": None}, "species: is missing.*mass and statistics"),
        ({"species": "NaK"}, "species: .*Did you mean 'NaK-40'"),
        ({"species": "Rb-85"}, "species: .*give mass and statistics"),
        ({"species": None, "mass": "63 u"}, "statistics: is missing"),
        ({"mass": "40 u"}, "mass: is not the mass of NaK-40"),
        ({"statistics": "boson"}, "statistics: NaK-40 is a fermion"),
        ({"number": None}, "number: is missing. Add a line like number = 5e5"),
        ({"number": -5e5}, "number: -500000.0 is out of range"),
        ({"number": math.nan}, "number: nan is out of range"),
        ({"number": 10**400}, "number: .* is out of range"),
        ({"number": "5e5"}, "number: .*unquoted"),
        ({"number": True}, "number: True is not a plain number"),
        ({"temperature": 700}, "temperature: 700 has no unit"),
        ({"temperature": "700 nm"}, "temperature: .*not in a unit of temperature"),
        ({"temperature": "-700 nK"}, "temperature: .*is negative"),
        ({"temperature": "0 K"}, "temperature: .*is zero"),
        ({"temperature": "nan nK"}, "temperature: .*not a finite"),
        ({"temperature": "0.7 MK"}, "temperature: .*1 pK to 1000 K"),
        ({"dipole": None}, "dipole: is missing.*induced"),
        ({"dipole": "3 D"}, "dipole: .*permanent dipole, 2.72 D"),
        ({"dipole": "-1 D"}, "dipole: .*is negative"),
        ({"dipole": "1 m"}, "dipole: .*electric dipole or magnetic dipole"),
        ({"tilt": 45}, "tilt: 45 has no unit"),
        ({"tilt": "45 rad"}, "tilt: .*out of range"),
        ({"scattering_length": "100 bohr"}, "scattering_length: identical fermions"),
        (ERBIUM | {"scattering_length": None}, "scattering_length: is missing"),
    ],
)
def test_refusals(build, gas, message):
    with pytest.raises(InputError, match=rf"^my\.toml: gas\.{message}"):
        build(gas=gas)
