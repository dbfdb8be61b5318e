"""What every learner must do, as checks that its author can run: `hpcdsmc learners --check NAME`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.learning.learners import propose
from hpcdsmc.plugin import Learner, Problem, Segment

Check = Callable[[Learner], str | None]  # how a learner fails, or None

_STEP = 0.02
_TOLERANCE = 0.01  # of each weight


def check_learner(learner: Learner) -> dict[str, str | None]:
    """Each requirement, with how the learner fails it, or None if it passes."""
    results: dict[str, str | None] = {}
    for requirement, check in _CHECKS.items():
        try:
            results[requirement] = check(learner)
        except HpcdsmcError as error:
            results[requirement] = str(error)
    return results


def _problem(weights: list[float], orders: list[int], lengths: tuple[int, ...] = (1000,)) -> Problem:
    """Sinusoids, whose derivatives are exact. All three known columns carry a part of the equation."""
    rates, segments = 0.7 + 0.6 * np.arange(len(weights)), []
    for k, length in enumerate(lengths):
        t = _STEP * np.arange(length) + 7 * k
        columns = np.sin(np.outer(t, rates))
        right = np.sin(np.outer(t, rates) + np.array(orders) * np.pi / 2) * rates ** np.array(orders)
        first, second = np.cos(1.1 * t), np.sin(0.9 * t)
        zeroth = right @ weights + 1.1 * np.sin(1.1 * t) + 0.81 * second
        segments.append(Segment(np.column_stack([zeroth, first, second]), columns))
    return Problem(tuple(segments), np.array(orders), np.zeros(len(weights), bool), _STEP, 40)


def _misses(learner: Learner, problem: Problem, truth: list[float]) -> str | None:
    candidates = propose(learner, problem)
    if any(np.allclose(weights, truth, rtol=_TOLERANCE, atol=0) for weights in candidates):
        return None
    return f"no candidate is {truth} to {_TOLERANCE:.0%}, with exact zeros. The first is {candidates[0]}."


def _recovers(truth: list[float], orders: list[int], lengths: tuple[int, ...] = (1000,)) -> Check:
    return lambda learner: _misses(learner, _problem(truth, orders, lengths), truth)


def _keeps_exempt(learner: Learner) -> str | None:
    problem = replace(_problem([1, 1e-7, 0, -2], [0] * 4), exempt=np.array([False, True, False, False]))
    dropped = any(weights[1] == 0 for weights in propose(learner, problem))
    return "a candidate drops an exempt term whose weight is 1e-7." if dropped else None


def _solves_all_exempt(learner: Learner) -> str | None:
    truth = [1, 0.01, -2]
    return _misses(learner, replace(_problem(truth, [0] * 3), exempt=np.ones(3, bool)), truth)


def _uses_every_segment(learner: Learner) -> str | None:
    """Each of two terms is present in only one segment."""
    segments = []
    for weights in [1.0, 0.0], [0.0, -2.0]:
        (segment,) = _problem(weights, [0, 0]).segments
        segments.append(Segment(segment.known, segment.columns * np.not_equal(weights, 0)))
    return _misses(learner, replace(_problem([0, 0], [0, 0]), segments=tuple(segments)), [1, -2])


def _survives_edges(learner: Learner) -> str | None:
    propose(learner, _problem([1.0] * 12, [0] * 12, (83,)))
    problem = _problem([1, 0, -2], [0] * 3)
    (segment,) = problem.segments
    propose(learner, replace(problem, segments=(Segment(segment.known, segment.columns[:, [0, 0, 2]]),)))
    return None


def _is_pure(learner: Learner) -> str | None:
    problem, pristine = (_problem([1, 0, -2], [0, 1, 0]) for _ in range(2))
    before = _global_random_state()
    first = propose(learner, problem)
    if _global_random_state() != before:
        return "it changes NumPy's global random state."
    for ours, theirs in zip(problem.segments, pristine.segments, strict=True):
        if not (np.array_equal(ours.known, theirs.known) and np.array_equal(ours.columns, theirs.columns)):
            return "it changes the problem's arrays."
    return None if np.array_equal(first, propose(learner, pristine)) else "two calls give different weights."


def _global_random_state() -> str:
    return str(np.random.get_state())  # noqa: NPY002


_CHECKS: dict[str, Check] = {
    "finds a sparse equation": _recovers([1, 0, -2, 0, 0, 0.5], [0] * 6),
    "takes the columns' derivatives": _recovers([1, -0.5, 0, 0, 0.8, 0], [0, 1, 1, 0, 2, 2]),
    "fits a single term": _recovers([1.5], [0]),
    "does not join segments": _recovers([1, 0, -2, 0], [0, 0, 1, 0], (400, 300, 500)),
    "uses every segment": _uses_every_segment,
    "keeps exempt terms": _keeps_exempt,
    "solves a problem in which all terms are exempt": _solves_all_exempt,
    "survives more terms than test functions, and equal columns": _survives_edges,
    "is repeatable, and has no side effects": _is_pure,
}
