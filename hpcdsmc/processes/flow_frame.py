"""Colliding in the frame of the gas's own flow, which takes the viscosity out of the cells.

Partners that are Δr apart differ in their flow by H Δr, and a plain collision turns that into heat. So the
flow is taken out before the collisions, and put back after them. Then a linear kick restores Σ r ⊗ v, which
collisions at a point conserve, and one factor on the thermal velocities restores the energy.

The cloud is cut into zones, each with a linear flow of its own. The flow that is taken out is the one fitted
in the last step, so that no rank waits for another between sorting and colliding.

Molecules that fall out of a trap are fast and far away, and would set the gradient for a core that is at
rest. So once any have left, it is fitted to each zone's core alone.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from hpcdsmc.arrays import Floats, sliced
from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.flow import (
    CENTRE,
    CORE_ROWS,
    FLOW_ROWS,
    GRADIENT,
    SUM_ROWS,
    Frame,
    add_flow,
    copy_core,
    enclose,
    measure,
    refit,
    scales,
)
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.parallel.regions import Regions
from hpcdsmc.processes.accounts import EVAPORATED
from hpcdsmc.processes.ensemble import Ensemble

Group = tuple[Vectors, Vectors]  # the positions and the velocities of some particles


class FlowFrame:
    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        self.flows = np.array(saved["flows"] if saved else [])  # of each zone, as kernels.flow lays them out
        self.cores = np.array(saved.get("cores", []) if saved else [])  # likewise
        self._back = np.empty((FLOW_ROWS, 3))

    def state(self) -> dict[str, Any]:
        return {"flows": self.flows.tolist(), "cores": self.cores.tolist()}

    def collide(self, ensemble: Ensemble, collide: Callable[[Cells, Frame], int]) -> int:
        """Have each zone's cells collided in its frame, and return the sum of what `collide` returns."""
        zones = _cells_by_zone(ensemble)
        if ensemble.has_new_roots or not len(self.flows):
            self._fit_afresh(ensemble, zones)
        frames = _frames(ensemble, self.flows)
        count = sum(collide(cells, frame) for cells, frame in zip(zones, frames, strict=True))
        _sum_over_ranks(ensemble, frames)
        for cells, frame in zip(zones, frames, strict=True):
            factor = refit(frame, self._back)
            add_flow(*_particles(ensemble, cells.starts[0], cells.starts[-1]), factor, self._back, 1.0)
        if _spills(ensemble):
            self._fit_to_cores(ensemble, zones)
        return count

    def _fit_afresh(self, ensemble: Ensemble, zones: list[Cells]) -> None:
        self.flows, self.cores = self._fit(ensemble, (_own(ensemble, cells) for cells in zones), len(zones))
        if _spills(ensemble):
            self._fit_to_cores(ensemble, zones)

    def _fit_to_cores(self, ensemble: Ensemble, zones: list[Cells]) -> None:
        """Each fit also gives the cores of the next."""
        cores = self.cores if len(self.cores) else np.zeros((len(zones), CORE_ROWS, 3))
        groups = (_within(core, *_own(ensemble, cells)) for core, cells in zip(cores, zones, strict=True))
        flows, self.cores = self._fit(ensemble, groups, len(zones))
        self.flows[:, GRADIENT : GRADIENT + 3] = flows[:, GRADIENT : GRADIENT + 3]

    def _fit(self, ensemble: Ensemble, groups: Iterable[Group], count: int) -> tuple[Floats, Floats]:
        """The flow and the core of each of `count` groups."""
        flows, cores = np.zeros((count, FLOW_ROWS, 3)), np.zeros((count, CORE_ROWS, 3))
        flows[:, CENTRE] = ensemble.box.centre
        frames = _frames(ensemble, flows)
        for group, frame in zip(groups, frames, strict=True):
            measure(*group, frame, False)
        _sum_over_ranks(ensemble, frames)
        for frame, core in zip(frames, cores, strict=True):
            enclose(frame, core)
            refit(frame, self._back)
        return flows, cores


def _spills(ensemble: Ensemble) -> bool:
    return isinstance(ensemble.box, Regions) and ensemble.ledger.get(EVAPORATED.column, 0) > 0


def _frames(ensemble: Ensemble, flows: Floats) -> list[Frame]:
    bounds = ensemble.box.centre, ensemble.box.radius, ensemble.top_speed, ensemble.particles.margin
    return [Frame(flow, np.zeros((2, SUM_ROWS, 3), np.int64), *scales(flow, *bounds)) for flow in flows]


def _own(ensemble: Ensemble, cells: Cells) -> Group:
    start, end = ensemble.patch.own
    return _particles(ensemble, max(cells.starts[0], start), min(cells.starts[-1], end))


def _within(core: Floats, position: Vectors, velocity: Vectors) -> Group:
    x, y, z, vx, vy, vz = np.empty((6, len(position[0])))
    inside = slice(copy_core(position, velocity, core, (x, y, z), (vx, vy, vz)))
    return sliced((x, y, z), inside), sliced((vx, vy, vz), inside)


def _cells_by_zone(ensemble: Ensemble) -> list[Cells]:
    cells, zones = ensemble.cells, ensemble.box.zones
    if len(zones) == 1:
        return [cells]
    starts = np.searchsorted(ensemble.patch.keys, np.array(zones, np.uint64)).astype(cells.starts.dtype)
    firsts = np.searchsorted(cells.starts[:-1], starts).tolist()
    return [cells.between(first, last) for first, last in pairwise([*firsts, len(cells.levels)])]


def _particles(ensemble: Ensemble, start: int, end: int) -> Group:
    patch, some = ensemble.patch, slice(start, end)
    return sliced(patch.position, some), sliced(patch.velocity, some)


def _sum_over_ranks(ensemble: Ensemble, frames: list[Frame]) -> None:
    for frame, sums in zip(frames, ensemble.world.sum([frame.sums for frame in frames]), strict=True):
        frame.sums[:] = sums
