"""Morton keys, and the density-adaptive cells that sorted keys define.

A key interleaves the bits of a particle's grid coordinates, x highest. Keys that agree but for their
lowest b bits fill one box of a binary tree, with 2^b of the grid's 2^63 sites. Cells are the largest
such boxes that hold at most a given number of particles.
"""

import numpy as np
from numba import uint64

from hpcdsmc.kernels.bits import bit_length, bits_of
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel

BITS_PER_AXIS = 21
KEY_BITS = 3 * BITS_PER_AXIS


@inline
def _site(x: float, corner: float, sites_per_metre: float) -> int:
    # Adding 2^52 leaves the nearest integer in the low bits of the mantissa.
    return bits_of((x - corner) * sites_per_metre - 0.5 + 2.0**52)


@inline
def _spread(site: int) -> int:
    """The lowest 21 bits, with two zeros after each."""
    bits = site & uint64(0x1FFFFF)
    bits = (bits | bits << uint64(32)) & uint64(0x001F00000000FFFF)
    bits = (bits | bits << uint64(16)) & uint64(0x001F0000FF0000FF)
    bits = (bits | bits << uint64(8)) & uint64(0x100F00F00F00F00F)
    bits = (bits | bits << uint64(4)) & uint64(0x10C30C30C30C30C3)
    return (bits | bits << uint64(2)) & uint64(0x1249249249249249)


@kernel
def fill_keys(keys: Array, position: Vectors, corner: Triple, sites_per_metre: Triple) -> None:
    """The key of each particle. All must lie inside the grid, by at least one site."""
    x, y, z = position
    for i in range(len(keys)):
        keys[i] = (
            _spread(_site(x[i], corner[0], sites_per_metre[0])) << uint64(2)
            | _spread(_site(y[i], corner[1], sites_per_metre[1])) << uint64(1)
            | _spread(_site(z[i], corner[2], sites_per_metre[2]))
        )


@kernel
def find_cells(keys: Array, most: int, starts: Array, levels: Array) -> int:
    """Split sorted keys into cells of at most `most` particles, and return how many there are.

    Cell c holds the particles from starts[c] up to starts[c + 1], and has 2^levels[c] sites. Only a cell
    of a single site can hold more than `most`.
    """
    count, reach, one = uint64(len(keys)), uint64(most), uint64(1)
    cells, start = 0, uint64(0)
    while start < count:
        key = keys[start]
        # The box must leave out both the particle before it and the one that would overfill it.
        nearest = uint64(1) << uint64(KEY_BITS)
        if start > 0:
            nearest = min(nearest, key ^ keys[start - one])
        if start + reach < count:
            nearest = min(nearest, key ^ keys[start + reach])
        level = bit_length(nearest | one) - one
        end = start + one
        for other in range(start + one, min(start + reach, count)):
            end += uint64((keys[other] ^ key) >> level == 0)
        while nearest == 0 and end < count and keys[end] == key:
            end += one
        starts[cells], levels[cells] = start, np.uint8(level)
        cells, start = cells + 1, end
    starts[cells] = count
    return cells
