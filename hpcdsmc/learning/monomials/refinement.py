"""Least squares on the integrated trajectory, and dropping the terms that it can do without."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.least_squares import EXACT, UnfittableError, fittable, orthogonalising, refine
from hpcdsmc.models import signals
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.monomials.constraints import Constraints
from hpcdsmc.models.records import Record, temperature_ratio


@dataclass(frozen=True, eq=False)
class Objective:
    """The sum of squares. Its parameters are the learned coefficients, then the starts that are unknown."""

    equations: Equations
    records: tuple[Record, ...]
    constrained: bool = False  # the coefficients obey `Constraints`, and must go on doing so

    @cached_property
    def parameters(self) -> Floats:
        starts = [record.start for record in self.records if record.start is not None]
        return np.concatenate([self.equations.coefficients[self.equations.learned], *starts])

    @cached_property
    def samples(self) -> int:
        return sum(int(np.isfinite(record.widths).sum()) for record in self.records)

    def moved_to(self, parameters: Floats) -> "Objective":
        coefficients, starts = self._split(parameters)
        records = tuple(
            record if record.start is None else replace(record, start=start)
            for record, start in zip(self.records, starts, strict=True)
        )
        return replace(self, equations=self.equations.with_coefficients(coefficients), records=records)

    def misfits(self, parameters: Floats) -> list[Floats]:
        """Model minus data for each record, in units of each width's spread. Infinite if it diverges."""
        coefficients, starts = self._split(parameters)
        misfits = []
        for record, start, heating in zip(self.records, starts, self._heating, strict=True):
            states = self.equations.integrate(start, record.t, record.bounds, coefficients * heating)
            if len(states) < len(record.t):
                states = np.full_like(record.widths, np.inf)
            misfit = (states[:, : len(record.axes)] - record.widths) / record.spread
            misfits.append(np.where(np.isnan(record.widths), 0, misfit))
        return misfits

    def slopes(self, parameters: Floats) -> list[Floats]:
        """The derivatives of `misfits`, each as [time, width, parameter]."""
        coefficients, starts = self._split(parameters)
        learned, slopes = self.equations.learned, []
        column = count = int(learned.sum())
        for record, start, heating in zip(self.records, starts, self._heating, strict=True):
            by_start, by_term = self.equations.sensitivities(
                start, record.t, record.bounds, coefficients * heating
            )
            slope = np.zeros((*record.widths.shape, len(parameters)))
            slope[:, :, :count] = by_term * heating[learned]
            if record.start is not None:
                slope[:, :, column : column + len(start)] = by_start
                column += len(start)
            slopes.append(slope * (~np.isnan(record.widths) / record.spread)[:, :, None])
        return slopes

    def white_levels(self) -> list[Floats]:
        """For each record, the white noise in the misfit of each width."""
        levels = []
        for record, misfit in zip(self.records, self.misfits(self.parameters), strict=True):
            pairs = zip(misfit.T, ~np.isnan(record.widths.T), strict=True)
            levels.append(
                np.array([signals.white_noise(record.t[rows], values[rows]) for values, rows in pairs])
            )
        return levels

    def leaves_white_noise(self) -> bool:
        """Whether the model misses nothing but noise that is independent from sample to sample."""
        white = sum(
            np.isfinite(record.widths).sum(axis=0) @ levels**2
            for record, levels in zip(self.records, self.white_levels(), strict=True)
        )
        # For white noise the two sums differ by 1.6/√N, and three times that is allowed.
        allowed = (1 + 5 / np.sqrt(self.samples)) * white + self.samples * (10 * EXACT) ** 2
        return bool(np.sum(self.residual(self.parameters) ** 2) <= allowed)

    def residual(self, parameters: Floats) -> Floats:
        return np.concatenate(self.misfits(parameters)).ravel()

    def jacobian(self, parameters: Floats) -> Floats:
        return fittable(np.concatenate(self.slopes(parameters)).reshape(-1, len(parameters)))

    @cached_property
    def freedom(self) -> Floats:
        """A column for each way in which the parameters may move."""
        if not (self.constrained and (case := self.records[0].quench)):
            return np.eye(len(self.parameters))
        free = Constraints.on(self.equations, case).solutions()[1]
        return np.asarray(block_diag(free, np.eye(len(self.parameters) - len(free))))

    def directions(self) -> Floats:
        """The same moves, so combined that their effects are orthonormal."""
        if not self.freedom.size:
            raise UnfittableError
        return self.freedom @ orthogonalising(self.jacobian(self.parameters) @ self.freedom)

    @cached_property
    def _heating(self) -> list[Floats]:
        return [
            self.equations.heating_factors(temperature_ratio(record.quench, self.records[0].quench))
            for record in self.records
        ]

    def _split(self, parameters: Floats) -> tuple[Floats, list[Floats]]:
        coefficients, count = self.equations.coefficients.copy(), self.equations.learned.sum()
        coefficients[self.equations.learned] = parameters[:count]
        fitted = iter(parameters[count:].reshape(-1, 2 * len(self.equations.axes)))
        return coefficients, [r.initial_state if r.start is None else next(fitted) for r in self.records]


def cost(objective: Objective) -> float:
    """The rms misfit, raised for each parameter as the Bayesian information criterion demands."""
    return math.sqrt(_mean_square(objective)) * penalty(objective)


def penalty(objective: Objective) -> float:
    return float(objective.samples ** (objective.freedom.shape[1] / (2 * objective.samples)))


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
