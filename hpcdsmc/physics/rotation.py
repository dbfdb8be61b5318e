"""Turned axes, and the symmetric matrices that are diagonal along them. Axes are rows."""

import math
from itertools import combinations, permutations

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.trap import Triple

ACROSS = (0, 0, 1), (1, 2, 2)  # the indices of the entries xy, xz and yz
ROUNDING = 1e-14  # of the largest entry of a turned matrix: what is less was meant to be zero

_MOST_SWEEPS = 8


def turned_axes(axis: Triple, angle: float) -> Floats:
    """Where x, y and z point after a right-handed turn about a unit vector, by Rodrigues' formula."""
    x, y, z = axis
    cos, sin = math.cos(angle), math.sin(angle)
    turning = np.array([[cos, sin * z, -sin * y], [-sin * z, cos, sin * x], [sin * y, -sin * x, cos]])
    return turning + (1 - cos) * np.outer(axis, axis)


def principal_axes(matrix: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues, none negative, and the axes of a matrix: those nearest to x, y and z in turn."""
    values, columns = np.linalg.eigh(matrix)
    order = list(max(permutations(range(3)), key=lambda each: np.sum(columns[range(3), each] ** 2)))
    axes = columns.T[order]
    values = np.where(values > 10 * ROUNDING * values.max(), values, 0.0)
    return values[order], axes * np.where(axes.diagonal() < 0, -1, 1)[:, None]


def straightened(axes: Floats, covariance: Floats, most: float) -> Floats:
    """The axes, turned by Jacobi's rotations of under 45° until no two correlate by more than `most`."""
    axes = axes.copy()
    for i, j in list(combinations(range(3), 2)) * _MOST_SWEEPS:
        (a, b), (_, c) = (axes[[i, j]] @ covariance @ axes[[i, j]].T).tolist()
        if b * b > most * most * a * c:
            angle = math.atan(2 * b / (a - c)) / 2 if a != c else math.pi / 4
            cos, sin = math.cos(angle), math.sin(angle)
            axes[[i, j]] = cos * axes[i] + sin * axes[j], cos * axes[j] - sin * axes[i]
    return axes
