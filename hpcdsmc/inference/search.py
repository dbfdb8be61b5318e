"""All the minima of χ² that matter.

There are two kinds of false minimum. Damping rises with the cross section in a dilute gas and falls with it
in a hydrodynamic one, so the search starts on both sides. And an oscillation that slips by a whole period
fits better than one that slips by half, so whatever moves its phase is scanned before any descent.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from hpcdsmc.arrays import Floats
from hpcdsmc.inference.descent import ROUGH, Solution, descend, distinct
from hpcdsmc.inference.problem import FitProblem
from hpcdsmc.inference.scans import (
    DIPS,
    best_offsets,
    dips,
    moved,
    offset_coordinate,
    scanned_starts,
    slip,
    stages_of,
)

_HOPELESS = 10  # times the best χ², for a valley before its descent
_SLIP = 2.0  # rad: what moves the phase by less over its range needs no scan


def minima(problem: FitProblem) -> list[Solution]:
    """Best first."""
    free = len(problem.parameters)
    slipping = [index for index in range(len(problem.start)) if slip(problem, index) > _SLIP]
    if not any(index < free for index in slipping):
        found = _from_seeds(problem, [descend(problem, problem.start, ROUGH)])
    else:
        stages = stages_of(problem)
        scanned = [index for index in slipping if index < free]
        seeds = [problem.start, *_seeds(problem, problem.start)]
        starts = [
            problem.start,
            *(start for seed in seeds for start in scanned_starts(stages[0], seed, scanned)),
        ]
        found = _through(stages, starts)
        # A cloud that rings on looks the same a period later.
        if (offset := offset_coordinate(problem)) is not None:
            found += [
                descend(problem, start, ROUGH) for start in best_offsets(stages[0], found[0].point, offset)
            ]
        found = _from_seeds(problem, found)
    if given := [index for index in slipping if index >= free and slip(problem, index) > 2 * _SLIP]:
        stages = stages_of(problem)
        others = _through(stages, scanned_starts(stages[0], found[0].point, given))
        is_better = others[0].chi2 < found[0].chi2 - 1
        found = distinct(problem, found + (_from_seeds(problem, others) if is_better else others))
    return found


def _through(stages: Sequence[FitProblem], starts: Sequence[Floats]) -> list[Solution]:
    for stage in stages:
        found = distinct(stage, [descend(stage, start, ROUGH) for start in starts])
        starts = [solution.point for solution in found]
    return found


def _from_seeds(problem: FitProblem, found: list[Solution]) -> list[Solution]:
    """With the minima in each further valley along the seeds of each parameter."""
    for index in (index for index, each in enumerate(problem.parameters) if each.range.seeds):
        found = found + [descend(problem, start, ROUGH) for start in _valleys(problem, found, index)]
    return distinct(problem, [_unwound(problem, solution) for solution in found])


def _unwound(problem: FitProblem, solution: Solution) -> Solution:
    """With each angle within half a period of its guess."""
    for index, where in enumerate(parameter.range for parameter in problem.parameters):
        angle, guess = where.value(solution.point[index]), problem.parameters[index].start
        if where.period and (turns := round((angle - guess) / where.period)):
            point = moved(solution.point, index, where.coordinate(angle - turns * where.period))
            if problem.chi2(point) < solution.chi2 + 0.1:
                solution = replace(solution, point=point)
    return solution


def _valleys(problem: FitProblem, found: Sequence[Solution], index: int) -> list[Floats]:
    """One solution of the model at each seed, with the other coordinates refitted to first order.

    The residuals are smooth between the seeds even where χ² has two narrow dips, so they are interpolated.
    """
    best, where = min(found, key=lambda solution: solution.chi2), problem.parameters[index].range
    seeds = np.unique([where.coordinate(seed) for seed in where.seeds])
    gap = np.diff(seeds).min()
    seeds = np.sort([*seeds[np.abs(seeds - best.point[index]) > gap / 4], best.point[index]])
    points = [point for seed in seeds if problem.holds(point := moved(best.point, index, seed))]
    if len(points) < 2:
        return []
    seeds = np.array(points)[:, index]
    grid = np.interp(np.linspace(0, len(seeds) - 1, 8 * len(seeds) - 7), range(len(seeds)), seeds)
    others = moved(best.jacobian, index, 0)
    inverse = np.linalg.solve(others.T @ others + np.eye(len(best.point)), others.T)
    residuals = CubicSpline(seeds, [problem.residuals(point) for point in points])(grid)
    moves = -residuals @ inverse.T
    costs = np.sum((residuals + moves @ others.T) ** 2, axis=1)
    return [
        np.clip(moved(best.point + moves[dip], index, grid[dip]), 0, problem.extents)
        for dip in dips(costs)[: DIPS + 1]
        if costs[dip] < _HOPELESS * (best.chi2 + 10)
        and all(abs(each.point[index] - grid[dip]) > gap / 4 for each in found)
    ]


def _seeds(problem: FitProblem, point: Floats) -> list[Floats]:
    """The frequencies of the modes change across the crossover, but not with the sign of an amplitude."""
    first = next((i for i, each in enumerate(problem.parameters) if each.is_collisional), None)
    if first is None:
        return []
    where = problem.parameters[first].range
    seeds = sorted((seed for seed in where.seeds if seed > 0), reverse=True)[1::2]
    return [moved(point, first, where.coordinate(seed)) for seed in seeds]
