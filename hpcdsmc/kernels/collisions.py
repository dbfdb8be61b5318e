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
from numba import int32, int64, uint32, uint64

from hpcdsmc.kernels.bits import nearest_integer
from hpcdsmc.kernels.blocking import Blocking, ceiling, crowding, survey_cell
from hpcdsmc.kernels.cells import Cells, box_name, per_volume
from hpcdsmc.kernels.deflection import DRAWS, Law, deflect, mark_colliding
from hpcdsmc.kernels.jit import Array, Vectors, inline, kernel
from hpcdsmc.kernels.memory import select
from hpcdsmc.kernels.random import STRIDE, draw, uniform
from hpcdsmc.kernels.speed_table import look_up

_BATCH = 1024  # cells; their particles stay in cache from round to round
_LANES = 8  # of a vector register, at most
MOST_TRIALS = 2**20  # in one cell and step; it is in equilibrium long before
# Of g² over its mean in the cell, beyond which 1 pair in 40,000 of a thermal gas lies.
_FASTEST = 8.0
_OCTAVES = 7
_MOST_RELAXED = 1.4  # e-folds of the stress in a step, beyond which the correction of the trials stays level


class Rates(NamedTuple):
    """How often pairs collide."""

    reach: float  # w σ_max Δt over the volume of one site, in s/m
    # If the cross section has a factor f(g): speed tables of (f g)², and of its greatest value so far.
    effective: Array
    bound: Array
    # The rate at which the stress relaxes, over n σ_max times the rms g. Zero stands for the plain scheme.
    relaxation: float = 0.0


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
    stream: Array
    real: Array  # how many of its trials stand for the gas's own, and are counted


class _Survey(NamedTuple):
    per_volume: Array
    mean_g_squared: Array


class Pairs(NamedTuple):
    """Those of one round. Each array has room for idle lanes beyond them."""

    first: Array
    second: Array
    g: Vectors
    stream: Array
    threshold: Array  # which (σ g / σ_max)² must exceed
    chosen: Array
    ceiling: Array  # over the factor of Bose enhancement


class Workspace(NamedTuple):
    batch: _Batch
    queue: _Batch  # the same cells, the busiest first
    pairs: Pairs
    rounds: Array
    survey: _Survey

    @classmethod
    def new(cls) -> "Workspace":
        # Rows are padded, or all would compete for the same few lines of the cache.
        integer, real, stream = (
            iter(np.zeros((10, _BATCH + 16), kind)) for kind in (np.uint32, np.float64, np.uint64)
        )
        batch, queue = (
            _Batch(next(integer), next(integer), next(real), next(stream), next(integer)) for _ in range(2)
        )
        g = next(real), next(real), next(real)
        pairs = Pairs(next(integer), next(integer), g, next(stream), next(real), next(integer), next(real))
        return cls(batch, queue, pairs, np.zeros(MOST_TRIALS + 1, np.uint32), _Survey(next(real), next(real)))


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
    blocking: Blocking | None,
) -> int:
    """Collide every cell, and count the collisions whose first partner lies in the range `own`.

    A classical gas has no `blocking`, and is compiled without it.
    """
    batch, queue, pairs, _, survey = workspace
    collisions = 0
    for first in range(0, len(cells.levels), _BATCH):
        trials = cells.trials[first : first + _BATCH]
        _survey(batch, survey, velocity, keys, cells, first)
        _bound_speeds(batch, survey, len(trials), rates)
        if blocking is None:
            _bound_by_table(batch, len(trials), rates.bound)
        else:
            _bound_with_statistics(batch, survey, len(trials), rates.bound, blocking)
        if rates.relaxation:
            _draw_corrected_trials(batch, survey, rates, stream, trials)
        else:
            _draw_trials(batch, survey, rates.reach, stream, trials)
        for turn, waiting in enumerate(_busiest_first(trials, workspace)):
            _pick_pairs(queue, waiting, turn, velocity, pairs)
            if len(rates.effective):
                _weigh_by_table(pairs, waiting, rates.effective)
            if blocking is not None:
                _weigh_by_ceiling(pairs, waiting, queue, blocking)
            accepted = accept(pairs, waiting, law)
            deflect(pairs.g, pairs.stream, _padded(accepted), law)
            if blocking is not None:
                accepted = _block(probe.position, velocity, pairs, accepted, own, queue, turn, blocking)
            collisions += _recoil(velocity, pairs, accepted, own, queue.real, turn)
            if len(probe.partners):
                _measure(probe, pairs, accepted, own, queue.real, turn)
    return collisions


@kernel
def _survey(batch: _Batch, survey: _Survey, velocity: Vectors, keys: Array, cells: Cells, first: int) -> None:
    """Fill in each cell, with the name of its box for a stream."""
    starts, levels = cells.starts[first:], cells.levels[first : first + _BATCH]
    for cell in range(len(levels)):
        start, end, level = starts[cell], starts[cell + 1], levels[cell]
        key = keys[start]
        survey.per_volume[cell] = per_volume(cells, key, level)
        batch.start[cell], batch.size[cell] = start, end - start
        batch.g_max_squared[cell] = speed_bound_squared(velocity, start, end)
        batch.stream[cell] = box_name(key, level)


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
def _bound_speeds(batch: _Batch, survey: _Survey, count: int, rates: Rates) -> None:
    """In a large cell the strict bound would waste most trials. Collisions conserve the lower one too."""
    for cell in range(count if rates.relaxation else 0):
        others = max(int32(batch.size[cell]) - 1.0, 1.0)
        survey.mean_g_squared[cell] = mean = batch.g_max_squared[cell] / others
        batch.g_max_squared[cell] = min(batch.g_max_squared[cell], _FASTEST * mean)


@kernel
def _bound_by_table(batch: _Batch, count: int, bound: Array) -> None:
    for cell in range(count if len(bound) else 0):
        batch.g_max_squared[cell] = look_up(bound, batch.g_max_squared[cell])


@kernel
def _bound_with_statistics(
    batch: _Batch, survey: _Survey, count: int, bound: Array, blocking: Blocking
) -> None:
    """The same, times the enhancement of bosons. That is least for fast pairs, so speeds go in octaves."""
    for cell in range(count):
        start, upper, most = batch.start[cell], batch.g_max_squared[cell], 0.0
        survey.mean_g_squared[cell] *= survey_cell(blocking, start, start + batch.size[cell]) ** 2
        for octave in range(_OCTAVES if blocking.softest else 1):
            lower = upper / 4 if octave < _OCTAVES - 1 else 0.0
            effective = look_up(bound, upper) if len(bound) else upper
            most, upper = max(most, effective * ceiling(blocking, start, lower) ** 2), lower
        batch.g_max_squared[cell] = most


@inline
def _expected_trials(batch: _Batch, survey: _Survey, cell: int, reach: float) -> float:
    size, g_max = float(int32(batch.size[cell])), math.sqrt(batch.g_max_squared[cell])
    return 0.5 * size * (size - 1) * g_max * reach * survey.per_volume[cell]


@kernel
def _draw_trials(batch: _Batch, survey: _Survey, reach: float, stream: np.uint64, trials: Array) -> None:
    """Give each cell its stream, and round its expected number of trials up or down at random."""
    for cell in range(len(trials)):
        batch.stream[cell] = bits = draw(uint64(stream), batch.stream[cell])
        expected = min(_expected_trials(batch, survey, cell, reach), MOST_TRIALS - 1.0)
        batch.real[cell] = trials[cell] = int32(expected + uniform(bits, 32, 32))


@kernel
def _draw_corrected_trials(
    batch: _Batch, survey: _Survey, rates: Rates, stream: np.uint64, trials: Array
) -> None:
    """As many trials as give a step of any length the viscosity of the gas.

    For x e-folds in a step, that takes a decay of the stress by (2 − x)/(2 + x), so 2 artanh(x/2) e-folds.
    In a cell of m particles, pairs that meet again waste a share x/(2(m − 1)), and the scatter of m as much.
    A number of trials with less than Poisson's variance would relax too much.
    """
    for cell in range(len(trials)):
        batch.stream[cell] = bits = draw(uint64(stream), batch.stream[cell])
        others = max(int32(batch.size[cell]) - 1.0, 1.0)
        x = rates.relaxation * rates.reach * survey.per_volume[cell] * others
        x = min(x * math.sqrt(survey.mean_g_squared[cell]), _MOST_RELAXED)
        excess = 1 + x * (1 / others + x * (1 / 12 + x * x / 80))
        expected = min(excess * _expected_trials(batch, survey, cell, rates.reach), MOST_TRIALS / 2)
        trials[cell] = count = _like_poisson(expected, bits)
        batch.real[cell] = int32(count / excess + uniform(bits, 1, 31))


@inline
def _like_poisson(mean: float, bits: int) -> int:
    """A whole number with that mean, and very nearly that variance."""
    luck, twice = uniform(bits, 32, 32), 0.5 * mean * mean
    if mean < 1:
        return int32(int32(luck < mean - twice) + int32(luck < twice))
    spread = math.sqrt(mean - 1 / 6)  # rounding at random adds the sixth
    return int32(mean + (spread if bits & uint64(1) else -spread) + luck)


@kernel
def _busiest_first(trials: Array, workspace: Workspace) -> Array:
    """A counting sort of the batch into the queue. Returns how many cells take part in each round."""
    batch, queue, pairs, busier, _ = workspace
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
        queue.real[place] = batch.real[cell]
    return busier[:most]


@kernel
def _pick_pairs(queue: _Batch, count: int, turn: int, velocity: Vectors, pairs: Pairs) -> None:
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
def _weigh_by_table(pairs: Pairs, count: int, effective: Array) -> None:
    """Divide each threshold by f(g)²."""
    gx, gy, gz = pairs.g
    for k in range(count):
        g_squared = gx[k] * gx[k] + gy[k] * gy[k] + gz[k] * gz[k]
        pairs.threshold[k] *= g_squared / look_up(effective, g_squared)


@kernel
def _weigh_by_ceiling(pairs: Pairs, count: int, queue: _Batch, blocking: Blocking) -> None:
    """Let as many pairs of bosons be deflected as could collide. `_block` then keeps those that do."""
    gx, gy, gz = pairs.g
    for k in range(count if blocking.softest else 0):
        pairs.ceiling[k] = most = ceiling(blocking, queue.start[k], gx[k] ** 2 + gy[k] ** 2 + gz[k] ** 2)
        pairs.threshold[k] /= most * most


@kernel
def accept(pairs: Pairs, count: int, law: Law) -> int:
    """Move the pairs that collide to the front, and count them."""
    gx, gy, gz = pairs.g
    mark_colliding(pairs.g, pairs.threshold, _padded(count), law, pairs.chosen)
    accepted = select(pairs.chosen, count)
    for place in range(accepted):
        k = pairs.chosen[place]
        pairs.stream[place], gx[place], gy[place], gz[place] = pairs.stream[k], gx[k], gy[k], gz[k]
    return accepted


@kernel
def _block(
    position: Vectors,
    velocity: Vectors,
    pairs: Pairs,
    count: int,
    own: tuple[int, int],
    queue: _Batch,
    turn: int,
    blocking: Blocking,
) -> int:
    """Keep the deflected pairs at the front that their final states allow, and count them."""
    (vx, vy, vz), (gx, gy, gz) = velocity, pairs.g
    kept = attempts = uint64(0)
    for place in range(count):
        k, x, y, z = pairs.chosen[place], gx[place], gy[place], gz[place]
        i, j = pairs.first[k], pairs.second[k]
        luck = uniform(draw(draw(pairs.stream[place], 0), 1), 0, 32) * (
            pairs.ceiling[k] if blocking.softest else 1.0
        )
        first = crowding(blocking, position, i, (vx[i] + 0.5 * x, vy[i] + 0.5 * y, vz[i] + 0.5 * z))
        second = crowding(blocking, position, j, (vx[j] - 0.5 * x, vy[j] - 0.5 * y, vz[j] - 0.5 * z))
        pairs.chosen[kept], gx[kept], gy[kept], gz[kept] = k, x, y, z
        kept += uint64(luck * first * second < 1)
        attempts += uint64((luck < 1) & (own[0] <= i) & (i < own[1]) & (turn < queue.real[k]))
    blocking.attempts[0] += int64(attempts)
    return int64(kept)


@kernel
def _recoil(velocity: Vectors, pairs: Pairs, count: int, own: tuple[int, int], real: Array, turn: int) -> int:
    """Share each change of relative velocity between the partners."""
    vx, vy, vz = velocity
    counted = 0
    for k in range(count):
        i, j = pairs.first[pairs.chosen[k]], pairs.second[pairs.chosen[k]]
        x, y, z = 0.5 * pairs.g[0][k], 0.5 * pairs.g[1][k], 0.5 * pairs.g[2][k]
        vx[i], vy[i], vz[i] = vx[i] + x, vy[i] + y, vz[i] + z
        vx[j], vy[j], vz[j] = vx[j] - x, vy[j] - y, vz[j] - z
        counted += (own[0] <= i) & (i < own[1]) & (turn < real[pairs.chosen[k]])
    return counted


@kernel
def _measure(probe: Probe, pairs: Pairs, count: int, own: tuple[int, int], real: Array, turn: int) -> None:
    (x, y, z), per_metre, partners, sums = probe
    for k in range(count):
        i, j = pairs.first[pairs.chosen[k]], pairs.second[pairs.chosen[k]]
        if own[0] <= i < own[1] and turn < real[pairs.chosen[k]]:
            distance = math.sqrt((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2)
            sums[0] += (partners[i] == j) & (partners[j] == i)
            sums[1] += nearest_integer(distance * per_metre)
        partners[i], partners[j] = j, i


@inline
def _padded(count: int) -> int:
    """So that no loop ends in a scalar remainder."""
    return (count + _LANES - 1) // _LANES * _LANES
