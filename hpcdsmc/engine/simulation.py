"""The state of a simulation, and its time step."""

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.engine.cell_shape import cell_shape
from hpcdsmc.engine.collider import Collider, empty_cells
from hpcdsmc.engine.observables import Row, Sample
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


class Simulation:
    """One rank's part of a run. The particles, the clock and the box decide all that follows."""

    def __init__(
        self,
        case: Case,
        world: World,
        particles: Particles | None = None,
        *,
        clock: int = 0,
        box: Box | None = None,
        collisions: int = 0,
    ) -> None:
        self.case, self.world = case, world
        self.particles = thermal_particles(case, world) if particles is None else particles
        self.clock = clock  # steps taken
        self.box = box or self.fitting_box()
        self.collisions = collisions  # of simulated particles; this rank's share
        self.stopwatch = Stopwatch()
        self.cells = empty_cells(0)  # of the last step
        self.collider = Collider(case)
        self._borders: balance.Borders | None = None

    @property
    def time(self) -> float:
        """In s. At a sample it is exactly the case's sample time."""
        samples, steps = divmod(self.clock, self.case.run.steps_per_sample)
        return samples * self.case.run.sample_every + steps * self.case.run.time_step

    def step(self) -> Row | None:
        """Advance by one time step. Returns a row of the trace when one is due."""
        world, particles, timed = self.world, self.particles, self.stopwatch
        self.clock += 1
        due = self.clock % self.case.run.steps_per_sample == 0

        with timed("move"):
            self.move()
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
        with timed("sample"):
            sample = Sample(self.case, world, particles) if due else None
        with timed("collide"):
            self.collisions += self.collider.collide(patch, self.cells, self.box.site_volume, self.clock)
        with timed("balance"):
            self._rebalance(patch)
        with timed("sample"):
            return self._row(sample) if sample else None

    def move(self) -> None:
        particles = self.particles
        for x, v, omega in zip(particles.position, particles.velocity, self.case.trap.omega, strict=True):
            verlet(x, v, omega, self.case.run.time_step)

    def first_row(self) -> Row:
        return self._row(Sample(self.case, self.world, self.particles))

    def _row(self, sample: Sample) -> Row:
        return sample.row(self.time, int(self.world.sum([self.collisions])[0]))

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

    def fitting_box(self) -> Box:
        position = self.particles.position
        bounds = Bounds.of(self.world, position)
        spread = moments(self.world, position, [(0, 1), (1, 2)], bounds, self.case.run.particles)
        return Box.around(bounds, cell_shape(self.case, np.sqrt(spread.covariance.diagonal())))

    def _rebalance(self, patch: Patch) -> None:
        if self.world.size > 1 and self.clock % BALANCE_EVERY == 1:
            work = self.collider.work(self.cells)
            self._borders = balance.split_work(self.world, patch.keys, self.cells.starts, work)
