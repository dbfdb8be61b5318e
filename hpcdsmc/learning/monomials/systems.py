"""The regressions of all widths as one system, for version 2 of the contract."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.learning.monomials.regression import Dataset, Regression, Stretch, as_rate
from hpcdsmc.learning.proposals import propose_system, restricted, windowed
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.monomials.constraints import Constraints
from hpcdsmc.models.terms import ModelTerm
from hpcdsmc.plugin import Learner, Measurements, System, SystemSegment

_CACHED_NUMBERS = 2**24  # of the columns' derivatives, over all stretches


@dataclass(frozen=True, eq=False)
class JointRegression:
    """A term that is in several equations has a column in each, and constraints make their weights equal."""

    terms: Ints  # the library's index of each column
    units: Floats  # the SI coefficient for a weight of one
    system: System

    @classmethod
    def of(
        cls, regressions: Sequence[Regression], library: Equations, data: Dataset, constrain: bool
    ) -> "JointRegression":
        problems = [each.problem for each in regressions]
        terms = np.concatenate([each.terms for each in regressions])
        units = np.concatenate([each.units for each in regressions])
        equations = np.repeat(np.arange(len(problems)), [len(each.terms) for each in regressions])
        columns = list(zip(equations.tolist(), terms.tolist(), strict=True))
        segments = tuple(
            SystemSegment(
                np.stack([part.known for part in parts], axis=1),
                np.hstack([part.columns for part in parts]),
                _measurements(stretch, library, columns, data),
            )
            for stretch, *parts in zip(data.stretches, *(each.segments for each in problems), strict=True)
        )
        system = System(
            segments,
            observables=tuple(f"sigma_{axis}" for axis in library.axes),
            names=tuple(library.terms[k].name for k in terms),
            equations=equations,
            orders=np.concatenate([each.orders for each in problems]),
            exempt=np.concatenate([each.exempt for each in problems]),
            step=problems[0].step,
            half_width=problems[0].half_width,
            constraints=_constraints(library, terms, units, data, constrain),
        )
        return cls(terms, units, system)

    def candidates(self, learner: Learner, half_width: int, subset: Mask) -> list[list[Floats]]:
        """For each equation, what `Regression.candidates` gives. Those of equal rank belong together."""
        offered = subset[self.terms]
        weights = np.zeros((1, len(offered)))
        if offered.any():
            system = restricted(windowed(self.system, half_width), offered)
            weights = np.array(propose_system(learner, system)) @ np.eye(len(offered))[offered]
        return [list((weights * self.units)[:, self.system.equations == i]) for i in range(self.system.size)]


def _constraints(
    library: Equations, terms: Ints, units: Floats, data: Dataset, constrain: bool
) -> tuple[Floats, Floats] | None:
    identity, firsts = np.eye(len(terms)), np.argmax(terms[:, None] == terms, axis=1)
    is_first = firsts == np.arange(len(terms))
    rows = (identity - identity[firsts])[~is_first]
    constants = np.zeros(len(rows))
    if constrain and data.case:
        laws = Constraints.on(library, data.case)
        by_column = laws.rows[:, np.searchsorted(np.flatnonzero(library.learned), terms)] * units * is_first
        rows, constants = np.vstack([rows, by_column]), np.append(constants, laws.constants)
    return (rows, constants) if len(rows) else None


def _measurements(
    stretch: Stretch, library: Equations, columns: Sequence[tuple[int, int]], data: Dataset
) -> Measurements:
    """`columns` holds the equation and the library's term of each."""
    (length, time), record, d = data.scales, stretch.record, len(library.axes)
    states, heating = stretch.scaled(data.scales), library.heating_factors(stretch.temperature_ratio)
    known = np.zeros((len(states), d, 3, 2, d))
    known[:, :, 2, 0] = np.eye(d)
    for k in np.flatnonzero(~library.learned):
        term = library.terms[k]
        weight = heating[k] * term.coefficient / term.unit(length, time)
        for i, order in {part.equation: int(as_rate(part).rate) for part in term.monomials}.items():
            known[:, i, order] -= weight * _derivatives(term, i, states)

    @lru_cache(_CACHED_NUMBERS // sum(each.states.size for each in data.stretches))
    def derivatives(column: int) -> Floats:
        i, k = columns[column]
        return heating[k] * _derivatives(library.terms[k], i, states)

    slack = data.interval / 2
    inside = (record.t > stretch.times[0] - slack) & (record.t < stretch.times[-1] + slack)
    return Measurements(
        times=(record.t[inside] - stretch.times[0]) / time,
        values=record.widths[inside] / length,
        noise=record.white_noise / length,
        states=states.reshape(-1, 2, d),
        known_derivatives=known,
        derivatives=derivatives,
    )


def _derivatives(term: ModelTerm, equation: int, states: Floats) -> Floats:
    """[sample, width or velocity, axis], of the term's column in one equation."""
    slopes = np.zeros_like(states)
    for part in (as_rate(monomial) for monomial in term.monomials if monomial.equation == equation):
        for by in np.flatnonzero(part.powers):
            factors = [states[:, j] ** (power - (j == by)) for j, power in enumerate(part.powers) if power]
            slopes[:, by] += part.factor * part.powers[by] * np.prod(factors, axis=0)
    return slopes.reshape(len(states), 2, -1)
