"""The traces of one fit: checked, smoothed, and put on even times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.models import signals
from hpcdsmc.models.monomials.libraries import shortest_period
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.monomials.terms import Axes
from hpcdsmc.models.records import Record, check_symmetry, warmth
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

FEWEST_SAMPLES = 50  # of each width in each trace
MOST_SAMPLES = 100_000  # in all
FEWEST_PER_PERIOD = 6
MOST_PERIODS = 20_000
_KNOTS_PER_PERIOD = 10  # enough for a quintic spline to follow the third harmonic to 1%


@dataclass(frozen=True, eq=False)
class Stretch:
    """States at even times, without a gap."""

    states: Floats
    warmth: float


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
        if (samples := sum(len(record.t) for record in records)) > MOST_SAMPLES:
            raise InputError(
                f"the traces hold {samples:,} samples, and the limit is {MOST_SAMPLES:,}. "
                "Sample less often, or learn from the start only, with --until."
            )
        periods = np.concatenate([_checked_periods(record) for record in records])
        shortest = float(periods.min())
        # Coarse traces are interpolated, so that even the narrowest test function spans several samples.
        interval = min(record.interval for record in records)
        interval = max(interval, sum(record.duration for record in records) / (4 * samples))
        if settings.recipe == "robust":
            interval /= math.ceil(30 * interval / shortest)
        started, stretches = [], []
        for record in records:
            spacing = max(shortest / _KNOTS_PER_PERIOD, record.interval)
            curves = [signals.smooth(*series, spacing) for series in record.series()]
            start = None if record.starts_at_quench else _estimated_start(record, curves)
            started.append(replace(record, start=start))
            heat = warmth(record.case, records[0].case)
            for times in _unbroken_times(record, interval, shortest):
                stretches.append(Stretch(_states(record, curves, times, settings), heat))
        scales = _scales(records, settings, float(periods.max()))
        return cls(tuple(started), tuple(stretches), interval, (shortest, float(periods.max())), scales)

    @property
    def case(self) -> Case | None:
        """The case that the coefficients refer to."""
        return self.records[0].case


def record_to_score(trace: Trace, axes: Axes) -> Record:
    """A trace that a model was not fitted to, with the state that the model starts it from."""
    check_symmetry(trace.case, axes)
    record = Record.from_trace(trace, axes)
    if not record.starts_at_quench:
        return Dataset.prepare([record], Settings("nd")).records[0]
    if not (np.isfinite(record.widths).any(axis=0).all() and record.spread.all()):
        raise InputError(
            f"{trace.source} has a width that never varies, so Δ2 has no meaning. Record for longer."
        )
    return record


def _checked_periods(record: Record) -> Floats:
    """The periods in a record that is long, dense and varied enough."""
    _check_samples(record)
    if record.experiment:
        return _experiment_periods(record, shortest_period(record.experiment))
    if record.case is None:
        _check_motion(record)
        periods = np.concatenate([signals.periods(*series) for series in record.series()])
        _check_sampling(record, periods.min())
        return periods
    shortest = shortest_period(record.case)
    _check_sampling(record, shortest)
    _check_motion(record)
    # What is faster than the trap allows is a harmonic, and the spline has room for those.
    return np.concatenate([[shortest], *(signals.periods(*series) for series in record.series())]).clip(
        shortest
    )


def _experiment_periods(record: Record, fastest: float) -> Floats:
    """A cloud that heats or expands need not oscillate, and its drift can hide an oscillation's peak."""
    _check_motion(record)
    periods = np.concatenate([signals.periods(*series) for series in record.series()])
    if fastest >= FEWEST_PER_PERIOD * record.interval:
        periods = np.append(periods, fastest)
    periods = periods.clip(max=record.duration / 4)
    _check_sampling(record, periods.min())
    return periods


def _check_samples(record: Record) -> None:
    for axis, (t, values) in zip(record.axes, record.series(), strict=True):
        if len(t) < FEWEST_SAMPLES:
            raise InputError(
                f"{record.source} is too short: sigma_{axis} has {len(t)} samples, and the weak form needs "
                f"{FEWEST_SAMPLES}. Record more times."
            )
        if np.ptp(values) <= 1e-9 * np.abs(values).max():
            raise InputError(f"{record.source}: sigma_{axis} is constant. Learning needs a cloud that moves.")


def _check_motion(record: Record) -> None:
    still = record.spread <= 2 * record.noise
    if (record.case or record.experiment) and still.all():
        raise InputError(
            f"{record.source}: the widths are constant within their noise. "
            "Use a stronger quench, or more particles."
        )
    # Without a trap to go by, an oscillation that is sampled too seldom cannot be told from noise.
    if not (record.case or record.experiment) and still.any():
        raise InputError(
            f"{record.source}: sigma_{record.axes[still.argmax()]} is constant within its noise, or too "
            f"sparse to follow at one sample every {readable(record.interval, 's', 3)}. Sample more often, "
            "or leave it out with --widths."
        )


def _check_sampling(record: Record, period: float) -> None:
    text = readable(period, "s", 3)
    if record.duration < 2 * period:
        raise InputError(
            f"{record.source} is too short: it lasts {readable(record.duration, 's', 3)}, under two of its "
            f"fastest oscillations ({text} each). Record for longer."
        )
    for axis, (t, _) in zip(record.axes, record.series(), strict=True):
        if (interval := float(np.median(np.diff(t)))) > period / FEWEST_PER_PERIOD:
            raise InputError(
                f"{record.source} is too sparse: sigma_{axis} is sampled every {readable(interval, 's', 3)}, "
                f"and oscillates in {text}. "
                f"Sample every {readable(period / FEWEST_PER_PERIOD, 's', 2)} or faster."
            )
    if record.duration > MOST_PERIODS * period:
        raise InputError(
            f"{record.source} lasts for over {MOST_PERIODS:,} oscillations of {text}. Check its times."
        )


def _unbroken_times(record: Record, interval: float, period: float) -> list[Floats]:
    """Even times over each stretch in which no width has a gap too long to bridge."""
    times = signals.even_times(record.t, interval)
    # A period that was read off the samples may be an alias, so then no gap may be long beside them either.
    longest_gap = period / 2.5 if record.case else min(period / 2.5, 10 * record.interval)
    covered = np.ones(len(times), bool)
    for t, _ in record.series():
        after = np.searchsorted(t, times - 1e-6 * interval).clip(1, len(t) - 1)
        inside = np.abs(times - times.clip(t[0], t[-1])) < interval / 2
        covered &= inside & (t[after] - t[after - 1] < longest_gap)
    pieces = np.split(np.arange(len(times)), np.flatnonzero(np.diff(covered)) + 1)
    kept = [times[piece] for piece in pieces if covered[piece[0]] and len(piece) > max(period / interval, 8)]
    if sum(map(len, kept)) * interval < 2 * period:
        raise InputError(
            f"{record.source} is too sparse: gaps of over {readable(longest_gap, 's', 2)} leave less "
            "than two oscillations unbroken. Fill the gaps."
        )
    return kept


def _states(record: Record, curves: list[BSpline], times: Floats, settings: Settings) -> Floats:
    if settings.recipe == "paper":
        widths = np.column_stack([np.interp(times, *series) for series in record.series()])
        return np.hstack([widths, np.gradient(widths, times, axis=0, edge_order=2)])
    return np.column_stack([curve(times, order) for order in (0, 1) for curve in curves])


def _estimated_start(record: Record, curves: list[BSpline]) -> Floats:
    first = [t[0] for t, _ in record.series()]
    return np.array([curve(at, order) for order in (0, 1) for curve, at in zip(curves, first, strict=True)])


def _scales(records: Sequence[Record], settings: Settings, longest_period: float) -> tuple[float, float]:
    if settings.strategy != "nd" and (case := records[0].case):
        return Equilibrium.final(
            case.gas, case.trap
        ).thermal_speed / case.trap.mean_omega, 1 / case.trap.mean_omega
    mean_width = np.nanmean(np.abs(np.vstack([record.widths for record in records])))
    return float(mean_width), signals.peak_spacing(*records[0].series()[-1]) or longest_period
