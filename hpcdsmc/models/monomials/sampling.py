"""Whether a record is sampled well enough to follow, and the smooth curves through it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError
from hpcdsmc.models import signals
from hpcdsmc.models.ansatz import shortest_period
from hpcdsmc.models.axes import Axes
from hpcdsmc.models.records import Record, check_symmetry
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

FEWEST_SAMPLES = 50  # of each width in each trace
MOST_SAMPLES = 100_000  # in all
FEWEST_PER_PERIOD = 6
MOST_PERIODS = 20_000
_KNOTS_PER_PERIOD = 10  # enough for a quintic spline to follow the third harmonic to 1%


def record_to_score(trace: Trace, axes: Axes) -> Record:
    """A trace that a model was not fitted to, with the state that the model starts it from."""
    check_symmetry(trace.case, axes)
    record = Record.from_trace(trace, axes)
    if not record.starts_at_quench:
        interval, shortest, _ = time_scales([record], interpolate=True)
        unbroken_times(record, interval, shortest)  # refuses long gaps
        return with_start(record, smoothed(record, shortest))
    record.check_varies()
    return record


def time_scales(records: Sequence[Record], interpolate: bool) -> tuple[float, float, float]:
    """In s: the interval of even times that suits the records, and their shortest and longest period."""
    if (samples := sum(len(record.t) for record in records)) > MOST_SAMPLES:
        raise InputError(
            f"the traces hold {samples:,} samples, and the limit is {MOST_SAMPLES:,}. "
            "Sample less often, or learn from the start only, with --until."
        )
    periods = np.concatenate([_checked_periods(record) for record in records])
    interval = min(record.interval for record in records)
    interval = max(interval, sum(record.duration for record in records) / (4 * samples))
    if interpolate:  # so that even the narrowest test function spans several samples
        interval /= math.ceil(30 * interval / periods.min())
    return interval, float(periods.min()), float(periods.max())


def smoothed(record: Record, period: float) -> list[BSpline]:
    spacing = max(period / _KNOTS_PER_PERIOD, record.interval)
    return [signals.smooth(*series, spacing) for series in record.series()]


def with_start(record: Record, curves: list[BSpline]) -> Record:
    """With its first state read off the curves, unless its case gives that."""
    firsts = [(curve, t[0]) for curve, (t, _) in zip(curves, record.series(), strict=True)]
    start = np.array([curve(at, order) for order in (0, 1) for curve, at in firsts])
    return replace(record, start=None if record.starts_at_quench else start)


def _checked_periods(record: Record) -> Floats:
    """The periods in a record that is long, dense and varied enough."""
    _check_samples(record)
    periods = np.concatenate([signals.periods(*series) for series in record.series()])
    if record.quench:
        _check_sampling(record, shortest := shortest_period(record.quench))
        _check_motion(record)
        # What is faster than the trap allows is a harmonic, and the spline has room for those.
        return np.append(periods, shortest).clip(shortest)
    _check_motion(record)
    if record.case:
        # A cloud that heats or expands need not oscillate, and its drift can hide an oscillation's peak.
        if (fastest := shortest_period(record.case)) >= FEWEST_PER_PERIOD * record.interval:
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
    if record.case and still.all():
        raise InputError(
            f"{record.source}: the widths are constant within their noise. "
            "Use a stronger quench, or more particles."
        )
    # Without a trap to go by, an oscillation that is sampled too seldom cannot be told from noise.
    if not record.case and still.any():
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


def unbroken_times(record: Record, interval: float, period: float) -> list[Floats]:
    """Even times over each stretch in which no width has a gap too long to bridge."""
    times = signals.even_times(record.t, interval)
    # A period that was read off the samples may be an alias, so then no gap may be long beside them either.
    longest_gap = period / 2.5 if record.quench else min(period / 2.5, 10 * record.interval)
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
