"""Colliding in the frame of the gas's own flow, which takes the viscosity out of the cells.

Partners that are Δr apart differ in their flow by H Δr, and a plain collision turns that into heat. So the
flow is taken out before the collisions, and put back after them. Then a linear kick restores Σ r ⊗ v, which
collisions at a point conserve, and one factor on the thermal velocities restores the energy.

The cloud is cut into zones, each with a linear flow of its own. The flow that is taken out is the one fitted
in the last step, so that no rank waits for another between sorting and colliding.
"""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from hpcdsmc.arrays import sliced
from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.flow import CENTRE, FLOW_ROWS, SUM_ROWS, Frame, add_flow, measure, refit, scales
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.processes.ensemble import Ensemble


class FlowFrame:
    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        self.flows = np.array(saved["flows"] if saved else [])  # of each zone, as kernels.flow lays them out
        self._back = np.empty((FLOW_ROWS, 3))

    def state(self) -> dict[str, Any]:
        return {"flows": self.flows.tolist()}

    def collide(self, ensemble: Ensemble, collide: Callable[[Cells, Frame], int]) -> int:
        """Have each zone's cells collided in its frame, and return the sum of what `collide` returns."""
        zones = _cells_by_zone(ensemble)
        if ensemble.has_new_roots or not len(self.flows):
            self._fit_afresh(ensemble, zones)
        frames = self._frames(ensemble)
        count = sum(collide(cells, frame) for cells, frame in zip(zones, frames, strict=True))
        _sum_over_ranks(ensemble, frames)
        for cells, frame in zip(zones, frames, strict=True):
            factor = refit(frame, self._back)
            add_flow(*_particles(ensemble, cells.starts[0], cells.starts[-1]), factor, self._back, 1.0)
        return count

    def _fit_afresh(self, ensemble: Ensemble, zones: list[Cells]) -> None:
        self.flows, (start, end) = np.zeros((len(zones), FLOW_ROWS, 3)), ensemble.patch.own
        self.flows[:, CENTRE] = ensemble.box.centre
        frames = self._frames(ensemble)
        for cells, frame in zip(zones, frames, strict=True):
            measure(
                *_particles(ensemble, max(cells.starts[0], start), min(cells.starts[-1], end)), frame, False
            )
        _sum_over_ranks(ensemble, frames)
        for frame in frames:
            refit(frame, self._back)

    def _frames(self, ensemble: Ensemble) -> list[Frame]:
        bounds = ensemble.box.centre, ensemble.box.radius, ensemble.top_speed, ensemble.particles.margin
        return [
            Frame(flow, np.zeros((2, SUM_ROWS, 3), np.int64), *scales(flow, *bounds)) for flow in self.flows
        ]


def _cells_by_zone(ensemble: Ensemble) -> list[Cells]:
    cells, zones = ensemble.cells, ensemble.box.zones
    if len(zones) == 1:
        return [cells]
    starts = np.searchsorted(ensemble.patch.keys, np.array(zones, np.uint64)).astype(cells.starts.dtype)
    firsts = np.searchsorted(cells.starts[:-1], starts).tolist()
    return [cells.between(first, last) for first, last in pairwise([*firsts, len(cells.levels)])]


def _particles(ensemble: Ensemble, start: int, end: int) -> tuple[Vectors, Vectors]:
    patch, some = ensemble.patch, slice(start, end)
    return sliced(patch.position, some), sliced(patch.velocity, some)


def _sum_over_ranks(ensemble: Ensemble, frames: list[Frame]) -> None:
    for frame, sums in zip(frames, ensemble.world.sum([frame.sums for frame in frames]), strict=True):
        frame.sums[:] = sums
