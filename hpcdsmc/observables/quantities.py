"""What a lab reads from a run. One declaration serves `observe`, the CSV, the JSON and the reports."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import zeta

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.observables.trap_history import TrapHistory, trap_history
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.trace import Trace

_LEAST_LOSS = 0.1  # of ln N, before an efficiency means anything
_SMOOTHING = 0.025  # of the samples, on each side, over which inelastic collisions are counted
_FEWEST_FOR_PEAK = 6  # run.cell_particles; fewer cannot measure ⟨n²⟩


class Samples:
    """Some samples of a run, the first among them. Indexing gives an observable, or a column of the trace."""

    def __init__(self, trace: Trace, case: Case, chosen: NDArray[np.intp]) -> None:
        self.trace, self.case, self.chosen = trace, case, chosen

    def __getitem__(self, column: str) -> Floats:
        return OBSERVABLES[column].function(self) if column in OBSERVABLES else self.recorded(column)

    def recorded(self, column: str) -> Floats:
        return self.trace[column][self.chosen]

    @cached_property
    def temperatures(self) -> Floats:
        """A row for each of x, y and z."""
        return self.case.gas.mass / Boltzmann * thermal_variances(self.trace)[:, self.chosen]

    @cached_property
    def trap(self) -> TrapHistory:
        return trap_history(self.case, self["t_s"])


class Observable(NamedTuple):
    function: Callable[[Samples], Floats]  # in SI; NaN where it is undefined
    name: str = ""  # in a table; reports leave out one without
    unit: float = 1.0  # of the name, in SI
    axis: str = ""  # the name on an axis, if that is another
    cumulative: bool = False  # then it is quoted for the whole run, and not at its ends
    statistics: str | None = None  # the only one that has it
    needs: str = "t_s"  # a column that not every trace has

    @property
    def label(self) -> str:
        return self.axis or self.name


def thermal_variances(trace: Trace) -> Floats:
    """Of the velocity along x, y and z, about a flow that is linear in the position along that axis."""
    flow = [trace[f"rv_{axis}_m2_s"] / trace.width(axis) for axis in "xyz"]
    return np.square([trace[f"vrms_{axis}_m_s"] for axis in "xyz"]) - np.square(flow)


def elastic_to_inelastic(trace: Trace, first: NDArray[np.intp], last: NDArray[np.intp]) -> Floats:
    """Molecules that scatter for each that is lost in a collision, from the samples `first` to `last`."""
    none = np.zeros(len(trace))
    lost = trace.columns.get("lost_two_body", none) + trace.columns.get("lost_three_body", none)
    elastic, inelastic = (totals[last] - totals[first] for totals in (2 * trace["collisions"], lost))
    return elastic / np.where(inelastic > 0, inelastic, math.nan)


def _peak_density(samples: Samples) -> Floats:
    """The widths give it without noise, where the cloud is a Gaussian."""
    case = samples.case
    if case.setup.stays_gaussian or "peak_density_m3" not in samples.trace.columns:
        return samples["number"] / (math.tau**1.5 * np.prod([samples[f"sigma_{i}_m"] for i in "xyz"], axis=0))
    if case.run.cell_particles < _FEWEST_FOR_PEAK:
        return 2**1.5 * samples["mean_density_m3"]
    return samples.recorded("peak_density_m3")


def _phase_space_density(samples: Samples) -> Floats:
    wavelengths = hbar * np.sqrt(math.tau / (samples.case.gas.mass * Boltzmann * samples.temperatures))
    return samples["peak_density_m3"] * wavelengths.prod(axis=0)


def _efficiency(samples: Samples) -> Floats:
    number, phase_space = samples["number"], samples["phase_space_density"]
    spent = np.log(number[0] / number)
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = np.log(phase_space / phase_space[0]) / spent
    return np.where((spent > _LEAST_LOSS) & np.isfinite(efficiency), efficiency, math.nan)


def _collision_rate(samples: Samples) -> Floats:
    trace = samples.trace
    events = np.gradient(trace["collisions"], trace.t) if len(trace) > 1 else np.array([math.nan])
    return 2 * events[samples.chosen] / samples["number"]


def _recent_elastic_to_inelastic(samples: Samples) -> Floats:
    reach, last = math.ceil(_SMOOTHING * len(samples.trace)), len(samples.trace) - 1
    return elastic_to_inelastic(
        samples.trace, *np.clip([samples.chosen - reach, samples.chosen + reach], 0, last)
    )


def _degeneracy(states: float) -> Callable[[Samples], Floats]:
    """T over the temperature ħ ω̄ (states N)^(1/3) / k_B."""
    return lambda s: (
        Boltzmann * s["temperature_K"] / (hbar * s.trap.mean_omega * np.cbrt(states * s["number"]))
    )


def _depth(samples: Samples) -> Floats:
    return np.where(np.isfinite(samples.trap.depth), samples.trap.depth, math.nan) / Boltzmann


def _in_crossing(column: str, name: str, unit: float = 1.0) -> Observable:
    def recorded(samples: Samples) -> Floats:
        return np.where(samples.recorded("crossing_temperature_K") > 0, samples.recorded(column), math.nan)

    return Observable(recorded, name, unit, needs=column)


def _by_axis(column: str, rows: Callable[[Samples], Floats]) -> dict[str, Observable]:
    def along(index: int) -> Observable:
        return Observable(lambda samples: rows(samples)[index])

    return {column.format(axis): along(index) for index, axis in enumerate("xyz")}


OBSERVABLES = {
    "t_s": Observable(lambda s: s.recorded("t_s")),
    "number": Observable(lambda s: s.recorded("number"), "molecules"),
    **_by_axis("temperature_{}_K", lambda s: s.temperatures),
    "temperature_K": Observable(lambda s: s.temperatures.mean(axis=0), "temperature (nK)", 1e-9),
    "peak_density_m3": Observable(_peak_density, "peak density (cm⁻³)", 1e6, "peak density (cm$^{-3}$)"),
    "phase_space_density": Observable(_phase_space_density, "phase-space density"),
    "efficiency": Observable(_efficiency, "efficiency", axis="efficiency so far", cumulative=True),
    "collision_rate_per_s": Observable(_collision_rate, "collisions per molecule (1/s)"),
    "elastic_to_inelastic": Observable(_recent_elastic_to_inelastic, "elastic to inelastic", cumulative=True),
    "T_over_TF": Observable(_degeneracy(6.0), "T/T_F", axis="$T/T_F$", statistics="fermion"),
    "T_over_Tc": Observable(_degeneracy(1 / zeta(3)), "T/T_c", axis="$T/T_c$", statistics="boson"),
    "eta": Observable(lambda s: s["depth_K"] / s["temperature_K"], "η", axis=r"$\eta$"),
    "depth_K": Observable(_depth),
    **_by_axis("frequency_{}_Hz", lambda s: s.trap.omega / math.tau),
    "crossing_number": _in_crossing("crossing_number", "molecules in the crossing"),
    "crossing_temperature_K": _in_crossing(
        "crossing_temperature_K", "temperature in the crossing (nK)", 1e-9
    ),
}
# Those that reports show.
QUANTITIES = {column: each for column, each in OBSERVABLES.items() if each.name}
