"""Finding learners through their entry points, and holding them to the contract.

A learner's author can run the checks: `hpcdsmc learners --check NAME`.
"""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import EntryPoint, entry_points

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError, suggestion
from hpcdsmc.models.monomials.settings import Option
from hpcdsmc.plugin import CONTRACT_VERSION, Learner, Problem, Segment

GROUP = "hpcdsmc.learners"
MOST_CANDIDATES = 100
Check = Callable[[Learner], str | None]  # how a learner fails, or None

_STEP = 0.02
_TOLERANCE = 0.01  # of each weight


@dataclass(frozen=True)
class Plugin:
    name: str
    package: str
    learner: type[Learner]
    options: Mapping[str, Option]  # with their defaults

    @property
    def summary(self) -> str:
        return (self.learner.__doc__ or "").strip().partition("\n")[0]

    def create(self, options: Mapping[str, Option]) -> Learner:
        """The learner with these options. Text, as from a command line, is read as the default's type."""
        values = {}
        for key, value in options.items():
            if key not in self.options:
                fix = suggestion(key, self.options) if self.options else "It takes none."
                raise InputError(f"the learner {self.name} has no option {key!r}. {fix}")
            values[key] = _typed(key, value, self.options[key])
        try:
            return self.learner(**values)
        except ValueError as error:
            raise InputError(f"the learner {self.name} refuses its options: {error}.") from None
        except Exception as error:
            raise HpcdsmcError(f"the learner {self.name} failed to start: {error!r}.") from error


def installed() -> list[Plugin]:
    """Every learner that loads. Each that does not is named in a warning."""
    plugins = []
    for name in sorted(entry_points(group=GROUP).names):
        try:
            plugins.append(find(name))
        except HpcdsmcError as error:
            warnings.warn(str(error), HpcdsmcWarning, stacklevel=2)
    return plugins


def find(name: str) -> Plugin:
    """Load one learner, and no other."""
    # The bundled learners come first, so that installing a package cannot change what a script computes.
    points = sorted(
        entry_points(group=GROUP, name=name), key=lambda p: (_package(p) != "hpcdsmc", _package(p))
    )
    if not points:
        known = sorted(entry_points(group=GROUP).names)
        raise InputError(f"there is no learner {name!r}. {suggestion(name, known)}")
    for other in points[1:]:
        warnings.warn(
            f"the learner {name} of {_package(other)} is ignored: "
            f"{_package(points[0])} has one of that name.",
            HpcdsmcWarning,
            stacklevel=2,
        )
    try:
        return _load(points[0])
    except (Exception, SystemExit) as error:  # importing a plugin runs its code
        raise HpcdsmcError(
            f"the learner {name} of {_package(points[0])} is broken ({type(error).__name__}: {error}). "
            "Upgrade or uninstall that package."
        ) from error


def propose(learner: Learner, problem: Problem) -> list[Floats]:
    """The learner's candidates, once they are known to be of the right form."""
    name = type(learner).__name__
    try:
        candidates = np.array(learner.fit(problem), float)
    except Exception as error:
        raise HpcdsmcError(f"the learner {name} failed ({type(error).__name__}: {error}).") from error
    if candidates.ndim != 2 or candidates.shape[1] != len(problem.orders) or not len(candidates):
        raise HpcdsmcError(
            f"the learner {name} returned an array of shape {candidates.shape}. "
            f"It must return a list of candidates, each of {len(problem.orders)} weights."
        )
    if not np.isfinite(candidates).all():
        raise HpcdsmcError(f"the learner {name} returned weights that are not finite.")
    return list(candidates[:MOST_CANDIDATES])


def _package(point: EntryPoint) -> str:
    return point.dist.name if point.dist else point.module


def _load(point: EntryPoint) -> Plugin:
    learner = point.load()
    if not (isinstance(learner, type) and callable(getattr(learner, "fit", None))):
        raise TypeError(f"{point.value} is not a class with a method fit")
    if (version := getattr(learner, "contract_version", None)) not in range(1, CONTRACT_VERSION + 1):
        raise TypeError(f"its contract_version is {version!r}, and this hpcdsmc offers {CONTRACT_VERSION}")
    options = {key: parameter.default for key, parameter in inspect.signature(learner).parameters.items()}
    for key, default in options.items():
        if not isinstance(default, Option):
            raise TypeError(f"its option {key} has no bool, int, float or str default")
    return Plugin(point.name, _package(point), learner, options)


def _typed(key: str, value: Option, default: Option) -> Option:
    with suppress(ValueError, KeyError):
        if isinstance(default, bool):
            return {"true": True, "false": False}[str(value).lower()]
        typed = type(default)(str(value))
        if not isinstance(typed, float) or math.isfinite(typed):
            return typed
    raise InputError(f"the option {key} cannot be {value!r}. Give a value like {str(default).lower()}.")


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
    before = str(np.random.get_state())  # noqa: NPY002
    first = propose(learner, problem)
    if str(np.random.get_state()) != before:  # noqa: NPY002
        return "it changes NumPy's global random state."
    for ours, theirs in zip(problem.segments, pristine.segments, strict=True):
        if not (np.array_equal(ours.known, theirs.known) and np.array_equal(ours.columns, theirs.columns)):
            return "it changes the problem's arrays."
    return None if np.array_equal(first, propose(learner, pristine)) else "two calls give different weights."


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
