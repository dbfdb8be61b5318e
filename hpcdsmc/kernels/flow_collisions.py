"""Collisions in the frame of a flow (see processes.flow_frame)."""

import numpy as np
from numba import boolean, int64

from hpcdsmc.kernels.blocking import Blocking
from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.collisions import Probe, Rates, Workspace, collide
from hpcdsmc.kernels.deflection import Law
from hpcdsmc.kernels.flow import Frame, add_flow, measure
from hpcdsmc.kernels.jit import Array, Vectors, kernel
from hpcdsmc.kernels.triples import part_of

_CELLS = 192  # at a time, so that their particles are read from memory once


@kernel
def collide_in_frame(
    velocity: Vectors,
    keys: Array,
    cells: Cells,
    own: tuple[int, int],
    law: Law,
    rates: Rates,
    stream: np.uint64,
    probe: Probe,
    workspace: Workspace,
    frame: Frame,
    blocking: Blocking | None,
) -> int:
    """As `collide`, but it first takes the flow out of the velocities, and leaves it out."""
    collisions, position = 0, probe.position
    for first in range(0, len(cells.levels), _CELLS):
        starts, some = cells.starts[first : first + _CELLS + 1], slice(first, first + _CELLS)
        part = Cells(
            starts, cells.levels[some], cells.trials[some], cells.scales, cells.root, cells.per_level
        )
        start, end = int64(starts[0]), int64(starts[-1])
        add_flow(part_of(position, start, end), part_of(velocity, start, end), 1.0, frame.flow, -1.0)
        start, end = max(start, own[0]), min(end, own[1])
        here, moving = part_of(position, start, end), part_of(velocity, start, end)
        measure(here, moving, frame, boolean(False))
        collisions += collide(velocity, keys, part, own, law, rates, stream, probe, workspace, blocking)
        measure(here, moving, frame, boolean(True))
    return collisions
