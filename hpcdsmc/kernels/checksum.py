"""A checksum that ranks can compute in parts."""

import numpy as np
from numba import uint64

from hpcdsmc.kernels.jit import Array, kernel
from hpcdsmc.kernels.random import draw


@kernel
def checksum(words: Array, first: int) -> np.uint64:
    """Of 64-bit words that start at place `first` of an array. The parts of an array add up, modulo 2^64."""
    total = uint64(0)
    for i in range(len(words)):
        total += draw(words[i], first + i + 1)
    return total
