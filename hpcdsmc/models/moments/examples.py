"""A trace of one quench, as a universal model is trained and scored on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.models.axes import natural_axes, reduced_widths
from hpcdsmc.models.moments.closure import MOST_STEPS, PHASE_PER_STEP, Closure
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.models.protocol import supported_case
from hpcdsmc.models.records import Record
from hpcdsmc.trace import Trace

FEWEST_SAMPLES = 10  # of each width
FINEST_DELTA2 = 0.01  # the quietest trace is weighted as if it had this much noise


@dataclass(frozen=True, eq=False)
class Example:
    record: Record
    case: Case
    simulated: bool  # by hpcdsmc, with the case's particles and step

    @classmethod
    def of(cls, trace: Trace, until: float = np.inf) -> "Example":
        case = supported_case(trace, "universal", Closure.supports)
        if case.run.start_from:
            raise InputError(
                f"{trace.source} starts from a snapshot, and universal needs a gas that starts in "
                "equilibrium. Leave it out."
            )
        record = Record.from_trace(trace, natural_axes(case)).until(until)
        if min(len(t) for t, _ in record.series()) < FEWEST_SAMPLES or not record.spread.all():
            raise InputError(
                f"{trace.source} is too short: each width needs {FEWEST_SAMPLES} samples that vary. "
                "Record more times, or leave it out."
            )
        if 2 * record.t[-1] * max(case.trap.omega) > PHASE_PER_STEP * MOST_STEPS:
            raise InputError(f"{trace.source} would take over {MOST_STEPS:,} steps. Check its times.")
        return cls(record, case, "collisions" in trace.columns)

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions.of(self.case.gas, self.case.trap)

    @cached_property
    def noise(self) -> Floats:
        return self.record.noise if self.simulated else self.record.white_noise

    @property
    def noise_floor(self) -> float:
        """Of the noisiest width."""
        return float((self.noise / self.record.spread).max())

    def widths(self, closure: Closure, as_simulated: bool = True) -> Floats:
        run = self.case.run if as_simulated and self.simulated else None
        widths = closure.widths(self.case.gas, self.case.trap, self.record.t, run)
        return reduced_widths(widths, self.record.axes)

    def delta2(self, closure: Closure, as_simulated: bool = True) -> Floats:
        return self.record.delta2(self.widths(closure, as_simulated))

    def misfit(self, closure: Closure) -> Floats:
        """[time, width], scaled so that noise gives each width a sum of squares of about one. Gaps are 0."""
        record = self.record
        measured = ~np.isnan(record.widths)
        unit = np.hypot(self.noise, FINEST_DELTA2 * record.spread) * np.sqrt(measured.sum(axis=0))
        return np.where(measured, (self.widths(closure) - record.widths) / unit, 0)
