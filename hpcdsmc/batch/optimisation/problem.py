"""What is to be optimised, checked before anything is simulated. This does not start MPI."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdsmc import units
from hpcdsmc.analysis.optimisation import goals, parameters
from hpcdsmc.analysis.optimisation.goals import Goal
from hpcdsmc.analysis.optimisation.parameters import Parameter, Values
from hpcdsmc.arrays import Floats
from hpcdsmc.batch.optimisation.question import Question
from hpcdsmc.case import Case, entries, restating
from hpcdsmc.case.case import typed_keys
from hpcdsmc.case.ramps import MOST_KNOTS
from hpcdsmc.errors import InputError, naming, whole_number
from hpcdsmc.learning import learners
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.preflight.assessment import require_runnable

MOST_PARAMETERS = 30
MOST_RUNS = 200

_FEWEST_TO_SEARCH = 2
_FAR_OUTSIDE = 30  # the factor between a case's value and its bounds, at which a unit is the likely cause
_FINE_SAMPLES = 2e5  # in the longest sequence, so that a model's end moves smoothly with the ramps
_NOT_RECORDED = dict.fromkeys(("run.snapshot_every", "run.hold_times", "run.time_of_flight"))


@dataclass(frozen=True, eq=False)
class Problem:
    start: Case
    parameters: tuple[Parameter, ...]
    goal: Goal
    budget: int
    seeds: int
    learner: str
    remarks: tuple[str, ...] = ()  # on how the question was understood
    added: tuple[str, ...] = ()  # to the case, so that its end follows a ramp

    @property
    def start_values(self) -> dict[str, float]:
        return {each.name: each.start for each in self.parameters}

    def values(self, point: Floats) -> dict[str, float]:
        """Of a point in the unit cube."""
        return {each.name: each.value(x) for each, x in zip(self.parameters, point.tolist(), strict=True)}

    def point(self, values: Values) -> Floats:
        return np.array([each.coordinate(values[each.name]) for each in self.parameters])

    def case(self, values: Values) -> Case:
        """As if the user had typed them."""
        if values == self.start_values:
            return self.start
        return self._changed(self.start, values)

    def to_simulate(self, values: Values, seed: int) -> Case:
        """Without the snapshots and images, which the search does not read."""
        case = self.case(values)
        duration = {"run.duration": units.exact(case.run.duration, units.TIME)} if case.run.hold_times else {}
        return case.replace(_NOT_RECORDED | duration | {"run.seed": seed})

    def to_predict(self, values: Values) -> Case:
        """Quick to make, as it has no default to work out."""
        return self._changed(self._bare, values)

    def _changed(self, case: Case, values: Values) -> Case:
        changes = parameters.changes(self.parameters, values, self._keys)
        if "run.duration" in changes and "run.after" not in self._keys:
            sample = case.run.sample_every
            duration = max(round(values["run.duration"] / sample), 1) * sample
            changes |= {"run.duration": f"{duration:.12g} s", "run.sample_every": f"{sample!r} s"}
        return case.replace(changes)

    @cached_property
    def _keys(self) -> dict[str, Any]:
        return parameters.values_of(self.start)

    @cached_property
    def _bare(self) -> Case:
        run = self.start.run
        longest = run.duration + sum(
            each.high
            for each in self.parameters
            if each.dimension is units.TIME and each.name.startswith(("ramp.", "run."))
        )
        fine = f"{run.sample_every / max(math.floor(_FINE_SAMPLES * run.sample_every / longest), 1)!r} s"
        settings = {"run.sample_every": fine, "run.time_step": fine, "run.checkpoint_every": None}
        counts = {"run.particles": run.particles, "run.cell_particles": run.cell_particles}
        return self.to_simulate(self.start_values, run.seed).replace(settings | counts)


def pose(case: Case, question: Question) -> Problem:
    vary, budget, seeds = question.vary, question.budget, question.seeds
    if not (isinstance(vary, Mapping) and vary and all(isinstance(name, str) for name in vary)):
        raise InputError('there is nothing to vary. Add a key, like --vary "ramp.cool.duration=200 ms..2 s".')
    goal = _goal(case, question)
    whole_number("--budget", budget, MOST_RUNS)
    if budget < whole_number("--seeds", seeds, MOST_RUNS) + _FEWEST_TO_SEARCH:
        raise InputError(
            f"--budget is {budget}, and counts the {seeds} fresh seeds that check the answer. "
            f"Give at least {seeds + _FEWEST_TO_SEARCH}, or fewer --seeds."
        )
    learners.find(question.learner)
    require_runnable(case)
    EvaporationModel.plain().check(case)
    case = _with_knots(case, [entries.spelt(name) for name in vary], question.knots)
    problem = Problem(case, _parameters(case, vary), goal, budget, seeds, question.learner)
    return _checked(_following(problem))


def _goal(case: Case, question: Question) -> Goal:
    minimise, maximise = question.minimise, question.maximise
    if (minimise is None) == (maximise is None):
        raise InputError("say what to seek with one of --minimise and --maximise, like --minimise T_over_TF.")
    with naming("--minimise" if maximise is None else "--maximise"):
        objective = goals.find(minimise or maximise or "", case)
    limits = []
    for text in question.limits:
        with naming(f"--require {text!r:.100}"):
            limits.append(goals.read_limit(text, case))
    for least, most in ((a, b) for a in limits for b in limits if a.measure == b.measure and a.sign > b.sign):
        if least.bound >= most.bound:
            raise InputError(f"--require: {least} and {most} leave no room. Correct one of the two.")
    return Goal(objective, 1 if maximise is None else -1, tuple(limits))


def _with_knots(case: Case, names: Sequence[str], knots: int | None) -> Case:
    """With each ramp in the terms in which it is varied."""
    wanted: dict[str, str] = {}
    for name in names:
        parts = re.fullmatch(rf"ramp\.([^.*]+)\.({'|'.join(restating.KEYS)})(\.\d+)?", name)
        if parts and wanted.setdefault(parts[1], parts[2]) != parts[2]:
            raise InputError(f"--vary has {wanted[parts[1]]} and {parts[2]} of ramp.{parts[1]}. Keep one.")
    if knots is not None:
        whole_number("--knots", knots, MOST_KNOTS)
        if not set(wanted.values()) & set(restating.LISTS):
            raise InputError(
                '--knots is for a free-form ramp. Add one, like --vary "ramp.cool.factors=0.1..1".'
            )
    for ramp, key in wanted.items():
        with naming(f"--vary ramp.{ramp}.{key}"):
            case = restating.restated(case, ramp, key, knots)
    return case


def _parameters(case: Case, vary: Mapping[str, Any]) -> tuple[Parameter, ...]:
    found: dict[entries.Entry, Parameter] = {}
    for name, bounds in vary.items():
        with naming(f"--vary {name:.100}"):
            for parameter in parameters.read(entries.spelt(name), bounds, case):
                for place in parameter.places:
                    if found.setdefault(place, parameter) is not parameter:
                        raise InputError(f"{found[place].name} is varied already. Give it once.")
    if len(distinct := tuple(dict.fromkeys(found.values()))) > MOST_PARAMETERS:
        raise InputError(
            f"--vary names {len(distinct):,} numbers, and the limit is {MOST_PARAMETERS}. Give fewer."
        )
    return distinct


def _following(problem: Problem) -> Problem:
    """The run and the release follow the last ramp before them, if durations move it or it can outlast them.

    So wider or narrower bounds on a duration leave the same values the same case.
    """
    case, keys = problem.start, typed_keys(problem.start)
    timed = [
        each for each in problem.parameters if each.name.startswith("ramp.") and each.dimension is units.TIME
    ]
    limit = min(case.run.duration, case.setup.release)
    ends = {name: end for name, end in restating.ramp_ends(case).items() if end <= limit}
    if not (timed and ends) or case.run.hold_times:
        return problem
    highest = {each.name: each.high for each in timed}
    with naming(f"--vary {', '.join(highest)}, at the upper bound"):
        latest = restating.ramp_ends(problem.case(problem.start_values | highest))
    last, varied = max(ends, key=lambda name: latest[name]), {each.name for each in problem.parameters}
    lengths = {place.key for each in timed for place in each.places}
    is_moved = any(f"ramp.{name}.duration" in lengths for name in _chain(last, case))
    changes: dict[str, str] = {}
    remarks = []
    for key, after, time, what in (
        ("trap.release", "trap.release_after", case.setup.release, "the release comes"),
        ("run.duration", "run.after", case.run.duration, "the run ends"),
    ):
        follows = is_moved or changes or latest[last] > time
        if follows and time < math.inf and after not in keys and key not in varied:
            delay = units.readable(time - ends[last], "s", 9)
            changes |= {after: last, key: delay}
            remarks.append(f"the end of ramp.{last} now varies, so {what} {delay} after it, as in the case.")
    if not changes:
        return problem
    return replace(problem, start=case.replace(changes), remarks=tuple(remarks), added=tuple(changes))


def _chain(name: str, case: Case) -> list[str]:
    """A ramp, and those that it waits for."""
    earlier = case.sections["ramp"][name].get("after")
    return [name, *(_chain(earlier, case) if earlier else ())]


def _checked(problem: Problem) -> Problem:
    """Each bound must give a case, and be of the size of the case's own value."""
    remarks = list(problem.remarks)
    inside = {each.name: min(max(each.start, each.low), each.high) for each in problem.parameters}
    for each in problem.parameters:
        bounds = f"{each.text(each.low)} to {each.text(each.high)}"
        if (
            each.start > 0
            and each.high > 0
            and not each.low / _FAR_OUTSIDE < each.start < each.high * _FAR_OUTSIDE
        ):
            raise InputError(
                f"--vary {each.name}: the case has {each.text(each.start)}, far from the bounds of {bounds}. "
                "Check their unit, or start nearer with --set."
            )
        if not math.isclose(each.start, inside[each.name]):
            remarks.append(f"{each.name} starts at {each.text(each.start)}, outside its bounds of {bounds}.")
    for each in problem.parameters:
        for bound in each.low, each.high:
            with naming(f"--vary {each.name}, at {each.text(bound)}"):
                EvaporationModel.plain().check(problem.to_predict(inside | {each.name: bound}))
    _require_something_to_gain(problem, inside)
    return replace(problem, remarks=tuple(remarks))


def _require_something_to_gain(problem: Problem, inside: dict[str, float]) -> None:
    """A duration or a power that no parameter moves would make any case the best."""
    if not (objective := problem.goal.objective).is_exact:
        return
    found = []
    for side in 0.0, 1.0:
        corner = problem.values(np.full(len(inside), side))
        for values in (corner, *(inside | {name: value} for name, value in corner.items())):
            with suppress(InputError):  # as for ramps that overlap in that corner
                found.append(goals.of_sequence(problem.to_predict(values))[objective.column])
    if math.isclose(min(found), max(found)):
        raise InputError(
            f"--vary: the {objective.name} is {objective.text(found[0])} whatever these keys are, so it "
            "cannot be sought. Vary a key that sets it, or seek another observable."
        )
