"""Least squares on an integrated trajectory, whose terms are nearly parallel."""

from typing import Protocol, Self, TypeVar

import numpy as np
from scipy.optimize import least_squares

from hpcdsmc.arrays import Floats

EXACT = 1e-4  # an rms misfit, in units of the spread, below which the integrator's own error takes over
_MOST_EVALUATIONS = 50
_LARGEST_SLOPE = 1e140  # its square must not overflow


class UnfittableError(ArithmeticError):
    """The trajectory does not depend on the parameters, or does so chaotically."""


class SumOfSquares(Protocol):
    @property
    def parameters(self) -> Floats: ...

    def residual(self, parameters: Floats) -> Floats: ...

    def jacobian(self, parameters: Floats) -> Floats: ...

    def directions(self) -> Floats:
        """A column for each way in which the parameters may move. Their effects are orthonormal."""

    def moved_to(self, parameters: Floats) -> Self: ...


Refinable = TypeVar("Refinable", bound=SumOfSquares)


def refine(objective: Refinable) -> Refinable:
    """The nearest minimum. The objective must not diverge where it starts."""
    origin = objective.parameters
    residual, jacobian = objective.residual, objective.jacobian
    basis = objective.directions() * np.linalg.norm(residual(origin))
    result = least_squares(
        lambda x: residual(origin + basis @ x),
        np.zeros(basis.shape[1]),
        lambda x: jacobian(origin + basis @ x) @ basis,
        ftol=1e-4,
        gtol=None,
        max_nfev=_MOST_EVALUATIONS,
    )
    return objective.moved_to(origin + basis @ result.x)


def orthogonalising(jacobian: Floats) -> Floats:
    """B such that `jacobian` B has orthonormal columns. Directions that have no effect are left out."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = np.inf
    _, values, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    kept = values > 1e-10 * values[0]
    return directions[kept].T / values[kept] / norms[:, None]


def fittable(jacobian: Floats) -> Floats:
    """The same, or else UnfittableError."""
    if not 0 < np.abs(jacobian).max() < _LARGEST_SLOPE:
        raise UnfittableError
    return jacobian
