"""From a dataset and a library to the problems that a learner solves, and from its answers back to SI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.learning.dataset import Dataset, Stretch
from hpcdsmc.learning.learners import propose
from hpcdsmc.models import signals
from hpcdsmc.models.axes import Axes
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.monomials.terms import ModelTerm, Monomial, parse_term
from hpcdsmc.plugin import Learner, Problem, Segment

# m_t k* / M that puts k* two standard deviations into the bump's power or amplitude spectrum.
_CORNER_WIDTH = {"paper": 1.035, "robust": 1.413}
_RUNGS = 5


@dataclass(frozen=True, eq=False)
class Regression:
    """The equation for one width, sampled in the paper's dimensionless units."""

    terms: Ints  # the library's index of each column
    units: Floats  # the SI coefficient for a weight of one
    problem: Problem

    @classmethod
    def build(cls, equation: int, library: Equations, data: Dataset, settings: Settings) -> "Regression":
        inside = np.array([any(part.equation == equation for part in t.monomials) for t in library.terms])
        learned, enforced = np.flatnonzero(inside & library.learned), inside & ~library.learned
        units = np.array([term.unit(*data.scales) for term in library.terms])
        segments = []
        for stretch in data.stretches:
            columns, orders = sample(equation, library, stretch, data.scales)
            weights = np.where(enforced, library.coefficients / units, 0)
            known = [-columns @ np.where(orders == order, weights, 0) for order in (0, 1)]
            width = stretch.states[:, equation] / data.scales[0]
            segments.append(Segment(np.column_stack([*known, width]), columns[:, learned]))
        kept = np.array([is_exempt(library.terms[k], settings, library.axes) for k in learned], bool)
        problem = Problem(tuple(segments), orders[learned], kept, data.interval / data.scales[1], 3)
        return cls(learned, units[learned], problem)

    def corner_half_width(self, recipe: str) -> int:
        """The paper's m_t, from the corner of the width's spectrum."""
        width = max((segment.known[:, 2] for segment in self.problem.segments), key=len)
        return self.clamped(_CORNER_WIDTH[recipe] * len(width) / signals.spectral_corner(width))

    def clamped(self, half_width: float) -> int:
        longest = max(len(segment.known) for segment in self.problem.segments)
        return min(max(round(half_width), 3), (longest - 3) // 2)

    def windowed(self, half_width: int) -> Problem:
        """The problem for test functions of this half-width, on the segments that can hold one."""
        segments = tuple(part for part in self.problem.segments if len(part.known) >= 2 * half_width + 3)
        return replace(self.problem, segments=segments, half_width=half_width)

    def candidates(self, learner: Learner, half_width: int, subset: Mask) -> list[Floats]:
        """The learner's proposals for the coefficients of `terms` from a `subset` of the library, in SI."""
        offered, whole = subset[self.terms], self.windowed(half_width)
        if not offered.any():
            return [np.zeros(len(self.terms))]
        problem = replace(
            whole,
            segments=tuple(Segment(part.known.copy(), part.columns[:, offered]) for part in whole.segments),
            orders=whole.orders[offered],
            exempt=whole.exempt[offered],
        )
        return [weights @ np.diag(self.units)[offered] for weights in propose(learner, problem)]


def half_widths(
    regressions: Sequence[Regression], data: Dataset, settings: Settings
) -> list[tuple[int, ...]]:
    """The test functions to try: a half-width for each equation, in samples."""
    corner = tuple(regression.corner_half_width(settings.recipe) for regression in regressions)
    if settings.recipe == "paper":
        return [corner]
    # Narrow ones follow the fastest mode, and wide ones average more noise away.
    shortest, longest = np.array(data.periods) / data.interval
    ladder = [
        regressions[0].clamped(rung)
        for rung in np.geomspace(shortest / 3, min(longest, 4 * shortest), _RUNGS)
    ]
    corner = tuple(max(width, ladder[0]) for width in corner)
    # av measures coefficients. Choosing its width by the trajectory would bias them to mend the frequencies.
    if settings.strategy == "av":
        return [corner]
    return list(dict.fromkeys([corner, *((rung,) * len(corner) for rung in ladder)]))


def sample(
    equation: int, library: Equations, stretch: Stretch, scales: tuple[float, float]
) -> tuple[Floats, Ints]:
    """A dimensionless column for each term, and how many of its derivatives go onto the test function."""
    length, time = scales
    states = stretch.states / np.repeat([length, length / time], len(library.axes))
    columns, orders = np.zeros((len(states), len(library.terms))), np.zeros(len(library.terms), np.int64)
    for k, term in enumerate(library.terms):
        for monomial in term.monomials:
            if monomial.equation == equation:
                part = _as_rate(monomial)
                factors = [states[:, j] ** power for j, power in enumerate(part.powers) if power]
                columns[:, k] += part.factor * np.prod(factors, axis=0)
                orders[k] = part.rate
    return columns * library.heating_factors(stretch.temperature_ratio), orders


def _as_rate(monomial: Monomial) -> Monomial:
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
