"""The free flight of one step, and the work that the trap does in it."""

import math

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.kernels.flight import verlet
from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.processes.accounts import WORK
from hpcdsmc.processes.ensemble import Ensemble


class Motion:
    """In any potential, as it changes."""

    def __init__(self, case: Case) -> None:
        self._setup, self._mass, self._sample_every = case.setup, case.gas.mass, case.run.sample_every

    def move(self, ensemble: Ensemble) -> None:
        """Advance the clock, and the particles with it."""
        clock, particles, setup = ensemble.clock, ensemble.particles, self._setup
        start = clock.time
        clock.tick(self._sample_every, setup.events)
        middle, before = (start + clock.time) / 2, ensemble.potential
        midway, after = (setup.potential(time, self._mass) for time in (middle, clock.sides[0]))
        path = before, midway, after
        work, ensemble.light = ensemble.flight.move(particles.position, particles.velocity, clock.step, path)
        ensemble.midway, ensemble.potential = midway, after
        if after != before:
            ensemble.ledger[WORK.column] += ensemble.joules(work)
        for species in ensemble.species:
            species.gas = setup.gas(middle, species.gas)

    def jump(self, ensemble: Ensemble) -> None:
        """Change the trap in an instant, at an event."""
        energy = ensemble.joules(ensemble.energies())
        ensemble.potential = self._setup.potential(ensemble.clock.sides[1], self._mass)
        ensemble.ledger[WORK.column] += ensemble.joules(ensemble.energies()) - energy

    def energy(self, ensemble: Ensemble, cloud: Cloud) -> float:
        """In J, of all molecules."""
        return ensemble.joules(ensemble.energies())


class HarmonicMotion(Motion):
    """The fast path: equal steps in one harmonic trap about the origin, and the energy from the moments."""

    @staticmethod
    def serves(case: Case) -> bool:
        centred = not any(case.setup.potential(time, case.gas.mass).offset for time in (BEFORE, 0.0))
        return centred and not case.features and not case.run.adaptive_step

    def move(self, ensemble: Ensemble) -> None:
        clock, particles, stiffness = ensemble.clock, ensemble.particles, ensemble.potential.stiffness
        clock.count_to(clock.steps + 1, self._sample_every)
        for x, v, square in zip(particles.position, particles.velocity, stiffness, strict=True):
            verlet(x, v, math.sqrt(square), clock.step)

    def energy(self, ensemble: Ensemble, cloud: Cloud) -> float:
        (species,), square = ensemble.species, cloud.mean_square
        doubled = np.sum(np.square(np.sqrt(ensemble.potential.stiffness)) * square[:3] + square[3:])
        return float(species.number * self._mass / 2 * doubled)
