"""A trace with its case, as the universal model is trained and scored on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import with_default_scheme
from hpcdsmc.errors import InputError
from hpcdsmc.models.axes import reduced_widths
from hpcdsmc.models.moments.closure import Closure, symmetric_axes
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.models.moments.integration import MOST_STEPS, usual_step
from hpcdsmc.models.moments.quench_closure import QuenchClosure
from hpcdsmc.models.prediction import check_no_snapshot, supported_case
from hpcdsmc.models.records import Record
from hpcdsmc.trace import Trace

FEWEST_SAMPLES = 10  # of each width
FINEST_DELTA2 = 0.01  # the quietest trace is weighted as if it had this much noise
NOISIEST = 0.04  # the noise floor of a width that still moves well above its noise


@dataclass(frozen=True, eq=False)
class Example:
    record: Record
    case: Case
    simulated: bool  # by hpcdsmc, with the case's particles and step

    @classmethod
    def of(
        cls, trace: Trace, until: float = np.inf, supports: frozenset[str] = Closure.supports
    ) -> "Example":
        """It ends at a release, as the flight would drown all else, unless too little would then be left."""
        case = supported_case(trace, "universal", supports)
        check_no_snapshot(case, "universal", trace.source)
        record = Record.from_trace(trace, symmetric_axes(case)).until(until)
        if _is_long_enough(trapped := record.until(case.setup.release)):
            record = trapped
        if not _is_long_enough(record):
            raise InputError(
                f"{trace.source} is too short: each width needs {FEWEST_SAMPLES} samples that vary. "
                "Record more times, or leave it out."
            )
        if record.t[-1] > MOST_STEPS * usual_step(case):
            raise InputError(f"{trace.source} would take over {MOST_STEPS:,} steps. Check its times.")
        # A table does not say how it was simulated, and other codes and release 0.1.0 are plain.
        case = case if "versions" in trace.info else with_default_scheme(case, "plain")
        return cls(record, case, "collisions" in trace.columns)

    @property
    def has_viscosity(self) -> bool:
        """Of its own cells and step."""
        return self.simulated and self.case.run.scheme == "plain"

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions.of(self.case.gas, self.case.trap, self.case.setup, float(self.record.t[-1]))

    @cached_property
    def noise(self) -> Floats:
        return self.record.noise if self.simulated else self.record.white_noise

    @cached_property
    def moving(self) -> Mask:
        """The widths that move well above their noise, or else the one that comes nearest to that."""
        floors = self.noise / self.record.spread
        return floors <= max(NOISIEST, floors.min())

    @property
    def noise_floor(self) -> float:
        """Of the noisiest width that moves."""
        return float((self.noise / self.record.spread)[self.moving].max())

    def widths(self, closure: Closure | QuenchClosure) -> Floats:
        return reduced_widths(closure.widths(self.case, self.record.t, self.simulated), self.record.axes)

    def delta2(self, closure: Closure | QuenchClosure) -> Floats:
        return self.record.delta2(self.widths(closure))

    def error(self, closure: Closure) -> float:
        """Δ2 of the worst width that moves."""
        return float(self.delta2(closure)[self.moving].max())

    def misfit(self, closure: Closure) -> Floats:
        """[time, width], scaled so that noise gives each width a sum of squares of about one. Gaps are 0."""
        record = self.record
        measured = ~np.isnan(record.widths)
        unit = np.hypot(self.noise, FINEST_DELTA2 * record.spread) * np.sqrt(measured.sum(axis=0))
        return np.where(measured, (self.widths(closure) - record.widths) / unit, 0)


def of_the_gas(examples: Sequence[Example]) -> list[Example]:
    """Those from which the gas is learned: the ones without a viscosity of their own, if they are most."""
    clean = [each for each in examples if not each.has_viscosity]
    return clean if 2 * len(clean) > len(examples) else list(examples)


def _is_long_enough(record: Record) -> bool:
    return min(len(t) for t, _ in record.series()) >= FEWEST_SAMPLES and bool(record.spread.all())
