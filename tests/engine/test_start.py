import gases
import numpy as np
import pytest
from scipy import stats
from scipy.constants import Boltzmann

from hpcdsmc.engine.start import thermal_particles
from hpcdsmc.parallel.world import World


def standardised(case):
    speed = np.sqrt(Boltzmann * case.gas.temperature / case.gas.mass)
    spreads = np.array([*speed / np.array(case.trap.initial_omega), speed, speed, speed])
    return np.array(thermal_particles(case, World()).coordinates) / spreads[:, None]


@pytest.mark.parametrize("particles", [16, 5000])
def test_the_start_has_exactly_the_thermal_second_moments(particles):
    sample = standardised(gases.case(particles=particles))
    assert sample.mean(axis=1) == pytest.approx(np.zeros(6), abs=1e-9)
    assert sample @ sample.T / particles == pytest.approx(np.eye(6), abs=1e-9)


def test_the_start_is_gaussian_and_follows_the_seed():
    one, two = (standardised(gases.case(particles=50_000, seed=seed)) for seed in (1, 2))
    assert stats.kstest((one**2).sum(axis=0), "chi2", args=(6,)).pvalue > 1e-3
    assert abs(np.corrcoef(one.ravel(), two.ravel())[0, 1]) < 4 / np.sqrt(one.size)
