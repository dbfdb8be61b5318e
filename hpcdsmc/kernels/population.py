"""What the cells say of the gas around each particle: its density, its losses, and a twin for it.

A particle that shares a cell of volume V with k others sees the density k/V, and k(k − 1)/V² for its square.
Both are unbiased. Each kernel deals with the particles in the range `own`, and counts from its start.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from hpcdsmc.kernels.bits import power_of_half
from hpcdsmc.kernels.collisions import Cells
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel
from hpcdsmc.kernels.morton import KEY_BITS
from hpcdsmc.kernels.random import draw, uniform


class Risks(NamedTuple):
    """A particle's chance of loss in one step, in a cell of one site."""

    alone: float
    per_other: float
    per_speed_squared: float  # summed over the others, relative to it
    per_ordered_pair: float  # of others


@kernel
def count_neighbours(cells: Cells, own: tuple[int, int]) -> Array:
    """Σk and Σk(k − 1) over the particles, for each level of cell."""
    counts = np.zeros((2, KEY_BITS + 1), np.int64)
    for cell, level in enumerate(cells.levels):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        mine, others = min(end, own[1]) - max(start, own[0]), end - start - 1
        counts[0, level] += mine * others
        counts[1, level] += mine * others * (others - 1)
    return counts


@kernel
def draw_losses(
    bodies: Array,
    velocity: Vectors,
    ids: Array,
    cells: Cells,
    own: tuple[int, int],
    risks: Risks,
    stream: int,
) -> None:
    """Set `bodies` to 0 for a particle that stays, or else to the 1, 2 or 3 bodies of its loss."""
    for cell, level in enumerate(cells.levels):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        others, per_volume = end - start - 1.0, power_of_half(level)
        in_threes = risks.per_ordered_pair * others * (others - 1) * per_volume * per_volume
        mean, spread = (0.0, 0.0, 0.0), 0.0
        if risks.per_speed_squared:
            mean = _mean(velocity, start, end)
            for i in range(start, end):
                spread += _distance_squared(velocity, i, mean)
        for i in range(max(start, own[0]), min(end, own[1])):
            speeds = spread + (others + 1) * _distance_squared(velocity, i, mean)
            in_twos = (risks.per_other * others + risks.per_speed_squared * speeds) * per_volume
            luck = uniform(draw(uint64(stream), ids[uint64(i - own[0])]), 13, 51) - risks.alone
            lost = luck < in_twos + in_threes
            bodies[uint64(i - own[0])] = lost * (1 + (luck >= 0) + (luck >= in_twos))


@kernel
def mirror(out: Array, velocity: Vectors, cells: Cells, own: tuple[int, int]) -> None:
    """A row for each particle: its velocity, reflected in its cell's mean.

    The reflected cell has the same momentum, energy and stress.
    """
    for cell in range(len(cells.levels)):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        mean = _mean(velocity, start, end)
        for i in range(max(start, own[0]), min(end, own[1])):
            for axis in range(3):
                out[i - own[0], axis] = 2 * mean[axis] - velocity[axis][i]


@inline
def _mean(velocity: Vectors, start: int, end: int) -> Triple:
    x = y = z = 0.0
    for i in range(uint64(start), uint64(end)):
        x, y, z = x + velocity[0][i], y + velocity[1][i], z + velocity[2][i]
    return x / (end - start), y / (end - start), z / (end - start)


@inline
def _distance_squared(velocity: Vectors, i: int, point: Triple) -> float:
    at = uint64(i)
    x, y, z = velocity[0][at] - point[0], velocity[1][at] - point[1], velocity[2][at] - point[2]
    return x * x + y * y + z * z
