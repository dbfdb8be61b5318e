"""`observe`: what a lab reads from a run, as figures and as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdsmc import display
from hpcdsmc.analysis.results import measured
from hpcdsmc.analysis.rethermalisation import Rethermalisation, UnmeasurableError, rethermalisation
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.observables.counting import elastic_to_inelastic, elastic_to_inelastic_error
from hpcdsmc.observables.quantities import OBSERVABLES, QUANTITIES, Observable, Samples
from hpcdsmc.observables.ringing import Summary
from hpcdsmc.observables.trap_history import release_time, samples_until
from hpcdsmc.observables.validity import Limit, limits_passed
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable
from hpcdsmc.views.meanings import ERROR

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset

_MOMENTS = [name.format(axis) for name in ("sigma_{}_m", "vrms_{}_m_s", "rv_{}_m2_s") for axis in "xyz"]
_NEEDED = (*_MOMENTS, "number", "collisions")
_CLEAR_TILT = 6  # standard errors, which noise does not reach in a long trace
_DEEP_LOSS = 10  # the factor in number, beyond which seeds scatter by clearly more than the error bars


@dataclass(frozen=True, eq=False)
class Observables:
    """Columns in SI, like `observables["temperature_K"]`, and figures of the whole run. NaN is undefined."""

    start: Mapping[str, float]  # each column at the first sample
    end: Mapping[str, float]  # and at the last before any release
    elastic_to_inelastic: float  # counted from the start to the end
    rethermalisation: Rethermalisation | None
    why_no_rethermalisation: str | None
    start_errors: Mapping[str, float]  # one standard error, of the columns that are noisy
    end_errors: Mapping[str, float]
    elastic_to_inelastic_error: float
    ringing: bool  # then `end` is read from the cloud's energy, and differs from the columns at that instant
    _trace: Trace = field(repr=False)

    @cached_property
    def columns(self) -> Mapping[str, Floats]:
        """They wait until they are asked for, as the wells of a ramp take seconds to find."""
        return _values(self._samples)

    @cached_property
    def errors(self) -> Mapping[str, Floats]:
        """One standard error, of the columns that are noisy."""
        return _errors(self._samples)

    @cached_property
    def limits(self) -> list[Limit]:
        """When the gas became degenerate, left threshold scattering, or had a mean field that matters."""
        return limits_passed(self._trace, _case_of(self._trace))

    @cached_property
    def _samples(self) -> Samples:
        return Samples(self._trace, _case_of(self._trace), np.arange(len(self._trace)))

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @property
    def t(self) -> Floats:
        """The sample times in s."""
        return self._trace.t

    @checks_arguments()
    def plot(self, columns: str | Sequence[str] | None = None) -> "Figure":
        """A pyplot figure with a panel for each of the `columns`, by default the chief ones that change.

        Bands are one standard error.
        """
        if columns is None:
            chief = [*(f"temperature_{axis}_K" for axis in "xyz"), *QUANTITIES, *clear_tilts(self)]
            present = [name for name in chief if name in self.columns and name != "temperature_K"]
            columns = [name for name in present if varies(self[name])] or ["temperature_K"]
        return self._as_trace().plot(columns)

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        """As `Trace.save`. The standard error of a column follows under its name with "_error"."""
        self._as_trace().save(path)

    def to_xarray(self) -> "Dataset":
        """As `Trace.to_xarray`, with the errors that `save` writes."""
        return self._as_trace().to_xarray()

    def _as_trace(self) -> Trace:
        errors = {name + ERROR: values for name, values in self.errors.items()}
        source = f"the table of observables of {self._trace.source}"
        return Trace({**self.columns, **errors}, self._trace.case, source=source)

    def _repr_html_(self) -> str:
        said = [*notes(self), *(f"Warning: {limit.warning}" for limit in self.limits)]
        return display.together(
            display.tables([(f"Observables: {self._trace.source}", observable_rows(self))]),
            display.table("Over the run", merits(self), notes=said),
        )

    def to_dict(self) -> dict[str, Any]:
        """What `hpcdsmc report --json` prints for a run."""
        return {
            "start": dict(self.start),
            "end": dict(self.end),
            "elastic_to_inelastic": self.elastic_to_inelastic,
            "rethermalisation": asdict(self.rethermalisation) if self.rethermalisation else None,
            "why_no_rethermalisation": self.why_no_rethermalisation,
            "start_errors": dict(self.start_errors),
            "end_errors": dict(self.end_errors),
            "elastic_to_inelastic_error": self.elastic_to_inelastic_error,
            "ringing": self.ringing,
            "limits": [asdict(limit) for limit in self.limits],
        }


@checks_arguments(trace=load_trace)
def observe(trace: Trace) -> Observables:
    """Temperatures, densities, degeneracy and the figures of merit of cooling, from the trace of a run."""
    case = _case_of(trace)
    last = max(samples_until(trace.t, release_time(case)) - 1, 0)
    summary = Summary(trace, case, np.array([0, last]))
    start, end = _ends(_values(summary))
    try:
        measured, reason = rethermalisation(trace, case), None
    except UnmeasurableError as error:
        measured, reason = None, str(error)
    stretch = np.array([0]), np.array([last])
    ratio = float(elastic_to_inelastic(trace, *stretch)[0])
    ratio_error = float(elastic_to_inelastic_error(trace, case, *stretch)[0])
    errors = _ends(_errors(summary))
    return Observables(start, end, ratio, measured, reason, *errors, ratio_error, summary.is_ringing, trace)


def clear_tilts(observables: Observables) -> list[str]:
    """The columns of the planes in which the cloud is ever tilted by more than its noise."""
    planes = [name for name in observables.columns if name.startswith("tilt_")]
    return [k for k in planes if (np.abs(observables[k]) > _CLEAR_TILT * observables.errors[k]).any()]


def varies(values: Floats) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def is_observable(trace: Trace) -> bool:
    return trace.case is not None and len(trace) > 0 and all(name in trace.columns for name in _NEEDED)


def _case_of(trace: Trace) -> Case:
    trace.require_one_species()
    if trace.case is None or not is_observable(trace):
        missing = ", ".join(name for name in _NEEDED if name not in trace.columns)
        lack = f"the columns {missing}" if missing else "samples" if trace.case else "its case"
        raise InputError(f"{trace.source} lacks {lack}. Observables need a run: give its directory.")
    return trace.case


def _defined(samples: Samples) -> dict[str, Observable]:
    return {
        name: each
        for name, each in OBSERVABLES.items()
        if each.statistics in (None, samples.case.gas.statistics) and each.needs in samples.trace.columns
    }


def _values(samples: Samples) -> dict[str, Floats]:
    return {name: samples[name] for name in _defined(samples)}


def _errors(samples: Samples) -> dict[str, Floats]:
    return {name: each.error(samples) for name, each in _defined(samples).items() if each.error}


def _ends(columns: Mapping[str, Floats]) -> tuple[dict[str, float], dict[str, float]]:
    start, end = ({name: float(values[k]) for name, values in columns.items()} for k in (0, 1))
    return start, end


def observable_rows(observables: Observables) -> list[list[str]]:
    """A header, and each quantity at the start and at the end. They are one after a release at t = 0."""
    both = (observables.start, observables.start_errors), (observables.end, observables.end_errors)
    ends = {values["t_s"]: (values, errors) for values, errors in both}
    return [
        ["", *(f"t = {readable(time, 's')}" for time in ends)],
        *(
            [each.heading, *(display.reading(v[column], e.get(column), each.size) for v, e in ends.values())]
            for column, each in QUANTITIES.items()
            if not OBSERVABLES[column].cumulative
            and any(math.isfinite(v.get(column, math.nan)) for v, _ in ends.values())
        ),
    ]


def notes(observables: Observables) -> Iterator[str]:
    """What a reader of those rows should know."""
    if observables.ringing:
        yield "The cloud still rings at the end, so its temperature and density are those of its energy."
    if (case := observables._trace.case) and "rotation" in case.features:
        yield "The trap is turned, and any shear or rotation of the cloud counts as heat in its temperatures."
    if observables.start["number"] > _DEEP_LOSS * observables.end["number"]:
        yield (
            f"The number fell over {_DEEP_LOSS}-fold, so seeds can scatter by several error bars at the end. "
            "Sweep run.seed to measure that."
        )
    ends = observables.start, observables.end
    if any(math.isnan(end.get("T_over_TF", end.get("T_over_Tc", 0))) for end in ends):
        yield "There is no degeneracy temperature where the trap is off, or is shallower than that would be."


def merits(observables: Observables) -> Iterator[tuple[str, str]]:
    """The figures of the whole run."""
    if math.isfinite(efficiency := observables.end["efficiency"]):
        yield "evaporation efficiency", display.reading(efficiency, observables.end_errors["efficiency"])
    if math.isfinite(ratio := observables.elastic_to_inelastic):
        yield "elastic to inelastic, overall", display.reading(ratio, observables.elastic_to_inelastic_error)
    if found := observables.rethermalisation:
        for axis, estimate in found.collisions.items():
            theory = f" (theory {found.theory[axis]:.2f})" if found.theory else ""
            yield f"collisions per rethermalisation, {symbol(found, axis)}", measured(estimate) + theory
    else:
        yield "collisions per rethermalisation", f"not measured: {observables.why_no_rethermalisation}"


def symbol(found: Rethermalisation, watched: str) -> str:
    return f"N_{found.excited}{watched}"
