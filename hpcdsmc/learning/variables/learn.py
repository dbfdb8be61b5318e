"""From traces to a model of named variables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import combinations, compress

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.learning import learners
from hpcdsmc.learning.least_squares import UnfittableError
from hpcdsmc.learning.strays import stray_warnings
from hpcdsmc.learning.variables import selection
from hpcdsmc.learning.variables.library import Choices, Library
from hpcdsmc.learning.variables.selection import Folds
from hpcdsmc.learning.variables.trajectories import Trajectories
from hpcdsmc.learning.variables.weak_form import pooled, proposals, stretches_of
from hpcdsmc.models.monomials.settings import Option
from hpcdsmc.models.variables.courses import FEWEST_SAMPLES, MOST_SAMPLES, STEPS_PER_TIME_SCALE, Course
from hpcdsmc.models.variables.equations import Equations
from hpcdsmc.models.variables.inputs import check_units, unit_of
from hpcdsmc.models.variables.model import VariablesModel
from hpcdsmc.models.variables.stored import MOST_TRACES
from hpcdsmc.models.variables.terms import Symbols
from hpcdsmc.trace import Trace

_MOST_VALUES = 500_000  # which keeps the model's file under its limit
_SEARCHED = 1000  # samples of a course, from which on the search skips some
_RIVAL = 4  # in the information criterion: odds of 7 to 1
_POOR = 0.2  # Δ2
_DEPENDENT = 1e-4  # of a variable's spread: what is left of one that the others make up


def learn_variables(
    traces: Sequence[Trace],
    symbols: Symbols,
    choices: Choices,
    learner: str,
    options: Mapping[str, Option],
    end: float,
    refine: bool,
) -> VariablesModel:
    plugin = learners.create(learner, options)
    courses, units = _courses(traces, symbols, end)
    if not choices.terms:
        _check_independent(courses, symbols)
    stretches = stretches_of(courses, symbols)
    library = Library.of(symbols, choices, pooled(stretches))
    remarks = [text for trace in traces for text in stray_warnings(trace, symbols.variables, end)]
    if library.redundant:
        names = ", ".join(repr(term.name) for term in library.redundant)
        remarks.append(f"left out, since on these data the other terms make it up: {names}.")
    step = min(course.time_scale for course in courses) / STEPS_PER_TIME_SCALE
    offered = Equations(symbols, library.terms, np.nan_to_num(library.fixed), ~library.learned, step)
    required = list(compress(library.terms, library.required))
    degrees = dict(zip(library.terms, library.degrees.tolist(), strict=True))
    proposed = proposals(plugin, library, symbols, stretches)
    fits = selection.shortlist(offered, proposed, [_thinned(course, step) for course in courses], degrees)
    ranked: list[tuple[float, Trajectories, Folds | None]] = [(0.0, fit, None) for fit in fits[:1]]
    if refine and (fits := selection.searched(fits, offered, required, degrees)):
        ranked = selection.ranking(fits, degrees)
    for k, (score, fit, folds) in enumerate(ranked):
        with suppress(UnfittableError):
            if not (best := selection.polished(fit, courses, refine)).is_bounded:
                continue
            errors = np.full(len(best.equations.terms), math.nan)
            if refine:
                errors[~best.equations.enforced] = _errors(best, folds)
            rivals = [other for own, other, _ in ranked[k + 1 :] if own < score + _RIVAL]
            return VariablesModel(
                equations=best.equations,
                standard_errors=errors,
                courses=best.courses,
                starts=best.starts,
                left_out=folds.delta2 if folds else None,
                units=units,
                learner=learner,
                settings=_settings(choices, options, refine),
                warnings=(*remarks, *_warnings(best, errors, folds, rivals)),
            )
    raise HpcdsmcError(
        f"every model that {learner} found for {courses[0].source} diverges within the training time. "
        "Try the other --order, other terms, or a shorter time with --until."
    )


def _courses(traces: Sequence[Trace], symbols: Symbols, end: float) -> tuple[list[Course], dict[str, str]]:
    """And the unit of each variable and input."""
    names = symbols.variables + symbols.inputs
    samples = sum(int(np.sum(np.less_equal(trace.t, end))) for trace in traces)
    most = min(MOST_SAMPLES, _MOST_VALUES // (1 + len(names) + len(symbols.inputs)))
    if len(traces) > MOST_TRACES or samples > most:
        raise InputError(f"the limits are {MOST_TRACES} traces and {most:,} samples in all. Give fewer.")
    units = {name: max(unit_of(trace, name) for trace in traces) for name in names}
    for trace in traces:
        check_units(units, trace)
    courses = [Course.of(trace, symbols, end) for trace in traces]
    for one, other in combinations(courses, 2):
        if one.repeats(other):
            raise InputError(
                f"{one.source} and {other.source} hold the same data, which would count twice. Give one."
            )
    for k, name in enumerate(symbols.variables):
        if all(course.spread[k] < 1.5 * course.noise[k] for course in courses):
            raise InputError(
                f"{courses[0].source}: {name} hardly moves beyond its scatter from sample to sample. "
                "Leave it out, or sample more densely."
            )
    for k, name in enumerate(symbols.inputs):
        if not np.ptp(np.concatenate([course.inputs[k].at(course.t) for course in courses])):
            raise InputError(
                f"the input {name} never changes, so its effect cannot be learned. Leave it out."
            )
    return courses, units


def _check_independent(courses: Sequence[Course], symbols: Symbols) -> None:
    values = np.vstack([course.values for course in courses])
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < FEWEST_SAMPLES:
        return
    values = values - values.mean(axis=0)
    rests = np.abs(np.linalg.qr(values)[1].diagonal())
    if name := next(compress(symbols.variables, rests < _DEPENDENT * np.linalg.norm(values, axis=0)), None):
        raise InputError(
            f"{courses[0].source}: {name} is a linear function of the other variables, so their terms cannot "
            "be told apart. Leave it out, or list the terms with --terms."
        )


def _settings(choices: Choices, options: Mapping[str, Option], refine: bool) -> dict[str, object]:
    """In the types of JSON."""
    texts = {key: str(value) for key, value in options.items()}
    fixed = {term: float(value) for term, value in choices.fix.items()}
    return {"options": texts, "refine": bool(refine)} | asdict(choices) | {"fix": fixed}


def _thinned(course: Course, step: float) -> Course:
    """Without samples that are far denser than the search needs."""
    fewest = np.isfinite(course.values).sum(axis=0).min()
    stride = int(min(fewest / _SEARCHED, step / np.median(np.diff(course.t))))
    if stride < 2:
        return course
    rows = np.union1d(0, [k for own in course.values.T for k in np.flatnonzero(~np.isnan(own))[::stride]])
    return replace(course, t=course.t[rows], values=course.values[rows])


def _errors(fit: Trajectories, folds: Folds | None) -> Floats:
    """A fit absorbs most of a correlated misfit, which only the scatter between traces then shows."""
    errors = fit.standard_errors()
    if folds and (fit.independent_samples < fit.samples / 2).any():
        return np.where(folds.jackknife() > errors, folds.jackknife(), errors)
    return errors


def _warnings(
    fit: Trajectories, errors: Floats, folds: Folds | None, rivals: Sequence[Trajectories]
) -> Iterator[str]:
    equations, names = fit.equations, fit.equations.symbols.variables
    for k, (course, start) in enumerate(zip(fit.courses, fit.starts, strict=True)):
        limit, own = np.maximum(_POOR, 1.5 * course.noise / course.spread), course.delta2(equations, start)
        if (own > limit).any():
            worst = (own / limit).argmax()
            yield (
                f"the model follows {course.source} poorly: Δ2 of {names[worst]} is {own[worst]:.0%}. "
                "It may need the other --order, another variable or input, or other terms."
            )
        elif folds and (folds.delta2[k] > limit).any():
            yield f"the other traces do not predict {course.source}, so the model may not carry over."
    if weak := list(compress(equations.terms, np.abs(equations.coefficients) < 2 * errors)):
        yield f"within two error bars of zero: {', '.join(repr(term.name) for term in weak)}."
    for rival in [each for each in rivals if not set(each.equations.terms) >= set(equations.terms)][:1]:
        theirs, ours = (
            ", ".join(repr(term.name) for term in one.terms if term not in other.terms)
            for one, other in ((rival.equations, equations), (equations, rival.equations))
        )
        change = f"with {theirs} in place of {ours}" if theirs else f"without {ours}"
        yield f"the data do not settle the terms: a model {change} is nearly as good."
