"""No-time-counter collisions (Bird, Molecular Gas Dynamics, 1994).

A cell of m particles and volume V tries m(m − 1)/2 · w σ_max g_max Δt / V pairs, one after another, and
accepts each with probability σ g / (σ_max g_max). The trials of a cell depend on each other and those of
different cells do not, so a batch of cells is taken in rounds of one trial each. That leaves no branch
to mispredict, and lets the trials of a round share vector lanes.

A cell's random numbers follow from its box and the step alone, so two ranks that share it agree.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int32, uint32, uint64

from hpcdsmc.kernels.bits import nearest_integer, power_of_half
from hpcdsmc.kernels.deflection import DRAWS, Law, deflect
from hpcdsmc.kernels.jit import Array, Vectors, inline, kernel
from hpcdsmc.kernels.memory import select
from hpcdsmc.kernels.morton import KEY_BITS
from hpcdsmc.kernels.random import STRIDE, draw, uniform
from hpcdsmc.kernels.speed_table import look_up

_BATCH = 1024  # cells; their particles stay in cache from round to round
_LANES = 8  # loops run to a multiple of this, so that none ends in a scalar remainder
_MOST_TRIALS = 2**20  # in one cell and step; it is in equilibrium long before


class Cells(NamedTuple):
    starts: Array  # cell c holds the particles from starts[c] up to starts[c + 1]
    levels: Array  # and has 2^levels[c] sites
    trials: Array  # set by `collide`: how many pairs it tried
    scales: Array  # for each region, the volume of a typical site over that of its own
    root: int  # the level of a region, so that keys >> root is its number


@inline
def per_volume(cells: Cells, key: int, level: int) -> float:
    """One over the volume of a cell, in typical sites."""
    return cells.scales[key >> uint64(cells.root)] * power_of_half(level)


class Rates(NamedTuple):
    """How often pairs collide."""

    reach: float  # w σ_max Δt over the volume of one site, in s/m
    # If the cross section has a factor f(g): speed tables of (f g)², and of its greatest value so far.
    effective: Array
    bound: Array


class Probe(NamedTuple):
    """Measures the collisions of one step, unless `partners` is empty."""

    position: Vectors
    per_metre: float  # distances are summed as integers
    partners: Array  # the last of each particle; at first, itself
    sums: Array  # of the collisions that repeat their pair's last, and of the distances between partners


class _Batch(NamedTuple):
    start: Array
    size: Array
    g_max_squared: Array
    per_volume: Array
    stream: Array


class _Pairs(NamedTuple):
    """The pairs of one round."""

    first: Array
    second: Array
    g: Vectors
    stream: Array
    threshold: Array  # which (σ g / σ_max)² must exceed
    chosen: Array


class Workspace(NamedTuple):
    batch: _Batch
    queue: _Batch  # the same cells, the busiest first
    pairs: _Pairs
    rounds: Array

    @classmethod
    def new(cls) -> "Workspace":
        # Rows are padded, or all would compete for the same few lines of the cache.
        integer, real, stream = (
            iter(np.zeros((8, _BATCH + 16), kind)) for kind in (np.uint32, np.float64, np.uint64)
        )
        batch, queue = (
            _Batch(next(integer), next(integer), next(real), next(real), next(stream)) for _ in range(2)
        )
        g = next(real), next(real), next(real)
        pairs = _Pairs(next(integer), next(integer), g, next(stream), next(real), next(integer))
        return cls(batch, queue, pairs, np.zeros(_MOST_TRIALS + 1, np.uint32))


@kernel
def collide(
    velocity: Vectors,
    keys: Array,
    cells: Cells,
    own: tuple[int, int],
    law: Law,
    rates: Rates,
    stream: np.uint64,
    probe: Probe,
    workspace: Workspace,
) -> int:
    """Collide every cell, and count the collisions whose first partner lies in the range `own`."""
    batch, queue, pairs, _ = workspace
    collisions = 0
    for first in range(0, len(cells.levels), _BATCH):
        part = slice(first, first + _BATCH)
        _survey(batch, velocity, keys, cells, first)
        if len(rates.bound):
            _bound_by_table(batch.g_max_squared[: len(cells.levels[part])], rates.bound)
        _draw_trials(batch, rates.reach, stream, cells.trials[part])
        for turn, waiting in enumerate(_busiest_first(cells.trials[part], workspace)):
            _pick_pairs(queue, waiting, turn, velocity, pairs)
            if len(rates.effective):
                _weigh_by_table(pairs, waiting, rates.effective)
            accepted = _accept(pairs, waiting, law)
            deflect(pairs.g, pairs.stream, _padded(accepted), law)
            collisions += _recoil(velocity, pairs, accepted, own)
            if len(probe.partners):
                _measure(probe, pairs, accepted, own)
    return collisions


@kernel
def _survey(batch: _Batch, velocity: Vectors, keys: Array, cells: Cells, first: int) -> None:
    """Fill in each cell, with the name of its box for a stream: the bits that its keys share, after a 1."""
    starts, levels = cells.starts[first:], cells.levels[first : first + _BATCH]
    for cell in range(len(levels)):
        start, end = starts[cell], starts[cell + 1]
        batch.per_volume[cell] = per_volume(cells, keys[start], levels[cell])
        batch.start[cell], batch.size[cell] = start, end - start
        batch.g_max_squared[cell] = speed_bound_squared(velocity, start, end)
        batch.stream[cell] = (keys[start] | uint64(1) << uint64(KEY_BITS)) >> uint64(levels[cell])


@inline
def speed_bound_squared(velocity: Vectors, start: int, end: int) -> float:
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
def _draw_trials(batch: _Batch, reach: float, stream: np.uint64, trials: Array) -> None:
    """Give each cell its stream, and round its expected number of trials up or down at random."""
    for cell in range(len(trials)):
        batch.stream[cell] = bits = draw(uint64(stream), batch.stream[cell])
        size, g_max = float(int32(batch.size[cell])), math.sqrt(batch.g_max_squared[cell])
        expected = 0.5 * size * (size - 1) * g_max * reach * batch.per_volume[cell]
        trials[cell] = int32(min(expected, _MOST_TRIALS - 1.0) + uniform(bits, 32, 32))


@kernel
def _busiest_first(trials: Array, workspace: Workspace) -> Array:
    """A counting sort of the batch into the queue. Returns how many cells take part in each round."""
    batch, queue, pairs, busier = workspace
    rank_among_equals, order = pairs.first, pairs.second
    most = uint32(0)
    for cell in range(len(trials)):
        most = max(most, trials[cell])
    busier[: most + 1] = 0
    for cell in range(len(trials)):
        rank_among_equals[cell] = busier[trials[cell]]
        busier[trials[cell]] += uint32(1)
    total = uint32(0)
    for count in range(most, -1, -1):
        busier[count], total = total, uint32(total + busier[count])
    for cell in range(len(trials)):
        order[busier[trials[cell]] + rank_among_equals[cell]] = cell
    for place in range(busier[0]):
        cell = order[place]
        queue.start[place], queue.size[place] = batch.start[cell], batch.size[cell]
        queue.g_max_squared[place], queue.stream[place] = batch.g_max_squared[cell], batch.stream[cell]
    return busier[:most]


@kernel
def _pick_pairs(queue: _Batch, count: int, turn: int, velocity: Vectors, pairs: _Pairs) -> None:
    """Two different particles of each waiting cell, and their relative velocity."""
    for k in range(_padded(count)):
        pairs.stream[k] = stream = queue.stream[k] + uint64(turn * (1 + DRAWS)) * STRIDE
        bits, size = draw(stream, 0), uint64(queue.size[k])
        scaled = (bits >> uint64(32)) * size
        i = uint32(scaled >> uint64(32))
        j = uint32(uint64(uint32(scaled)) * uint64(uint32(size - uint64(1))) >> uint64(32))
        pairs.first[k], pairs.second[k] = queue.start[k] + i, queue.start[k] + j + uint32(j >= i)
        pairs.threshold[k] = uniform(bits, 0, 32) ** 2 * queue.g_max_squared[k]
    (vx, vy, vz), (gx, gy, gz) = velocity, pairs.g
    for k in range(count):
        i, j = pairs.first[k], pairs.second[k]
        gx[k], gy[k], gz[k] = vx[i] - vx[j], vy[i] - vy[j], vz[i] - vz[j]


@kernel
def _bound_by_table(g_max_squared: Array, bound: Array) -> None:
    for cell in range(len(g_max_squared)):
        g_max_squared[cell] = look_up(bound, g_max_squared[cell])


@kernel
def _weigh_by_table(pairs: _Pairs, count: int, effective: Array) -> None:
    """Divide each threshold by f(g)²."""
    gx, gy, gz = pairs.g
    for k in range(count):
        g_squared = gx[k] * gx[k] + gy[k] * gy[k] + gz[k] * gz[k]
        pairs.threshold[k] *= g_squared / look_up(effective, g_squared)


@kernel
def _accept(pairs: _Pairs, count: int, law: Law) -> int:
    """Move the pairs that collide to the front, and count them."""
    gx, gy, gz = pairs.g
    for k in range(_padded(count)):
        pairs.chosen[k] = _rate_squared(gx[k], gy[k], gz[k], law) > pairs.threshold[k]
    accepted = select(pairs.chosen, count)
    for place in range(accepted):
        k = pairs.chosen[place]
        pairs.stream[place], gx[place], gy[place], gz[place] = pairs.stream[k], gx[k], gy[k], gz[k]
    return accepted


@inline
def _rate_squared(gx: float, gy: float, gz: float, law: Law) -> float:
    """(σ g / σ_max)². For g = 0 it is NaN, which exceeds no threshold."""
    g_squared = gx * gx + gy * gy + gz * gz
    axial = gx * law.sin_tilt + gz * law.cos_tilt
    cos_squared = axial * axial / g_squared
    sigma = law.shape[0] + cos_squared * (law.shape[1] + cos_squared * law.shape[2])
    return sigma * sigma * g_squared


@kernel
def _recoil(velocity: Vectors, pairs: _Pairs, count: int, own: tuple[int, int]) -> int:
    """Share each change of relative velocity between the partners."""
    vx, vy, vz = velocity
    counted = 0
    for k in range(count):
        i, j = pairs.first[pairs.chosen[k]], pairs.second[pairs.chosen[k]]
        x, y, z = 0.5 * pairs.g[0][k], 0.5 * pairs.g[1][k], 0.5 * pairs.g[2][k]
        vx[i], vy[i], vz[i] = vx[i] + x, vy[i] + y, vz[i] + z
        vx[j], vy[j], vz[j] = vx[j] - x, vy[j] - y, vz[j] - z
        counted += (own[0] <= i) & (i < own[1])
    return counted


@kernel
def _measure(probe: Probe, pairs: _Pairs, count: int, own: tuple[int, int]) -> None:
    (x, y, z), per_metre, partners, sums = probe
    for k in range(count):
        i, j = pairs.first[pairs.chosen[k]], pairs.second[pairs.chosen[k]]
        if own[0] <= i < own[1]:
            distance = math.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2)
            sums[0] += (partners[i] == j) & (partners[j] == i)
            sums[1] += nearest_integer(distance * per_metre)
        partners[i], partners[j] = j, i


@inline
def _padded(count: int) -> int:
    return (count + _LANES - 1) // _LANES * _LANES


@kernel
def accumulate_work(cells: Cells, per_particle: int, per_trial: int, out: Array) -> None:
    """What the cells cost, up to and including each."""
    total = 0
    for cell in range(len(cells.trials)):
        total += per_particle * int(cells.starts[cell + 1] - cells.starts[cell]) + per_trial * int(
            cells.trials[cell]
        )
        out[cell] = total
