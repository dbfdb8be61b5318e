"""The number and the temperature that a run or a table recorded, and how far a model misses them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.kernels import evaporation as kernel
from hpcdsmc.kernels.evaporation import Closure
from hpcdsmc.models.evaporation import limits
from hpcdsmc.models.evaporation.course import Evaporation, sampled
from hpcdsmc.models.prediction import case_of, check_no_snapshot
from hpcdsmc.models.signals import white_noise
from hpcdsmc.observables.counting import particles
from hpcdsmc.observables.quantities import Samples
from hpcdsmc.observables.trap_history import release_time, samples_until
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.trace import Trace

READS = ("number", "temperature_K")
HEADINGS = (*READS, "N", "T")  # either pair, in a table
FEWEST_SAMPLES, MOST_SAMPLES = 8, 200
_STRETCHES = 25
_FEWEST_PARTICLES = 300  # the temperature of fewer is noise
_LEAST_SHARE = 1e-4  # of the molecules


@dataclass(frozen=True, eq=False)
class History:
    source: str
    case: Case
    t: Floats
    values: Floats  # [time, what it READS]

    @classmethod
    def of(cls, trace: Trace, until: float = np.inf) -> "History":
        """Up to the release, and while there is a cloud to speak of."""
        case = case_of(trace, limits.NAME, "Give its case with --case.")
        limits.check(case, trace.source)
        check_no_snapshot(case, limits.NAME, trace.source)
        count = samples_until(trace.t, min(until, release_time(case)))
        if "vrms_x_m_s" in trace.columns and "number" in trace.columns:
            enough = particles(trace, case)[:count] >= min(_FEWEST_PARTICLES, case.run.particles / 4)
            chosen = np.flatnonzero(np.logical_and.accumulate(enough))
            values = np.column_stack([Samples(trace, case, chosen)[name] for name in READS])
        else:
            chosen, values = np.arange(count), _tabulated(trace)[:count]
        t = trace.t[chosen]
        usable = np.flatnonzero(
            (t >= 0) & (values[:, 0] > _LEAST_SHARE * case.gas.number) & (values[:, 1] > 0)
        )
        if len(usable) < FEWEST_SAMPLES:
            raise InputError(
                f"{trace.source} has {len(usable)} samples of a trapped cloud, and {limits.NAME} needs "
                f"{FEWEST_SAMPLES}. A sample counts before the release, with T over 0 and N over "
                f"{_LEAST_SHARE * case.gas.number:.3g}. Check the units, or sample more often. "
                "`hpcdsmc fit` needs fewer."
            )
        kept = usable[np.unique(np.linspace(0, len(usable) - 1, MOST_SAMPLES).round().astype(int))]
        return cls(trace.source, case, t[kept], values[kept])

    @cached_property
    def evaporation(self) -> Evaporation:
        return Evaporation.of(self.case, float(self.t[-1]))

    @property
    def thermal_per_kelvin(self) -> float:
        return float(Boltzmann / self.case.gas.mass)

    @property
    def noise_floor(self) -> dict[str, float]:
        """The Δ2 of ln N and ln T that white noise alone gives."""
        logs = np.log(self.values)
        noise = np.array([white_noise(self.t, each) for each in logs.T])
        return dict(zip(READS, (noise / np.std(logs, axis=0).clip(1e-12)).tolist(), strict=True))

    def predicted(self, closure: Closure) -> Floats:
        """Like `values`. NaN once the model has lost its cloud."""
        at, records, _ = self.evaporation.steps(closure)
        found = sampled(at, records[:, [kernel.NUMBER, kernel.THERMAL]], self.t)
        return found / (1, self.thermal_per_kelvin)

    def errors(self, closure: Closure) -> Floats:
        """|model/data − 1| over stretches, in which noise averages out. A lost cloud's is 1."""
        ratios = np.nan_to_num(self.predicted(closure) / self.values)
        return np.abs(
            [each.mean(axis=0) - 1 for each in np.array_split(ratios, min(_STRETCHES, len(ratios)))]
        )


def _tabulated(trace: Trace) -> Floats:
    number, temperature = (
        long if long in trace.columns else short for long, short in zip(READS, "NT", strict=True)
    )
    if not {number, temperature} <= trace.columns.keys():
        raise InputError(f"{trace.source} needs the number and the temperature. Add columns N and T (nK).")
    if trace.info.get("units", {}).get(temperature, "K" * (temperature in READS)) != "K":
        raise InputError(f"{trace.source}: {temperature} needs a unit of temperature. Head it like T (nK).")
    return np.column_stack([trace[number], trace[temperature]])
