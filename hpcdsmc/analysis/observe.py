"""`observe`: what a lab reads from a run."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import Boltzmann, hbar
from scipy.special import zeta

from hpcdsmc.analysis.rethermalisation import Rethermalisation, UnmeasurableError, rethermalisation
from hpcdsmc.analysis.trap_history import release_time, samples_until, trap_history
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.trace import Trace

Floats = NDArray[np.float64]
Columns = dict[str, Floats]

_MOMENTS = [name.format(axis) for name in ("sigma_{}_m", "vrms_{}_m_s", "rv_{}_m2_s") for axis in "xyz"]
_NEEDED = (*_MOMENTS, "number", "collisions")
_LEAST_LOSS = 0.1  # of ln N, before an efficiency means anything
_SMOOTHING = 0.025  # of the samples, on each side, over which inelastic collisions are counted
_FEWEST_FOR_PEAK = 6  # run.cell_particles; fewer cannot measure ⟨n²⟩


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
        return _columns(self._trace, slice(None))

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


def observe(trace: Trace) -> Observables:
    """Temperatures, densities, degeneracy and the figures of merit of cooling, from the trace of a run."""
    case = _case_of(trace)
    last = max(samples_until(trace.t, release_time(case)) - 1, 0)
    ends = _columns(trace, [0, last])
    start, end = ({name: float(values[k]) for name, values in ends.items()} for k in (0, 1))
    try:
        measured, reason = rethermalisation(trace, case), None
    except UnmeasurableError as error:
        measured, reason = None, str(error)
    ratio = float(_elastic_to_inelastic(trace, np.array([0]), np.array([last]))[0])
    return Observables(start, end, ratio, measured, reason, trace)


def is_observable(trace: Trace) -> bool:
    return trace.case is not None and len(trace) > 0 and all(name in trace.columns for name in _NEEDED)


def thermal_variances(trace: Trace) -> Floats:
    """Of the velocity along x, y and z, about a flow that is linear in the position along that axis."""
    flow = [trace[f"rv_{axis}_m2_s"] / trace.width(axis) for axis in "xyz"]
    return np.square([trace[f"vrms_{axis}_m_s"] for axis in "xyz"]) - np.square(flow)


def _case_of(trace: Trace) -> Case:
    if not isinstance(trace, Trace):
        raise InputError(f"{trace!r:.100} is not a trace. Open a run with hpcdsmc.load_trace.")
    if trace.case is None or not is_observable(trace):
        missing = ", ".join(name for name in _NEEDED if name not in trace.columns)
        lack = f"the columns {missing}" if missing else "samples" if trace.case else "its case"
        raise InputError(f"{trace.source} lacks {lack}. Observables need a run: give its directory.")
    return trace.case


def _columns(trace: Trace, chosen: slice | list[int]) -> Columns:
    """At the `chosen` samples, which include the first."""
    case = _case_of(trace)
    cloud = {name: values[chosen] for name, values in (_cloud(trace, case) | _collisions(trace)).items()}
    return cloud | _against_trap(cloud, case)


def _cloud(trace: Trace, case: Case) -> Columns:
    temperatures = case.gas.mass / Boltzmann * thermal_variances(trace)
    temperature, number, peak = temperatures.mean(axis=0), trace["number"], _peak_density(trace, case)
    wavelengths = hbar * np.sqrt(math.tau / (case.gas.mass * Boltzmann * temperatures))
    phase_space = peak * wavelengths.prod(axis=0)
    spent = np.log(number[0] / number)
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = np.log(phase_space / phase_space[0]) / spent
    return {
        "t_s": trace.t,
        "number": number,
        **{f"temperature_{axis}_K": values for axis, values in zip("xyz", temperatures, strict=True)},
        "temperature_K": temperature,
        "peak_density_m3": peak,
        "phase_space_density": phase_space,
        "efficiency": np.where((spent > _LEAST_LOSS) & np.isfinite(efficiency), efficiency, math.nan),
    }


def _peak_density(trace: Trace, case: Case) -> Floats:
    if "peak_density_m3" in trace.columns and case.run.cell_particles >= _FEWEST_FOR_PEAK:
        return trace["peak_density_m3"]
    if "mean_density_m3" in trace.columns:
        return 2**1.5 * trace["mean_density_m3"]
    return trace["number"] / (math.tau**1.5 * np.prod([trace.width(axis) for axis in "xyz"], axis=0))


def _collisions(trace: Trace) -> Columns:
    samples, reach = np.arange(len(trace)), math.ceil(_SMOOTHING * len(trace))
    events = np.gradient(trace["collisions"], trace.t) if len(trace) > 1 else np.array([math.nan])
    first, last = (samples - reach).clip(min=0), (samples + reach).clip(max=len(trace) - 1)
    return {
        "collision_rate_per_s": 2 * events / trace["number"],
        "elastic_to_inelastic": _elastic_to_inelastic(trace, first, last),
    }


def _elastic_to_inelastic(trace: Trace, first: NDArray[np.intp], last: NDArray[np.intp]) -> Floats:
    """Molecules that scatter for each that is lost in a collision, from the samples `first` to `last`."""
    none = np.zeros(len(trace))
    lost = trace.columns.get("lost_two_body", none) + trace.columns.get("lost_three_body", none)
    elastic, inelastic = (totals[last] - totals[first] for totals in (2 * trace["collisions"], lost))
    return elastic / np.where(inelastic > 0, inelastic, math.nan)


def _against_trap(cloud: Columns, case: Case) -> Columns:
    trap, energy = trap_history(case, cloud["t_s"]), Boltzmann * cloud["temperature_K"]
    name, states = ("T_over_TF", 6.0) if case.gas.statistics == "fermion" else ("T_over_Tc", 1 / zeta(3))
    depth = np.where(np.isfinite(trap.depth), trap.depth, math.nan)
    return {
        name: energy / (hbar * trap.mean_omega * np.cbrt(states * cloud["number"])),
        "eta": depth / energy,
        "depth_K": depth / Boltzmann,
        **{f"frequency_{axis}_Hz": omega / math.tau for axis, omega in zip("xyz", trap.omega, strict=True)},
    }
