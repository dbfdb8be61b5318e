"""The frequencies and the depth of a case's trap at the times of its samples."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.case import Case
from hpcdsmc.case.harmonic_approximation import well_of
from hpcdsmc.physics.experiment import BEFORE, Experiment
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.potentials.potential import Potential

Floats = NDArray[np.float64]

_KNOTS = 24  # the depth of a well takes up to a tenth of a second to find
_ROUNDING = 1e-12  # between the time of a sample and that of an event


class TrapHistory(NamedTuple):
    """NaN where there is no well."""

    omega: Floats  # rad/s; a row each for x, y and z
    mean_omega: Floats  # the geometric mean of the principal frequencies
    depth: Floats  # J; infinite in a closed trap


def trap_history(case: Case, times: Floats) -> TrapHistory:
    """The trap just before each time, so t = 0 has the one that the gas starts in. Sines are left out."""
    if case.experiment is None:
        omega = np.where(times[:, None] > 0, case.trap.omega, case.trap.initial_omega).T
        return TrapHistory(omega, np.cbrt(omega.prod(axis=0)), np.full(len(times), math.inf))
    experiment, mass = _without_sines(case.experiment), case.gas.mass
    instants = [time * (1 - _ROUNDING) if time > 0 else BEFORE for time in times.tolist()]
    potentials = [experiment.potential(time, mass) for time in instants]
    if experiment.lights:
        *omegas, mean_omega, depth = _interpolated_wells(potentials)
        return TrapHistory(np.array(omegas), mean_omega, mass * depth)
    omega = np.sqrt([potential.stiffness for potential in potentials]).T
    omega[:, ~omega.all(axis=0)] = math.nan
    cuts = [experiment.cut.at(time) if experiment.cut else math.inf for time in instants]
    return TrapHistory(omega, np.cbrt(omega.prod(axis=0)), np.where(np.isnan(omega[0]), math.nan, cuts))


def release_time(case: Case) -> float:
    """From when on only gravity acts, by `trap.release` or because all is ramped to zero. Else infinite."""
    if (experiment := case.experiment) is None:
        return math.inf
    release = math.inf
    for time in reversed(experiment.events):
        later = time + 1 if release == math.inf else (time + release) / 2
        if any(_strengths(experiment.potential(each, case.gas.mass)).any() for each in (time, later)):
            break
        release = time
    return release


def samples_until(times: Floats, instant: float) -> int:
    """How many of the times are no later than `instant`."""
    return int(np.searchsorted(times, instant * (1 + _ROUNDING), side="right"))


def samples_before(times: Floats, instant: float) -> int:
    return int(np.searchsorted(times, instant * (1 - _ROUNDING)))


def _without_sines(experiment: Experiment) -> Experiment:
    def steady(schedule: Schedule) -> Schedule:
        return replace(schedule, modulations=())

    return replace(
        experiment,
        harmonics=tuple(
            replace(term, omega=(steady(term.omega[0]), steady(term.omega[1]), steady(term.omega[2])))
            for term in experiment.harmonics
        ),
        lights=tuple(replace(light, power=steady(light.power)) for light in experiment.lights),
        cut=steady(experiment.cut) if experiment.cut else None,
    )


def _strengths(potential: Potential) -> Floats:
    return np.abs([*potential.stiffness, *potential.depths])


def _interpolated_wells(potentials: Sequence[Potential]) -> Floats:
    """Wells at knots that are spread evenly over the trap's change, and straight lines between them."""
    strengths = np.array([_strengths(potential) for potential in potentials])
    larger = np.maximum(strengths[1:], strengths[:-1])
    changes = np.diff(strengths, axis=0) / np.where(larger > 0, larger, 1)
    progress = np.r_[0, np.abs(changes).max(axis=1).cumsum()]
    knots = _knots(changes)
    figures = np.array([_figures(potentials[knot]) for knot in knots])
    return np.array([np.interp(progress, progress[knots], values) for values in figures.T])


def _knots(changes: Floats) -> NDArray[np.intp]:
    """The samples at both ends of each jump, at the sharpest corners, and evenly spread between."""
    sizes = np.abs(changes).max(axis=1)
    jumps = np.flatnonzero(sizes > 0.5)[:_KNOTS]
    gradual = np.r_[0, np.where(sizes > 0.5, 0, sizes).cumsum()]
    even = np.searchsorted(gradual, np.linspace(0, gradual[-1], _KNOTS))
    moving = np.flatnonzero(sizes)
    turns = np.abs(np.diff(changes[moving] / sizes[moving, None], axis=0)).max(axis=1)
    sharpest = np.argsort(-turns)[:_KNOTS]
    corners = moving[sharpest[turns[sharpest] > 0.1]] + 1
    return np.unique(np.r_[even, jumps, jumps + 1, corners, len(changes)])


def _figures(potential: Potential) -> list[float]:
    if (well := well_of(potential)) is None:
        return [math.nan] * 5
    return [*well.axis_omega, math.cbrt(math.prod(well.omega)), well.depth]
