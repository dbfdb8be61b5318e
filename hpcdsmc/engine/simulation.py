"""The state of a simulation, and its time step."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.case import Case
from hpcdsmc.case.cells import cell_sides, relative_size
from hpcdsmc.engine.collider import Collider, empty_cells
from hpcdsmc.engine.observables import Cloud, Row, Sample
from hpcdsmc.engine.resolution import PROBE_EVERY, Resolution
from hpcdsmc.engine.start import thermal_particles
from hpcdsmc.engine.stopwatch import Stopwatch
from hpcdsmc.kernels.motion import verlet
from hpcdsmc.parallel import balance
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.exchange import add_ghosts, migrate
from hpcdsmc.parallel.moments import Bounds, moments
from hpcdsmc.parallel.particles import Particles, Patch
from hpcdsmc.parallel.world import World

BALANCE_EVERY = 4  # steps
_REFIT_EVERY = 20  # steps between looks at whether the cloud has shrunk or changed its shape

State = Mapping[str, Any]  # as JSON holds it


def cell_shape(case: Case, widths: NDArray[np.float64]) -> NDArray[np.float64]:
    return cell_sides(case.trap, widths, relative_size(case.run.particles, case.run.cell_particles))


class Simulation:
    """One rank's part of a plain quench. The particles, the clock and `state()` decide all that follows."""

    def __init__(
        self,
        case: Case,
        world: World,
        particles: Particles | None = None,
        *,
        clock: int = 0,
        state: State | None = None,
    ) -> None:
        self.case, self.world = case, world
        self.particles = thermal_particles(case, world) if particles is None else particles
        self.clock = clock  # steps taken
        self.count = int(world.sum([self.particles.count])[0])  # of particles on all ranks
        self.weight = case.weight
        self.box = Box.from_dict(state["box"]) if state else self.fitting_box()
        # Of simulated particles; this rank's share.
        self.collisions: int = state["collisions"] if state and world.rank == 0 else 0
        self.resolution = Resolution(**(state or {}).get("resolution", {}))
        self.stopwatch = Stopwatch()
        self.cells = empty_cells(0)  # of the last step
        self.collider = Collider(case)
        self._borders: balance.Borders | None = None

    @property
    def time(self) -> float:
        """In s. At a sample it is exactly the case's sample time."""
        samples, steps = divmod(self.clock, self.case.run.steps_per_sample)
        return samples * self.case.run.sample_every + steps * self.case.run.time_step

    @property
    def time_step(self) -> float:
        return self.case.run.time_step

    @property
    def sample(self) -> int | None:
        """The row of the trace that this instant is, if it is one."""
        samples, steps = divmod(self.clock, self.case.run.steps_per_sample)
        return None if steps else samples

    @property
    def finished(self) -> bool:
        return self.sample == round(self.case.run.duration / self.case.run.sample_every)

    def state(self) -> State:
        """All ranks call it together."""
        return {
            "box": asdict(self.box),
            "collisions": int(self.world.sum([self.collisions])[0]),
            "resolution": asdict(self.resolution),
        }

    def step(self) -> Row | None:
        """Advance by one time step. Returns a row of the trace when one is due."""
        timed = self.stopwatch
        self.clock += 1
        with timed("move"):
            self.move()
        patch = self.arrange()
        with timed("sample"):
            sample = None if self.sample is None else self.begin_sample()
        with timed("collide"):
            collisions = self._collide(patch)
        with timed("balance"):
            self._rebalance(patch)
        self.settle(patch, collisions)
        with timed("sample"):
            return self._row(sample.finish()) if sample else None

    def first_row(self) -> Row:
        return self._row(self.begin_sample().before)

    def move(self) -> None:
        particles = self.particles
        for x, v, omega in zip(particles.position, particles.velocity, self.case.trap.omega, strict=True):
            verlet(x, v, omega, self.time_step)

    def arrange(self) -> Patch:
        """Put the particles on their ranks, in order, and in cells."""
        world, particles, timed = self.world, self.particles, self.stopwatch
        with timed("locate"):
            borders = self._locate()
        with timed("migrate"):
            migrate(world, particles, borders)
        with timed("sort"):
            particles.sort()
        with timed("ghosts"):
            patch = add_ghosts(world, particles, self.case.run.cell_particles)
        with timed("cells"):
            self.cells = self.collider.find_cells(patch)
        return patch

    def settle(self, patch: Patch, collisions: int) -> None:
        """End a step, in which this rank counted so many collisions."""
        self.collisions += collisions

    def begin_sample(self) -> Sample:
        return Sample(self.world, self.particles, self.case.run.particles)

    def totals(self, cloud: Cloud) -> Row:
        """The columns of the trace that follow the moments."""
        gas, square = self.case.gas, cloud.mean_square
        doubled = np.sum(np.square(self.case.trap.omega) * square[:3] + square[3:])
        return {
            "energy_J": float(gas.number * gas.mass / 2 * doubled),
            "number": gas.number,
            "collisions": self.weight * int(self.world.sum([self.collisions])[0]),
        }

    def energy_drift(self, columns: Mapping[str, NDArray[np.float64]]) -> float:
        """The energy that a trace has gained for no reason, as a share of what it began with."""
        return float(columns["energy_J"][-1] / columns["energy_J"][0] - 1)

    def fitting_box(self) -> Box:
        bounds = Bounds.of(self.world, self.particles.position)
        return Box.around(bounds, cell_shape(self.case, self.widths(bounds)))

    def widths(self, bounds: Bounds) -> NDArray[np.float64]:
        """Of the cloud that cells must resolve."""
        position, most = self.particles.position, self.case.run.particles
        return np.sqrt(moments(self.world, position, [(0, 1), (1, 2)], bounds, most).covariance.diagonal())

    def _row(self, cloud: Cloud) -> Row:
        return {"t_s": self.time, **cloud.columns, **self.totals(cloud)}

    def _locate(self) -> balance.Borders:
        """Give each particle its key, in a box that holds them all. Returns who owns which keys."""
        world, particles = self.world, self.particles
        stale = self.clock % _REFIT_EVERY == 0 and self.box.is_far_from(self.fitting_box())
        if stale or not self.box.assign_keys(world, particles):
            self.box, self._borders = self.fitting_box(), None
            if not self.box.assign_keys(world, particles):
                raise FloatingPointError("the particles' positions are not finite")
        if self._borders is None:
            self._borders = balance.split_particles(world, particles.keys)
        return self._borders

    def _collide(self, patch: Patch) -> int:
        probing = self.clock % PROBE_EVERY == 1
        collisions = self.collider.collide(patch, self.cells, self.box.site_volume, self.clock, probing)
        if probing:
            measured = self.collider.probed(self.world, collisions, self.box.site_volume)
            self.resolution.add(self.count, self.begin_sample().before, self.time_step, measured)
        return collisions

    def _rebalance(self, patch: Patch) -> None:
        if self.world.size > 1 and self.clock % BALANCE_EVERY == 1:
            work = self.collider.work(self.cells)
            self._borders = balance.split_work(self.world, patch.keys, self.cells.starts, work)
