"""From runs at several resolutions to the limit, by least squares at each instant.

    width(t) = limit(t) + particles^(−2/3) cells(t) + Δt² step(t) + noise(t) / √particles

Every estimate is a weighted sum of the runs, so the noise in it is known from what the fit leaves over, and
is taken out of its square. Without that, noise would pass for bias.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc.arrays import Floats

CELL_ORDER, STEP_ORDER = 2 / 3, 2
LIMIT, CELLS, STEP = np.eye(3)  # the terms of the fit
_MOST_PASSES = 20
_ORDERS = (0.1, 2.0)  # between which one is sought
_MOVING = 2.5  # the least spread of a width in time, over the noise in its limit
_MOST_SATURATION = 2.0  # on the coarsest rung


class Measured(NamedTuple):
    value: float
    error: float  # one standard error

    def over(self, scale: float) -> "Measured":
        return Measured(self.value / scale, self.error / scale)


@dataclass(frozen=True, eq=False)
class Design:
    """The resolution of each run, as multiples of the case's own."""

    particles: Floats
    steps: Floats
    coarseness: Callable[[float], float]  # of the cells, from the particles: their power −2/3, or near it
    saturation: tuple[float, float] = (0.0, 0.0)  # the b of the case's cells and of its step; see `terms`

    def terms(self, particles: float, step: float) -> Floats:
        """What multiplies the limit, the cells' error and the step's.

        Damping that is too strong by ε gives Δ2 = ε / √((1 + ε)(2 + ε)), which is close to b / (1 + b) for
        b = ε / √2: an error cannot outgrow the motion that it damps. Both errors add to b.
        """
        cells, square = self.coarseness(particles), step**STEP_ORDER
        with_cells = 1 + self.saturation[0] * cells
        with_both = with_cells + self.saturation[1] * square
        return np.array([1, cells / with_cells, square / (with_cells * with_both)])

    def raised(self, power: float) -> "Design":
        """With the cells' order multiplied by `power`."""
        return replace(self, coarseness=lambda particles: self.coarseness(particles) ** power)

    @cached_property
    def matrix(self) -> Floats:
        """Scaled so that all rows are equally noisy. With one step for all, its error joins the limit."""
        terms = np.array(list(map(self.terms, self.particles, self.steps)))
        return np.sqrt(self.particles)[:, None] * terms * [1, 1, self.varies_step]

    @property
    def varies_step(self) -> bool:
        return bool(np.ptp(self.steps))

    def weights(self, terms: ArrayLike) -> Floats:
        """Of the runs, in the estimate of this combination of the limit and the two errors."""
        return np.asarray(terms) @ self._inverse

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.pinv(self.matrix) * np.sqrt(self.particles)

    def bias_weights(self, particles: float, step: float) -> Floats:
        return self.weights(self.terms(particles, step) * (CELLS + STEP))

    @property
    def limit_weights(self) -> Floats:
        return self.weights(LIMIT)

    @cached_property
    def repeats(self) -> Floats:
        """Rows of weights that compare runs of one resolution. Each is an independent draw of the noise."""
        settings = np.column_stack([self.particles, self.steps])
        rows = []
        for last in range(len(settings)):
            earlier = np.flatnonzero((settings[:last] == settings[last]).all(axis=1))
            if len(earlier):
                row = np.zeros(len(settings))
                row[earlier], row[last] = -1, len(earlier)
                rows.append(row / self.noise_gain(row))
        return np.array(rows)

    def noise_gain(self, weights: Floats) -> float:
        """The noise of a weighted sum of runs, over that of one run of the case."""
        return math.sqrt(np.sum(weights**2 / self.particles))


@dataclass(frozen=True, eq=False)
class WidthFit:
    """Of one width. A size is a standard deviation over time, in the width's unit."""

    design: Design
    runs: Floats  # a row for each

    def signal(self, weights: Floats) -> Floats:
        return weights @ self._swings

    def size(self, weights: Floats) -> Measured:
        """Of a weighted sum of the runs, as it would be without their noise."""
        signal, gain = self.signal(weights), self.design.noise_gain(weights) ** 2
        square = max(np.mean(signal**2) - gain * self.noise.value**2, 0.0)
        # The variance of |d + n|² is 4 dᵀCd + 2 tr C², for Gaussian noise n of covariance C.
        along = max(self._noise_along(signal) - gain * self._noise_overlap, 0.0)
        variance = 4 * gain * along + 2 * gain**2 * self._noise_overlap * (1 + 1 / len(self._draws))
        return _root(square, math.sqrt(variance))

    def bias(self, particles: float, step: float) -> Measured:
        """In Δ2, at these multiples of the case's own settings."""
        return self.size(self.design.bias_weights(particles, step)).over(self.motion)

    def mean(self, weights: Floats) -> Measured:
        """Of a weighted sum of the runs, over time."""
        means = self.runs.mean(axis=1)
        scatter = math.sqrt(np.mean((self.design.repeats @ means) ** 2))
        return Measured(float(weights @ means), scatter * self.design.noise_gain(weights))

    @cached_property
    def noise(self) -> Measured:
        """Of one run of the case."""
        return _root(float(np.mean(self._draws**2)), math.sqrt(2 * self._noise_overlap / len(self._draws)))

    @cached_property
    def motion(self) -> float:
        """The size of the limit, by which Δ2 divides."""
        return self.size(self.design.limit_weights).value

    @property
    def moves(self) -> bool:
        return self.motion > _MOVING * self.noise.value * self.design.noise_gain(self.design.limit_weights)

    def departure(self) -> Measured:
        """How far the cells' order is above the assumed one, to first order in the difference."""
        design = self.design
        slope = self.signal(design.weights(CELLS))
        cells = np.array(list(map(design.coarseness, design.particles)))
        # The law turns about the middle of the ladder, where the runs pin it down.
        turn = (np.log(cells) - np.log(cells).mean()) / CELL_ORDER
        bend = turn * design.matrix[:, 1] / (1 + design.saturation[0] * cells)
        weights = np.linalg.pinv(np.column_stack([design.matrix, bend]))[-1] * np.sqrt(design.particles)
        # Only the part of the bend that the straight fit cannot mimic is used, so their noises are unrelated.
        square = self.size(design.weights(CELLS)).value ** 2
        if not square:
            return Measured(0.0, math.inf)
        error = design.noise_gain(weights) * math.sqrt(self._noise_along(slope))
        return Measured(float(np.mean(self.signal(weights) * slope)), error).over(square)

    @cached_property
    def _swings(self) -> Floats:
        return self.runs - self.runs.mean(axis=1, keepdims=True)

    @cached_property
    def _draws(self) -> Floats:
        return self.signal(self.design.repeats)

    @cached_property
    def _noise_overlap(self) -> float:
        """tr C², which is large when the noise has few independent parts."""
        products = self._draws @ self._draws.T / self.runs.shape[1]
        return float(np.mean(products[np.triu_indices(len(products), 1)] ** 2))

    def _noise_along(self, signal: Floats) -> float:
        """dᵀCd."""
        return float(np.mean((self._draws @ signal / len(signal)) ** 2))


def fit_widths(design: Design, widths: dict[str, Floats]) -> dict[str, WidthFit]:
    """The widths share one design, which saturates as the worst of them does."""
    largest = np.array([design.coarseness(design.particles.min()), design.steps.max() ** STEP_ORDER])
    for _ in range(_MOST_PASSES):
        fits = {axis: WidthFit(design, runs) for axis, runs in widths.items()}
        sizes = [
            [fit.size(design.weights(term)).value / fit.motion for term in (CELLS, STEP)]
            for fit in fits.values()
            if fit.moves
        ]
        cells, step = np.minimum(np.max([[0.0, 0.0], *sizes], axis=0), _MOST_SATURATION / largest)
        if np.allclose(largest * design.saturation, largest * [cells, step], rtol=0, atol=1e-3):
            break
        design = replace(design, saturation=(cells, step))
    return fits


def observed_order(design: Design, runs: Floats) -> Measured:
    """The p of a cells' error ∝ particles^(−p) that fits one width best, by Newton's method."""
    order = CELL_ORDER
    for _ in range(_MOST_PASSES):
        power = order / CELL_ORDER
        change, error = fit_widths(design.raised(power), {"": runs})[""].departure()
        last, order = order, float(np.clip(order + power * change, *_ORDERS))
        if abs(order - last) < 1e-3:
            break
    return Measured(order, power * error)


def _root(square: float, error: float) -> Measured:
    """The error is the upward one, which stays finite at zero."""
    return Measured(math.sqrt(square), math.sqrt(square + error) - math.sqrt(square))
