"""A function of the relative speed, tabulated where the bits of g² make it quick to look up."""

import numpy as np
from numba import uint64

from hpcdsmc.kernels.bits import bits_of
from hpcdsmc.kernels.jit import Array, inline

_LEAST, _MOST = 2.0**-70, 2.0**40  # m²/s²; the function is level beyond them
_SHIFT = 47  # leaves the exponent and five bits: 32 nodes for each doubling


def nodes() -> Array:
    """The values of g² at which a table is given. It is linear between them."""
    first, last = np.array([_LEAST, _MOST]).view(np.int64) >> _SHIFT
    return (np.arange(first, last + 2) << _SHIFT).view(np.float64)


@inline
def look_up(table: Array, g_squared: float) -> float:
    place = bits_of(min(max(g_squared, _LEAST), _MOST)) - bits_of(_LEAST)
    node = place >> uint64(_SHIFT)
    beyond = (place - (node << uint64(_SHIFT))) * 2.0**-_SHIFT
    return table[node] + beyond * (table[node + uint64(1)] - table[node])
