"""The choice among a learner's proposals: integrate them, refine, drop terms, and leave each trace out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.least_squares import UnfittableError
from hpcdsmc.learning.variables.exchange import exchanges
from hpcdsmc.learning.variables.trajectories import Trajectories
from hpcdsmc.models.variables.courses import Course
from hpcdsmc.models.variables.equations import Equations
from hpcdsmc.models.variables.terms import Term

_FINALISTS = 8
_LEFT_OUT = 6  # sets of terms that are tried without each trace
_DECISIVE = 10  # in the information criterion: odds of 150 to 1
_ROUNDS = 6  # of exchanges
_MOST_HALVINGS = 8  # of the integrator's step

Degrees = Mapping[Term, int]  # of each term of the library


@dataclass(frozen=True, eq=False)
class Criterion:
    """Schwarz's criterion, with Chen and Chen's price for choosing a term from many.

    Each degree beyond the first costs one more, which decides between terms that fit equally well.
    """

    samples: Floats  # (course, variable): the independent ones
    offered: Degrees

    @classmethod
    def among(cls, fits: Sequence[Trajectories], offered: Degrees) -> "Criterion":
        """The closest fit tells how much of a misfit is noise, and how much is a flaw of the equations."""
        return cls(min(fits, key=lambda fit: np.log(fit.levels).sum()).independent_samples, offered)

    def __call__(self, fit: Trajectories, levels: Floats | None = None) -> float:
        misfit = 2 * np.sum(self.samples * np.log(fit.levels if levels is None else levels))
        degrees = sum(max(self.offered[term] - 1, 0) for term in fit.equations.terms)
        return float(misfit + fit.learned * self.price + degrees)

    @property
    def price(self) -> float:
        return math.log(self.samples.sum() * len(self.offered))


@dataclass(frozen=True, eq=False)
class Folds:
    """Each course against the coefficients that all the others give."""

    levels: Floats  # (course, variable)
    delta2: Floats
    coefficients: Floats  # (course, learned term)

    @classmethod
    def of(cls, fit: Trajectories) -> "Folds":
        levels, delta2 = np.full((2, *fit.scales.shape), np.inf)
        coefficients = np.full((len(fit.courses), fit.learned), np.nan)
        for k, course in enumerate(fit.courses):
            rest = np.arange(len(fit.courses)) != k
            others = tuple(compress(fit.courses, rest))
            with suppress(UnfittableError):
                trained = Trajectories(fit.equations, others, fit.starts[rest], fit.scales[rest]).refined()
                tested = Trajectories.started(trained.equations, [course])
                levels[k], delta2[k] = tested.levels[0], course.delta2(tested.equations, tested.starts[0])
                coefficients[k] = trained.parameters[: fit.learned]
        return cls(levels, delta2, coefficients)

    def jackknife(self) -> Floats:
        return self.coefficients.std(axis=0) * math.sqrt(len(self.coefficients) - 1)


def shortlist(
    library: Equations, proposals: Iterable[Floats], courses: Sequence[Course], offered: Degrees
) -> list[Trajectories]:
    """The best proposal with each set of terms, integrated from its fitted start. The best come first."""
    tried: dict[bytes, tuple[Floats, Trajectories]] = {}

    def attempt(coefficients: Floats) -> None:
        if (key := coefficients.tobytes()) not in tried and coefficients[~library.enforced].any():
            equations = library.with_coefficients(coefficients)
            tried[key] = coefficients, Trajectories.started(equations, courses, iterations=3)

    def ranked() -> list[tuple[Floats, Trajectories]]:
        if not (bounded := [pair for pair in tried.values() if pair[1].is_bounded]):
            return []
        criterion = Criterion.among([fit for _, fit in bounded], offered)
        return sorted(bounded, key=lambda pair: criterion(pair[1]))

    for each in (proposals := list(proposals)):
        attempt(each)
    # There are too many combinations to try them all, so change one equation of the best at a time.
    for variable in library.symbols.variables:
        own, order = np.array([term.variable == variable for term in library.terms]), ranked()
        best = order[0][0] if order else proposals[0]
        for each in proposals:
            attempt(np.where(own, each, best))
    distinct: dict[tuple[Term, ...], Trajectories] = {}
    for _, fit in ranked():
        distinct.setdefault(fit.equations.terms, fit)
    return list(distinct.values())


def searched(
    listed: Sequence[Trajectories], library: Equations, required: Sequence[Term], offered: Degrees
) -> list[Trajectories]:
    """The finalists refined, what is left as their terms go one by one, and the best one's exchanges."""
    found: dict[tuple[Term, ...], Trajectories] = {}

    def prune(first: Trajectories) -> None:
        with suppress(UnfittableError):
            for fit in _path(first.refined(), required, offered):
                earlier = found.get(fit.equations.terms)
                if earlier and np.log(earlier.levels / fit.levels).mean() < 0.01:
                    break
                found[fit.equations.terms] = fit

    for finalist in listed[:_FINALISTS]:
        prune(finalist)
    last = None
    for _ in range(_ROUNDS if found else 0):
        criterion = Criterion.among(list(found.values()), offered)
        if (best := min(found.values(), key=criterion)) is last:
            break
        with suppress(UnfittableError):
            for other in exchanges(last := best, library, required, criterion.price):
                if other.equations.terms not in found and other.is_bounded:
                    prune(other)
    return list(found.values())


def _path(first: Trajectories, required: Sequence[Term], offered: Degrees) -> Iterator[Trajectories]:
    criterion, least = Criterion.among([first], offered), math.inf
    allowance = math.expm1(5 * _DECISIVE / criterion.samples.sum())  # wide, as it is held against an estimate
    fit: Trajectories | None = first
    while fit:
        yield fit
        if criterion(fit) > least + _DECISIVE:
            return
        least, fit = min(least, criterion(fit)), fit.without_weakest(required, allowance)


def ranking(fits: Sequence[Trajectories], offered: Degrees) -> list[tuple[float, Trajectories, Folds | None]]:
    """The criterion of refined fits, the best first. With several courses its misfit is of those left out."""
    criterion = Criterion.among(fits, offered)
    fits = sorted(fits, key=criterion)
    if len(fits[0].courses) == 1:
        return [(criterion(fit), fit, None) for fit in fits]
    # Fewer terms may carry over better, however much worse they fit.
    simpler = [fit for k, fit in enumerate(fits) if all(fit.learned < each.learned for each in fits[:k])]
    folds = {fit: Folds.of(fit) for fit in dict.fromkeys([*fits[:_LEFT_OUT], *simpler[:_LEFT_OUT]])}
    return sorted(
        ((criterion(fit, own.levels), fit, own) for fit, own in folds.items()), key=lambda row: row[0]
    )


def polished(fit: Trajectories, courses: Sequence[Course], refine: bool) -> Trajectories:
    """On all samples, and with a step so short that half of it gives the same."""
    fit = replace(fit, courses=tuple(courses))
    for _ in range(_MOST_HALVINGS):
        if fit.is_bounded:
            fit = fit.refined() if refine else Trajectories.started(fit.equations, courses)
        step = min(fit.equations.step, max(np.diff(course.t).max() for course in courses)) / 2
        finer = replace(fit, equations=replace(fit.equations, step=step), scales=fit.levels)
        if not finer.is_bounded:
            return finer
        change = finer.residual(fit.parameters) - replace(fit, scales=fit.levels).residual(fit.parameters)
        if fit.is_bounded and np.mean(change**2) < 0.05**2:
            break
        fit = finer
    return fit
