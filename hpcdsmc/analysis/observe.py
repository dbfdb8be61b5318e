"""`observe`: what a lab reads from a run, as figures and as text."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hpcdsmc.analysis.results import NONE, measured
from hpcdsmc.analysis.rethermalisation import Rethermalisation, UnmeasurableError, rethermalisation
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.observables.quantities import OBSERVABLES, QUANTITIES, Samples, elastic_to_inelastic
from hpcdsmc.observables.trap_history import release_time, samples_until
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

_MOMENTS = [name.format(axis) for name in ("sigma_{}_m", "vrms_{}_m_s", "rv_{}_m2_s") for axis in "xyz"]
_NEEDED = (*_MOMENTS, "number", "collisions")


@dataclass(frozen=True, eq=False)
class Observables:
    """Columns in SI, like `observables["temperature_K"]`, and figures of the whole run. NaN is undefined."""

    start: Mapping[str, float]  # each column at the first sample
    end: Mapping[str, float]  # and at the last before any release
    elastic_to_inelastic: float  # counted from the start to the end
    rethermalisation: Rethermalisation | None
    why_no_rethermalisation: str | None
    _trace: Trace = field(repr=False)

    @cached_property
    def columns(self) -> Mapping[str, Floats]:
        """They wait until they are asked for, as the wells of a ramp take seconds to find."""
        return _columns(self._trace, np.arange(len(self._trace)))

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @property
    def t(self) -> Floats:
        """The sample times in s."""
        return self._trace.t

    def to_dict(self) -> dict[str, Any]:
        """What `hpcdsmc report --json` prints for a run."""
        return {
            "start": dict(self.start),
            "end": dict(self.end),
            "elastic_to_inelastic": self.elastic_to_inelastic,
            "rethermalisation": asdict(self.rethermalisation) if self.rethermalisation else None,
            "why_no_rethermalisation": self.why_no_rethermalisation,
        }


@checks_arguments(trace=load_trace)
def observe(trace: Trace) -> Observables:
    """Temperatures, densities, degeneracy and the figures of merit of cooling, from the trace of a run."""
    case = _case_of(trace)
    last = max(samples_until(trace.t, release_time(case)) - 1, 0)
    ends = _columns(trace, np.array([0, last]))
    start, end = ({name: float(values[k]) for name, values in ends.items()} for k in (0, 1))
    try:
        measured, reason = rethermalisation(trace, case), None
    except UnmeasurableError as error:
        measured, reason = None, str(error)
    ratio = float(elastic_to_inelastic(trace, np.array([0]), np.array([last]))[0])
    return Observables(start, end, ratio, measured, reason, trace)


def is_observable(trace: Trace) -> bool:
    return trace.case is not None and len(trace) > 0 and all(name in trace.columns for name in _NEEDED)


def _case_of(trace: Trace) -> Case:
    if not isinstance(trace, Trace):
        raise InputError(f"{trace!r:.100} is not a trace. Open a run with hpcdsmc.load_trace.")
    if trace.case is None or not is_observable(trace):
        missing = ", ".join(name for name in _NEEDED if name not in trace.columns)
        lack = f"the columns {missing}" if missing else "samples" if trace.case else "its case"
        raise InputError(f"{trace.source} lacks {lack}. Observables need a run: give its directory.")
    return trace.case


def _columns(trace: Trace, chosen: Ints) -> dict[str, Floats]:
    samples = Samples(trace, case := _case_of(trace), chosen)
    return {
        name: samples[name]
        for name, each in OBSERVABLES.items()
        if each.statistics in (None, case.gas.statistics) and each.needs in trace.columns
    }


def as_text(value: float) -> str:
    if not math.isfinite(value):
        return NONE
    size = abs(value)
    return ("−" if value < 0 else "") + (f"{size:,.0f}" if 99.95 <= size < 1e7 else f"{size:#.3g}")


def observable_rows(observables: Observables) -> list[list[str]]:
    """A header, and each quantity at the start and at the end. They are one after a release at t = 0."""
    ends = list({each["t_s"]: each for each in (observables.start, observables.end)}.values())
    return [
        ["", *(f"t = {readable(each['t_s'], 's')}" for each in ends)],
        *(
            [quantity.name, *(as_text(each[column] / quantity.unit) for each in ends)]
            for column, quantity in QUANTITIES.items()
            if not quantity.cumulative and any(math.isfinite(each.get(column, math.nan)) for each in ends)
        ),
    ]


def merits(observables: Observables) -> Iterator[tuple[str, str]]:
    """The figures of the whole run."""
    if math.isfinite(efficiency := observables.end["efficiency"]):
        yield "evaporation efficiency", as_text(efficiency)
    if math.isfinite(ratio := observables.elastic_to_inelastic):
        yield "elastic to inelastic, overall", as_text(ratio)
    if found := observables.rethermalisation:
        for axis, estimate in found.collisions.items():
            theory = f" (theory {found.theory[axis]:.2f})" if found.theory else ""
            yield f"collisions per rethermalisation, {symbol(found, axis)}", measured(estimate) + theory
    else:
        yield "collisions per rethermalisation", f"not measured: {observables.why_no_rethermalisation}"


def symbol(found: Rethermalisation, watched: str) -> str:
    return f"N_{found.excited}{watched}"
