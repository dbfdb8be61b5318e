"""Collisions between the particles of two species, which differ in mass and in weight.

A cell with m_a of one and m_b of the other tries pairs at the rate m_a m_b w σ_max g_max / V, with w the
greater weight, and accepts each with probability σ g / (σ_max g_max). The partner with the greater weight
then recoils only with the ratio of the weights for its chance, so that each species has its true rate.

A light particle can leave a collision faster than any was before. So the trials come at random times, and
g_max is raised between them as it must be. Cells are taken in rounds of one trial, as in kernels.collisions.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from hpcdsmc.kernels.bits import nearest_integer
from hpcdsmc.kernels.blocking import CROWDING, Blocking, crowding, entry, place
from hpcdsmc.kernels.cells import Cells, box_name, per_volume
from hpcdsmc.kernels.collisions import MOST_TRIALS, Pairs, accept
from hpcdsmc.kernels.deflection import DRAWS, Law, deflect
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel
from hpcdsmc.kernels.random import STRIDE, draw, uniform
from hpcdsmc.kernels.triples import dot, row_of

# Of the trials whose first partner is this rank's: how many collided, how many would have in a classical
# gas, and the sum of the distances between those that did.
COLLIDED, ATTEMPTED, DISTANCE, TALLIES = range(4)

_BATCH = 1024  # cells
_PICK, _LUCK, _RECOIL, _PER_TRIAL = range(DRAWS + 1, DRAWS + 5)  # draws; the time is 0, then the deflection


class Side(NamedTuple):
    """One species in cells that it shares."""

    position: Vectors
    velocity: Vectors
    starts: Array  # cell c holds its particles from starts[c] up to starts[c + 1], if any
    own: tuple[int, int]
    share: float  # of a change in v_a − v_b that its velocity takes
    chance: float  # that it recoils
    blocking: Blocking  # with no heights, if it is classical


class _Open(NamedTuple):
    """The cells of a batch that hold both species."""

    cell: Array
    centre: Array  # a velocity near the mean
    reach: Array  # of each species from the centre, at most, so that g_max is their sum
    ceiling: Array  # over the factor of quantum statistics
    rate: Array  # trials in a step, over g_max
    left: Array  # the share of the step that is still to come
    stream: Array
    slots: Array  # among these, of the cell of each pair in a round


@kernel
def collide_unlike(
    a: Side, b: Side, keys: Array, cells: Cells, law: Law, reach: float, stream: np.uint64, per_metre: float
) -> Array:
    """`keys` has one of each cell, and `reach` is w σ_max Δt over the volume of a site. Gives the tallies."""
    tallies, real = np.zeros(TALLIES, np.int64), np.zeros((7, _BATCH + 8))
    whole, streams = np.empty((5, _BATCH + 8), np.uint32), np.empty((2, _BATCH + 8), np.uint64)
    centres, reaches = np.empty((_BATCH, 3)), np.empty((_BATCH, 2))
    batch = _Open(whole[0], centres, reaches, real[0], real[1], real[2], streams[0], whole[1])
    g, no_ceilings = (real[3], real[4], real[5]), np.empty(0)  # here each cell has one
    pairs = Pairs(whole[2], whole[3], g, streams[1], real[6], whole[4], no_ceilings)
    for first in range(0, len(keys), _BATCH):
        waiting = _open(batch, a, b, keys, cells, first, reach, stream)
        for slot in range(waiting):
            batch.slots[slot] = slot
        for _ in range(MOST_TRIALS):
            waiting = _next_trials(pairs, waiting, batch, a, b, cells.trials)
            if waiting == 0:
                break
            accepted = accept(pairs, waiting, law)
            deflect(pairs.g, pairs.stream, accepted, law)
            _recoil(pairs, accepted, batch, a, b, per_metre, tallies)
    return tallies


@kernel
def _open(
    batch: _Open, a: Side, b: Side, keys: Array, cells: Cells, first: int, reach: float, stream: np.uint64
) -> int:
    count = 0
    for cell in range(first, min(first + _BATCH, len(keys))):
        of_a, of_b = (a.starts[cell], a.starts[cell + 1]), (b.starts[cell], b.starts[cell + 1])
        pairs = (of_a[1] - of_a[0]) * (of_b[1] - of_b[0])
        if pairs == 0:
            continue
        key, level = keys[cell], cells.levels[cell]
        centre = _mean(a.velocity, of_a) if a.share < -b.share else _mean(b.velocity, of_b)  # of the heavier
        batch.cell[count], batch.left[count] = cell, 1.0
        batch.centre[count, 0], batch.centre[count, 1], batch.centre[count, 2] = centre
        batch.reach[count, 0] = _furthest(a.velocity, of_a, centre)
        batch.reach[count, 1] = _furthest(b.velocity, of_b, centre)
        batch.ceiling[count] = _ceiling(a.blocking, of_a) * _ceiling(b.blocking, of_b)
        batch.rate[count] = pairs * reach * per_volume(cells, key, level) * batch.ceiling[count]
        batch.stream[count] = draw(uint64(stream), box_name(key, level))
        count += 1
    return count


@inline
def _mean(velocity: Vectors, span: tuple[int, int]) -> Triple:
    x = y = z = 0.0
    for i in range(uint64(span[0]), uint64(span[1])):
        x, y, z = x + velocity[0][i], y + velocity[1][i], z + velocity[2][i]
    each = 1.0 / (span[1] - span[0])
    return x * each, y * each, z * each


@inline
def _furthest(velocity: Vectors, span: tuple[int, int], centre: Triple) -> float:
    most = 0.0
    for i in range(uint64(span[0]), uint64(span[1])):
        most = max(most, _squared_distance(_of(velocity, i), centre))
    return math.sqrt(most)


@inline
def _ceiling(blocking: Blocking, span: tuple[int, int]) -> float:
    """The most that 1 ∓ f can be."""
    if blocking.softest == 0:
        return 1.0
    least = blocking.heights[span[0]]
    for i in range(span[0], span[1]):
        least = min(least, blocking.heights[i])
    return 1 / entry(blocking.table, place(blocking.table, least), CROWDING)


@kernel
def _next_trials(pairs: Pairs, waiting: int, batch: _Open, a: Side, b: Side, tried: Array) -> int:
    """A pair from each waiting cell whose next trial is within the step. Returns how many those are."""
    (ax, ay, az), (bx, by, bz), (gx, gy, gz), count = a.velocity, b.velocity, pairs.g, 0
    for k in range(waiting):
        slot = batch.slots[k]
        stream, cell = batch.stream[slot], batch.cell[slot]
        bits, g_max = draw(stream, 0), batch.reach[slot, 0] + batch.reach[slot, 1]
        batch.left[slot] += math.log(uniform(bits, 32, 32)) / (batch.rate[slot] * g_max)
        if batch.left[slot] > 0:
            pick = draw(stream, _PICK)
            i = _one_of(a.starts, cell, uniform(pick, 0, 32))
            j = _one_of(b.starts, cell, uniform(pick, 32, 32))
            batch.slots[count], pairs.first[count], pairs.second[count] = slot, i, j
            gx[count], gy[count], gz[count] = ax[i] - bx[j], ay[i] - by[j], az[i] - bz[j]
            pairs.stream[count], pairs.threshold[count] = stream, (uniform(bits, 0, 32) * g_max) ** 2
            batch.stream[slot] = stream + uint64(_PER_TRIAL) * STRIDE
            tried[cell] += 1
            count += 1
    return count


@inline
def _one_of(starts: Array, cell: int, luck: float) -> int:
    return starts[cell] + int64(luck * (starts[cell + 1] - starts[cell]))


@kernel
def _recoil(
    pairs: Pairs, count: int, batch: _Open, a: Side, b: Side, per_metre: float, tallies: Array
) -> None:
    """Share out each change of relative velocity that the final states allow."""
    for row in range(count):
        k, change, stream = pairs.chosen[row], _of(pairs.g, row), pairs.stream[row]
        slot, i, j = batch.slots[k], pairs.first[k], pairs.second[k]
        new_a, new_b, is_own = _kicked(a, i, change), _kicked(b, j, change), a.own[0] <= i < a.own[1]
        luck = uniform(draw(stream, _LUCK), 13, 51) * batch.ceiling[slot]
        tallies[ATTEMPTED] += is_own and luck < 1
        if luck * _crowding(a, i, new_a) * _crowding(b, j, new_b) >= 1:
            continue
        if is_own:
            distance = math.sqrt(_squared_distance(_of(a.position, i), _of(b.position, j)))
            tallies[COLLIDED] += 1
            tallies[DISTANCE] += nearest_integer(distance * per_metre)
        luck, centre = uniform(draw(stream, _RECOIL), 13, 51), row_of(batch.centre, slot)
        if luck < a.chance:
            batch.reach[slot, 0] = max(batch.reach[slot, 0], _set(a.velocity, i, new_a, centre))
        if luck < b.chance:
            batch.reach[slot, 1] = max(batch.reach[slot, 1], _set(b.velocity, j, new_b, centre))


@inline
def _kicked(side: Side, i: int, change: Triple) -> Triple:
    (x, y, z), share = _of(side.velocity, i), side.share
    return x + share * change[0], y + share * change[1], z + share * change[2]


@inline
def _crowding(side: Side, i: int, velocity: Triple) -> float:
    return crowding(side.blocking, side.position, i, velocity) if len(side.blocking.heights) else 1.0


@inline
def _set(velocity: Vectors, i: int, new: Triple, centre: Triple) -> float:
    """Returns how far it now is from the centre."""
    velocity[0][i], velocity[1][i], velocity[2][i] = new
    return math.sqrt(_squared_distance(new, centre))


@inline
def _of(vectors: Vectors, i: int) -> Triple:
    return vectors[0][i], vectors[1][i], vectors[2][i]


@inline
def _squared_distance(one: Triple, other: Triple) -> float:
    apart = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    return dot(apart, apart)
