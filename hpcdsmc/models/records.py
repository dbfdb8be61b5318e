"""The widths of one trace, as a model is fitted to them and scored on them."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.case import Case
from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.models import signals
from hpcdsmc.models.axes import CYLINDRICAL, Axes, directions, is_cylindrical, reduced_widths
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.prediction import check_supported, unsupported
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.trace import Trace

HORIZON = 10  # training times


def check_symmetry(case: Case | None, axes: Axes) -> None:
    if case and "perp" in axes and not is_cylindrical(case):
        raise InputError(
            f"{case.source} has no cylindrical symmetry, and the model knows only σ⊥. Learn one of x,y,z."
        )


def check_in_trap(trace: Trace) -> None:
    if "tof_s" in trace.columns and np.any(trace["tof_s"]):
        raise InputError(
            f"{trace.source} has widths after a time of flight, and a model is of those in the trap. "
            "Use the run's trace, or give this to `hpcdsmc fit`."
        )


def thermal_widths(equilibrium: Equilibrium, axes: Axes) -> Floats:
    return reduced_widths(equilibrium.widths, axes)


def quench_start(case: Case, axes: Axes) -> Floats:
    """The state at t = 0: at rest, with the widths of the trap before the quench."""
    return np.pad(thermal_widths(Equilibrium.initial(case.gas, case.trap), axes), (0, len(axes)))


def temperature_ratio(case: Case | None, reference: Case | None) -> float:
    """T0 of `case` over that of `reference`. They must have the same gas and the same final trap."""
    if case is None or reference is None:
        return 1.0
    check_supported(case, "a model of one quench", QUENCH_FEATURES)
    ours, theirs = (Equilibrium.final(each.gas, each.trap) for each in (case, reference))
    for name, values in {
        "trap.frequencies": lambda state: state.omega,
        "gas.mass": lambda state: state.gas.mass,
        "gas.number": lambda state: state.gas.number,
        "gas.dipole or gas.scattering_length": lambda state: state.gas.scattering.polynomial,
        "gas.tilt": lambda state: (2 + math.sin(state.gas.tilt) ** 2) * abs(state.gas.dipole_length),
    }.items():
        if not np.allclose(values(ours), values(theirs), rtol=1e-4, atol=0):
            raise InputError(
                f"{case.source} and {reference.source} differ in {name}. A model holds for one gas in one "
                "trap: only the quench and the temperature may differ. Learn a model for each."
            )
    return ours.temperature / theirs.temperature


@dataclass(frozen=True, eq=False)
class Record:
    source: str
    axes: Axes
    t: Floats  # s
    widths: Floats  # [time, axis] in m, NaN where a width was not measured
    case: Case | None
    start: Floats | None = None  # the state at t[0], if it had to be fitted; else the case gives it

    @classmethod
    def from_trace(cls, trace: Trace, axes: Axes) -> "Record":
        widths = np.column_stack([_width(trace, axis, axes) for axis in axes]).astype(float)
        t = np.asarray(trace.t, float)
        if np.isinf(widths).any() or not (np.isfinite(t).all() and (np.diff(t) > 0).all()):
            raise InputError(f"{trace.source}: times must increase, and widths be finite. Correct the trace.")
        measured = ~np.isnan(widths).all(axis=1)
        if trace.case and (t < 0).any():
            message = f"{trace.source}: the samples before the quench at t = 0 are left out."
            warnings.warn(message, HpcdsmcWarning, stacklevel=2)
            measured &= t >= 0
        return cls(trace.source, axes, t[measured], widths[measured], trace.case)

    @cached_property
    def unsupported(self) -> str:
        """What its case has that a model of one quench does not support."""
        return unsupported(self.case, QUENCH_FEATURES)

    @property
    def quench(self) -> Case | None:
        """Its case, if that gives the start, the scales and the equilibrium."""
        return None if self.unsupported else self.case

    def until(self, time: float) -> "Record":
        kept = self.t <= time + 1e-9 * abs(time)
        return replace(self, t=self.t[kept], widths=self.widths[kept])

    def series(self) -> list[tuple[Floats, Floats]]:
        """The times and values of each width, without the missing ones."""
        return [(self.t[~np.isnan(values)], values[~np.isnan(values)]) for values in self.widths.T]

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def interval(self) -> float:
        """The usual time between samples, in s."""
        return float(np.median(np.diff(self.t)))

    @property
    def starts_at_quench(self) -> bool:
        """Whether the first sample is at t = 0, and has the widths that the case says to within the noise."""
        if self.quench is None or len(self.t) == 0 or self.t[0] != 0:
            return False
        offsets = self.widths[0] - quench_start(self.quench, self.axes)[: len(self.axes)]
        return not (np.abs(offsets) > 4 * self.noise).any()

    @cached_property
    def initial_state(self) -> Floats:
        if self.start is not None:
            return self.start
        assert self.quench is not None
        return quench_start(self.quench, self.axes)

    @property
    def size(self) -> float:
        return float(np.nanmax(np.abs(self.widths)))

    @cached_property
    def spread(self) -> Floats:
        return np.nanstd(self.widths, axis=0)

    @cached_property
    def white_noise(self) -> Floats:
        return np.array([signals.white_noise(*series) for series in self.series()])

    @cached_property
    def noise(self) -> Floats:
        """The rms in m of what no model can follow: white noise, and the σ/√(2N) of N particles."""
        if self.case is None:
            return self.white_noise
        coordinates = self.case.run.particles * directions(self.axes).sum(axis=0)
        return np.hypot(self.white_noise, np.nanmean(self.widths, axis=0) / np.sqrt(2 * coordinates))

    @property
    def noise_floor(self) -> Floats:
        """The Δ2 of a perfect model."""
        return self.noise / self.spread

    @cached_property
    def bounds(self) -> Floats:
        """A model has diverged once a width is outside its row: far from the data, or below zero."""
        low, high = np.nanmin(self.widths, axis=0), np.nanmax(self.widths, axis=0)
        margin = 3 * (high - low)
        return np.column_stack([np.where(low > 0, np.maximum(low - margin, 0), low - margin), high + margin])

    def simulate(self, equations: Equations, reference: Case | None, times: Floats | None = None) -> Floats:
        """The states at `times` that equations for the case `reference` give. NaN after a divergence."""
        times = self.t if times is None else times
        states = equations.heated(temperature_ratio(self.quench, reference)).integrate(
            self.initial_state, times, self.bounds
        )
        return np.pad(states, ((0, len(times) - len(states)), (0, 0)), constant_values=np.nan)

    def check_varies(self) -> None:
        if not (np.isfinite(self.widths).any(axis=0).all() and self.spread.all()):
            raise InputError(
                f"{self.source} has a width that never varies, so Δ2 has no meaning. Record for longer."
            )

    def delta2(self, states: Floats, rows: Mask | slice = slice(None)) -> Floats:
        """Δ2 = std(model − data) / std(data) of each width, with the numerator over `rows` only."""
        if len(states) < len(self.t) or np.isnan(states).any():
            return np.full(len(self.axes), np.inf)
        return np.nanstd((states[:, : len(self.axes)] - self.widths)[rows], axis=0) / self.spread

    def score(self, equations: Equations, reference: Case | None) -> Floats:
        return self.delta2(self.simulate(equations, reference))

    def by_width(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.axes, values.tolist(), strict=True))


def _width(trace: Trace, axis: str, axes: Axes) -> Floats:
    """Under cylindrical symmetry either of σx and σy can stand for σ⊥."""
    radial = [name for name in ("perp", "x", "y") if f"sigma_{name}_m" in trace.columns]
    return trace.width(radial[0] if axis == "perp" and axes == CYLINDRICAL and len(radial) == 1 else axis)


def stays_bounded(equations: Equations, records: Sequence[Record], horizon: float = HORIZON) -> bool:
    """Whether the widths stay near the data, from every start and for `horizon` times their duration."""
    return not any(
        np.isnan(record.simulate(equations, records[0].quench, record.t[0] + span)).any()
        for record in records
        for span in [np.array([0, horizon * record.duration])]
    )


def resting_widths(equations: Equations, record: Record) -> Floats | None:
    """The equilibrium that the record's widths oscillate about, if the equations have one."""
    late = np.array([values[len(values) // 2 :].mean() for _, values in record.series()])
    return equations.equilibrium(late, float(np.ptp(record.bounds, axis=1).max()))


def settles(equations: Equations, record: Record) -> bool:
    """Whether every small disturbance of the equilibrium dies away."""
    widths = resting_widths(equations, record)
    return widths is not None and bool(np.linalg.eigvals(equations.generator(widths)).real.max() < 0)
