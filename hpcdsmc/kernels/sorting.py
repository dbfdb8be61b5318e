"""Sorting particles by key: a radix sort whose digits adapt to the density, finished by insertion."""

import numpy as np
from numba import uint32, uint64

from hpcdsmc.kernels.bits import bit_length
from hpcdsmc.kernels.jit import Array, inline, kernel

_WIDEST_DIGIT = 15  # bits; the counts stay in the second-level cache
_SHORT_RUN = 12  # insertion sorts this many quicker than another pass would


@kernel
def sort_keys(keys: Array, ids: Array, order: Array, spare_keys: Array, spare_order: Array) -> None:
    """Sort `keys` in place, equal ones by `ids`. order[i] is where the i-th came from."""
    for i in range(len(keys)):
        order[i] = i
    edges = np.empty(1 << _WIDEST_DIGIT, np.uint32)
    # Runs that wait are disjoint, and each pass takes at least 4 of the 63 bits.
    waiting = np.empty((min(len(keys) // _SHORT_RUN, 16 << _WIDEST_DIGIT) + 1, 2), np.uint32)
    waiting[0, 0], waiting[0, 1] = 0, len(keys)
    depth = int(len(keys) > _SHORT_RUN)
    while depth:
        depth -= 1
        start, end = waiting[depth, 0], waiting[depth, 1]
        run = slice(start, end)
        buckets, longest = _distribute(keys[run], order[run], spare_keys, spare_order, edges)
        if longest > _SHORT_RUN:
            previous = uint32(0)
            for bucket in range(buckets):
                waiting[depth, 0], waiting[depth, 1] = start + previous, start + edges[bucket]
                depth += edges[bucket] - previous > _SHORT_RUN
                previous = edges[bucket]
    _insertion_sort(keys, ids, order)


@inline
def _distribute(
    keys: Array, order: Array, spare_keys: Array, spare_order: Array, edges: Array
) -> tuple[int, int]:
    """One counting pass on the highest bits that differ. Bucket b ends at edges[b].

    Returns the number of buckets and the size of the largest, or zeros if all keys are equal.
    """
    first, differing = keys[0], uint64(0)
    for i in range(len(keys)):
        differing |= keys[i] ^ first
        spare_keys[i] = keys[i]
    if differing == 0:
        return 0, 0
    for i in range(len(keys)):
        spare_order[i] = order[i]
    width = min(bit_length(len(keys)) + uint64(1), bit_length(differing), uint64(_WIDEST_DIGIT))
    shift, mask = bit_length(differing) - width, (uint64(1) << width) - uint64(1)
    buckets = 1 << int(width)

    for bucket in range(buckets):
        edges[bucket] = 0
    for i in range(len(keys)):
        edges[spare_keys[i] >> shift & mask] += uint32(1)
    total, longest = uint32(0), uint32(0)
    for bucket in range(buckets):
        size = edges[bucket]
        edges[bucket] = total
        total, longest = uint32(total + size), max(longest, size)
    for i in range(len(keys)):
        key = spare_keys[i]
        place = edges[key >> shift & mask]
        edges[key >> shift & mask] = place + uint32(1)
        keys[place], order[place] = key, spare_order[i]
    return buckets, int(longest)


@inline
def _insertion_sort(keys: Array, ids: Array, order: Array) -> None:
    one = uint64(1)
    for i in range(one, uint64(len(keys))):
        key = keys[i]
        if key > keys[i - one]:
            continue
        origin, place = order[i], i
        while place > 0 and (
            keys[place - one] > key or (keys[place - one] == key and ids[order[place - one]] > ids[origin])
        ):
            keys[place], order[place] = keys[place - one], order[place - one]
            place -= one
        keys[place], order[place] = key, origin


@kernel
def gather(source: Array, order: Array, out: Array) -> None:
    for i in range(len(order)):
        out[i] = source[order[i]]
