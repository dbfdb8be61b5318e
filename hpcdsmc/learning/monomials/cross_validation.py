"""How well a model would follow a trace that it was not fitted to."""

import math
from collections.abc import Sequence

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.least_squares import EXACT, UnfittableError, orthogonalising
from hpcdsmc.learning.monomials.refinement import Objective
from hpcdsmc.models.records import Record


def folds(records: Sequence[Record]) -> list[list[int]]:
    """The indices of the records to leave out in turn.

    Another seed is no test of a model, so those of one experiment go together, unless it is the only one.
    """
    experiments = [(each.case.gas, each.case.setup) if each.case else k for k, each in enumerate(records)]
    groups: dict[int, list[int]] = {}
    for k, experiment in enumerate(experiments):
        groups.setdefault(experiments.index(experiment), []).append(k)
    return list(groups.values()) if len(groups) > 1 else [[k] for k in range(len(records))]


def left_out_misfit(objective: Objective) -> float:
    """The rms misfit when each fold is predicted from the others, to first order in the parameters.

    The parameters move by as much as leaving the fold out would move the least-squares fit.
    """
    try:
        objective.jacobian(objective.parameters)
    except UnfittableError:
        return math.inf
    free = objective.freedom
    # A triangular factor keeps every distance, and its size does not grow with the samples.
    triangles = [
        np.linalg.qr(np.column_stack([np.concatenate(slope) @ free, misfit.ravel()]), mode="r")
        for slope, misfit in zip(
            objective.slopes(objective.parameters), objective.misfits(objective.parameters), strict=True
        )
    ]

    def step(indices: Sequence[int]) -> Floats:
        system = np.vstack([triangles[k] for k in indices])
        # The start of a record that is left out has no effect on the others, and so it stays.
        basis = orthogonalising(system[:, :-1])
        return -basis @ (system[:, -1] @ system[:, :-1] @ basis)

    everything = range(len(triangles))
    whole, squares = step(everything), 0.0
    for fold in folds(objective.records):
        move = np.append(step([k for k in everything if k not in fold]) - whole, 1)
        squares += sum(float(np.sum((triangles[k] @ move) ** 2)) for k in fold)
    return math.sqrt(squares / objective.samples + EXACT**2)
