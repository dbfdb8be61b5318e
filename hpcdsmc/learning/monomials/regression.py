"""From records and a library to the problems that a learner solves, and from its answers back to SI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.case import Case
from hpcdsmc.learning.proposals import NARROWEST, clamped, propose, windowed
from hpcdsmc.models import signals
from hpcdsmc.models.axes import Axes
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.monomials.sampling import smoothed, time_scales, unbroken_times, with_start
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record, temperature_ratio
from hpcdsmc.models.terms import ModelTerm, Monomial, parse_term
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.plugin import Learner, Problem, Segment

# m_t k* / M that puts k* two standard deviations into the bump's power or amplitude spectrum.
_CORNER_WIDTH = {"paper": 1.035, "robust": 1.413}
_RUNGS = 5


@dataclass(frozen=True, eq=False)
class Stretch:
    """States at even times, without a gap."""

    record: Record
    times: Floats
    states: Floats
    temperature_ratio: float

    def scaled(self, scales: tuple[float, float]) -> Floats:
        """The states in these units of length and time."""
        length, time = scales
        return self.states / np.repeat([length, length / time], len(self.record.axes))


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
                stretches.append(Stretch(record, times, _states(record, curves, times, settings), ratio))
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


@dataclass(frozen=True, eq=False)
class Regression:
    """The equation for one width, sampled in the paper's dimensionless units."""

    terms: Ints  # the library's index of each column
    units: Floats  # the SI coefficient for a weight of one
    problem: Problem

    def corner_half_width(self, recipe: str) -> int:
        """The paper's m_t, from the corner of the width's spectrum."""
        width = max((segment.known[:, 2] for segment in self.problem.segments), key=len)
        return clamped(
            _CORNER_WIDTH[recipe] * len(width) / signals.spectral_corner(width), self.problem.segments
        )

    def at_corner(self, recipe: str) -> Problem:
        """With the paper's test functions."""
        return windowed(self.problem, self.corner_half_width(recipe))

    def candidates(self, learner: Learner, half_width: int, subset: Mask) -> list[Floats]:
        """The learner's proposals for the coefficients of `terms` from a `subset` of the library, in SI."""
        offered, whole = subset[self.terms], windowed(self.problem, half_width)
        if not offered.any():
            return [np.zeros(len(self.terms))]
        problem = replace(
            whole,
            segments=tuple(Segment(part.known.copy(), part.columns[:, offered]) for part in whole.segments),
            orders=whole.orders[offered],
            exempt=whole.exempt[offered],
        )
        return [weights @ np.diag(self.units)[offered] for weights in propose(learner, problem)]


def regressions_of(library: Equations, data: Dataset, settings: Settings) -> list[Regression]:
    """One for each width."""
    units, regressions = np.array([term.unit(*data.scales) for term in library.terms]), []
    for equation in range(len(library.axes)):
        inside = np.array([any(part.equation == equation for part in t.monomials) for t in library.terms])
        learned = np.flatnonzero(inside & library.learned)
        enforced = np.where(inside & ~library.learned, library.coefficients / units, 0)
        segments = []
        for stretch in data.stretches:
            columns, orders = sample(equation, library, stretch, data.scales)
            known = [-columns @ np.where(orders == order, enforced, 0) for order in (0, 1)]
            width = stretch.states[:, equation] / data.scales[0]
            segments.append(Segment(np.column_stack([*known, width]), columns[:, learned]))
        kept = np.array([is_exempt(library.terms[k], settings, library.axes) for k in learned], bool)
        problem = Problem(tuple(segments), orders[learned], kept, data.interval / data.scales[1], NARROWEST)
        regressions.append(Regression(learned, units[learned], problem))
    return regressions


def half_widths(
    regressions: Sequence[Regression], data: Dataset, settings: Settings
) -> list[tuple[int, ...]]:
    """The test functions to try: a half-width for each equation, in samples."""
    corner = tuple(regression.corner_half_width(settings.recipe) for regression in regressions)
    if settings.recipe == "paper":
        return [corner]
    # Narrow ones follow the fastest mode, and wide ones average more noise away.
    shortest, longest = np.array(data.periods) / data.interval
    rungs = np.geomspace(shortest / 3, min(longest, 4 * shortest), _RUNGS)
    ladder = [clamped(rung, regressions[0].problem.segments) for rung in rungs]
    corner = tuple(max(width, ladder[0]) for width in corner)
    # av measures coefficients. Choosing its width by the trajectory would bias them to mend the frequencies.
    if settings.strategy == "av":
        return [corner]
    return list(dict.fromkeys([corner, *((rung,) * len(corner) for rung in ladder)]))


def sample(
    equation: int, library: Equations, stretch: Stretch, scales: tuple[float, float]
) -> tuple[Floats, Ints]:
    """A dimensionless column for each term, and how many of its derivatives go onto the test function."""
    states = stretch.scaled(scales)
    columns, orders = np.zeros((len(states), len(library.terms))), np.zeros(len(library.terms), np.int64)
    for k, term in enumerate(library.terms):
        for monomial in term.monomials:
            if monomial.equation == equation:
                part = as_rate(monomial)
                factors = [states[:, j] ** power for j, power in enumerate(part.powers) if power]
                columns[:, k] += part.factor * np.prod(factors, axis=0)
                orders[k] = part.rate
    return columns * library.heating_factors(stretch.temperature_ratio), orders


def as_rate(monomial: Monomial) -> Monomial:
    """σ^p σ̇ as the derivative of σ^(p + 1) / (p + 1), which needs no velocity. Others stay as they are."""
    widths, velocities = np.split(np.array(monomial.powers), 2)
    raised = widths + velocities
    if velocities.sum() != 1 or not np.array_equal(raised != 0, velocities != 0):
        return monomial
    return Monomial(monomial.equation, (*raised, *0 * velocities), monomial.factor / raised.sum(), rate=True)


def is_required(term: ModelTerm, settings: Settings, axes: Axes) -> bool:
    """Whether the model must keep a term, however small."""
    if settings.strategy == "av" or term.vortical or is_added(term, settings, axes):
        return True
    return settings.strategy == "pi" and settings.recipe == "robust" and term.viscous


def is_exempt(term: ModelTerm, settings: Settings, axes: Axes) -> bool:
    """Whether the learner must keep it. Damping is weak, so thresholding would drop that first."""
    linear_damping = settings.recipe == "robust" and term.viscous and sum(term.monomials[0].powers) == 1
    return linear_damping or is_required(term, settings, axes)


def is_added(term: ModelTerm, settings: Settings, axes: Axes) -> bool:
    return any(parse_term(text, axes).name == term.name for text in settings.add)
