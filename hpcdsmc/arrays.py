"""Short names for the types of arrays, and slices of three at once."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def sliced(vectors: tuple[Floats, Floats, Floats], some: slice) -> tuple[Floats, Floats, Floats]:
    """Views of x, y and z."""
    x, y, z = vectors
    return x[some], y[some], z[some]
