"""The stress's equation as the problems that a learner solves, and its answers.

    s − δ̇ = Σ_k w_k f_k

Each independent part of δ is a segment, and they share the weights.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.kernels import stress as kernels
from hpcdsmc.kernels.stress import TEMPERATURE, TERMS
from hpcdsmc.learning.proposals import NARROWEST, clamped, distinct, propose, windowed
from hpcdsmc.learning.stress.reconstruction import Reconstruction
from hpcdsmc.models.stress.response import PARTS
from hpcdsmc.models.stress.terms import IS_WEIGHT, LINEAR, NAMES, Library
from hpcdsmc.plugin import Learner, Problem, Segment

_RUNGS = 4
_NESTED = np.isin(NAMES, ("relaxation", "memory")), LINEAR, IS_WEIGHT


@dataclass(frozen=True, eq=False)
class Regression:
    library: Library
    segments: tuple[Segment, ...]  # with a column for every term, and times in the fastest period
    step: float
    longest: float  # the slowest period

    @classmethod
    def of(cls, library: Library, traces: Sequence[Reconstruction]) -> "Regression":
        period = min(each.periods[0] for each in traces)
        segments = tuple(part for each in traces for part in _segments(each, library, period))
        return cls(
            library, segments, traces[0].interval / period, max(each.periods[1] for each in traces) / period
        )

    def proposals(self, learner: Learner) -> Iterator[Floats]:
        """For each form of the problem, the learner's candidates: a row of all coefficients for each."""
        library = self.library
        # Narrow test functions follow the fastest mode, and wide ones average more noise away.
        rungs = np.geomspace(0.5, np.clip(self.longest, 1.5, 4), _RUNGS) / self.step
        half_widths = dict.fromkeys(clamped(rung, self.segments) for rung in rungs)
        # Terms that are nearly parallel crowd each other out, so the plainer ones are offered alone too.
        subsets = distinct(library.offered & (each | library.kept) for each in _NESTED)
        for offered, half_width, order in product(subsets, half_widths, (0, 1)):
            weights = (
                propose(learner, self._problem(offered, half_width, order))
                if offered.any()
                else [np.empty(0)]
            )
            candidates = np.tile(library.coefficients, (len(weights), 1))
            candidates[:, offered] = weights
            yield candidates

    def _problem(self, offered: Mask, half_width: int, order: int) -> Problem:
        """The equation, or its time derivative, which weighs fast modes more and is blind to an offset."""
        segments = tuple(
            Segment(np.roll(each.known, order, axis=1), each.columns[:, offered[:TERMS]])
            for each in self.segments
        )
        orders = np.full(offered.sum(), order)
        return windowed(
            Problem(segments, orders, self.library.kept[offered], self.step, NARROWEST), half_width
        )


def _segments(trace: Reconstruction, library: Library, period: float) -> Iterator[Segment]:
    """The hidden variables are filters of the measured stress. They start at zero in each stretch."""
    gas, fixed = trace.experiment.course.collisions, library.coefficients
    for states in trace.stretches:
        steps, unused = np.full(len(states) - 1, trace.interval), np.zeros((len(states), 3, 3))
        _, terms = kernels.integrate(states[0], steps, unused, gas.opacity, gas.matrix, fixed, states)
        own = states[: len(terms), TEMPERATURE]
        delta = own / own.mean(axis=1, keepdims=True) - 1
        for part in PARTS[: len(trace.experiment.record.axes) - 1]:
            columns = period * terms @ part
            driving = columns[:, NAMES.index("strain")] - columns @ fixed[:TERMS]
            yield Segment(np.column_stack([driving, -delta @ part, np.zeros(len(terms))]), columns)
