"""What a case does to its gas, at knots along its ramps: the well, the cross section and the losses."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.setup import Setup
from hpcdsmc.errors import InputError
from hpcdsmc.kernels.evaporation import Drive
from hpcdsmc.kernels.survey import LEVELS, PER_DEPTH, survey
from hpcdsmc.models.evaporation.depths import ceiling_of, table_of
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.physics.cross_section import WithAngles, collision_energy
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.quantum import SIGNS
from hpcdsmc.physics.schedule import BEFORE, around
from hpcdsmc.potentials.gaussian_beam import GaussianBeam
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.processes.heating import Heating
from hpcdsmc.processes.loss import Loss

_INTERVALS = 24  # shared among the stretches in which something changes
_MOST_STRETCHES = 60  # the rows of a longer table are thinned out
_FEWEST_INTERVALS = 8  # of a stretch that takes all that time, beside however many short ones
_LARGEST_CHANGE, _MOST_HALVINGS = 0.3, 3  # of a ramped value in an interval, which is otherwise halved
_OVERLOOKED = 0.1  # of a ramped value, between the knots
_HEIGHTS = (np.arange(LEVELS) / PER_DEPTH) ** 2  # over the depth
_TAIL = 8 / 7  # g²/2 of a collision that ends in evaporation, over the depth, when that is 7 k_BT


class Knots(NamedTuple):
    """From the trap that the gas starts in. A jump has two at one time."""

    times: list[float]
    instants: list[float]  # at which the setup is read
    potentials: tuple[Potential, ...]


class Wells(NamedTuple):
    """At each knot. The names are those of kernels.evaporation."""

    depth: Floats  # J/kg; 0 where the trap holds nothing
    narrowness: Floats
    gravity: Floats
    log_volumes: Floats
    arms: Floats
    power: float


def drive_of(case: Case, knots: Knots) -> Drive:
    """At all knots, or until the trap holds nothing."""
    gas, setup, (times, instants, potentials) = case.gas, case.setup, knots
    wells = _surveyed(potentials) if setup.parts(GaussianBeam) else _cut(case, potentials, instants)
    held = len(times) if wells.depth.all() else max(int(np.argmin(wells.depth > 0)), 1)
    # The first knot without a well keeps the last one's shape, so that the gas spills as the depth vanishes.
    shapes = np.arange(min(held + 1, len(times))).clip(max=held - 1)
    instants, depth = instants[: len(shapes)], wells.depth[: len(shapes)]
    heating = 3 * Boltzmann / gas.mass * sum(each.rate for each in setup.parts(Heating))
    table = np.column_stack(
        [
            times[: len(shapes)],
            depth,
            wells.narrowness[shapes],
            wells.gravity[shapes],
            _cross_sections(case, instants, np.sqrt(2 * _TAIL * wells.depth[shapes])),
            _losses(case, instants),
            np.full(len(shapes), heating),
        ]
    )
    states, sign = (gas.mass / (math.tau * hbar)) ** 3, SIGNS[gas.statistics] * gas.quantum_statistics
    return Drive(table, wells.log_volumes[shapes], wells.arms[shapes], wells.power, states, sign)


def surveyed_depth(potential: Potential) -> float:
    """In J/kg, of a trap of beams."""
    return float(_surveyed((potential,)).depth[0])


def overlooked(case: Case, instants: Sequence[float]) -> Iterator[tuple[str, float]]:
    """Each key whose table does something between the knots, and when it first does so."""
    if len(case.setup.events) < _MOST_STRETCHES:
        return
    for schedule in case.setup.schedules:
        times = [time for time in around(schedule.events) if 0 < time < instants[-1]]
        seen, true = (np.array([schedule.at(time) for time in each]) for each in (instants, times))
        floor = 1e-3 * np.abs(seen).max()
        is_seen = np.isclose(np.interp(times, instants, seen), true, rtol=_OVERLOOKED, atol=floor)
        if not is_seen.all():
            yield schedule.name, times[int(np.argmin(is_seen))]


def knots_of(case: Case, end: float) -> Knots:
    """A stretch between two events has a fixed count, so that a prediction is smooth in the ramps' times.

    Only one that is very long or steep gets more.
    """
    setup = case.setup
    inner = [time for time in setup.events if 0 < time < end]
    events = [0.0, *inner[:: 1 + len(inner) // _MOST_STRETCHES], end]
    stretches = [(first, math.nextafter(last, 0)) for first, last in pairwise(events)]
    changing = [
        setup.values(first) != setup.values(last) or setup.rate((first + last) / 2) > 0
        for first, last in stretches
    ]
    count = max(2, math.ceil(_INTERVALS / max(sum(changing), 1)))
    busy = sum(last - first for first, last in compress(pairwise(events), changing))
    times, instants = [0.0], [BEFORE]
    for (first, last), time, changes in zip(stretches, events[1:], changing, strict=True):
        if not all(math.isclose(each.at(instants[-1]), each.at(first)) for each in setup.schedules):
            times.append(first)
            instants.append(first)
        between = []
        if changes:
            intervals = max(count, math.ceil(_FEWEST_INTERVALS * (time - first) / busy))
            even = [*np.linspace(first, time, intervals + 1)[:-1].tolist(), last]
            between = [each for pair in pairwise(even) for each in _halved(setup, *pair)][1:]
        times += [*between, time]
        instants += [*between, last]
    return Knots(times, instants, tuple(setup.potential(instant, case.gas.mass) for instant in instants))


def _halved(setup: Setup, first: float, last: float, halvings: int = _MOST_HALVINGS) -> list[float]:
    """The starts of the parts of an interval, in each of which the ramps change little."""
    if not halvings or all(
        math.isclose(each.at(first), each.at(last), rel_tol=_LARGEST_CHANGE) for each in setup.schedules
    ):
        return [first]
    middle = (first + last) / 2
    return _halved(setup, first, middle, halvings - 1) + _halved(setup, middle, last, halvings - 1)


@lru_cache(maxsize=4)  # a fit changes the gas more often than the trap
def _surveyed(potentials: tuple[Potential, ...]) -> Wells:
    first = find_well(potentials[0])
    assert first  # or the case would have been refused
    bottom, figures = np.array(first.bottom), np.zeros((len(potentials), 3))
    volumes = np.ones((len(potentials), 2, LEVELS))
    for k, potential in enumerate(potentials):
        if k and potential == potentials[k - 1]:
            figures[k], volumes[k] = figures[k - 1], volumes[k - 1]
            continue
        figures[k] = survey(table_of(potential), ceiling_of(potential), bottom, volumes[k])
        if not 0 < figures[k, 0] < math.inf:
            figures[k, 0] = 0
            break
    (depth, opening, light), core, arms = figures.T, volumes[:, 0], volumes[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(core / np.outer(depth, _HEIGHTS) ** 1.5)
        logs[:, 0] = logs[:, 1]
        return Wells(depth, 1 / (depth * opening), (1 - depth / light).clip(0), logs, arms, 1.5)


def _cut(case: Case, potentials: Sequence[Potential], instants: Sequence[float]) -> Wells:
    """A harmonic trap or a quadrupole, from which all over `trap.depth` is taken at once."""
    schedule = case.setup.schedule("trap.depth")
    if not schedule:
        raise InputError(f"nothing evaporates from the trap of {case.source}. Give it beams or a trap.depth.")
    if potentials[0].shapes:
        slopes, pull = np.array([each.slopes for each in potentials]), np.array(potentials[0].pull)
        with np.errstate(divide="ignore", invalid="ignore"):
            upright = np.fmax(1 - np.sum((pull / slopes) ** 2, axis=1), 0)
        narrow, power = slopes.prod(axis=1) * upright**2, 3.0
    else:
        narrow, power = np.sqrt([each.principal[0].prod() / 8 for each in potentials]), 1.5
    depth = np.array([schedule.at(instant) for instant in instants]) / case.gas.mass * (narrow > 0)
    logs = np.log(4 * math.pi / 3 / np.where(narrow > 0, narrow, 1))[:, None].repeat(LEVELS, axis=1)
    return Wells(depth, 0 * depth, 0 * depth, logs, 0 * logs, power)


def _cross_section(case: Case, gas: Gas, speeds: Floats) -> Floats:
    """In m², at relative speeds. Forward collisions count by their effect on a stress."""
    dependence, mean = case.setup.energy_dependence, gas.scattering.mean
    if not (dependence and mean):
        return np.full(len(speeds), mean)
    sizes = mean * dependence.factor(gas, speeds)
    if isinstance(dependence, WithAngles) and (angles := dependence.angles(gas)):
        as_at_threshold, forward = angles.stress_rates(collision_energy(gas, speeds))
        sizes *= as_at_threshold + forward / (
            4 / 5
        )  # isotropic collisions relax a stress at 4/5 of their rate
    return sizes


def _cross_sections(case: Case, instants: Sequence[float], speeds: Floats) -> Floats:
    gases, sizes = [case.setup.gas(instant, case.gas) for instant in instants], np.empty(len(instants))
    for gas in set(gases):
        own = np.array([each == gas for each in gases])
        sizes[own] = _cross_section(case, gas, speeds[own])
    return sizes


def _losses(case: Case, instants: Sequence[float]) -> Floats:
    """The p-wave coefficient is per unit of k_BT/m."""
    (loss,) = case.setup.parts(Loss) or [Loss()]
    is_ramped = "loss_ramps" in case.features
    laws = [loss.at(case.setup.values(instant)) if is_ramped else loss for instant in instants]
    return np.array(
        [(x.one_body, x.two_body, x.p_wave * case.gas.mass / Boltzmann, x.three_body) for x in laws]
    )
