"""Weighted least squares: χ² of a point, and all the minima of it that matter.

There are two kinds of false minimum. Damping rises with the cross section in a dilute gas and falls with it
in a hydrodynamic one, so the search starts on both sides. And an oscillation that slips by a whole period
fits better than one that slips by half, so frequencies and the time offset are scanned before any descent.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from hpcdsmc.arrays import Floats
from hpcdsmc.inference.forward import FitState, ForwardModel
from hpcdsmc.inference.noise import Noise
from hpcdsmc.inference.parameters import FREQUENCIES, Parameter
from hpcdsmc.io.tables.shots import Shots
from hpcdsmc.models.ansatz import shortest_period

_STEP = 1e-5  # of a coordinate, for derivatives
_DIVERGED = 100  # a model that diverges counts as so many times too wide
_SCANNED_PERIODS = 20  # of the fastest mode; later shots join in stages
_FEWEST_SCANNED = 10  # distinct times
_MOST_FREQUENCIES, _MOST_OFFSETS = 200, 65
_DIPS = 3  # of a scan, to descend from
_SHALLOW = 1.25  # a dip whose misfit is so many times the deepest's is passed over
_ROUGH = 1e-3  # the relative tolerance of χ² while searching


@dataclass(frozen=True, eq=False)
class Solution:
    point: Floats  # the coordinate of each parameter
    chi2: float


@dataclass(frozen=True, eq=False)
class FitProblem:
    shots: Shots
    noise: Noise
    forward: ForwardModel
    given: FitState
    parameters: Sequence[Parameter]

    @cached_property
    def start(self) -> Floats:
        return np.array([parameter.coordinate(parameter.start) for parameter in self.parameters])

    @cached_property
    def extents(self) -> Floats:
        return np.array([parameter.extent for parameter in self.parameters])

    def state(self, point: Floats) -> FitState:
        state = self.given
        for parameter, coordinate in zip(self.parameters, point.tolist(), strict=True):
            state = parameter.change(state, parameter.value(coordinate))
        return state

    def widths(self, point: Floats) -> Floats:
        """[shot, axis]: what the model gives for each shot."""
        return self.forward.recorded(self.state(point), self.shots.axes, self.shots.times)[self.shots.groups]

    def residuals(self, point: Floats) -> Floats:
        misses = self.shots.widths - self.widths(point)
        return self.noise.whitened(np.where(np.isnan(misses), _DIVERGED * self.shots.widths, misses))

    def chi2(self, point: Floats) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def jacobian(self, point: Floats) -> Floats:
        """By central differences, except at a bound."""
        columns = []
        for move in _STEP * np.eye(len(point)):
            low, high = np.maximum(point - move, 0), np.minimum(point + move, self.extents)
            columns.append((self.residuals(high) - self.residuals(low)) / np.sum(high - low))
        return np.column_stack(columns)

    def descend(self, start: Floats, held: int | None = None, tolerance: float = 1e-7) -> Solution:
        """The minimum of χ² below `start`, with one coordinate `held` where it is."""
        moving = np.array([index != held for index in range(len(start))])
        if not moving.any():
            return Solution(start, self.chi2(start))

        def placed(moved: Floats) -> Floats:
            point = start.copy()
            point[moving] += moved - 1
            return point

        # Every unknown starts at one. That sets scipy's first trust region and its steps for derivatives.
        result = least_squares(
            lambda moved: self.residuals(placed(moved)),
            np.ones(moving.sum()),
            bounds=(1 - start[moving], 1 + (self.extents - start)[moving]),
            diff_step=_STEP / 10,
            ftol=tolerance,
            max_nfev=60,
        )
        return Solution(np.clip(placed(result.x), 0, self.extents), 2 * float(result.cost))

    def until(self, time: float) -> "FitProblem":
        """With only the shots up to `time`."""
        end, shots = int(np.searchsorted(self.shots.t, time, "right")), self.shots
        early = Shots(shots.axes, shots.t[:end], shots.widths[:end], None, shots.lines[:end])
        return replace(self, shots=early, noise=replace(self.noise, errors=self.noise.errors[:end]))


def minima(problem: FitProblem) -> list[Solution]:
    """Best first."""
    starts = _seeds(problem, problem.start)
    if any(p.name in (*FREQUENCIES, "time_offset") for p in problem.parameters):
        stages = _stages(problem)
        starts = [problem.start, *(start for seed in starts for start in _scanned(stages[0], seed))]
        for stage in stages:
            starts = [solution.point for solution in descents(stage, starts, _ROUGH)]
        starts += _seeds(problem, starts[0])
    return descents(problem, starts, _ROUGH)


def descents(problem: FitProblem, starts: Sequence[Floats], tolerance: float = 1e-7) -> list[Solution]:
    """The minima below `starts`, best first, and one for each valley."""
    found = sorted((problem.descend(start, tolerance=tolerance) for start in starts), key=lambda s: s.chi2)
    distinct: list[Solution] = []
    for solution in found:
        if all(_is_walled_off(problem, solution, better) for better in distinct):
            distinct.append(solution)
    return distinct


def _is_walled_off(problem: FitProblem, worse: Solution, better: Solution) -> bool:
    path = (worse.point + part * (better.point - worse.point) for part in (0.5, 0.2, 0.8, 0.05))
    return any(problem.chi2(point) > worse.chi2 + 0.5 for point in path)


def _seeds(problem: FitProblem, point: Floats) -> list[Floats]:
    """`point`, and the same across the crossover."""
    return [point] + [
        _moved(point, index, parameter.coordinate(seed))
        for index, parameter in enumerate(problem.parameters)
        for seed in parameter.seeds
    ]


def _stages(problem: FitProblem) -> list[FitProblem]:
    """The problem over ever longer times, so that each stage starts within a period of its minimum."""
    times, origin = problem.shots.times, problem.given.time_offset
    span = max(_SCANNED_PERIODS * shortest_period(problem.forward.case), times[:_FEWEST_SCANNED][-1] - origin)
    stages = []
    while origin + span < times[-1]:
        stages.append(problem.until(origin + span))
        span *= 3
    return [*stages, problem]


def _scanned(problem: FitProblem, seed: Floats) -> list[Floats]:
    """Starts from the deepest dips along each frequency, with the others at their best so far."""
    indices = [index for index, parameter in enumerate(problem.parameters) if parameter.name in FREQUENCIES]
    point = _misfit_of_shape(problem, seed)[1]
    others: list[Floats] = []
    # The quenched axis moves most, and drives the others.
    jumps = np.abs(np.log(np.divide(problem.given.trap.omega, problem.given.trap.initial_omega)))
    for index in sorted(indices, key=lambda i: -jumps[FREQUENCIES[problem.parameters[i].name]].max()):
        parameter = problem.parameters[index]
        phase = 2 * math.tau * parameter.start * (problem.shots.t[-1] - problem.given.time_offset)
        grid = np.linspace(0, parameter.extent, int(np.clip(phase * parameter.extent, 15, _MOST_FREQUENCIES)))
        scan = [_misfit_of_shape(problem, _moved(point, index, coordinate)) for coordinate in grid]
        costs = np.pad([cost for cost, _ in scan], 1, constant_values=np.inf)
        dips = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
        ranked = sorted((scan[dip] for dip in dips), key=lambda dip: dip[0])[:_DIPS]
        deepest = [start for cost, start in ranked if cost <= _SHALLOW * ranked[0][0]]
        point, others = deepest[0], others + deepest[1:]
    return [point, *others]


def _misfit_of_shape(problem: FitProblem, point: Floats) -> tuple[float, Floats]:
    """The misfit with each axis scaled to suit, at the best time offset, and `point` with that offset."""
    names, shots = [parameter.name for parameter in problem.parameters], problem.shots
    if "time_offset" in names:
        points, widths = _at_all_offsets(problem, point, names.index("time_offset"))
    else:
        points, widths = [point], problem.widths(point)[None]
    misses = np.where(shots.measured, np.log(shots.widths / widths), 0)
    misses -= misses.sum(axis=1, keepdims=True) / np.maximum(shots.measured.sum(axis=0), 1)
    costs = np.nan_to_num(np.sum(np.abs(misses * shots.measured), axis=(1, 2)), nan=np.inf)
    return float(costs.min()), points[costs.argmin()]


def _at_all_offsets(problem: FitProblem, point: Floats, index: int) -> tuple[list[Floats], Floats]:
    """Points across the range of the time offset, and their widths [point, shot, axis], by interpolation."""
    (earliest, latest), shots = problem.parameters[index].bounds, problem.shots
    step = shortest_period(problem.forward.case) / 10
    grid = np.linspace(0, 1, min(int((latest - earliest) / step), _MOST_OFFSETS) | 1)
    times = np.arange(earliest, max(shots.t[-1] + latest - earliest, latest) + step, step)
    curves = problem.forward.recorded(problem.state(_moved(point, index, 0)), shots.axes, times)
    shifted = shots.t - (latest - earliest) * grid[:, None]
    widths = np.stack([np.interp(shifted, times, curve) for curve in curves.T], axis=-1)
    return [_moved(point, index, coordinate) for coordinate in grid], widths


def _moved(point: Floats, index: int, coordinate: float) -> Floats:
    return np.where(np.arange(len(point)) == index, coordinate, point)
