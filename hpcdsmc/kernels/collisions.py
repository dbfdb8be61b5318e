"""No-time-counter collisions (Bird, Molecular Gas Dynamics, 1994).

A cell of m particles and volume V tries m(m − 1)/2 · w σ_max g_max Δt / V pairs, one after another, and
accepts each with probability σ g / (σ_max g_max). The trials of a cell depend on each other and those of
different cells do not, so a batch of cells is taken in rounds of one trial each. That leaves no branch
to mispredict, and lets the deflections of a round share vector lanes.

A cell's random numbers follow from its box and the step alone, so two ranks that share it agree.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import uint32, uint64

from hpcdsmc.kernels.deflection import DRAWS, Law, deflect
from hpcdsmc.kernels.jit import Array, Vectors, inline, kernel
from hpcdsmc.kernels.morton import KEY_BITS
from hpcdsmc.kernels.random import STRIDE, draw, uniform

_BATCH = 512  # cells; their particles stay in cache from round to round
_PER_SITE = 0.5 ** np.arange(KEY_BITS + 1)


class Cells(NamedTuple):
    starts: Array  # cell c holds the particles from starts[c] up to starts[c + 1]
    levels: Array  # and has 2^levels[c] sites
    trials: Array  # set by `collide`: how many pairs it tried


class _Queue(NamedTuple):
    """Cells with trials left."""

    start: Array
    size: Array
    left: Array
    g_max_squared: Array
    stream: Array


class _Hits(NamedTuple):
    """The pairs that one round accepted."""

    first: Array
    second: Array
    g: Vectors
    stream: Array


@kernel
def collide(
    velocity: Vectors,
    keys: Array,
    cells: Cells,
    own: tuple[int, int],
    law: Law,
    reach: float,
    stream: np.uint64,
) -> int:
    """Collide every cell, and count the collisions whose first partner lies in the range `own`.

    `reach` is w σ_max Δt over the volume of one site, in s/m.
    """
    queue = _Queue(_integers(), _integers(), _integers(), _reals(), _streams())
    hits = _Hits(_integers(), _integers(), (_reals(), _reals(), _reals()), _streams())
    collisions = 0
    for first in range(0, len(cells.levels), _BATCH):
        waiting = _enqueue(queue, velocity, keys, cells, first, reach, stream)
        while waiting:
            waiting, accepted = _try_pairs(queue, waiting, velocity, law, hits)
            deflect(hits.g, hits.stream, accepted, law)
            collisions += _recoil(velocity, hits, accepted, own)
    return collisions


@kernel
def _enqueue(
    queue: _Queue, velocity: Vectors, keys: Array, cells: Cells, first: int, reach: float, stream: np.uint64
) -> int:
    """Queue the cells of a batch that have any trials."""
    waiting = uint64(0)
    for cell in range(uint64(first), uint64(min(first + _BATCH, len(cells.levels)))):
        start, end, level = cells.starts[cell], cells.starts[cell + uint64(1)], cells.levels[cell]
        size = uint32(end - start)
        box = (keys[start] | uint64(1) << uint64(KEY_BITS)) >> uint64(level)
        own_stream = draw(uint64(stream), box)
        g_max_squared = _speed_bound_squared(velocity, start, end)
        expected = 0.5 * size * (size - 1.0) * math.sqrt(g_max_squared) * (reach * _PER_SITE[level])
        trials = uint32(expected + uniform(own_stream, 32, 32))
        cells.trials[cell] = trials
        queue.start[waiting], queue.size[waiting], queue.left[waiting] = start, size, trials
        queue.g_max_squared[waiting], queue.stream[waiting] = g_max_squared, own_stream
        waiting += uint64(trials > 0)
    return int(waiting)


@inline
def _speed_bound_squared(velocity: Vectors, start: int, end: int) -> float:
    """2 Σ|v − v̄|², which collisions conserve and no g² in the cell can exceed."""
    vx, vy, vz = velocity
    sum_x = sum_y = sum_z = squares = 0.0
    # About the first particle, so that a fast flow costs no digits.
    x0, y0, z0 = vx[start], vy[start], vz[start]
    for i in range(uint64(start) + uint64(1), uint64(end)):
        x, y, z = vx[i] - x0, vy[i] - y0, vz[i] - z0
        sum_x, sum_y, sum_z = sum_x + x, sum_y + y, sum_z + z
        squares += x * x + y * y + z * z
    return 2 * (squares - (sum_x * sum_x + sum_y * sum_y + sum_z * sum_z) / uint32(end - start))


@kernel
def _try_pairs(queue: _Queue, waiting: int, velocity: Vectors, law: Law, hits: _Hits) -> tuple[int, int]:
    """One trial in each waiting cell. Returns how many cells still wait, and how many pairs were accepted."""
    vx, vy, vz = velocity
    kept = accepted = uint64(0)
    for k in range(waiting):
        start, size, left = queue.start[k], queue.size[k], queue.left[k]
        g_max_squared, stream = queue.g_max_squared[k], queue.stream[k]
        bits = draw(stream, 0)
        i, j = _pair(start, size, bits)
        gx, gy, gz = vx[i] - vx[j], vy[i] - vy[j], vz[i] - vz[j]

        # Always written, and kept by advancing the count.
        hits.first[accepted], hits.second[accepted], hits.stream[accepted] = i, j, stream
        hits.g[0][accepted], hits.g[1][accepted], hits.g[2][accepted] = gx, gy, gz
        accepted += uint64(_accepts(gx, gy, gz, g_max_squared, law, uniform(bits, 0, 32)))

        queue.start[kept], queue.size[kept], queue.left[kept] = start, size, left - uint32(1)
        queue.g_max_squared[kept], queue.stream[kept] = g_max_squared, stream + uint64(1 + DRAWS) * STRIDE
        kept += uint64(left > 1)
    return int(kept), int(accepted)


@inline
def _pair(start: int, size: int, bits: int) -> tuple[int, int]:
    """Two different particles of a cell, from the upper half of a draw."""
    scaled = (bits >> uint64(32)) * uint64(size)
    i = scaled >> uint64(32)
    j = (scaled & uint64(0xFFFFFFFF)) * (uint64(size) - uint64(1)) >> uint64(32)
    return uint64(start) + i, uint64(start) + j + uint64(j >= i)


@inline
def _accepts(gx: float, gy: float, gz: float, g_max_squared: float, law: Law, u: float) -> bool:
    """Whether σ g > u σ_max g_max. For g = 0 the left side is NaN, and so it is not."""
    g_squared = gx * gx + gy * gy + gz * gz
    axial = gx * law.sin_tilt + gz * law.cos_tilt
    cos_squared = axial * axial / g_squared
    sigma = law.shape[0] + cos_squared * (law.shape[1] + cos_squared * law.shape[2])
    return sigma * sigma * g_squared > u * u * g_max_squared


@kernel
def _recoil(velocity: Vectors, hits: _Hits, count: int, own: tuple[int, int]) -> int:
    """Share each change of relative velocity between the partners."""
    vx, vy, vz = velocity
    counted = 0
    for k in range(count):
        i, j = hits.first[k], hits.second[k]
        x, y, z = 0.5 * hits.g[0][k], 0.5 * hits.g[1][k], 0.5 * hits.g[2][k]
        vx[i], vy[i], vz[i] = vx[i] + x, vy[i] + y, vz[i] + z
        vx[j], vy[j], vz[j] = vx[j] - x, vy[j] - y, vz[j] - z
        counted += (own[0] <= i) & (i < own[1])
    return counted


@inline
def _integers() -> Array:
    return np.empty(_BATCH, np.uint32)


@inline
def _reals() -> Array:
    return np.empty(_BATCH, np.float64)


@inline
def _streams() -> Array:
    return np.empty(_BATCH, np.uint64)
