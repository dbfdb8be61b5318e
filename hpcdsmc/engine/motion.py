"""The free flight of one step, and the work that the trap does in it."""

import math

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.case.interaction import ANGLE_FEATURES
from hpcdsmc.case.scheme import moves_in
from hpcdsmc.case.setup import QUANTUM, Setup
from hpcdsmc.engine.component import Component
from hpcdsmc.kernels.flight import oscillate
from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.processes.accounts import WORK
from hpcdsmc.processes.clock import Clock
from hpcdsmc.processes.ensemble import Ensemble


class Motion:
    """In any potential, as it changes."""

    def __init__(self, case: Case) -> None:
        self._events = case.setup.events
        self._sample_every, self._scheme = case.run.sample_every, case.run.scheme

    def move(self, ensemble: Component) -> None:
        """Advance the clock, and the particles of all species with it."""
        start = ensemble.clock.time
        ensemble.clock.tick(self._sample_every, self._events)
        for each in ensemble.components:
            self._fly(each, start)

    def _fly(self, ensemble: Component, start: float) -> None:
        clock, particles, species = ensemble.clock, ensemble.particles, ensemble.species
        setup = ensemble.alone.setup
        middle, before, mass = (start + clock.time) / 2, ensemble.potential, species.gas.mass
        after = setup.potential(clock.sides[0], mass)
        halves = 2 * self._moves(setup, clock, middle, before, after)
        inner = [setup.potential(start + clock.step * half / halves, mass) for half in range(1, halves)]
        path = [before, *inner, after]
        work, ensemble.light = ensemble.flight.move(particles.position, particles.velocity, clock.step, path)
        ensemble.midway, ensemble.potential = path[-2], after
        if any(each != before for each in path[2::2]):
            ensemble.ledger[WORK.column] += ensemble.joules(work)
        species.gas = setup.gas(middle, species.gas)

    def jump(self, ensemble: Component) -> None:
        """Change the trap in an instant, at an event."""
        for each in ensemble.components:
            energy = each.joules(each.energies())
            each.potential = each.alone.setup.potential(each.clock.sides[1], each.species.gas.mass)
            each.ledger[WORK.column] += each.joules(each.energies()) - energy

    def energy(self, ensemble: Ensemble, cloud: Cloud) -> float:
        """In J, of all molecules."""
        return ensemble.joules(ensemble.energies())

    def _moves(self, setup: Setup, clock: Clock, middle: float, *ends: Potential) -> int:
        if self._scheme == "plain":
            return 1
        omega = max(clock.crossing_rate, setup.rate(middle), *(each.fastest for each in ends))
        return moves_in(setup, clock.step * omega)


class HarmonicMotion(Motion):
    """The fast path: equal steps in one harmonic trap about the origin, and the energy from the moments."""

    @staticmethod
    def serves(case: Case) -> bool:
        centred = not any(case.setup.potential(time, case.gas.mass).offset for time in (BEFORE, 0.0))
        return centred and case.features.keys() <= ANGLE_FEATURES | {QUANTUM} and not case.run.adaptive_step

    def move(self, ensemble: Ensemble) -> None:
        clock, particles, stiffness = ensemble.clock, ensemble.particles, ensemble.potential.stiffness
        clock.count_to(clock.steps + 1, self._sample_every)
        matrix = _verlet if self._scheme == "plain" else _exact
        for x, v, square in zip(particles.position, particles.velocity, stiffness, strict=True):
            oscillate(x, v, matrix(math.sqrt(square), clock.step))

    def energy(self, ensemble: Ensemble, cloud: Cloud) -> float:
        species, square = ensemble.species, cloud.mean_square
        doubled = np.sum(np.square(np.sqrt(ensemble.potential.stiffness)) * square[:3] + square[3:])
        return float(species.number * species.gas.mass / 2 * doubled)


def _exact(omega: float, dt: float) -> tuple[float, float, float, float]:
    cos, sin = math.cos(omega * dt), math.sin(omega * dt)
    return cos, sin / omega, -sin * omega, cos


def _verlet(omega: float, dt: float) -> tuple[float, float, float, float]:
    """Half a kick, a drift and half a kick."""
    kick = -0.5 * omega * omega * dt
    return 1 + kick * dt, dt, kick * (2 + kick * dt), 1 + kick * dt
