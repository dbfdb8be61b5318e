import numpy as np
import pytest

from hpcdsmc.physics.expansion import ballistic, ideal_fluid

TIMES = np.linspace(0.01, 0.05, 9)


def test_ballistic_widths_are_those_of_free_particles():
    random = np.random.default_rng(1)
    position = random.normal(size=(3, 1000)) * [[1e-5], [2e-5], [4e-5]]
    velocity = 1e-2 * random.normal(size=(3, 1000)) - 100 * position
    position, velocity = (each - each.mean(axis=1, keepdims=True) for each in (position, velocity))
    widths = position.std(axis=1)
    rates = (position * velocity).mean(axis=1) / widths
    flown = np.transpose([(position + velocity * (time - TIMES[0])).std(axis=1) for time in TIMES])
    assert ballistic(TIMES, widths, rates, velocity.var(axis=1) - rates**2) == pytest.approx(flown)


def test_a_spherical_fluid_expands_as_if_it_had_no_collisions():
    start = TIMES, np.full(3, 1e-5), np.full(3, 2e-3), np.full(3, 1e-4)
    assert ideal_fluid(*start) == pytest.approx(ballistic(*start), rel=1e-6)


def test_a_fluid_cigar_inverts_and_keeps_the_sum_of_squares():
    start = TIMES, np.array([1e-5, 1e-5, 5e-5]), np.zeros(3), np.full(3, 1e-4)
    fluid = ideal_fluid(*start)
    assert fluid[0, -1] > 2 * fluid[2, -1]
    assert np.sum(fluid**2, axis=0) == pytest.approx(np.sum(ballistic(*start) ** 2, axis=0), rel=1e-6)
