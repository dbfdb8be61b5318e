"""Weighted least squares: χ² of a point, and the way down from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from hpcdsmc.arrays import Floats
from hpcdsmc.inference.forward import FitState, ForwardModel
from hpcdsmc.inference.noise import Noise
from hpcdsmc.inference.parameters import Parameter
from hpcdsmc.io.tables.shots import Shots

_STEP = 1e-5  # of a coordinate, for derivatives
_DIVERGED = 100  # a model that diverges counts as so many times too wide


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
