import numpy as np
import pytest
from learning_data import ansatz_of, paper_case, published, published_name

from hpcdsmc import Case
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.terms import parse_term
from hpcdsmc.physics.ansatz import fermion_viscosity_matrix


@pytest.mark.parametrize("ratio", ["0.13", "2", "8"])
def test_ansatz_has_the_published_coefficients(ratio):
    ours = {term.name: term.coefficient for term in ansatz_equations(paper_case(ratio), CYLINDRICAL).terms}
    rows = [row for row in published("pi_models", ratio) if row["group"] == "A"]
    theirs = {parse_term(published_name(row), CYLINDRICAL).name: float(row["ansatz"]) for row in rows}
    # The table has three digits, and 1.69e-8 stands for anything within 0.3%.
    assert ours == pytest.approx(theirs, rel=5e-3, abs=0)


def test_viscosity_matrix_is_the_published_one():
    along_z = np.array([[77, -49, -28], [-49, 77, -28], [-28, -28, 56]]) / 64
    np.testing.assert_allclose(fermion_viscosity_matrix(0), along_z)
    np.testing.assert_allclose(fermion_viscosity_matrix(np.pi / 2), along_z[::-1, ::-1])
    assert fermion_viscosity_matrix(np.pi / 4).diagonal() == pytest.approx(np.array([298, 616, 298]) / 512)


def test_bosons_without_dipoles_have_the_viscosity_of_hard_spheres():
    gas = {
        "mass": "87 u",
        "statistics": "boson",
        "number": 1e6,
        "temperature": "1 uK",
        "scattering_length": "5 nm",
    }
    case = Case.from_dict({"gas": gas, "trap": {"frequencies": ["100 Hz"] * 3}, "run": {"duration": "10 ms"}})
    diameter_squared = 8 * 5e-9**2
    shear = 5 / (16 * diameter_squared) * np.sqrt(case.gas.mass * 1.380649e-29 / np.pi)
    np.testing.assert_allclose(ansatz_of(case).viscosity, shear * (2 * np.eye(3) - 2 / 3))


def test_thermal_cloud_is_at_rest():
    ansatz = ansatz_of(paper_case())
    np.testing.assert_allclose(ansatz.acceleration(ansatz.equilibrium.widths, np.zeros(3)), 0, atol=1e-12)


def test_running_viscosity_grows_as_the_root_of_the_temperature():
    ansatz = ansatz_of(paper_case())
    widths, velocities = 0.5 * ansatz.equilibrium.widths, np.array([0, 0, 1e-6])

    def stress(running):
        return np.subtract(*(ansatz.acceleration(widths, sign * velocities, running) for sign in (1, -1)))

    # A cloud of half the size has turned 3/4 of its potential energy into heat.
    np.testing.assert_allclose(stress(True) / stress(False), np.sqrt(1.75), rtol=1e-6)
