"""Means and covariances over the whole cloud, the same to the last bit on any number of ranks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.sums import FINEST_BITS, pair_sums
from hpcdsmc.parallel.box import bounds
from hpcdsmc.parallel.world import World


class Moments(NamedTuple):
    count: int
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]  # NaN where it was not asked for


def moments(world: World, arrays: Sequence[NDArray[np.float64]], pairs: Sequence[tuple[int, int]]) -> Moments:
    """The moments that involve the arrays i and j, for each (i, j) in `pairs`."""
    count = int(world.sum([len(arrays[0])])[0])
    low, high = bounds(world, arrays)
    centre, reach = (low + high) / 2, np.where(high > low, (high - low) / 2, 1.0)
    # Every term is at most 1, so this is the finest unit with which the total fits 63 bits.
    unit = 2.0 ** min(FINEST_BITS, 62 - count.bit_length())
    sums = world.sum(
        [
            pair_sums(arrays[i], arrays[j], (centre[i], centre[j]), (1 / reach[i], 1 / reach[j]), unit)
            for i, j in pairs
        ]
    )
    mean, second = np.full(len(arrays), np.nan), np.full((len(arrays), len(arrays)), np.nan)
    for (i, j), row in zip(pairs, sums / (unit * count), strict=True):
        mean[i], mean[j], second[i, i], second[j, j], second[i, j] = row
        second[j, i] = second[i, j]
    return Moments(count, centre + reach * mean, (second - np.outer(mean, mean)) * np.outer(reach, reach))
