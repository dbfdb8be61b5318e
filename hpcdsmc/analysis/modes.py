"""Small oscillations about the equilibrium."""

import math

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.models.axes import directions
from hpcdsmc.models.monomials.equations import Equations


def modes(equations: Equations, widths: Floats) -> Floats:
    """A row for each mode, the slowest first: its frequency in Hz, and its amplitude's decay rate in 1/s.

    An overdamped mode has two rows, both at zero frequency.
    """
    roots = np.linalg.eigvals(equations.generator(widths))
    roots = roots[roots.imag >= 0]
    roots = roots[np.lexsort([-roots.real, roots.imag])]
    return np.column_stack([roots.imag / math.tau, -roots.real])


def viscous_coefficients(equations: Equations, widths: Floats) -> Floats:
    """The c_ij in m²/s for which the ansatz's terms c_ij σ̇_j / (σ_i σ_j) would give the same damping."""
    return -2 * equations.linearised(widths)[1] * np.outer(widths, widths)


def bulk_coefficients(equations: Equations, widths: Floats) -> Floats:
    """Σ_i c_ij over x, y and z, in m²/s.

    The virial theorem makes these zero for any Boltzmann gas in a harmonic trap. Collisions between
    partners that are apart make them negative, as the square of the distance along j.
    """
    return directions(equations.axes).sum(axis=0) @ viscous_coefficients(equations, widths)
