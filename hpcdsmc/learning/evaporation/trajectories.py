"""Least squares on the integrated equations of evaporation, under a prior that keeps the weights small."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.models.evaporation.corrections import TERMS, closure_of
from hpcdsmc.models.evaporation.history import History
from hpcdsmc.models.evaporation.stored import LARGEST_WEIGHT


def _expected(term: str) -> float:
    """The size that a weight is expected to have. It holds what few runs leave open near the theory."""
    place, _, factor = term.partition(": ")
    if place == "temperature":
        return 1.0 if factor == "arms" else 0.07
    return {"detour": 1.0, "filling": 1.0, "draining": 2.5}.get(place, 0.7 if factor == "1" else 1.4)


EXPECTED = np.array([_expected(term) for term in TERMS])
_INDEPENDENT = 4  # values of ln N, and of ln T, that a run is worth: its errors are correlated
_LOST = 2.0  # the miss in ln N and ln T where the model has lost its cloud
_IDLE = 0.01  # a term that moves the misses of a run by less
_STEP = 0.01  # of the expected size, for derivatives


@dataclass(frozen=True, eq=False)
class Linearised:
    """The misses of the integrated equations, and their derivatives by the kept weights over EXPECTED."""

    runs: Sequence[History]
    weights: Floats
    kept: Mask
    misses: list[Floats]
    derivatives: list[Floats]

    @classmethod
    def at(cls, runs: Sequence[History], weights: Floats, kept: Mask) -> "Linearised":
        misses = [_misses(run, weights) for run in runs]
        moves = np.diag(_STEP * EXPECTED)[kept]
        derivatives = [
            np.reshape([_misses(run, weights + move) - own for move in moves], (-1, len(own))).T / _STEP
            for run, own in zip(runs, misses, strict=True)
        ]
        return cls(runs, weights, kept, misses, derivatives)

    def only(self, kept: Mask) -> "Linearised":
        """The weights of the other terms must be zero."""
        return replace(self, kept=kept, derivatives=[each[:, kept[self.kept]] for each in self.derivatives])

    def acting(self) -> Mask:
        """The kept terms that move some run, at their expected size."""
        acting = self.kept.copy()
        acting[self.kept] = (
            np.max([np.linalg.norm(each, axis=0) for each in self.derivatives], axis=0) > _IDLE
        )
        return acting

    @cached_property
    def _stacked(self) -> tuple[Floats, Floats, Floats]:
        return (
            np.concatenate(self.misses),
            np.concatenate(self.derivatives),
            (self.weights / EXPECTED)[self.kept],
        )

    def curvature(self, error: float) -> Floats:
        derivatives = self._stacked[1]
        return derivatives.T @ derivatives / error**2 + np.eye(derivatives.shape[1])

    def step(self, error: float, damping: float = 0) -> Floats:
        """To the best fit, if each independent value has this error."""
        misses, derivatives, sizes = self._stacked
        curvature = self.curvature(error) + damping * np.eye(len(sizes))
        return -np.linalg.solve(curvature, misses @ derivatives / error**2 + sizes).astype(float)

    def moved(self, step: Floats) -> Floats:
        weights = self.weights.copy()
        weights[self.kept] += step * EXPECTED[self.kept]
        return weights.clip(-LARGEST_WEIGHT, LARGEST_WEIGHT)

    def scatter(self, error: float) -> float:
        """Of the independent values about the best fit, allowing for what the fit has absorbed."""
        misses, derivatives, sizes = self._stacked
        absorbed = len(sizes) - np.trace(np.linalg.inv(self.curvature(error)))
        freedom = max(2 * _INDEPENDENT * len(self.runs) - absorbed, 1)
        return float(np.linalg.norm(misses + derivatives @ self.step(error))) / math.sqrt(freedom)

    def surprise(self, error: float) -> float:
        """−2 ln of the evidence for these terms, but for a constant."""
        (misses, derivatives, sizes), step = self._stacked, self.step(error)
        chi2 = np.sum((misses + derivatives @ step) ** 2) / error**2 + np.sum((sizes + step) ** 2)
        return float(chi2 + np.linalg.slogdet(self.curvature(error))[1])

    def left_out(self, index: int, error: float) -> tuple[float, float]:
        """The largest errors of N and T along one run, with the weights that the others give."""
        others = [k for k in range(len(self.runs)) if k != index]
        misses, derivatives = ([each[k] for k in others] for each in (self.misses, self.derivatives))
        start = Linearised([self.runs[k] for k in others], self.weights, self.kept, misses, derivatives)
        weights = refined(start, error, with_same_derivatives=True).weights
        number, temperature = self.runs[index].errors(closure_of(weights)).max(axis=0).tolist()
        return number, temperature

    def cost(self, error: float) -> float:
        misses, _, sizes = self._stacked
        return float(misses @ misses / error**2 + sizes @ sizes)


def refined(current: Linearised, error: float, with_same_derivatives: bool = False) -> Linearised:
    """Gauss and Newton's method. A failed step is shortened most where the runs say least."""
    for _ in range(20):
        step = current.step(error)
        if step @ current.curvature(error) @ step < 0.2:
            break
        for damping in 0, 3, 30, 300:
            weights = current.moved(current.step(error, damping))
            trial = replace(current, weights=weights, misses=[_misses(run, weights) for run in current.runs])
            if trial.cost(error) < current.cost(error):
                break
        else:
            break
        current = trial if with_same_derivatives else Linearised.at(trial.runs, weights, trial.kept)
    return current


def _misses(run: History, weights: Floats) -> Floats:
    misses = np.nan_to_num(np.log(run.predicted(closure_of(weights)) / run.values), nan=-_LOST)
    return misses.clip(-_LOST, _LOST).ravel() * math.sqrt(_INDEPENDENT / len(run.t))
