"""The equations of evaporation as a learner's problem, linear in the corrections."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.kernels import evaporation as kernel
from hpcdsmc.kernels.evaporation import Closure, Drive
from hpcdsmc.learning.evaporation.trajectories import EXPECTED
from hpcdsmc.learning.proposals import propose
from hpcdsmc.models.evaporation.corrections import CONSTANTS, closure_of
from hpcdsmc.models.evaporation.course import sampled
from hpcdsmc.models.evaporation.history import History
from hpcdsmc.models.evaporation.nodes import nodes
from hpcdsmc.plugin import Learner, Problem, Segment

_SAMPLES = 241  # of each run, whose length counts as 1
_HALF_WIDTHS = (30, 60, 100)  # samples
_NUDGE = np.array([0, 1e-3])  # of a state


class _Sample(NamedTuple):
    """Rates are per unit of place."""

    state: Floats
    rates: Floats  # [way, ln N or ln E]
    warmer: Floats  # the derivative of their sum by ln E
    capacity: float  # d ln E/d ln T
    factors: Floats


def proposals(
    runs: Sequence[History], about: Floats, offered: Mask, exempt: Mask, learner: Learner
) -> Iterator[Mask]:
    """Sets of terms, from the equations as linearised `about` these weights."""
    first, closure = len(CONSTANTS), closure_of(about)
    own, sizes = offered[first:], EXPECTED[first:]
    segments = tuple(
        Segment(
            each.known + np.outer(each.columns @ about[first:], (1, 0, 0)), (each.columns * sizes)[:, own]
        )
        for run in runs
        for each in _segments(run, closure)
    )
    if not (segments and own.any()):
        return
    for half_width in _HALF_WIDTHS:
        problem = Problem(
            segments, np.zeros(own.sum(), np.int64), exempt[first:][own], 1 / (_SAMPLES - 1), half_width
        )
        for weights in propose(learner, problem):
            kept = exempt.copy()
            kept[first:][own] |= weights != 0
            yield kept


def _segments(run: History, closure: Closure) -> list[Segment]:
    """The equations of ln N and of ln(E/N), which share their weights.

    A correction to the temperature changes the energy that the data stand for, and all rates with it.
    """
    evaporation = run.evaporation
    knots, (at, records, _) = evaporation.drive.knots[:, kernel.TIME], evaporation.steps(closure)
    if len(at) < 2 or min(at[-1], run.t[-1]) <= run.t[0]:
        return []
    times = np.linspace(run.t[0], min(at[-1], run.t[-1]), _SAMPLES)
    number, temperature = (np.exp(np.interp(times, run.t, np.log(each))) for each in run.values.T)
    thermal = temperature * run.thermal_per_kelvin
    own = sampled(at, records[:, [kernel.NUMBER, kernel.ENERGY, kernel.THERMAL]], times).T
    guesses = np.log(np.column_stack([number, own[1] * number / own[0] * thermal / own[2]]))
    before = np.searchsorted(knots, times).clip(1, len(knots) - 1) - 1
    before[0] = np.searchsorted(knots, times[0], side="right") - 1
    spans, fit = np.diff(knots)[before], evaporation.start[1].copy()
    places = zip(before.tolist(), ((times - knots[before]) / spans).tolist(), guesses, thermal, strict=True)
    found = [_matched(evaporation.drive, closure, fit, *each) for each in places]
    states, rates, warmer, capacity, factors = (np.array(each) for each in zip(*found, strict=True))
    per_length = (times[-1] - times[0]) / spans
    rates, warmer = rates * per_length[:, None, None], warmer * per_length[:, None]
    leaving = rates[:, : kernel.LOSS]
    excess = np.outer(leaving[:, :, 0].sum(axis=1) * thermal * np.exp(states[:, 0] - states[:, 1]), (0, 1))
    rows = np.concatenate([leaving, excess[:, None], -(warmer * capacity[:, None])[:, None]], axis=1)
    columns = rows[:, :, None, :] * factors[:, None, :, None]
    shifts = capacity[:, None] * factors
    columns[:, kernel.THERMOMETER, :, 1] += np.gradient(shifts, 1 / (_SAMPLES - 1), axis=0)
    known = np.stack([-rates.sum(axis=1), states, 0 * states], axis=1)
    if not (np.isfinite(known).all() and np.isfinite(columns).all()):
        return []
    mixes = np.array([(1, 0), (-1, 1)])
    return [Segment(known @ mix, (columns @ mix).reshape(_SAMPLES, -1)) for mix in mixes]


def _matched(
    drive: Drive, closure: Closure, fit: Floats, knot: int, part: float, state: Floats, thermal: float
) -> _Sample:
    """With the energy of `state` moved until it has this k_BT/m."""
    rates, records = np.empty((2, kernel.WORK + 1, 2)), np.empty((2, kernel.RECORDED))
    for _ in range(6):
        for k in 1, 0:
            kernel.evaluate(
                drive, nodes(), closure, knot, part, state + k * _NUDGE, fit, rates[k], records[k]
            )
        read, warmer = records[:, kernel.THERMAL].tolist()
        capacity = _NUDGE[1] * read / (warmer - read) if warmer > read > 0 else 1.0
        if not (read > 0 and abs(missing := thermal / read - 1) > 1e-3):
            break
        state[1] += np.clip(capacity * missing, -0.2, 0.2)
    change = (rates[1] - rates[0]).sum(axis=0) / _NUDGE[1]
    return _Sample(state, rates[0], change, capacity, records[0, kernel.FIRST_FACTOR :])
