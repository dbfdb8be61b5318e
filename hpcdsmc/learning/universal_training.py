"""From the traces of many traps to a universal model: fit each form, and keep the simplest good one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.learning.proposals import NARROWEST, distinct, propose
from hpcdsmc.models.moments.closure import CORRECTIONS, GAS, NUMERICAL, ORDERS, POSITIVE, Closure, Order
from hpcdsmc.models.moments.example import FINEST_DELTA2, Example, of_the_gas
from hpcdsmc.models.moments.universal import MOST_TRACES, Form, Trial, UniversalModel
from hpcdsmc.plugin import Learner, Problem, Segment

FEWEST_TRAPS = 3

_START = GAS | dict.fromkeys(CORRECTIONS, 0.0) | NUMERICAL
_NAMES = np.array(list(_START))
_REQUIRED = ~np.isin(_NAMES, CORRECTIONS)
_OF_RUNS = np.isin(_NAMES, list(NUMERICAL))
_PRIOR = 0.3  # the misfit for moving a parameter by one, which holds those that the data do not
# At order 6 kinetic theory has converged for small motions, so its rates are held closely.
_PRIORS_OF_ORDER_6 = {"stress": 90, "shear": 9, "heat": 9, "higher": 9}
_REACH = 4.0  # the furthest that a parameter may move
_NUDGE = 1e-6
_TOLERANCE = 1.01  # a simpler form wins unless its rms misfit is this much larger
_MOST_PROPOSALS = 3


@dataclass(frozen=True, eq=False)
class _Fit:
    """A parameter is how far a coefficient is from its start or, for a positive one, the logarithm."""

    examples: Sequence[Example]
    order: Order
    free: Mask
    parameters: Floats

    def closure(self, parameters: Floats) -> Closure:
        shifts = zip(_START.items(), parameters.clip(-_REACH, _REACH).tolist(), self.free, strict=True)
        values = {
            name: start * math.exp(shift) if name in POSITIVE else start + shift
            for (name, start), shift, free in shifts
            if free or shift or name not in CORRECTIONS
        }
        return Closure(self.order, values)

    @property
    def prior(self) -> Floats:
        firm = _PRIORS_OF_ORDER_6 if self.order == 6 else {}
        return np.array([firm.get(name, _PRIOR) for name in _NAMES])

    def restricted(self, free: Mask) -> "_Fit":
        """With fewer parameters, near their best values."""
        return replace(self, free=free, parameters=self.step(free, [True] * len(self.examples)))

    @cached_property
    def misfits(self) -> list[Floats]:
        closure = self.closure(self.parameters)
        return [example.misfit(closure) for example in self.examples]

    @property
    def diverges(self) -> bool:
        return not all(np.isfinite(misfit).all() for misfit in self.misfits)

    @cached_property
    def slopes(self) -> list[Floats]:
        """For each example, [time, width, parameter]."""
        slopes = [np.zeros((*misfit.shape, len(_NAMES))) for misfit in self.misfits]
        has_viscosity = any(example.has_viscosity for example in self.examples)
        for k in np.flatnonzero(self.free & (has_viscosity | ~_OF_RUNS)):
            nudged = replace(self, parameters=self.parameters + _NUDGE * (np.arange(len(_NAMES)) == k))
            for slope, before, after in zip(slopes, self.misfits, nudged.misfits, strict=True):
                slope[:, :, k] = (after - before) / _NUDGE
        return slopes

    def step(self, free: Mask, used: Sequence[bool]) -> Floats:
        """The parameters after a Gauss-Newton step on the `used` examples. Only the `free` are not zero."""
        slope = _rows([each for each, kept in zip(self.slopes, used, strict=True) if kept])
        misfit = np.concatenate([each.ravel() for each, kept in zip(self.misfits, used, strict=True) if kept])
        columns, parameters = slope[:, free], np.zeros(len(_NAMES))
        normal = columns.T @ columns + np.diag(self.prior[free] ** 2)
        parameters[free] = np.linalg.solve(normal, columns.T @ (slope @ self.parameters - misfit))
        return parameters


@dataclass(frozen=True, eq=False)
class _Candidate:
    fit: _Fit
    errors: Floats  # of each example: Δ2 of its worst width, predicted without its trap
    score: float  # the rms of those predictions' misfits, in which a noisy width counts for less

    @property
    def form(self) -> Form:
        corrections = ", ".join(_NAMES[self.fit.free & ~_REQUIRED])
        median, worst = float(np.median(self.errors)), float(self.errors.max())
        return Form(order=self.fit.order, corrections=corrections, median_delta2=median, worst_delta2=worst)


def train(examples: Sequence[Example], learner: Learner, learner_name: str) -> UniversalModel:
    """Examples that are not `of_the_gas` teach only their own viscosity, once the gas is known."""
    if len(examples) > MOST_TRACES:
        raise InputError(f"there are {len(examples):,} traces, and the limit is {MOST_TRACES:,}. Give fewer.")
    given, examples = examples, of_the_gas(examples)
    apart = [each for each in given if each not in examples]
    traps = _traps(examples)
    candidates = [each for each in _candidates(examples, traps, learner) if math.isfinite(each.score)]
    if not candidates:
        raise HpcdsmcError("every universal model diverges on a trace. Leave out the most violent quenches.")
    candidates.sort(key=lambda each: (each.fit.order, each.fit.free.sum(), each.score))
    enough = _TOLERANCE * min(each.score for each in candidates)
    chosen = next(each for each in candidates if each.score <= enough or each.errors.max() <= FINEST_DELTA2)
    trials = tuple(
        Trial(source=each.record.source, delta2=error, noise_floor=each.noise_floor, **dict(each.conditions))
        for each, error in zip(examples, chosen.errors.tolist(), strict=True)
    )
    forms = tuple(each.form for each in candidates)
    fit = chosen.fit
    if apart and not (start := replace(fit, examples=apart, free=_OF_RUNS)).diverges:
        fit = _refined(start)
    closure = replace(chosen.fit.closure(fit.parameters), rate_error=_rate_error(chosen.fit))
    return UniversalModel(closure, learner_name, forms, trials)


def _rate_error(fit: _Fit) -> float:
    """The rms of the factor on all rates that each example would like best, weighted by how much it tells.

    It holds the examples' noise too, so it errs on the safe side.
    """
    slopes = [slope[:, :, list(_NAMES).index("stress")].ravel() for slope in fit.slopes]
    weights = np.array([slope @ slope for slope in slopes]) + 1e-9
    wishes = (
        np.array([slope @ each.ravel() for slope, each in zip(slopes, fit.misfits, strict=True)]) / weights
    )
    return min(math.sqrt(np.average(wishes**2, weights=weights)), 1.0)


def _traps(examples: Sequence[Example]) -> Ints:
    """A number for each example, which those of the same shape of trap share."""
    ratios = np.round(np.log([example.conditions.aspect_ratio for example in examples]), 3)
    shapes, traps = np.unique(ratios, return_inverse=True)
    if len(shapes) < FEWEST_TRAPS:
        raise InputError(
            f"universal is validated over traps, so it needs at least {FEWEST_TRAPS} aspect ratios, and "
            f"these traces have {len(shapes)}. Give a study, or learn one trap with --strategy pi."
        )
    return traps


def _candidates(examples: Sequence[Example], traps: Ints, learner: Learner) -> Iterator[_Candidate]:
    """Each order with all corrections, with none, and with those that the learner proposes."""
    everything, parameters = np.ones_like(_REQUIRED), np.zeros(len(_NAMES))
    for order in ORDERS:
        if (start := _Fit(examples, order, everything, parameters)).diverges:
            continue
        full = _refined(start)
        for free in distinct([_REQUIRED, *_proposals(full, learner), everything]):
            if not (guess := full.restricted(free)).diverges:
                yield _held_out(_refined(guess), traps)


def _refined(start: _Fit) -> _Fit:
    """At the nearest minimum of the misfit. The start must not diverge."""
    latest, free, prior = [start], start.free, start.prior[start.free]

    def at(values: Floats) -> _Fit:
        parameters = start.parameters.copy()
        parameters[free] = values
        if not np.array_equal(parameters, latest[0].parameters):
            latest[0] = replace(start, parameters=parameters)
        return latest[0]

    result = least_squares(
        lambda values: np.concatenate([*(misfit.ravel() for misfit in at(values).misfits), prior * values]),
        start.parameters[free],
        lambda values: np.vstack([_rows(at(values).slopes)[:, free], np.diag(prior)]),
        ftol=3e-3,
        x_scale=np.minimum(1, 3 / prior),
        max_nfev=20,
    )
    return at(result.x)


def _proposals(fit: _Fit, learner: Learner) -> list[Mask]:
    """The sets of corrections that the learner picks, when the widths are linearised in the parameters."""
    active = _rows(fit.slopes).any(axis=0)
    segments = []
    for example, misfit, slope in zip(fit.examples, fit.misfits, fit.slopes, strict=True):
        for axis, measured in enumerate(~np.isnan(example.record.widths.T)):
            columns = slope[measured, axis]
            target = columns @ fit.parameters - misfit[measured, axis]
            segments.append(Segment(np.outer(target, [1, 0, 0]), columns[:, active]))
    # No column is differentiated, so the samples need not be even in time: the test functions only smooth.
    problem = Problem(tuple(segments), np.zeros(active.sum(), np.int64), _REQUIRED[active], 1.0, NARROWEST)
    return [
        _REQUIRED | np.isin(_NAMES, _NAMES[active][weights != 0])
        for weights in (propose(learner, problem)[:_MOST_PROPOSALS] if active.any() else ())
    ]


def _held_out(fit: _Fit, traps: Ints) -> _Candidate:
    """Leave each trap out in turn. One Gauss-Newton step from the whole fit stands in for fitting again."""
    closures = [fit.closure(fit.step(fit.free, (traps != trap).tolist())) for trap in range(traps.max() + 1)]
    pairs = [(example, closures[trap]) for example, trap in zip(fit.examples, traps, strict=True)]
    squares = [np.sum(example.misfit(closure) ** 2) for example, closure in pairs]
    return _Candidate(
        fit, np.array([example.error(closure) for example, closure in pairs]), math.sqrt(np.mean(squares))
    )


def _rows(slopes: Sequence[Floats]) -> Floats:
    return np.concatenate([slope.reshape(-1, len(_NAMES)) for slope in slopes])
