"""Ownership: each rank has one stretch of the Morton curve, and the stretches hold equal work."""

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.morton import KEY_BITS
from hpcdsmc.parallel.world import World

Borders = NDArray[np.uint64]  # rank r owns the keys from borders[r] up to borders[r + 1]

_TOLERANCE = 1.01  # of the busiest rank's work over the mean
_SAMPLED = 2**14  # keys for each rank, when there is no measured work to go by


def split_work(world: World, keys: NDArray[np.uint64], work: NDArray[np.int64]) -> Borders:
    """Borders that share out `work`, which lies at sorted `keys`. All are found at once, bit by bit."""
    below = np.concatenate([[0], np.cumsum(work)])
    shares = np.arange(1, world.size) / world.size * world.sum([below[-1]])[0]
    borders = np.zeros(world.size - 1, np.uint64)
    for bit in reversed(range(KEY_BITS)):
        raised = borders | np.uint64(1 << bit)
        borders = np.where(world.sum(below[np.searchsorted(keys, raised)]) <= shares, raised, borders)
    return np.array([0, *borders, 1 << KEY_BITS], np.uint64)


def split_particles(world: World, keys: NDArray[np.uint64]) -> Borders:
    """Borders that give each rank as many particles, from keys in any order."""
    stride = max(1, len(keys) // _SAMPLED)
    sample = np.sort(keys[::stride])
    return split_work(world, sample, np.full(len(sample), stride))


def is_uneven(world: World, work: int) -> bool:
    loads = world.counts(work)
    return bool(loads.max() > _TOLERANCE * loads.mean())
