"""Error bars on whatever follows from a model's coefficients."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.covariance import covariance_factor, weak_covariance_factor
from hpcdsmc.learning.dataset import Dataset
from hpcdsmc.learning.fitting import was_refined
from hpcdsmc.learning.refinement import Objective, UnfittableError
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.model import Model

_NUDGE = 1e-3  # standard errors; small enough to be linear


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float | None  # one standard error, given the model's terms; None for an unrefined nd or pi model


@dataclass(frozen=True, eq=False)
class Uncertainty:
    equations: Equations
    nudged: tuple[Equations, ...]  # along each independent direction of the covariance

    @classmethod
    def of(cls, model: Model) -> "Uncertainty":
        """For a model that does not diverge."""
        objective = Objective(model.equations, model.records)
        shifts = _NUDGE * _factor(model, objective).T
        nudged = (objective.moved_to(objective.parameters + shift).equations for shift in shifts)
        return cls(model.equations, tuple(nudged))

    def propagate(self, quantity: Callable[[Equations], Floats]) -> list[Any]:
        """The array that `quantity` gives, as nested lists of estimates."""
        value = quantity(self.equations)
        others = [quantity(equations) for equations in self.nudged]
        if not others or any(other.shape != value.shape for other in others):
            errors = np.full(value.shape, None)
        else:
            errors = np.linalg.norm(np.array(others) - value, axis=0) / _NUDGE
        return np.asarray(np.frompyfunc(Estimate, 2, 1)(value, errors)).tolist()


def _factor(model: Model, objective: Objective) -> Floats:
    """Of the covariance of the objective's parameters. It has no columns if that is unknown."""
    count = len(objective.parameters)
    if model.equations.learned.any() and was_refined(model):
        with suppress(UnfittableError):
            return covariance_factor(objective)
    elif model.equations.learned.any() and model.settings.strategy == "av":
        data = Dataset.prepare(model.records, model.settings)
        factor = weak_covariance_factor(model.equations, data, model.settings)
        return np.pad(factor, ((0, count - len(factor)), (0, 0)))
    return np.empty((count, 0))
