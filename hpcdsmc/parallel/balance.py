"""Ownership: each rank has one stretch of the Morton curve, and the stretches hold equal work."""

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Ints
from hpcdsmc.kernels.morton import KEY_BITS
from hpcdsmc.parallel.world import World

Borders = NDArray[np.uint64]  # rank r owns the keys from borders[r] up to borders[r + 1]

_SAMPLED = 2**14  # keys for each rank, when there is no measured work to go by


def is_due(ranks: int, steps: int) -> bool:
    """Whether to move the borders, so many steps after the particles were dealt out by their number.

    A shift of one part in n moves all particles of n ranks, so more ranks wait longer.
    """
    return ranks > 1 and (steps - 1) % (4 * max(1, ranks // 8)) == 0


def split_work(world: World, keys: NDArray[np.uint64], starts: NDArray[np.uint32], work: Ints) -> Borders:
    """Borders that share out the work of cells that are in order across the ranks.

    Cell c begins at keys[starts[c]], and work[c] is this rank's work up to its end.
    """
    load = int(work[-1]) if len(work) else 0
    shares = np.arange(1, world.size) * world.sum([load])[0] // world.size - world.sum_before(load)
    mine = (shares >= 0) & (shares < load)
    inner = np.zeros(world.size - 1, np.int64)
    inner[mine] = keys[starts[np.searchsorted(work, shares[mine], side="right")]]
    # A cell on a border is both ranks', so the two may name its start in either order.
    return _with_ends(np.sort(world.sum(inner)))


def split_particles(world: World, keys: NDArray[np.uint64]) -> Borders:
    """Borders that give each rank as many particles, from keys in any order. They are found bit by bit."""
    stride = max(1, len(keys) // _SAMPLED)
    sample = np.sort(keys[::stride])
    shares = np.arange(1, world.size) / world.size * world.sum([stride * len(sample)])[0]
    inner = np.zeros(world.size - 1, np.uint64)
    for bit in reversed(range(KEY_BITS)):
        raised = inner | np.uint64(1 << bit)
        inner = np.where(world.sum(stride * np.searchsorted(sample, raised)) <= shares, raised, inner)
    return _with_ends(inner)


def _with_ends(inner: NDArray[np.integer]) -> Borders:
    return np.array([0, *inner.tolist(), 1 << KEY_BITS], np.uint64)
