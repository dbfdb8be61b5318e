"""Reductions that do not depend on the order of their terms."""

import numpy as np
from numba import int32, int64

from hpcdsmc.kernels.bits import bits_of, float_from, nearest_integer
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel


@kernel
def pair_sums(
    a: Array, b: Array, centre: tuple[float, float], scale: tuple[float, float], unit: float
) -> Array:
    """Σ of p, q, p², q² and p q, where p = (a − centre[0]) scale[0] and q likewise comes from b.

    Each term is first rounded to a multiple of 1/unit, and must be less than 2^51 of those.
    """
    sum_p = sum_q = sum_pp = sum_qq = sum_pq = 0
    for i in range(len(a)):
        p, q = (a[i] - centre[0]) * scale[0], (b[i] - centre[1]) * scale[1]
        sum_p += nearest_integer(unit * p)
        sum_q += nearest_integer(unit * q)
        sum_pp += nearest_integer(unit * p * p)
        sum_qq += nearest_integer(unit * q * q)
        sum_pq += nearest_integer(unit * p * q)
    return np.array([sum_p, sum_q, sum_pp, sum_qq, sum_pq])


@kernel
def cross_sums(position: Vectors, centre: Triple, scale: Triple, unit: float) -> Array:
    """Σ of p q, p r and q r, where p, q and r come from x, y and z, scaled and rounded as in `pair_sums`."""
    x, y, z = position
    sum_pq = sum_pr = sum_qr = 0
    for i in range(len(x)):
        p, q, r = (x[i] - centre[0]) * scale[0], (y[i] - centre[1]) * scale[1], (z[i] - centre[2]) * scale[2]
        sum_pq += nearest_integer(unit * p * q)
        sum_pr += nearest_integer(unit * p * r)
        sum_qr += nearest_integer(unit * q * r)
    return np.array([sum_pq, sum_pr, sum_qr])


@kernel
def velocity_sums(velocity: Vectors, scale: float, unit: float) -> Array:
    """Σ of the three components and of the square of scale × v, each term in whole multiples of 1/unit."""
    (vx, vy, vz), sum_x, sum_y, sum_z, squares = velocity, 0, 0, 0, 0
    for i in range(len(vx)):
        x, y, z = scale * vx[i], scale * vy[i], scale * vz[i]
        sum_x += nearest_integer(unit * x)
        sum_y += nearest_integer(unit * y)
        sum_z += nearest_integer(unit * z)
        squares += nearest_integer(unit * (x * x + y * y + z * z))
    return np.array([sum_x, sum_y, sum_z, squares])


@kernel
def extremes(values: Array) -> tuple[float, float]:
    """The least and the greatest. Compared as integers, which vectorises where floats would not."""
    low, high = _ordered(int64(bits_of(np.inf))), _ordered(int64(bits_of(-np.inf)))
    for i in range(len(values)):
        rank = _ordered(int64(bits_of(values[i])))
        low, high = min(low, rank), max(high, rank)
    return float_from(_ordered(low)), float_from(_ordered(high))


@kernel
def extremes_along(position: Vectors, axis: Triple) -> tuple[float, float]:
    """Of the positions along a direction."""
    x, y, z = position
    low, high = _ordered(int64(bits_of(np.inf))), _ordered(int64(bits_of(-np.inf)))
    for i in range(len(x)):
        rank = _ordered(int64(bits_of(axis[0] * x[i] + axis[1] * y[i] + axis[2] * z[i])))
        low, high = min(low, rank), max(high, rank)
    return float_from(_ordered(low)), float_from(_ordered(high))


@kernel
def size_bound(values: Array) -> float:
    """Just above the greatest size. The upper 32 bits alone fill twice the lanes."""
    most = int32(0)
    for i in range(len(values)):
        most = max(most, int32(int64(bits_of(values[i])) >> 32 & 0x7FFFFFFF))
    return float_from(int64(most + 1) << 32)


@inline
def _ordered(bits: int) -> int:
    """Maps the bits of floats to integers in the same order, and back."""
    return bits ^ 0x7FFFFFFFFFFFFFFF if bits < 0 else bits
