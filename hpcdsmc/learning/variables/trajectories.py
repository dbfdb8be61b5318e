"""Equations against the courses that they are to follow: least squares, its errors, and dropping a term."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.signal import correlate

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.least_squares import EXACT, fittable, orthogonalising, refine
from hpcdsmc.models.variables.courses import Course
from hpcdsmc.models.variables.equations import Equations
from hpcdsmc.models.variables.terms import Term

_FEWEST_INDEPENDENT = 5  # samples of a variable in a course, however smooth its misfit
_TRIES = 3


@dataclass(frozen=True, eq=False)
class Trajectories:
    """A `SumOfSquares`. Its parameters are the learned coefficients, then the starts."""

    equations: Equations
    courses: tuple[Course, ...]
    starts: Floats  # (course, state)
    scales: Floats  # (course, variable): the unit of each misfit

    @classmethod
    def started(cls, equations: Equations, courses: Sequence[Course], iterations: int = 20) -> "Trajectories":
        starts = np.array([course.fitted_start(equations, iterations) for course in courses])
        return cls(equations, tuple(courses), starts, np.array([course.spread for course in courses]))

    @cached_property
    def parameters(self) -> Floats:
        return np.append(self.equations.coefficients[~self.equations.enforced], self.starts)

    @property
    def learned(self) -> int:
        return int(np.sum(~self.equations.enforced))

    def moved_to(self, parameters: Floats) -> "Trajectories":
        coefficients, starts = self._split(parameters)
        return replace(self, equations=self.equations.with_coefficients(coefficients), starts=starts)

    def residual(self, parameters: Floats) -> Floats:
        coefficients, starts = self._split(parameters)
        parts = zip(self.courses, starts, self.scales, strict=True)
        return np.concatenate(
            [c.misfit(self.equations, x, coefficients) / unit for c, x, unit in parts]
        ).ravel()

    def jacobian(self, parameters: Floats) -> Floats:
        coefficients, starts = self._split(parameters)
        blocks, size, count = [], starts.shape[1], self.learned
        for k, (course, start, scale) in enumerate(zip(self.courses, starts, self.scales, strict=True)):
            slopes = course.slopes(self.equations, start, coefficients) / scale[:, None]
            block = np.zeros((*course.values.shape, len(parameters)))
            block[:, :, :count] = slopes[:, :, size:][:, :, ~self.equations.enforced]
            block[:, :, count + k * size : count + (k + 1) * size] = slopes[:, :, :size]
            blocks.append(block.reshape(-1, len(parameters)))
        return fittable(np.concatenate(blocks))

    def directions(self) -> Floats:
        return orthogonalising(self.jacobian(self.parameters))

    @cached_property
    def misfits(self) -> list[list[Floats]]:
        """Of each course and variable, where that is measured."""
        whole = (c.misfit(self.equations, x) for c, x in zip(self.courses, self.starts, strict=True))
        return [
            [own[~np.isnan(values)] for own, values in zip(misfit.T, course.values.T, strict=True)]
            for course, misfit in zip(self.courses, whole, strict=True)
        ]

    @cached_property
    def levels(self) -> Floats:
        """(course, variable): the rms misfit, but no less than the integrator's own error."""
        rms = [[math.sqrt(np.mean(each**2)) for each in row] for row in self.misfits]
        return np.hypot(rms, EXACT * np.array([course.spread for course in self.courses]))

    @property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.levels).all())

    @cached_property
    def samples(self) -> Floats:
        return np.array([list(map(len, row)) for row in self.misfits], float)

    @cached_property
    def independent_samples(self) -> Floats:
        """(course, variable): what the samples are worth, given how long the misfit stays correlated."""
        lengths = [list(map(_correlation_length, row)) for row in self.misfits]
        return np.maximum(self.samples / lengths, _FEWEST_INDEPENDENT)

    def refined(self) -> "Trajectories":
        """By maximum likelihood: each variable counts by its own misfit, which is known once it is fitted."""
        fit = self
        for _ in range(_TRIES):
            weighted = replace(fit, scales=fit.levels)
            is_exact = np.linalg.norm(weighted.residual(weighted.parameters)) < 1e-6
            fit = weighted if is_exact else refine(weighted)
            if np.ptp(np.log(fit.levels / fit.scales)) < 0.2:
                break
        return fit

    def without_weakest(self, required: Collection[Term], allowance: float) -> "Trajectories | None":
        """Refined without the term that is missed least, to first order. None if none can go.

        `allowance` limits the rise of the sum of squares, as a share of it.
        """
        learned = [
            t for t, fixed in zip(self.equations.terms, self.equations.enforced, strict=True) if not fixed
        ]
        optional = [k for k, term in enumerate(learned) if term not in required and len(learned) > 1]
        factor, parameters = self.directions(), self.parameters
        # Holding parameter k at zero and refitting adds (θ_k / ‖F_k‖)² to the sum of squares.
        optional.sort(key=lambda k: -np.linalg.norm(factor[k]) / abs(parameters[k]))
        allowed = allowance * self.samples.sum()
        for k in [k for k in optional if parameters[k] ** 2 < allowed * factor[k] @ factor[k]][:_TRIES]:
            shifted = parameters - factor @ factor[k] / (factor[k] @ factor[k] or 1) * parameters[k]
            trials = [self.moved_to(np.where(np.arange(len(p)) == k, 0, p)) for p in (shifted, parameters)]
            if not trials[0].is_bounded:
                trials[0] = self.started(trials[0].equations, self.courses)
            if (best := min(trials, key=lambda each: np.log(each.levels).sum())).is_bounded:
                return best.refined()
        return None

    def standard_errors(self) -> Floats:
        """Of the learned coefficients, at the minimum; NaN if the data leave a combination of them free.

        Each sample's own misfit stands for its noise (White's sandwich), times the length of its correlation.
        """
        jacobian, factor = self.jacobian(self.parameters), self.directions()
        if factor.shape[1] < len(factor):
            return np.full(self.learned, math.nan)
        lengths = np.repeat(self.samples / self.independent_samples, [len(c.t) for c in self.courses], axis=0)
        noise = self.residual(self.parameters) * np.sqrt(lengths).ravel()
        freedom = self.samples.sum() / max(self.samples.sum() - len(factor), 1)
        effects = noise[:, None] * (jacobian @ factor) @ factor[: self.learned].T
        return np.linalg.norm(effects, axis=0) * math.sqrt(freedom)

    def _split(self, parameters: Floats) -> tuple[Floats, Floats]:
        coefficients = self.equations.coefficients.copy()
        coefficients[~self.equations.enforced] = parameters[: self.learned]
        return coefficients, parameters[self.learned :].reshape(self.starts.shape)


def _correlation_length(misfit: Floats) -> float:
    """Bartlett's Σ ρ² over all lags, in samples, without those at which ρ could be chance."""
    if not misfit.any():
        return len(misfit)
    correlation = correlate(misfit, misfit) / (misfit @ misfit)
    return float(np.sum(correlation**2, where=np.abs(correlation) > 3.5 / math.sqrt(len(misfit))))
