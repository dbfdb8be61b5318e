"""Putting a problem or a system to a learner of either version, and holding its answers to the contract."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from typing import TypeVar, cast

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning
from hpcdsmc.plugin import Learner, Problem, Segment, System, SystemLearner, SystemSegment

MOST_CANDIDATES = 100
NARROWEST = 3  # samples, in half a test function

Posed = TypeVar("Posed", Problem, System)
Array = TypeVar("Array", Floats, Mask)


def propose(learner: Learner, problem: Problem) -> list[Floats]:
    """The candidates of any learner for one equation. Each keeps the exempt terms."""
    return _enforced(learner, System.of(problem), answers(learner, problem))


def propose_system(learner: Learner, system: System) -> list[Floats]:
    """The candidates of any learner for all equations. Each keeps the exempt terms and the constraints.

    A learner of version 1 fits each equation alone, and its candidates of equal rank are joined. Under
    constraints it only chooses their terms.
    """
    if fits_systems(learner):
        return _enforced(learner, system, answers(learner, system))
    pools = {i: propose(learner, system.problem(i)) for i in np.unique(system.equations)}
    candidates = np.zeros((max(map(len, pools.values())), len(system.names)))
    for i, pool in pools.items():
        candidates[:, system.equations == i] = pool + pool[-1:] * (len(candidates) - len(pool))
    if system.constraints is None:
        return list(candidates)
    matrix, target = system.weak_system()
    return [system.solve(matrix, target, (weights != 0) | system.exempt) for weights in candidates]


def fits_systems(learner: Learner) -> bool:
    """A class that inherits version 2 and overrides only `fit` is of version 1, lest its `fit` be idle."""
    methods = (vars(each).keys() & {"fit", "fit_system"} for each in type(learner).__mro__)
    return getattr(learner, "contract_version", 1) == 2 and "fit_system" in next(filter(None, methods), ())


def answers(learner: Learner, problem: Problem | System) -> list[Floats]:
    """The learner's own candidates, once they are known to be of the right form."""
    name = type(learner).__name__
    try:
        if isinstance(problem, System):
            candidates = np.array(cast(SystemLearner, learner).fit_system(problem), float)
        else:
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


def _enforced(learner: Learner, system: System, candidates: list[Floats]) -> list[Floats]:
    """A candidate that drops an exempt term or breaks a constraint is fitted again, with a warning."""
    suspects = [
        k
        for k, weights in enumerate(candidates)
        if not (weights[system.exempt].all() and system.obeys(weights))
    ]
    if not suspects:
        return candidates
    matrix, target = system.weak_system()
    for k in suspects:
        mended = system.solve(matrix, target, (candidates[k] != 0) | system.exempt)
        # An exempt weight is rightly zero if its column is, or if a constraint says so.
        drops = (system.exempt & (candidates[k] == 0) & (mended != 0) & matrix.any(axis=0)).any()
        if drops or not system.obeys(candidates[k]):
            candidates[k] = mended
            fault = "drops exempt terms" if drops else "breaks constraints"
            warnings.warn(
                f"the learner {type(learner).__name__} {fault}, so hpcdsmc fits those candidates again by "
                "least squares. See `hpcdsmc learners --check`.",
                HpcdsmcWarning,
                stacklevel=1,
            )
    return candidates


def windowed(posed: Posed, half_width: int) -> Posed:
    """For test functions of this half-width, on the segments that can hold one."""
    segments = tuple(part for part in posed.segments if _widest(part) >= half_width)
    return replace(posed, segments=segments, half_width=half_width)


def clamped(half_width: float, segments: Iterable[Segment]) -> int:
    """The nearest half-width for which one of the segments can hold a test function."""
    return min(max(round(half_width), NARROWEST), max(map(_widest, segments)))


def _widest(segment: Segment | SystemSegment) -> int:
    return (len(segment.known) - 3) // 2


def distinct(arrays: Iterable[Array]) -> list[Array]:
    """Each once, in the order in which they first come."""
    return list({each.tobytes(): each for each in arrays}.values())


def restricted(system: System, offered: Mask) -> System:
    """With only the terms `offered`. The weights of the others are zero."""
    indices = np.flatnonzero(offered)

    def narrowed(part: SystemSegment) -> SystemSegment:
        whole = part.measurements
        measured = whole and replace(whole, derivatives=lambda j: whole.derivatives(int(indices[j])))
        return SystemSegment(part.known.copy(), part.columns[:, offered], measured)

    return replace(
        system,
        segments=tuple(map(narrowed, system.segments)),
        names=tuple(compress(system.names, offered)),
        equations=system.equations[offered],
        orders=system.orders[offered],
        exempt=system.exempt[offered],
        constraints=system.constraints and (system.constraints[0][:, offered], system.constraints[1]),
    )
