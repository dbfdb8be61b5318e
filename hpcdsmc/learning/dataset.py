"""The traces of one fit, as the states at even times that the weak form takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.models import signals
from hpcdsmc.models.monomials.sampling import smoothed, time_scales, unbroken_times, with_start
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record, temperature_ratio
from hpcdsmc.physics.equilibrium import Equilibrium


@dataclass(frozen=True, eq=False)
class Stretch:
    """States at even times, without a gap."""

    states: Floats
    temperature_ratio: float


@dataclass(frozen=True, eq=False)
class Dataset:
    records: tuple[Record, ...]
    stretches: tuple[Stretch, ...]
    interval: float  # s, between the states of a stretch
    periods: tuple[float, float]  # s, the shortest and the longest in the widths
    scales: tuple[float, float]  # the paper's γ_σ in m and γ_t in s

    @classmethod
    def prepare(cls, records: Sequence[Record], settings: Settings) -> "Dataset":
        """Refuses, with the reason, records that the weak form cannot use."""
        interval, shortest, longest = time_scales(records, interpolate=settings.recipe == "robust")
        started, stretches = [], []
        for record in records:
            curves = smoothed(record, shortest)
            started.append(with_start(record, curves))
            ratio = temperature_ratio(record.quench, records[0].quench)
            for times in unbroken_times(record, interval, shortest):
                stretches.append(Stretch(_states(record, curves, times, settings), ratio))
        scales = _scales(records, settings, longest)
        return cls(tuple(started), tuple(stretches), interval, (shortest, longest), scales)

    @property
    def case(self) -> Case | None:
        """The case that the coefficients refer to."""
        return self.records[0].quench


def _states(record: Record, curves: list[BSpline], times: Floats, settings: Settings) -> Floats:
    if settings.recipe == "paper":
        widths = np.column_stack([np.interp(times, *series) for series in record.series()])
        return np.hstack([widths, np.gradient(widths, times, axis=0, edge_order=2)])
    return np.column_stack([curve(times, order) for order in (0, 1) for curve in curves])


def _scales(records: Sequence[Record], settings: Settings, longest_period: float) -> tuple[float, float]:
    if settings.strategy != "nd" and (case := records[0].quench):
        omega = case.trap.mean_omega
        return Equilibrium.final(case.gas, case.trap).thermal_speed / omega, 1 / omega
    mean_width = np.nanmean(np.abs(np.vstack([record.widths for record in records])))
    return float(mean_width), signals.peak_spacing(*records[0].series()[-1]) or longest_period
