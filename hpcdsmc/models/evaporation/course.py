"""The equations' solution for a case, as the observables that a run would have."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.kernels import evaporation as kernel
from hpcdsmc.kernels.evaporation import Closure, Drive
from hpcdsmc.models.evaporation.corrections import PLAIN
from hpcdsmc.models.evaporation.drive import Knots, drive_of, knots_of
from hpcdsmc.models.evaporation.nodes import nodes
from hpcdsmc.observables.quantities import LEAST_LOSS
from hpcdsmc.physics.constants import Boltzmann, hbar

_MOST_STEPS = 4000


@dataclass(frozen=True, eq=False)
class Course:
    """Once the cloud is lost, released or condenses the number is 0, and all else is NaN."""

    columns: dict[str, Floats]  # named as the observables are
    lost_at: float | None  # s
    condenses: bool  # then that is why the course ends: the model has no condensate

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    @property
    def t(self) -> Floats:
        return self["t_s"]

    @property
    def end(self) -> dict[str, float]:
        return {name: float(values[-1]) for name, values in self.columns.items()}


class Steps(NamedTuple):
    """Of the integrator."""

    at: Floats  # s
    records: Floats  # the kernel's
    outcome: int  # why they end


@dataclass(frozen=True, eq=False)
class Evaporation:
    """A case, with all that is the same for any corrections."""

    case: Case
    knots: Knots
    drive: Drive

    @classmethod
    def of(cls, case: Case, end: float) -> "Evaporation":
        return cls(case, knots := knots_of(case, end), drive_of(case, knots))

    @cached_property
    def start(self) -> tuple[Floats, Floats]:
        """The kernel's state and fit."""
        gas, fit = self.case.gas, np.empty(2)
        thermal, in_core = Boltzmann * gas.temperature / gas.mass, self.case.setup.start.in_crossing
        energy = kernel.start(self.drive, nodes(), float(gas.number), thermal, in_core, fit)
        return np.log([gas.number, energy]), fit

    def steps(self, closure: Closure) -> Steps:
        """The first is of the gas as it starts, cut off at the depth. It then spreads up to the cut."""
        records, (state, fit) = np.empty((_MOST_STEPS, kernel.RECORDED)), self.start
        count, outcome = kernel.integrate(self.drive, nodes(), closure, state.copy(), fit.copy(), records[1:])
        kernel.integrate(self.drive, nodes(), PLAIN, state.copy(), fit.copy(), records[:1])
        knots, count = self.drive.knots[:, kernel.TIME], count + bool(count)
        at = np.interp(records[:count, kernel.PLACE], np.arange(len(knots)), knots)
        return Steps(at, records[:count], outcome)

    def course(self, closure: Closure, times: Floats) -> Course:
        return self.course_along(self.steps(closure), times)

    def course_along(self, steps: Steps, times: Floats) -> Course:
        gas, (at, records, outcome) = self.case.gas, steps
        fermions = gas.statistics == "fermion"
        kernel.fill_degeneracy(self.drive, nodes(), fermions, records)
        number, thermal, peak, scale, depth = sampled(at, records[:, _READ], times).T
        phase_space = peak * (hbar / gas.mass) ** 3 * (math.tau / thermal) ** 1.5
        with np.errstate(divide="ignore", invalid="ignore"):
            first = records[:1, kernel.PEAK] / records[:1, kernel.THERMAL] ** 1.5
            gain = np.log(peak / thermal**1.5 / (first if len(first) else math.nan))
            spent = np.log(gas.number / number)
            efficiency = np.where(spent > LEAST_LOSS, gain / spent, math.nan)
        columns = {
            "t_s": times,
            "number": np.nan_to_num(number),
            "temperature_K": thermal * gas.mass / Boltzmann,
            "peak_density_m3": peak,
            "phase_space_density": phase_space,
            "efficiency": efficiency,
            "T_over_TF" if fermions else "T_over_Tc": thermal / scale,
            "eta": depth / thermal,
            "depth_K": depth * gas.mass / Boltzmann,
        }
        lost_at = None if outcome == kernel.FINISHED else float(at[-1] if len(at) else 0)
        return Course(columns, lost_at, outcome == kernel.CONDENSED)


_READ = [kernel.NUMBER, kernel.THERMAL, kernel.PEAK, kernel.DEGENERACY, kernel.RIM]


def sampled(at: Floats, values: Floats, times: Floats) -> Floats:
    """Rows of positive `values` at other times. At a jump they are those before it, as in a run."""
    if len(at) < 2:
        return np.full((len(times), values.shape[1]), math.nan)
    after = np.searchsorted(at, times).clip(1, len(at) - 1)
    spans = at[after] - at[after - 1]
    part = ((times - at[after - 1]) / np.where(spans > 0, spans, math.inf))[:, None]
    found = values[after - 1] * (values[after] / values[after - 1]) ** part.clip(0, 1)
    return np.where(times[:, None] <= at[-1] * (1 + 1e-9), found, math.nan)
