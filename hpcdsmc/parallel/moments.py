"""Bounds, means and covariances of the whole cloud, the same to the last bit on any number of ranks."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.kernels.sums import cross_sums, extremes, extremes_along, pair_sums
from hpcdsmc.physics.rotation import ACROSS

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

Arrays = Sequence[Floats]


class Bounds(NamedTuple):
    low: Floats
    high: Floats

    @classmethod
    def of(cls, world: "World", arrays: Arrays) -> "Bounds":
        """The least and the greatest value in each array."""
        return cls._over_ranks(world, map(extremes, arrays))

    @classmethod
    def along(cls, world: "World", position: Vectors, axes: Floats) -> "Bounds":
        """Of the positions along each row of `axes`."""
        return cls._over_ranks(world, (extremes_along(position, tuple(axis)) for axis in axes))

    @classmethod
    def around(cls, all_of: Iterable["Bounds"]) -> "Bounds":
        lows, highs = zip(*all_of, strict=True)
        return cls(np.min(lows, axis=0), np.max(highs, axis=0))

    @classmethod
    def _over_ranks(cls, world: "World", own: Iterable[tuple[float, float]]) -> "Bounds":
        flipped = world.max([(-low, high) for low, high in own])
        return cls(-flipped[:, 0], flipped[:, 1])


class Moments(NamedTuple):
    particles: int
    mean: Floats
    covariance: Floats  # NaN where it was not asked for


def moments(
    world: "World", arrays: Arrays, pairs: Sequence[tuple[int, int]], bounds: Bounds, most: int
) -> Moments:
    """The moments that involve arrays i and j, for each (i, j) in `pairs`, of at most `most` particles.

    Sums are in fixed point, scaled to `bounds`. Those need not be tight: the rms may be twice as far from
    their middle as they are, and single values ninety times.
    """
    centre, reach, unit = _fixed_point(bounds, most)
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


def cross_covariances(world: "World", position: Vectors, known: Moments, bounds: Bounds, most: int) -> Floats:
    """xy, xz and yz, in one pass. The `known` moments and the bounds begin with those of x, y and z."""
    _, reach, unit = _fixed_point(bounds, most)
    sums = world.sum(cross_sums(position, tuple(known.mean[:3]), tuple(1 / reach[:3]), unit))
    return sums / (unit * known.particles) * np.outer(reach, reach)[ACROSS]


def _fixed_point(bounds: Bounds, most: int) -> tuple[Floats, Floats, float]:
    """The centres and the reaches of the values, and the integer that stands for a reach."""
    reach = np.where(bounds.high > bounds.low, (bounds.high - bounds.low) / 2, 1.0)
    return (bounds.low + bounds.high) / 2, reach, 2.0 ** min(38, 61 - most.bit_length())


def total(world: "World", values: Floats, most: int) -> float:
    """The sum of at most `most` values, of which the ranks together hold one or more."""
    measured = moments(world, [values], [(0, 0)], Bounds.of(world, [values]), most)
    return float(measured.mean[0] * measured.particles)
