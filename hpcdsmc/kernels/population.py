"""What the cells say of the gas around each particle: its density, its losses, and a twin for it.

A particle that shares a cell of volume V with k others sees the density k/V, and k(k − 1)/V² for its square.
Both are unbiased. Results are for this rank's own particles, and not for the ghosts around them.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from hpcdsmc.kernels.cells import Cells, per_volume
from hpcdsmc.kernels.collisions import speed_bound_squared
from hpcdsmc.kernels.jit import Array, Vectors, inline, kernel
from hpcdsmc.kernels.morton import KEY_BITS
from hpcdsmc.kernels.random import draw, uniform

CLOSE_BITS = 6  # halvings of a cell, within which two particles are close


class Risks(NamedTuple):
    """A particle's chance of loss in one step, in a cell of one site."""

    alone: float
    per_other: float
    per_speed_squared: float  # summed over the others, relative to it
    per_ordered_pair: float  # of others


@kernel
def count_neighbours(keys: Array, cells: Cells, own: tuple[int, int]) -> Array:
    """Σk and Σk(k − 1) over the particles, for each region and level of cell."""
    counts = np.zeros((2, len(cells.scales), KEY_BITS + 1), np.int64)
    for cell, level in enumerate(cells.levels):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        mine, others = max(min(end, own[1]) - max(start, own[0]), 0), end - start - 1
        region = keys[start] >> uint64(cells.root)
        counts[0, region, level] += mine * others
        counts[1, region, level] += mine * others * (others - 1)
    return counts


@kernel
def count_pairs(keys: Array, families: Array, cells: Cells, own: tuple[int, int]) -> Array:
    """For each region and level: pairs, their excess in one half along each axis, and the close ones.

    Twins began in one place, so two of one family are no pair. Until there are twins `families` is empty.
    """
    counts = np.zeros((3, len(cells.scales), KEY_BITS + 1), np.int64)
    for cell, level in enumerate(cells.levels):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        if not own[0] <= start < own[1] or level < CLOSE_BITS:
            continue
        size, first, second, third, close, run, last = end - start, 0, 0, 0, 0, 0, -1
        for i in range(start, end):
            place = _place_in_cell(keys[i], level)
            first, second, third = first + (place >> 5), second + (place >> 4 & 1), third + (place >> 3 & 1)
            run, last = (run + 1) * (place == last), place
            close += run
        region = keys[start] >> uint64(cells.root)
        counts[0, region, level] += size * (size - 1) // 2
        for upper in (first, second, third):
            counts[1, region, level] += ((2 * upper - size) ** 2 - size) // 2
        counts[2, region, level] += close
        for i in range(start, min(end, len(families))):
            for j in range(start, i):
                if families[i] == families[j]:
                    apart = _place_in_cell(keys[i], level) ^ _place_in_cell(keys[j], level)
                    counts[0, region, level] -= 1
                    counts[1, region, level] -= _excess(apart)
                    counts[2, region, level] -= apart == 0
    return counts


@kernel
def count_unlike_pairs(
    keys: tuple[Array, Array], starts: tuple[Array, Array], cells: Cells, own: tuple[int, int]
) -> Array:
    """As `count_pairs`, of one particle from each of two species. `own` is that of the first."""
    counts = np.zeros((3, len(cells.scales), KEY_BITS + 1), np.int64)
    for cell, level in enumerate(cells.levels):
        if level < CLOSE_BITS:
            continue
        for i in range(max(starts[0][cell], own[0]), min(starts[0][cell + 1], own[1])):
            here, excess, close = _place_in_cell(keys[0][i], level), 0, 0
            for j in range(starts[1][cell], starts[1][cell + 1]):
                apart = here ^ _place_in_cell(keys[1][j], level)
                excess, close = excess + _excess(apart), close + (apart == 0)
            region, others = keys[0][i] >> uint64(cells.root), starts[1][cell + 1] - starts[1][cell]
            counts[0, region, level] += others
            counts[1, region, level] += excess
            counts[2, region, level] += close
    return counts


@inline
def _excess(apart: int) -> int:
    """Of the halves that two particles share over those that they do not. Their places differ by `apart`."""
    return 3 - 2 * ((apart >> 5) + (apart >> 4 & 1) + (apart >> 3 & 1))


@inline
def _place_in_cell(key: int, level: int) -> int:
    """Which sixty-fourth of its cell a key is in."""
    return int64(key >> uint64(level - CLOSE_BITS)) & (2**CLOSE_BITS - 1)


@kernel
def draw_losses(
    bodies: Array, velocity: Vectors, keys: Array, cells: Cells, first: int, risks: Risks, stream: np.uint64
) -> None:
    """Mark each particle that is lost with the 1, 2 or 3 bodies of its process. `bodies` begins at `first`.

    The chances of a cell's particles are laid end to end, and one number, with those 1, 2, … above it, picks
    among them. Mostly it lies beyond them all.
    """
    (vx, vy, vz), starts, levels = velocity, cells.starts, cells.levels
    for cell in range(len(levels)):
        start, end = uint64(starts[cell]), uint64(starts[cell + 1])
        size, density = float(uint32(end - start)), per_volume(cells, keys[start], levels[cell])
        in_twos, per_speed = risks.per_other * (size - 1) * density, risks.per_speed_squared * density
        in_threes = risks.per_ordered_pair * (size - 1) * (size - 2) * density * density
        spread = 0.5 * speed_bound_squared(velocity, start, end) if per_speed else 0.0
        luck = uniform(draw(uint64(stream), keys[start]), 13, 51)
        if luck >= size * (risks.alone + in_twos + 2 * per_speed * spread + in_threes):
            continue
        x, y, z = _mean(vx, start, end), _mean(vy, start, end), _mean(vz, start, end)
        for i in range(int(starts[cell]), int(starts[cell + 1])):
            speeds = spread + size * ((vx[i] - x) ** 2 + (vy[i] - y) ** 2 + (vz[i] - z) ** 2)
            for process, chance in enumerate((risks.alone, in_twos + per_speed * speeds, in_threes)):
                if luck < chance and 0 <= i - first < len(bodies):
                    bodies[i - first] = process + 1
                luck = (luck - chance) % 1.0


@kernel
def mirror(out: Array, values: Array, cells: Cells, own: tuple[int, int]) -> None:
    """One component of each velocity, reflected in its cell's mean.

    The reflected cell has the same momentum, energy and stress.
    """
    for cell in range(len(cells.levels)):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        mean = _mean(values, start, end)
        for i in range(max(start, own[0]), min(end, own[1])):
            out[i - own[0]] = 2 * mean - values[i]


@kernel
def turn(out: Array, velocity: Vectors, cells: Cells, own: tuple[int, int]) -> None:
    """Each velocity, turned by half a circle about its cell's mean, into the three rows of `out`.

    The turned cell has the same momentum, and each of its particles the same energy.
    """
    vx, vy, vz = velocity
    for cell in range(len(cells.levels)):
        start, end = int(cells.starts[cell]), int(cells.starts[cell + 1])
        x, y, z = _mean(vx, start, end), _mean(vy, start, end), _mean(vz, start, end)
        square = x * x + y * y + z * z
        for i in range(max(start, own[0]), min(end, own[1])):
            along = 2 * (vx[i] * x + vy[i] * y + vz[i] * z) / square if square else 0.0
            out[0, i - own[0]], out[1, i - own[0]] = along * x - vx[i], along * y - vy[i]
            out[2, i - own[0]] = along * z - vz[i]


@inline
def _mean(values: Array, start: int, end: int) -> float:
    total = 0.0
    for i in range(start, end):
        total += values[i]
    return total / (end - start)
