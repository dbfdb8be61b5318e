"""The quadratures against results in closed form."""

import numpy as np
import pytest

from hpcdsmc.physics.ansatz import fermion_viscosity_matrix
from verification.gases import HARD_SPHERES, bosons, fermions
from verification.rates import FERMION_NUMBERS, boson_number
from verification.theory.collisions import relaxation_rates
from verification.theory.moments import trap_generator, viscosity_matrix
from verification.viscosity import higher_orders, shear_thinning

TILT = np.array(0.4)


def slight(axis):
    return 1 + 1e-6 * np.eye(3)["xyz".index(axis)]


def test_slight_anisotropy_of_hard_spheres_decays_at_four_fifths_of_the_collision_rate():
    assert relaxation_rates(HARD_SPHERES, slight("z")) == pytest.approx(4 / 5, rel=1e-5)


@pytest.mark.parametrize("name", FERMION_NUMBERS)
def test_slight_heating_gives_the_fermion_numbers_of_bohn_and_jin(name):
    rate = relaxation_rates(fermions(TILT), slight(name[0]))["xyz".index(name[1])]
    assert 2 / rate == pytest.approx(FERMION_NUMBERS[name](TILT), rel=1e-5)


@pytest.mark.parametrize("a", [-0.5, 0, 0.3])
def test_slight_heating_gives_the_boson_number_of_bohn_and_jin(a):
    rate = relaxation_rates(bosons(a, TILT), slight("z"))[0]
    assert 2 / rate == pytest.approx(boson_number(a, TILT), rel=1e-5)


@pytest.mark.parametrize(
    ("degree", "factor", "digits"), [(2, 1, 1e-12), (4, 205 / 202, 1e-12), (6, 1.016, 5e-4)]
)
def test_hard_spheres_have_the_viscosities_of_chapman_and_enskog(degree, factor, digits):
    expected = factor * 5 / 4 * (2 * np.eye(3) - 2 / 3)
    assert viscosity_matrix(HARD_SPHERES, degree) == pytest.approx(expected, rel=digits)


def test_the_published_viscosity_matrix_is_the_first_order_and_the_rest_adds_two_percent():
    tilted, published = fermions(float(TILT)), fermion_viscosity_matrix(TILT)
    unit = 3 / 8  # p/γ over μ0
    assert unit * viscosity_matrix(tilted, 2) == pytest.approx(published, abs=1e-12)
    assert unit * viscosity_matrix(tilted, 6) == pytest.approx(published + higher_orders(TILT), abs=1e-12)
    assert higher_orders(TILT).diagonal() / published.diagonal() == pytest.approx(0.022, abs=0.001)


def modes(rate, radial, degree):
    """The complex ω/ω_z, for a time dependence exp(−iωt)."""
    return 1j * np.linalg.eigvals(trap_generator(HARD_SPHERES, [radial, radial, 1], rate, degree)[1])


@pytest.mark.parametrize("rate", [0.3, 3, 30])
def test_second_degree_gives_the_dispersion_of_guery_odelin(rate):
    radial, tau = 3.0, 5 / (4 * rate)
    collisionless = np.polymul([1, 0, -4], [1, 0, -4 * radial**2, 0])
    hydrodynamic = [1, 0, -2 / 3 * (5 * radial**2 + 4), 0, 8 * radial**2]
    roots = np.roots(np.polyadd(collisionless, 1j / tau * np.array(hydrodynamic)))
    assert np.abs(roots[:, None] - modes(rate, radial, 2)).min(axis=1) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("rate", "frequency"), [(0, 2), (1e6, np.sqrt(12 / 5))])
def test_the_slow_mode_of_a_long_cigar_has_its_limits_at_a_higher_degree(rate, frequency):
    assert np.abs(modes(rate, 100.0, 4) - frequency).min() < 1e-4


def test_shear_thinning_begins_as_four_thirds_of_the_squared_rate():
    assert 1 - shear_thinning(0.01) == pytest.approx(4 / 3 * 0.01**2, rel=1e-3)
