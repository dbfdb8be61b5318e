"""Sums that do not depend on the order of their terms: each term is rounded to an integer first."""

import numpy as np
from numba import int64

from hpcdsmc.kernels.bits import bits_of
from hpcdsmc.kernels.jit import Array, inline, kernel

FINEST_BITS = 50  # what the rounding below has room for


@inline
def _nearest_integer(value: float) -> int:
    return int64(bits_of(value + 1.5 * 2.0**52) - bits_of(1.5 * 2.0**52))


@kernel
def pair_sums(
    a: Array, b: Array, centre: tuple[float, float], scale: tuple[float, float], unit: float
) -> Array:
    """Σ of p, q, p², q² and p q, in multiples of 1/unit, for p = (a − centre) · scale and q likewise of b."""
    sum_p = sum_q = sum_pp = sum_qq = sum_pq = 0
    for i in range(len(a)):
        p, q = (a[i] - centre[0]) * scale[0], (b[i] - centre[1]) * scale[1]
        sum_p += _nearest_integer(unit * p)
        sum_q += _nearest_integer(unit * q)
        sum_pp += _nearest_integer(unit * p * p)
        sum_qq += _nearest_integer(unit * q * q)
        sum_pq += _nearest_integer(unit * p * q)
    return np.array([sum_p, sum_q, sum_pp, sum_qq, sum_pq])
