"""The longest time step that resolves an experiment, from the cloud as it is."""

import math

import numpy as np
from scipy.constants import Boltzmann

from hpcdsmc.case.run import COLLISIONS_PER_STEP, LOSS_PER_STEP, PHASE_PER_STEP
from hpcdsmc.engine.observables import Cloud
from hpcdsmc.engine.population import Density
from hpcdsmc.physics.experiment import Experiment
from hpcdsmc.physics.gas import Gas


def longest_step(
    experiment: Experiment, gas: Gas, cloud: Cloud, density: Density, start: float, end: float
) -> float:
    """For the time from `start` to `end`, which has no event in it."""
    temperature = gas.mass * cloud.thermal_speed**2 / Boltzmann
    rates = [
        cloud.crossing_rate / PHASE_PER_STEP,
        sum(experiment.loss.rates(temperature, density.mean, density.mean_square)) / LOSS_PER_STEP,
    ]
    for share in (1e-3, 1 - 1e-3):
        time = start + share * (end - start)
        rates += [
            max(experiment.potential(time, gas.mass).fastest, experiment.pace(time)) / PHASE_PER_STEP,
            _collision_rate(experiment, experiment.gas(time, gas), cloud, density) / COLLISIONS_PER_STEP,
        ]
    return 1 / max(rates)


def _collision_rate(experiment: Experiment, gas: Gas, cloud: Cloud, density: Density) -> float:
    speed = 4 * cloud.thermal_speed / math.sqrt(math.pi)
    rate = density.mean * gas.scattering.mean * speed
    if rate and experiment.energy_dependence:
        return rate * float(experiment.energy_dependence.factor(gas, np.array([speed]))[0])
    return rate
