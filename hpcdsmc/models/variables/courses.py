"""The course of some variables in one trace, and the start from which equations follow it best."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.kernels.products import Grid
from hpcdsmc.models import signals
from hpcdsmc.models.variables.equations import Equations
from hpcdsmc.models.variables.inputs import Input, column, from_trace, grid_of, rising_times
from hpcdsmc.models.variables.terms import Symbols
from hpcdsmc.trace import Trace

FEWEST_SAMPLES, MOST_SAMPLES = 20, 100_000
STEPS_PER_TIME_SCALE = 8
_FAR = 100  # times the largest value: a variable has diverged
_CLOSE = 1e-3  # of the spread: a curve needs no more knots
_MOST_PIECES = 10_000
_ANCHORS = (0.05, 0.2, 0.5)  # of the duration
_HALVINGS = 4


@dataclass(frozen=True, eq=False)
class Course:
    source: str
    t: Floats
    values: Floats  # (sample, variable); NaN where one is missing
    inputs: tuple[Input, ...]
    case: Case | None = None
    curves: tuple[BSpline, ...] = ()  # smooth, through each variable
    _grids: dict[float, Grid] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, trace: Trace, symbols: Symbols, end: float = math.inf) -> "Course":
        t = rising_times(trace)
        values = np.column_stack([column(trace, name) for name in symbols.variables])
        rows = (t <= end + 1e-12 * abs(end)) & ~np.isnan(values).all(axis=1)
        t, values = t[rows], values[rows]
        for name, own in zip(symbols.variables, values.T, strict=True):
            check_variable(own, f"{trace.source}: {name}")
        inputs = tuple(from_trace(trace, name, t) for name in symbols.inputs)
        return cls(trace.source, t, values, inputs, trace.case).smoothed()

    def smoothed(self) -> "Course":
        return replace(self, curves=tuple(_curve(*each) for each in self.series()))

    def series(self) -> list[tuple[Floats, Floats]]:
        """The times and the values at which each variable was measured."""
        return [(self.t[~np.isnan(own)], own[~np.isnan(own)]) for own in self.values.T]

    def repeats(self, other: "Course") -> bool:
        return np.array_equal(self.t, other.t) and np.array_equal(self.values, other.values, equal_nan=True)

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @cached_property
    def spread(self) -> Floats:
        return np.nanstd(self.values, axis=0)

    @cached_property
    def noise(self) -> Floats:
        """The standard deviation of each variable's white noise."""
        return np.array([signals.white_noise(*each) for each in self.series()])

    @cached_property
    def bounds(self) -> Floats:
        return _FAR * np.nanmax(np.abs(self.values), axis=0)

    @cached_property
    def time_scale(self) -> float:
        """In which the fastest variable changes by its spread: 1/ω for an oscillation."""
        pairs = zip(self.curves, self.series(), strict=True)
        speeds = [math.sqrt(np.mean(curve(t, 1) ** 2)) for curve, (t, _) in pairs]
        return float(1 / max(*(speeds / self.spread), 1 / self.duration))

    def states(self, times: Floats, order: int) -> Floats:
        """(time, variable and then rate), on the smooth curves."""
        own = [times.clip(t[0], t[-1]) for t, _ in self.series()]
        return np.column_stack([c(t, k) for k in range(order) for c, t in zip(self.curves, own, strict=True)])

    def grid(self, step: float) -> Grid:
        if step not in self._grids:
            self._grids[step] = grid_of(self.t, self.inputs, step)
        return self._grids[step]

    def misfit(self, equations: Equations, start: Floats, coefficients: Floats | None = None) -> Floats:
        """Model minus data, and zero where there are none. Infinite if the model diverges."""
        solution = equations.solve(start, self.grid(equations.step), self.bounds, coefficients)
        if solution is None:
            return np.full_like(self.values, np.inf)
        return np.where(np.isnan(self.values), 0, solution[:, : len(self.bounds)] - self.values)

    def slopes(self, equations: Equations, start: Floats, coefficients: Floats | None = None) -> Floats:
        """(sample, variable, start and then coefficient): the derivatives of a finite `misfit`."""
        grid = self.grid(equations.step)
        solution, _ = equations.solve_partly(start, grid, self.bounds, coefficients, sensitive=True)
        return np.where(np.isnan(self.values)[:, :, None], 0, solution[:, : len(self.bounds), 1:])

    def delta2(self, equations: Equations, start: Floats) -> Floats:
        if not np.isfinite(misfit := self.misfit(equations, start)).all():
            return np.full_like(self.spread, np.inf)
        return np.std(misfit, axis=0, where=~np.isnan(self.values)) / self.spread

    def fitted_start(self, equations: Equations, iterations: int = 20) -> Floats:
        """The state at the first time from which these equations stay closest, by Gauss and Newton."""

        def squares(start: Floats) -> float:
            return float(np.sum((self.misfit(equations, start) / self.spread) ** 2))

        least, start = min(((squares(each), each) for each in self._guesses(equations)), key=lambda p: p[0])
        for _ in range(iterations if math.isfinite(least) else 0):
            slopes = self.slopes(equations, start)[:, :, : len(start)] / self.spread[:, None]
            if not np.abs(slopes).max() < 1e140:
                break
            norms = np.linalg.norm(slopes := slopes.reshape(-1, len(start)), axis=0) + np.finfo(float).tiny
            misfit = (self.misfit(equations, start) / self.spread).ravel()
            shift, before = np.linalg.lstsq(slopes / norms, misfit)[0] / norms, least
            for trial in (start - shift / 4**k for k in range(_HALVINGS)):
                if (reached := squares(trial)) < least:
                    least, start = reached, trial
                    break
            if least > (1 - 1e-3) * before:
                break
        return start

    def _guesses(self, equations: Equations) -> list[Floats]:
        """The curves' start, and later states traced back: noise can hide a small seed of growth."""
        steps, inputs, _ = self.grid(equations.step)
        ends = self.t[0] + np.append(0, np.cumsum(steps))
        places = np.searchsorted(ends, self.t[0] + self.duration * np.array([0, *_ANCHORS]))
        first, *later = self.states(ends[places], equations.symbols.order)
        guesses = [first]
        for place, state in zip(places[1:], later, strict=True):
            back = -steps[:place][::-1], inputs[:place][::-1, ::-1].copy(), np.arange(place) == place - 1
            if (solution := equations.solve(state, back, self.bounds)) is not None:
                guesses.append(solution[-1])
        return guesses


def check_variable(values: Floats, place: str) -> None:
    measured = values[~np.isnan(values)]
    if not FEWEST_SAMPLES <= len(measured) <= MOST_SAMPLES:
        raise InputError(f"{place} has {len(measured):,} values. Give {FEWEST_SAMPLES} to {MOST_SAMPLES:,}.")
    if not np.abs(measured).max() < 1e100:
        raise InputError(f"{place} has a value that is infinite, or over 1e100. Correct it.")
    if not measured.std() > max(1e-12 * np.abs(measured).max(), 1e-100):
        raise InputError(f"{place} is constant. Leave it out, or name it among the inputs.")


def _curve(t: Floats, values: Floats) -> BSpline:
    """The spline with the knots that an information criterion prefers."""
    most, best = min(len(t) // 3, _MOST_PIECES), (math.inf, BSpline([0, 1], [0], 0))
    for pieces in np.unique(np.geomspace(1, most, 2 * most.bit_length()).round()):
        curve = signals.smooth(t, values, (t[-1] - t[0]) / pieces)
        misfit = math.sqrt(np.mean((curve(t) - values) ** 2)) / values.std()
        if misfit < _CLOSE:
            return curve
        # Each knot costs half as much again as Akaike's criterion asks, which would follow some noise.
        best = min(best, (2 * len(t) * math.log(misfit) + 3 * pieces, curve), key=lambda pair: pair[0])
    return best[1]
