"""How far a fit can be trusted: its goodness, error bars from the curvature of χ², and profile intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcdsmc.arrays import Floats
from hpcdsmc.inference.noise import SIGNIFICANCE
from hpcdsmc.inference.search import FitProblem, Solution

_CLEAR = 9  # a difference in χ²
_MOST_STEPS = 25  # along one side of a profile


@dataclass(frozen=True)
class Goodness:
    errors_from: str  # "table", "repeats" or "residuals"
    relative_errors: dict[str, float]  # of a typical shot, by axis
    shot_correlation: float  # between the axes of one shot
    chi2: float  # with errors from repeats, that of the mean at each time
    degrees_of_freedom: int
    p_value: float  # of so large a χ²; with errors from residuals, of so smooth a run of them
    is_bad: bool
    inflation: float  # what the error bars of a bad fit were multiplied by
    explains_motion: bool  # whether the model beats constant widths


def goodness(problem: FitProblem, best: Solution) -> Goodness:
    shots, noise = problem.shots, problem.noise
    chi2, freedom = best.chi2, int(shots.measured.sum()) - len(best.point)
    if noise.source == "table":
        p_value = float(special.chdtrc(freedom, chi2))
    elif noise.source == "repeats":
        # The scatter about each mean set the errors, so it says nothing of the model: the lack-of-fit test.
        chi2 = max(chi2 - _chi2_about(problem, shots.means(shots.widths)[shots.groups]), 0.0)
        freedom -= int(noise.freedom)
        p_value = float(special.fdtrc(freedom, noise.freedom, chi2 / freedom))
    else:
        p_value = _chance_of_trend(problem, best)
    weights = noise.errors**-2.0
    constant = np.nansum(weights * shots.widths, axis=0) / np.nansum(weights, axis=0)
    gain = _chi2_about(problem, constant) - best.chi2
    # Errors from the residuals grow with any misfit, but they cannot hide that a constant does better.
    is_bad = p_value < SIGNIFICANCE or (noise.source == "residuals" and gain < -_CLEAR)
    relative = np.nanmedian(noise.errors / problem.widths(best.point), axis=0)
    return Goodness(
        errors_from=noise.source,
        relative_errors=dict(zip(shots.axes, relative.tolist(), strict=True)),
        shot_correlation=float(noise.correlation[0, -1]) if len(shots.axes) > 1 else 0.0,
        chi2=chi2,
        degrees_of_freedom=freedom,
        p_value=p_value,
        is_bad=is_bad,
        inflation=math.sqrt(max(chi2 / freedom, 1)) if is_bad else 1.0,
        explains_motion=gain > _CLEAR,
    )


def _chi2_about(problem: FitProblem, widths: np.ndarray) -> float:
    return float(np.sum(problem.noise.whitened(problem.shots.widths - widths) ** 2))


def _chance_of_trend(problem: FitProblem, best: Solution) -> float:
    """The chance that independent residuals resemble their neighbours in time as much as these do."""
    pulls = np.full(problem.shots.widths.shape, np.nan)
    pulls[problem.shots.measured] = problem.residuals(best.point)
    # Repeats are sorted by size, so each time counts once.
    counts = problem.shots.sums(problem.shots.measured)
    series = [column[~np.isnan(column)] for column in (problem.shots.means(pulls) * np.sqrt(counts)).T]
    squares, pairs = sum(s @ s for s in series), sum(len(s) - 1 for s in series)
    likeness = sum(s[1:] @ s[:-1] for s in series) / squares if squares else 0.0
    return float(special.ndtr(-likeness * math.sqrt(pairs)))


@dataclass(frozen=True, eq=False)
class Intervals:
    """In the parameters' coordinates."""

    covariance: Floats
    intervals: Floats  # [parameter, end] at 95%; NaN where χ² stays low to the end of the range
    lowest: Solution  # of all the points that were met


def uncertainty(problem: FitProblem, best: Solution, inflation: float) -> Intervals:
    one_sigma, wide = inflation * problem.noise.quantiles
    covariance = _covariance(problem.jacobian(best.point), problem.extents)
    sides = [
        _profile(problem, best, covariance, index, direction, wide)
        for index in range(len(best.point))
        for direction in (-1, 1)
    ]
    lowest = min((solution for _, solution in sides), key=lambda solution: solution.chi2)
    return Intervals(covariance * one_sigma**2, np.reshape([end for end, _ in sides], (-1, 2)), lowest)


def _covariance(jacobian: Floats, extents: Floats) -> Floats:
    """A direction that the data do not see gets an error of a hundred times its range, not infinity."""
    _, strengths, directions = np.linalg.svd(jacobian * extents, full_matrices=False)
    root = directions / np.hypot(strengths, 0.01)[:, None] * extents
    return root.T @ root


def _profile(
    problem: FitProblem, best: Solution, covariance: Floats, index: int, direction: int, target: float
) -> tuple[float, Solution]:
    """Where √Δχ² reaches `target` as one coordinate moves and the others follow, and the lowest point met."""
    extent, variance = problem.extents[index], covariance[index, index]
    edge = extent if direction > 0 else 0.0
    step = min(0.6 * target * math.sqrt(variance), extent / 16)
    heading, last, height, lowest = covariance[index] / variance, best, 0.0, best
    for _ in range(_MOST_STEPS):
        if (room := abs(edge - last.point[index])) < 1e-9:
            break
        move = direction * min(step, room)
        here = problem.descend(np.clip(last.point + move * heading, 0, problem.extents), index, 1e-4)
        if (rise := math.sqrt(max(here.chi2 - best.chi2, 0))) >= target:
            return last.point[index] + move * (target - height) / (rise - height), lowest
        lowest = min(lowest, here, key=lambda solution: solution.chi2)
        step = min(step * (2 if rise - height < target / 4 else 1), extent / 8)
        heading, last, height = (here.point - last.point) / move, here, rise
    return math.nan, lowest
