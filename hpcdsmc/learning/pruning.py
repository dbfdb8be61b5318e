"""Dropping the terms that a refined model can do without."""

import math
from collections.abc import Collection

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.refinement import EXACT, Objective, orthogonalising, refine


def cost(objective: Objective) -> float:
    """The rms misfit, raised for each parameter as the Bayesian information criterion demands."""
    misfit = math.sqrt(_mean_square(objective))
    return misfit * objective.samples ** (len(objective.parameters) / (2 * objective.samples))


def prune(objective: Objective, optional: Collection[str]) -> Objective:
    """Without those `optional` terms that do not pay their cost, and refined again."""
    names = [term.name for term in objective.equations.terms if not term.enforced]
    path = _eliminations(objective, [k for k, name in enumerate(names) if name in optional])
    # The path is linearised, so its far end may be worse than it promises. Then go half as far.
    while path:
        if np.isfinite(objective.residual(path[-1])).all():
            pruned = refine(objective.moved_to(path[-1]))
            if cost(pruned) < cost(objective):
                return prune(pruned, optional)
        path = path[: len(path) // 2]
    return objective


def _mean_square(objective: Objective) -> float:
    return float(np.sum(objective.residual(objective.parameters) ** 2)) / objective.samples + EXACT**2


def _eliminations(objective: Objective, droppable: list[int]) -> list[Floats]:
    """The parameters after each step of backward elimination, the least useful first."""
    parameters, path = objective.parameters, []
    if not droppable:
        return []
    factor = orthogonalising(objective.jacobian(parameters))
    allowance = math.log(objective.samples) * _mean_square(objective)
    for _ in range(min(len(droppable), objective.equations.learned.sum() - 1)):
        # Holding parameter k at zero and refitting adds (θ_k / ‖F_k‖)² to the sum of squares.
        freedoms = np.linalg.norm(factor[droppable], axis=1) / np.abs(parameters[droppable])
        if freedoms.max() ** 2 * allowance <= 1:
            break
        k = droppable.pop(freedoms.argmax())
        shift = factor @ factor[k] / (factor[k] @ factor[k])
        parameters, factor = parameters - shift * parameters[k], factor - np.outer(shift, factor[k])
        parameters[k], factor[k] = 0, 0
        path.append(parameters)
    return path
