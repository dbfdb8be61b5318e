"""The state of a simulation, and its time step."""

from hpcdsmc.case import Case
from hpcdsmc.engine.collider import Collider, work
from hpcdsmc.engine.observables import Row, measure, trace_row
from hpcdsmc.engine.start import thermal_particles
from hpcdsmc.engine.stopwatch import Stopwatch
from hpcdsmc.kernels.collisions import Cells
from hpcdsmc.kernels.motion import verlet
from hpcdsmc.parallel import balance
from hpcdsmc.parallel.box import Box, bounds
from hpcdsmc.parallel.exchange import add_ghosts, migrate
from hpcdsmc.parallel.moments import Moments
from hpcdsmc.parallel.particles import Particles, Patch
from hpcdsmc.parallel.world import World

BALANCE_EVERY = 20  # steps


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
        self.box = box or Box.around(*bounds(world, self.particles.position))
        self.collisions = collisions  # of simulated particles; this rank's share
        self.stopwatch = Stopwatch()
        self._collider = Collider(case)
        self._borders: balance.Borders | None = None

    def step(self) -> Row | None:
        """Advance by one time step. Returns a row of the trace when one is due."""
        world, particles, timed = self.world, self.particles, self.stopwatch
        self.clock += 1
        sampled = self.clock % self.case.run.steps_per_sample == 0

        with timed("move"):
            for x, v, omega in zip(particles.position, particles.velocity, self.case.trap.omega, strict=True):
                verlet(x, v, omega, self.case.run.time_step)
        with timed("locate"):
            borders = self._locate()
        with timed("migrate"):
            migrate(world, particles, borders)
        with timed("sort"):
            particles.sort()
        with timed("ghosts"):
            patch = add_ghosts(world, particles, self.case.run.cell_particles)
        with timed("cells"):
            cells = self._collider.find_cells(patch)
        with timed("sample"):
            before = [measure(world, particles)] if sampled else []
        with timed("collide"):
            self.collisions += self._collider.collide(patch, cells, self.box.site_volume, self.clock)
        with timed("balance"):
            self._rebalance(patch, cells)
        with timed("sample"):
            return self.sample(*before) if sampled else None

    def sample(self, *earlier: Moments) -> Row:
        """The row of the trace for now."""
        run = self.case.run
        time = self.clock // run.steps_per_sample * run.sample_every
        collisions = int(self.world.sum([self.collisions])[0])
        return trace_row(self.case, time, [*earlier, measure(self.world, self.particles)], collisions)

    def _locate(self) -> balance.Borders:
        """Give each particle its key, in a box that holds them all. Returns who owns which keys."""
        low, high = bounds(self.world, self.particles.position)
        if not self.box.suits(low, high):
            self.box, self._borders = Box.around(low, high), None
        self.box.assign_keys(self.particles)
        if self._borders is None:
            self._borders = balance.split_particles(self.world, self.particles.keys)
        return self._borders

    def _rebalance(self, patch: Patch, cells: Cells) -> None:
        if self.world.size == 1 or self.clock % BALANCE_EVERY != 1:
            return
        cost = work(cells)
        if balance.is_uneven(self.world, int(cost.sum())):
            self._borders = balance.split_work(self.world, patch.keys[cells.starts[:-1]], cost)
