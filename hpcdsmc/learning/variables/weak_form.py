"""From courses and a library to the system that a learner solves, and from its answers back to SI."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.errors import InputError
from hpcdsmc.learning.proposals import NARROWEST, propose_system, restricted, windowed
from hpcdsmc.learning.variables.library import Library
from hpcdsmc.models import signals
from hpcdsmc.models.variables.courses import Course
from hpcdsmc.models.variables.terms import Symbols, Term, evaluate
from hpcdsmc.plugin import Learner, Measurements, System, SystemSegment

_PER_TIME_SCALE = 12  # even samples
_FEWEST, _MOST = 200, 100_000  # even samples of the longest course, and of all
_WIDEST = 8  # time scales, for half a test function: the bump's own width is a fifth of that
_RUNGS = 3


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of a course without a long gap, on its smooth curves at even times."""

    course: Course
    t: Floats
    values: dict[str, Floats]  # of each symbol


def stretches_of(courses: Sequence[Course], symbols: Symbols) -> list[Stretch]:
    scale = min(course.time_scale for course in courses)
    interval = min(scale / _PER_TIME_SCALE, max(course.duration for course in courses) / _FEWEST)
    if sum(course.duration for course in courses) > _MOST * interval:
        raise InputError(
            f"the data hold over {_MOST / _PER_TIME_SCALE / math.tau:,.0f} of their fastest oscillations. "
            "Use fewer traces, or --until."
        )
    stretches = []
    for course in courses:
        times = signals.even_times(course.t, interval)
        for t in np.split(times, np.flatnonzero(np.diff(covered := _covered(course, times))) + 1):
            if len(t) >= _PER_TIME_SCALE and covered[np.searchsorted(times, t[0])]:
                columns = [*course.states(t, symbols.order).T, *(each.at(t) for each in course.inputs)]
                stretches.append(Stretch(course, t, dict(zip(symbols.all, columns, strict=True))))
    if not stretches:
        raise InputError(
            f"{courses[0].source} has no stretch in which every variable is measured. Fill gaps."
        )
    return stretches


def _covered(course: Course, times: Floats) -> Mask:
    """Whether every variable is measured around each time, closely enough for its curve to bridge."""
    covered = np.ones(len(times), bool)
    for t, _ in course.series():
        gaps = np.concatenate([[np.inf], np.diff(t), [np.inf]])
        longest = max(1.5 * course.time_scale, 3 * np.median(gaps))
        covered &= (
            np.minimum(gaps[np.searchsorted(t, times)], gaps[np.searchsorted(t, times, "right")]) <= longest
        )
    return covered


def pooled(stretches: Sequence[Stretch]) -> dict[str, Floats]:
    return {name: np.concatenate([each.values[name] for each in stretches]) for name in stretches[0].values}


def proposals(
    learner: Learner, library: Library, symbols: Symbols, stretches: Sequence[Stretch]
) -> Iterator[Floats]:
    """Coefficients for the whole library, from several test functions and from the terms up to each degree.

    High powers are so nearly parallel that thresholding cannot find the simple equations among them.
    """
    system, units = _system(library, symbols, stretches)
    widest = min(_WIDEST / system.step, max(len(each.t) for each in stretches) / 3)
    degrees = library.degrees[library.learned]
    for degree in np.unique(degrees.clip(1)):
        offered = degrees <= degree
        for half_width in sorted({max(round(widest / 2**rung), NARROWEST) for rung in range(_RUNGS)}):
            for weights in propose_system(learner, windowed(restricted(system, offered), half_width)):
                coefficients = np.nan_to_num(library.fixed)
                coefficients[np.flatnonzero(library.learned)[offered]] = weights * units[offered]
                yield coefficients


def _system(library: Library, symbols: Symbols, stretches: Sequence[Stretch]) -> tuple[System, Floats]:
    """With each learned term at an rms of one, and the SI coefficient for a weight of one."""
    values, time = pooled(stretches), min(each.course.time_scale for each in stretches)
    spreads = np.array([values[name].std() for name in symbols.variables])
    rows = np.array([symbols.variables.index(term.variable) for term in library.terms])
    sizes = np.array([math.sqrt(np.mean(evaluate(term.product, values)[0] ** 2)) for term in library.terms])
    units, learned = spreads[rows] / time**symbols.order / sizes, library.learned
    scaling = _Scaling(symbols, library.terms, rows, spreads, time, sizes)
    segments = tuple(scaling.segment(each, library.fixed / units) for each in stretches)
    # Damping is weak, so thresholding would drop it first.
    damping = [term.product == ((f"d{term.variable}", 1),) and symbols.order == 2 for term in library.terms]
    names = tuple(term.name for term in compress(library.terms, learned))
    shape = rows[learned], np.zeros(len(names), np.int64), (library.required | damping)[learned]
    step = (stretches[0].t[1] - stretches[0].t[0]) / time
    return System(segments, symbols.variables, names, *shape, step, NARROWEST), units[learned]


@dataclass(frozen=True, eq=False)
class _Scaling:
    symbols: Symbols
    terms: Sequence[Term]
    rows: Ints  # the equation of each term
    spreads: Floats  # of the variables
    time: float
    sizes: Floats  # of the terms

    def segment(self, stretch: Stretch, fixed: Floats) -> SystemSegment:
        course, order, count = stretch.course, self.symbols.order, len(self.spreads)
        scales = np.array([self.spreads, self.spreads / self.time])

        @cache
        def derivatives(k: int) -> Floats:
            slopes = np.zeros((len(stretch.t), 2 * count))
            for j, name in enumerate(self.symbols.state):
                slopes[:, j] = evaluate(self.terms[k].product, stretch.values, name)[1]
            return np.nan_to_num(slopes, posinf=0, neginf=0).reshape(-1, 2, count) * scales / self.sizes[k]

        columns = np.column_stack([evaluate(t.product, stretch.values)[0] for t in self.terms]) / self.sizes
        states = course.states(stretch.t, 2).reshape(-1, 2, count) / scales
        known, slopes = np.zeros((len(states), count, 3)), np.zeros((len(states), count, 3, 2, count))
        # Without its mean, which the trapezoid rule would not quite cancel.
        known[:, :, order] = states[:, 0] - states[:, 0].mean(axis=0)
        slopes[:, :, order, 0] = np.eye(count)
        for k in np.flatnonzero(~np.isnan(fixed)):
            known[:, self.rows[k], 0] -= fixed[k] * columns[:, k]
            slopes[:, self.rows[k], 0] -= fixed[k] * derivatives(k)
        learned = np.flatnonzero(np.isnan(fixed))
        raw = (stretch.t[0] <= course.t) & (course.t <= stretch.t[-1])
        samples = (course.t[raw] - stretch.t[0]) / self.time, course.values[raw] / self.spreads
        measured = Measurements(
            *samples, course.noise / self.spreads, states, slopes, lambda j: derivatives(learned[j])
        )
        return SystemSegment(known, columns[:, learned], measured)
