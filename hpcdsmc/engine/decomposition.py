"""Dealing the particles out to ranks and cells."""

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.case import Case
from hpcdsmc.case.cells import cell_sides, relative_size
from hpcdsmc.engine.stopwatch import Stopwatch
from hpcdsmc.kernels.cells import Windows, find_cells
from hpcdsmc.kernels.collisions import Cells, accumulate_work
from hpcdsmc.parallel import balance
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.exchange import add_ghosts, migrate
from hpcdsmc.parallel.moments import Bounds, core_widths, moments
from hpcdsmc.parallel.particles import Patch
from hpcdsmc.processes.ensemble import Ensemble

BALANCE_EVERY = 4  # steps
_REFIT_EVERY = 20  # steps between looks at whether the cloud has shrunk or changed its shape
_PARTICLE_WORK, _TRIAL_WORK = 9, 4  # the time that a particle and a trial take, relative to each other


def cell_shape(case: Case, widths: NDArray[np.float64]) -> NDArray[np.float64]:
    return cell_sides(case.trap, widths, relative_size(case.run.particles, case.run.cell_particles))


class Decomposition:
    def __init__(self, case: Case, stopwatch: Stopwatch) -> None:
        self._case, self._timed = case, stopwatch
        self._windows = Windows.for_cells_of(case.run.cell_particles)
        self._borders: balance.Borders | None = None
        self._allocate(0)

    def arrange(self, ensemble: Ensemble) -> None:
        """Put the particles on their ranks, in order, and in cells."""
        world, particles, timed = ensemble.world, ensemble.particles, self._timed
        with timed("locate"):
            borders = self._locate(ensemble)
        with timed("migrate"):
            migrate(world, particles, borders)
        with timed("sort"):
            particles.sort()
        with timed("ghosts"):
            ensemble.patch = add_ghosts(world, particles, self._case.run.cell_particles)
        with timed("cells"):
            ensemble.cells = self.find_cells(ensemble.patch)

    def rebalance(self, ensemble: Ensemble) -> None:
        """By the work of the collisions that have just happened."""
        world, cells = ensemble.world, ensemble.cells
        with self._timed("balance"):
            if world.size > 1 and ensemble.clock.steps % BALANCE_EVERY == 1:
                self._borders = balance.split_work(world, ensemble.patch.keys, cells.starts, self.work(cells))

    def fitting_box(self, ensemble: Ensemble) -> Box:
        """In light, cells follow the core: a little gas far out in the arms says nothing of it."""
        world, particles, widths = ensemble.world, ensemble.particles, np.zeros(3)
        bounds = Bounds.of(world, particles.position)
        if ensemble.potential.light.shapes:
            count = sum(species.count for species in ensemble.species)
            widths = core_widths(world, particles.position, particles.ids, count)
        if not widths.all():
            measured = moments(world, particles.position, [(0, 1), (1, 2)], bounds, ensemble.most_particles)
            widths = np.sqrt(measured.covariance.diagonal())
        return Box.around(bounds, cell_shape(self._case, widths))

    def find_cells(self, patch: Patch) -> Cells:
        """The cells that hold any of this rank's own particles. They are valid until the next call."""
        if len(self._room.starts) <= len(patch.keys):
            self._allocate(2 * len(patch.keys) + 1)
        starts, levels, trials = self._room
        count = find_cells(patch.keys, self._case.run.cell_particles, starts, levels, self._windows)
        own_start, own_end = np.array(patch.own, starts.dtype)
        first = int(np.searchsorted(starts[1 : count + 1], own_start, side="right"))
        last = int(np.searchsorted(starts[:count], own_end))
        return Cells(starts[first : last + 1], levels[first:last], trials[first:last])

    def work(self, cells: Cells) -> NDArray[np.int64]:
        """What the cells cost in the last step, up to and including each."""
        accumulate_work(cells, _PARTICLE_WORK, _TRIAL_WORK, self._work)
        return self._work[: len(cells.levels)]

    def _locate(self, ensemble: Ensemble) -> balance.Borders:
        """Give each particle its key, in a box that holds them all. Returns who owns which keys."""
        world, particles = ensemble.world, ensemble.particles
        stale = ensemble.clock.steps % _REFIT_EVERY == 0 and ensemble.box.is_far_from(
            self.fitting_box(ensemble)
        )
        if stale or not ensemble.box.assign_keys(world, particles):
            ensemble.box, self._borders = self.fitting_box(ensemble), None
            if not ensemble.box.assign_keys(world, particles):
                raise FloatingPointError("the particles' positions are not finite")
        if self._borders is None:
            self._borders = balance.split_particles(world, particles.keys)
        return self._borders

    def _allocate(self, count: int) -> None:
        self._room = Cells(np.empty(count, np.uint32), np.empty(count, np.uint8), np.empty(count, np.uint32))
        self._work = np.empty(count, np.int64)
