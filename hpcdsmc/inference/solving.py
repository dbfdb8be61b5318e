"""From a problem to its best solution and the rivals: a rough model searches, and the full one settles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.inference import search
from hpcdsmc.inference.budget import Response
from hpcdsmc.inference.descent import EXACT, FINE, ROUGH, Solution, descend, distinct
from hpcdsmc.inference.goodness import Goodness, goodness
from hpcdsmc.inference.intervals import intervals
from hpcdsmc.inference.problem import FitProblem

RIVAL = 9  # the Δχ² within which another minimum is reported
_MOST_VALLEYS = 6  # of the rough model, that the full one looks into
_MOST_RIVALS = 3
_MIRRORED = 0.5  # the χ² between two solutions' values, below which no data of this kind tell them apart


@dataclass(frozen=True, eq=False)
class Outcome:
    problem: FitProblem  # with its last weights
    best: Solution
    rivals: list[Solution]
    mirrors: list[Solution]  # which give the values that the best does
    goodness: Goodness
    response: Response
    ends: Floats  # of the intervals


def solve(problem: FitProblem) -> Outcome:
    rough = replace(problem, forward=problem.forward.rough())
    rough, found = _reweighted(rough, search.minima(rough), 4)
    found = [descend(rough, each.point, ROUGH) for each in found[:_MOST_VALLEYS]]
    problem = replace(rough, forward=problem.forward)
    found = [descend(problem, each.point, ROUGH, each.jacobian, trusting=True) for each in found]
    for _ in range(3):  # a profile can find its way into a deeper valley
        problem, found, quality = _settled(replace(problem, inflation=1.0), found)
        best, response = found[0], Response(problem, found[0].point)
        spread = intervals(response, best)
        deeper = [each for each in spread.met if each.chi2 < best.chi2 - 0.1 * quality.inflation**2]
        if (lowest := min([best, *deeper], key=lambda each: _handicapped(problem, each))) is best:
            break
        found = [replace(lowest, jacobian=problem.jacobian(lowest.point)), *found]
    low, high = spread.ends.T
    others = [
        other
        for other in found[1:]
        if other.chi2 - best.chi2 < RIVAL * quality.inflation**2
        and ((other.point[: len(low)] < low) | (other.point[: len(low)] > high)).any()
    ]
    rivals: list[Solution] = []
    for other in others:
        if not any(_are_mirrored(problem, other, each) for each in (best, *rivals)):
            rivals.append(other)
    mirrors = [other for other in others if _are_mirrored(problem, other, best)]
    return Outcome(problem, best, rivals[:_MOST_RIVALS], mirrors, quality, response, spread.ends)


def _settled(problem: FitProblem, found: list[Solution]) -> tuple[FitProblem, list[Solution], Goodness]:
    """The best first, at its very minimum."""
    problem, found = _reweighted(problem, found, 2)
    found = [descend(problem, each.point, FINE, each.jacobian, trusting=len(found) == 1) for each in found]
    found = _ranked(problem, distinct(problem, found))
    problem = problem.reweighted(found[0].point)
    best = descend(problem, found[0].point, EXACT, found[0].jacobian)
    quality = goodness(problem, best.point)
    problem = replace(problem, inflation=quality.inflation)
    if quality.inflation > 1 and problem.inputs:
        best = descend(problem, best.point, EXACT)
    return problem, [best, *(replace(each, chi2=problem.chi2(each.point)) for each in found[1:])], quality


def _reweighted(
    problem: FitProblem, found: Sequence[Solution], factor: float
) -> tuple[FitProblem, list[Solution]]:
    """The errors depend on the fitted values, and the fit on the errors. Hopeless valleys are dropped."""
    found = sorted(found, key=lambda each: each.chi2)
    problem = problem.reweighted(found[0].point)
    ceiling = factor * problem.chi2(found[0].point) + 10 * RIVAL
    return problem, [each for each in found if problem.chi2(each.point) < ceiling]


def _handicapped(problem: FitProblem, solution: Solution) -> float:
    """χ², but a scattering length keeps the sign of the case's unless the data reject that."""
    flipped = any(
        parameter.range.form == "signed" and (value < 0) != (parameter.start < 0)
        for parameter, value in zip(problem.parameters, problem.values(solution.point), strict=False)
    )
    return solution.chi2 + RIVAL * problem.inflation**2 * flipped


def _ranked(problem: FitProblem, found: Sequence[Solution]) -> list[Solution]:
    """Of the best one's mirror images, that nearest to the guess comes first."""
    best = min(found, key=lambda each: _handicapped(problem, each))
    alike = [each for each in found if each is best or _are_mirrored(problem, each, best)]
    # From a guess of zero, the positive one.
    best = min(alike, key=lambda each: float(np.sum(np.abs(way := each.point - problem.start) - way / 10)))
    return [best, *(each for each in found if each is not best)]


def _are_mirrored(problem: FitProblem, one: Solution, other: Solution) -> bool:
    """As a tilt and its opposite are, in a trap that is not turned."""
    if not any(each.handle.unit == "rad" or each.range.low < 0 for each in problem.parameters):
        return False
    if not math.isclose(problem.collisionality(one.point), problem.collisionality(other.point), rel_tol=0.05):
        return False
    return float(np.sum((problem.residuals(one.point) - problem.residuals(other.point)) ** 2)) < _MIRRORED
