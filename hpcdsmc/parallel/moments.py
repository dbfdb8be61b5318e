"""Bounds, means and covariances of the whole cloud, the same to the last bit on any number of ranks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.sums import extremes, pair_sums

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

Arrays = Sequence[NDArray[np.float64]]


class Bounds(NamedTuple):
    low: NDArray[np.float64]
    high: NDArray[np.float64]

    @classmethod
    def of(cls, world: "World", arrays: Arrays) -> "Bounds":
        """The least and the greatest value in each array."""
        flipped = world.max([(-low, high) for low, high in map(extremes, arrays)])
        return cls(-flipped[:, 0], flipped[:, 1])


class Moments(NamedTuple):
    particles: int
    mean: NDArray[np.float64]
    covariance: NDArray[np.float64]  # NaN where it was not asked for


def moments(
    world: "World", arrays: Arrays, pairs: Sequence[tuple[int, int]], bounds: Bounds, most: int
) -> Moments:
    """The moments that involve arrays i and j, for each (i, j) in `pairs`, of at most `most` particles.

    Sums are in fixed point, scaled to `bounds`. Those need not be tight: the rms may be twice as far from
    their middle as they are, and single values ninety times.
    """
    centre = (bounds.low + bounds.high) / 2
    reach = np.where(bounds.high > bounds.low, (bounds.high - bounds.low) / 2, 1.0)
    unit = 2.0 ** min(38, 61 - most.bit_length())
    mine = [
        pair_sums(arrays[i], arrays[j], (centre[i], centre[j]), (1 / reach[i], 1 / reach[j]), unit)
        for i, j in pairs
    ]
    totals = world.sum(np.concatenate([[len(arrays[0])], *mine]))
    count, sums = int(totals[0]), totals[1:].reshape(len(pairs), -1)

    mean, second = np.full(len(arrays), np.nan), np.full((len(arrays), len(arrays)), np.nan)
    for (i, j), row in zip(pairs, sums / (unit * count), strict=True):
        mean[i], mean[j], second[i, i], second[j, j], second[i, j] = row
        second[j, i] = second[i, j]
    return Moments(count, centre + reach * mean, (second - np.outer(mean, mean)) * np.outer(reach, reach))


def total(world: "World", values: NDArray[np.float64], most: int) -> float:
    """The sum of at most `most` values, of which the ranks together hold one or more."""
    measured = moments(world, [values], [(0, 0)], Bounds.of(world, [values]), most)
    return float(measured.mean[0] * measured.particles)
