"""Dealing the particles out to ranks and cells."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.case import Case
from hpcdsmc.case.mixture import pairs
from hpcdsmc.engine.component import Component
from hpcdsmc.engine.roots import Roots
from hpcdsmc.engine.shared_cells import SharedCells
from hpcdsmc.engine.stopwatch import Stopwatch
from hpcdsmc.engine.unevenness import Unevenness
from hpcdsmc.kernels.cells import Cells, Windows, accumulate_work, find_cells
from hpcdsmc.kernels.population import count_unlike_pairs
from hpcdsmc.kernels.sums import size_bound
from hpcdsmc.parallel import balance
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.exchange import Ghosts, Migration
from hpcdsmc.parallel.regions import Regions
from hpcdsmc.physics.mixture import FIRST, Pair

_MEASURE_EVERY = {False: 50, True: 10}  # steps, for the unevenness, by whether it is corrected
PARTICLE_WORK, TRIAL_WORK = 9, 4  # the time that a particle and a trial take, relative to each other


class Decomposition:
    """The species of a mixture share the roots, the borders between ranks, and the cells.

    Each method takes the first species, which holds the others.
    """

    shared: SharedCells  # of a mixture, in this step

    def __init__(self, case: Case, stopwatch: Stopwatch) -> None:
        self._case, self._timed, self._pairs = case, stopwatch, pairs(case.setup)
        self.unevenness = {
            name: Unevenness() for name in (*case.species, *(each.name for each in self._pairs))
        }
        self._windows = Windows.for_cells_of(case.run.cell_particles)
        self._borders: balance.Borders | None = None
        self._is_corrected = case.run.scheme == "corrected"
        self._steps_in_roots = 0  # since the particles were last dealt out by their number
        self.roots = Roots(case)
        self._allocate(0)

    def begin(self, ensemble: Component, state: Mapping[str, Any]) -> None:
        """From a checkpoint's `state`, unless that is empty."""
        saved = {FIRST: state.get("unevenness", {}), **state.get("other_unevenness", {})}
        self.unevenness |= {name: Unevenness(**each) for name, each in saved.items()}
        self.roots.begin(ensemble, state)

    def state(self, ensemble: Component) -> dict[str, Any]:
        """All ranks call it together."""
        others = {name: asdict(each) for name, each in self.unevenness.items()}
        unevenness = {"unevenness": others.pop(FIRST)} | ({"other_unevenness": others} if others else {})
        return self.roots.state(ensemble) | unevenness

    def arrange(self, ensemble: Component) -> None:
        """Put the particles on their ranks, in order, and in cells."""
        with self._timed("locate"):
            borders = self._locate(ensemble)
        for each in ensemble.components:
            self._sort(each, borders)
        with self._timed("cells"):
            box = ensemble.box
            find = partial(self._find_cells, scales=box.scales, root=box.root_level)
            if ensemble.others:
                patches = {each.name: each.patch for each in ensemble.components}
                self.shared = SharedCells.of(patches, self._case.run.cell_particles, find)
                for each in ensemble.components:
                    each.cells = self.shared.of_species(each.name)
            else:
                ensemble.cells = find(ensemble.patch.keys, ensemble.patch.own)
            if self._corrects_density(box) and not self.unevenness[FIRST].pairs:
                self._measure(ensemble, correcting=True)
            for each in ensemble.components:
                each.cells = self._corrected(each.name, each.cells, box)

    def cells_of(self, pair: Pair, box: Box | Regions) -> Cells:
        """The shared ones, with what they miss of this pair's collisions made up for."""
        return self._corrected(pair.name, self.shared.cells, box)

    def _corrected(self, name: str, cells: Cells, box: Box | Regions) -> Cells:
        return self.unevenness[name].corrected(cells, box) if self.unevenness[name].pairs else cells

    def _measure(self, ensemble: Component, correcting: bool) -> None:
        patches = {each.name: each.patch for each in ensemble.components}
        for each in ensemble.components:
            self.unevenness[each.name].measure(each, correcting)
        for pair in self._pairs:
            (a, b), starts = pair.names, self.shared.starts
            keys = patches[a].keys, patches[b].keys
            counts = count_unlike_pairs(keys, (starts[a], starts[b]), self.shared.cells, patches[a].own)
            self.unevenness[pair.name].add(ensemble.world.sum(counts), ensemble.box, correcting)

    def _sort(self, ensemble: Component, borders: balance.Borders) -> None:
        """One species."""
        world, particles, timed = ensemble.world, ensemble.particles, self._timed
        with timed("locate"):
            if self._is_corrected:
                ensemble.top_speed = float(world.max([max(map(size_bound, particles.velocity))])[0])
        with timed("migrate"):
            migration = Migration(world, particles, borders)
        with timed("sort"):
            particles.find_order()
        with timed("migrate"):
            particles.admit(migration.finish())
        with timed("ghosts"):
            ghosts = Ghosts(world, particles, self._case.run.cell_particles)
        with timed("gather"):
            particles.reorder()
        with timed("ghosts"):
            ensemble.patch = particles.between(*ghosts.finish(even_if_alone=bool(self._pairs)))

    def review(self, ensemble: Component) -> None:
        """After the collisions: measure what the cells miss, and balance the ranks by the work just done."""
        world, steps = ensemble.world, ensemble.clock.steps
        with self._timed("cells"):
            correcting = self._corrects_density(ensemble.box)
            if steps % _MEASURE_EVERY[correcting] == 1:
                self._measure(ensemble, correcting)
        with self._timed("balance"):
            self._steps_in_roots += 1
            if balance.is_due(world.size, self._steps_in_roots):
                self._borders = balance.split_work(world, *self._work_done(ensemble))

    def _work_done(self, ensemble: Component) -> tuple[NDArray[np.uint64], NDArray[np.uint32], Ints]:
        """As `balance.split_work` takes it."""
        if not ensemble.others:
            return ensemble.patch.keys, ensemble.cells.starts, self.work(ensemble.cells)
        for each in ensemble.components:
            self.shared.add_trials(each.name, each.cells)
        keys = self.shared.keys
        return keys, np.arange(len(keys), dtype=np.uint32), self.work(self.shared.cells)

    def work(self, cells: Cells) -> Ints:
        """What the cells cost in the last step, up to and including each."""
        accumulate_work(cells, PARTICLE_WORK, TRIAL_WORK, self._work)
        return self._work[: len(cells.levels)]

    def _corrects_density(self, box: Box | Regions) -> bool:
        return self._is_corrected or isinstance(box, Regions)

    def _find_cells(self, keys: NDArray[np.uint64], own: tuple[int, int], scales: Floats, root: int) -> Cells:
        """The cells that hold any of this rank's own particles. They are valid until the next call."""
        if len(self._room[0]) <= len(keys):
            self._allocate(2 * len(keys) + 1)
        starts, levels, trials = self._room
        count = find_cells(keys, self._case.run.cell_particles, root, starts, levels, self._windows)
        own_start, own_end = np.array(own, starts.dtype)
        first = int(np.searchsorted(starts[1 : count + 1], own_start, side="right"))
        last = int(np.searchsorted(starts[:count], own_end))
        return Cells(starts, levels, trials, scales, root).between(first, last)

    def _locate(self, ensemble: Component) -> balance.Borders:
        """Give each particle its key. Returns who owns which keys."""
        self.roots.assign_keys(ensemble)
        if ensemble.has_new_roots:
            for unevenness in self.unevenness.values():
                unevenness.forget_regions()
        if ensemble.has_new_roots or self._borders is None:
            keys = [each.particles.keys for each in ensemble.components]
            all_keys = np.concatenate(keys) if ensemble.others else keys[0]
            self._borders, self._steps_in_roots = balance.split_particles(ensemble.world, all_keys), 0
        return self._borders

    def _allocate(self, count: int) -> None:
        self._room = np.empty(count, np.uint32), np.empty(count, np.uint8), np.empty(count, np.uint32)
        self._work = np.empty(count, np.int64)
