"""Dropping the terms that a refined model can do without."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.learning.covariance import covariance_factor
from hpcdsmc.learning.refinement import Objective, refine

Floats = NDArray[np.float64]

_SIGNIFICANCE = 3.0  # standard errors


def prune(objective: Objective, optional: Collection[str]) -> Objective:
    """Without those `optional` terms that the data cannot tell from zero, and refined again."""
    names = [term.name for term in objective.equations.terms if not term.enforced]
    droppable = [k for k, name in enumerate(names) if name in optional]
    if not droppable:
        return objective
    path = _eliminations(objective.parameters, covariance_factor(objective), droppable)
    # The path is linearised, so its far end may diverge. Then go as far as is safe, and look again.
    for parameters in reversed(path):
        if np.isfinite(np.concatenate(objective.misfits(parameters))).all():
            return prune(refine(objective.moved_to(parameters)), optional)
    return objective


def _eliminations(parameters: Floats, factor: Floats, droppable: list[int]) -> list[Floats]:
    """The parameters after each step of backward elimination, the least significant first."""
    path, left = [], list(droppable)
    while left and np.count_nonzero(parameters) > 1:
        errors = np.linalg.norm(factor[left], axis=1)
        weakest = int(np.argmax(errors / np.abs(parameters[left])))
        if abs(parameters[k := left.pop(weakest)]) >= _SIGNIFICANCE * errors[weakest]:
            break
        # Condition the Gaussian estimate on this coefficient being zero.
        direction = factor[k] / errors[weakest]
        shift = factor @ direction
        parameters, factor = (
            parameters - shift * parameters[k] / errors[weakest],
            factor - np.outer(shift, direction),
        )
        parameters[k], factor[k] = 0, 0
        path.append(parameters)
    return path
