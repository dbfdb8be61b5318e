"""Named quantities of a trace or a case, and the inputs that drive equations."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import PchipInterpolator

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.io.tables.column_units import is_same_unit
from hpcdsmc.kernels.products import Grid
from hpcdsmc.models.prediction import check_steps
from hpcdsmc.models.variables.terms import TIME
from hpcdsmc.observables.quantities import OBSERVABLES, Samples
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable
from hpcdsmc.views.meanings import as_columns, meaning

MOST_STEPS = 4_000_000
# The observables of a case alone.
_OF_THE_TRAP = ("depth_K", "frequency_x_Hz", "frequency_y_Hz", "frequency_z_Hz")
_INSTANT = 1e-9  # of the duration: what a jump takes


@dataclass(frozen=True, eq=False)
class Input:
    """A monotone cubic between its samples, which neither rings at a step nor overshoots."""

    t: Floats
    values: Floats

    @cached_property
    def at(self) -> PchipInterpolator:
        return PchipInterpolator(self.t, self.values)

    def covers(self, times: Floats) -> bool:
        slack = _INSTANT * (times[-1] - times[0])
        return bool(self.t[0] <= times[0] + slack and times[-1] - slack <= self.t[-1])


def column(trace: Trace, name: str) -> Floats:
    """One of its own, or else an observable of a run."""
    if name in trace.columns:
        return as_columns({TIME: trace.t, name: trace[name]}, trace.source)[name]
    if name == "sigma_perp_m":
        return trace.width("perp")
    known = [*trace.columns, *trace.info.get("unread", ())]
    if trace.case:
        known += [each.name for each in trace.case.setup.schedules]
        if "collisions" in trace.columns:
            known += [key for key, each in OBSERVABLES.items() if each.needs in trace.columns]
            with suppress(KeyError):
                if name in OBSERVABLES:
                    return Samples(trace, trace.case, np.arange(len(trace)))[name]
    fix = suggestion(name, (each for each in known if each != name))
    needs_case = not trace.case and (name in OBSERVABLES or "." in name)
    raise InputError(f"{trace.source} has no column {name!r}. {fix}" + " Or give its case." * needs_case)


def unit_of(trace: Trace, name: str) -> str:
    """Empty if it is not known."""
    schedule = trace.case and trace.case.setup.schedule(name)
    if schedule and schedule.dimension:
        return schedule.dimension.si
    return trace.info.get("units", {}).get(name) or meaning(name).si


def from_case(case: Case | None, name: str, times: Floats) -> Input | None:
    """The time itself, a ramped key, or an observable of the trap. None for any other name."""
    if name == TIME:
        return Input(times[[0, -1]], times[[0, -1]])
    schedule = case and case.setup.schedule(name)
    if not case or not (schedule or name in _OF_THE_TRAP):
        return None
    instant = _INSTANT * (times[-1] - times[0])
    events = np.array([time for time in case.setup.events if times[0] + instant < time <= times[-1]])
    t = np.union1d(times, np.append(events, events - instant))
    if schedule:
        values = np.array([schedule.at(time) for time in t])
    else:
        values = Samples(Trace({TIME: t}, case), case, np.arange(len(t)))[name]
    if not np.isfinite(values).all():
        when = readable(t[~np.isfinite(values)][0], "s")
        raise InputError(f"in {case.source} the input {name} has no finite value at t = {when}. Use another.")
    return Input(t, values)


def from_trace(trace: Trace, name: str, times: Floats) -> Input:
    """Over these times. A column comes before the case."""
    if (name == TIME or name not in trace.columns) and (found := from_case(trace.case, name, times)):
        return found
    if name in trace.info.get("unrepeated", ()):
        raise InputError(
            f"{trace.source}: rows of one time differ in the input {name}, so they are not repeats of one "
            "experiment. Save each setting or ramp as a table of its own."
        )
    values = column(trace, name)
    found = Input(rising_times(trace)[np.isfinite(values)], values[np.isfinite(values)])
    if len(found.t) < 2 or not found.covers(times):
        span = " to ".join(readable(time, "s") for time in times[[0, -1]])
        raise InputError(f"{trace.source}: the input {name} is needed from {span}. Give it at both ends.")
    first, last = np.searchsorted(found.t, times[[0, -1]])
    near = slice(max(first - 2, 0), last + 2)
    return Input(found.t[near], found.values[near])


def rising_times(trace: Trace) -> Floats:
    t = column(trace, TIME) if TIME in trace.columns else trace.t
    if not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
        raise InputError(f"{trace.source}: the times do not rise. Sort the rows, and average repeats.")
    return t


def grid_of(times: Floats, inputs: Sequence[Input], step: float) -> Grid:
    """Steps that end at each of `times` and at each sample of an input, so that none spans a jump."""
    check_steps(times[-1] - times[0], step, MOST_STEPS)
    knots = np.unique(np.concatenate([times, *(each.t.clip(times[0], times[-1]) for each in inputs)]))
    counts = np.append(0, np.cumsum(np.ceil(np.diff(knots) / step)))
    nodes = np.interp(np.arange(counts[-1] + 1), counts, knots)
    kept = np.zeros(len(nodes), bool)
    kept[counts[np.searchsorted(knots, times)].astype(int)] = True
    stages = nodes[:-1, None] + np.outer(np.diff(nodes), [0, 0.5, 1])
    values = np.empty((*stages.shape, len(inputs)))
    for k, each in enumerate(inputs):
        values[:, :, k] = each.at(stages)
    return np.diff(nodes), values, kept[1:]


def check_units(known: Mapping[str, str], trace: Trace) -> None:
    for name, unit in known.items():
        if unit and (own := unit_of(trace, name)) and not is_same_unit(own, unit):
            raise InputError(f"{trace.source} has {name} in {own}, and the model in {unit}. Convert it.")
