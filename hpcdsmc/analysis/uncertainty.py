"""Error bars on whatever follows from a model's coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.learning.covariance import covariance_factor
from hpcdsmc.learning.equations import Equations
from hpcdsmc.learning.model import Model
from hpcdsmc.learning.refinement import Objective, UnfittableError

Floats = NDArray[np.float64]

_NUDGE = 1e-3  # standard errors; small enough to be linear


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float | None  # one standard error, given the model's terms; None if it was not refined


@dataclass(frozen=True, eq=False)
class Uncertainty:
    equations: Equations
    nudged: tuple[Equations, ...]  # along each independent direction of the covariance

    @classmethod
    def of(cls, model: Model) -> "Uncertainty":
        equations = model.equations
        if not model.settings.refined or not equations.learned.any():
            return cls(equations, ())
        objective = Objective(equations, model.records)
        try:
            shifts = _NUDGE * covariance_factor(objective).T
        except UnfittableError:
            return cls(equations, ())
        nudged = (objective.moved_to(objective.parameters + shift).equations for shift in shifts)
        return cls(equations, tuple(nudged))

    def propagate(self, quantity: Callable[[Equations], Floats]) -> list[Any]:
        """The array that `quantity` gives, as nested lists of estimates."""
        value = quantity(self.equations)
        others = [quantity(equations) for equations in self.nudged]
        if not others or any(other.shape != value.shape for other in others):
            errors = np.full(value.shape, None)
        else:
            errors = np.linalg.norm(np.array(others) - value, axis=0) / _NUDGE
        return np.asarray(np.frompyfunc(Estimate, 2, 1)(value, errors)).tolist()
