"""Error bars from the curvature of χ², and intervals from its profile."""

import math
from dataclasses import dataclass

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.inference.problem import FitProblem, Solution

_MOST_STEPS = 25  # along one side of a profile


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
