"""Particles on their way to another rank."""

import numpy as np
from numba import uint64

from hpcdsmc.kernels.jit import Array, kernel


@kernel
def find_outside(keys: Array, low: np.uint64, high: np.uint64, out: Array) -> int:
    """Put the indices of the keys that are not in [low, high) into `out`, and count them."""
    found = 0
    for i in range(len(keys)):
        if keys[i] - uint64(low) >= uint64(high) - uint64(low):
            out[found] = i
            found += 1
    return found


@kernel
def pack(fields: tuple[Array, ...], indices: Array, packet: Array) -> None:
    """Copy particles into the rows of `packet`."""
    for column, field in enumerate(fields):
        for row in range(len(indices)):
            packet[row, column] = field[indices[row]]


@kernel
def unpack(packet: Array, fields: tuple[Array, ...], start: int) -> None:
    for column, field in enumerate(fields):
        for row in range(len(packet)):
            field[start + row] = packet[row, column]


@kernel
def close_holes(fields: tuple[Array, ...], holes: Array) -> None:
    """Fill each of the places `holes`, in rising order, with the last particle."""
    for field in fields:
        for filled, hole in enumerate(holes[::-1]):
            field[hole] = field[len(field) - 1 - filled]
