"""Uniform gases: the engine in a periodic box. Only its free flight and its root box are replaced."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.engine.motion import HarmonicMotion
from hpcdsmc.engine.roots import Roots
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.world import World
from hpcdsmc.processes.ensemble import Ensemble
from verification.bench import Bench, mean_squares, particles_at, quiet_normal
from verification.gases import MEAN_RELATIVE_SPEED, THERMAL_SPEED, Molecules

COLLISION_RATE = 100.0  # per molecule and second, in every box
MEAN_FREE_PATH = MEAN_RELATIVE_SPEED / math.sqrt(2) / COLLISION_RATE
# Cells keep these proportions at every level. They are small against the mean free path, so partners part.
SIDES = MEAN_FREE_PATH * 2.0 ** (np.array([1, 0, -1]) / 3)
# The error of a step falls with the particles in a cell, and a uniform gas can afford many.
CELL_PARTICLES = 64


def box_case(
    bench: Bench,
    molecules: Molecules,
    particles: int,
    collisions_per_step: float,
    cell_particles: int = CELL_PARTICLES,
) -> Case:
    return bench.case(
        molecules,
        molecules.density(COLLISION_RATE) * SIDES.prod(),
        omega=1.0,  # a case needs a trap, which the box ignores
        time_step=collisions_per_step / COLLISION_RATE,
        particles=particles,
        cell_particles=cell_particles,
    )


class _Tiling(Roots):
    def fitting_box(self, ensemble: Ensemble) -> Box:
        return Box(tuple((SIDES / 2).tolist()), tuple(SIDES.tolist()))

    def follow(self, ensemble: Ensemble, centre: Floats, widths: Floats) -> None:
        pass


class _BoxMotion(HarmonicMotion):
    def move(self, ensemble: Ensemble) -> None:
        assert isinstance(ensemble, PeriodicBox)
        ensemble.clock.count_to(ensemble.clock.steps + 1, ensemble.case.run.sample_every)
        ensemble.move()


class PeriodicBox(Simulation):
    """A gas in equilibrium, to begin with. The box is the root of the tree, so the cells tile it."""

    def __init__(self, case: Case) -> None:
        count, generator = case.run.particles, np.random.default_rng(case.run.seed)
        position = generator.random((3, count)) * SIDES[:, None]
        velocity = THERMAL_SPEED * quiet_normal(generator, 3, count)
        super().__init__(case, World.alone(), particles_at([*position, *velocity], case))
        self.motion, self.decomposition.roots = _BoxMotion(case), _Tiling(case)
        self.box = self.decomposition.roots.fitting_box(self)

    def move(self) -> None:
        for axis in range(3):
            self._fly(axis)

    def _fly(self, axis: int) -> Floats:
        """Returns how many times each particle has left by the upper face, less by the lower."""
        x, v = self.particles.position[axis], self.particles.velocity[axis]
        x += self.case.run.time_step * v
        crossings = np.floor(x * (1 / SIDES[axis]))
        x -= SIDES[axis] * crossings
        return crossings


class StrainedBox(PeriodicBox):
    """A gas in the flow u_i = e_i r_i, held at its temperature, as seen by one who moves with the flow.

    Such a gas is uniform, and the flow only changes each velocity at the rate −e_i v_i.
    """

    def __init__(self, case: Case, strain_rates: ArrayLike) -> None:
        super().__init__(case)
        self._cooling = np.exp(-np.asarray(strain_rates) * case.run.time_step)
        self.pressures: list[Floats] = []  # P_ii/p in the middle of each flight

    def move(self) -> None:
        before = mean_squares(self.particles.velocity) / THERMAL_SPEED**2
        factors = self._cooling / np.sqrt(np.mean(before * self._cooling**2))
        for v, factor in zip(self.particles.velocity, factors, strict=True):
            v *= factor
        self.pressures.append(before * (1 + factors**2) / 2)
        super().move()


class ShearedBox(PeriodicBox):
    """Couette flow, held at its temperature. The box's images along x slide along y (Lees and Edwards)."""

    def __init__(self, case: Case, shear_rate: float) -> None:
        super().__init__(case)
        self._shear_rate = shear_rate
        self.particles.velocity[1][:] += self._flow()
        self.fluxes: list[float] = []  # P_xy/p in each step, from the momentum that crosses the sliding face

    def move(self) -> None:
        self._hold_temperature()
        self._slide(self._fly(0))
        self._fly(1)
        self._fly(2)

    def _flow(self) -> Floats:
        return self._shear_rate * (self.particles.position[0] - SIDES[0] / 2)

    def _hold_temperature(self) -> None:
        flow, velocity = self._flow(), self.particles.velocity
        velocity[1][:] -= flow
        factor = THERMAL_SPEED / np.sqrt(mean_squares(velocity).mean())
        for v in velocity:
            v *= factor
        velocity[1][:] += flow

    def _slide(self, crossings: Floats) -> None:
        y, vy, run = self.particles.position[1], self.particles.velocity[1], self.case.run
        crossed = np.flatnonzero(crossings)
        slip = self._shear_rate * SIDES[0] * crossings[crossed]
        carried = crossings[crossed] @ (vy[crossed] - slip / 2)
        self.fluxes.append(carried * SIDES[0] / (run.particles * THERMAL_SPEED**2 * run.time_step))
        vy[crossed] -= slip
        y[crossed] -= slip * (self.clock.time - run.time_step)
