"""The bits of a number. Kernels convert through them where AVX2 has no instruction for 64-bit integers."""

from typing import Any

import numpy as np
from numba import uint64
from numba.cpython.unsafe.numbers import leading_zeros

from hpcdsmc.kernels.jit import inline


@inline
def bits_of(value: float) -> Any:
    return np.float64(value).view(np.uint64)


@inline
def float_from(bits: int) -> Any:
    return np.uint64(bits).view(np.float64)


@inline
def bit_length(bits: int) -> int:
    return uint64(64) - leading_zeros(uint64(bits))
