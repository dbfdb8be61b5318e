"""The bits of a number. Kernels convert through them where AVX2 has no instruction for 64-bit integers."""

from typing import Any

import numpy as np
from numba import int64, uint64
from numba.cpython.unsafe.numbers import leading_zeros

from hpcdsmc.kernels.jit import inline


@inline
def bits_of(value: float) -> Any:
    return np.float64(value).view(np.uint64)


@inline
def float_from(bits: int) -> Any:
    return np.uint64(bits).view(np.float64)


@inline
def nearest_integer(value: float) -> int:
    """For sizes below 2^51. Beyond them it is wrong, but never small."""
    # Adding this leaves the integer in the low bits of the mantissa.
    rounder = 1.5 * 2.0**52
    return int64(bits_of(value + rounder) - bits_of(rounder))


@inline
def power_of_half(exponent: int) -> float:
    return float_from(bits_of(1.0) - (uint64(exponent) << uint64(52)))


@inline
def bit_length(bits: int) -> int:
    return uint64(64) - leading_zeros(uint64(bits))
