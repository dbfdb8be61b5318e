"""A Fermi-Dirac or Bose-Einstein function that is fitted to a cloud, and one round of improving it.

It is 1/(exp(height(r) + w²/2) ± 1). The height is a quadratic in r, plus a multiple of the energy in the
trap's shapes. w is the velocity about a linear flow, scaled by a tensor of temperatures. So it holds the
equilibrium of any trap, and every cloud that a harmonic trap makes of one without collisions.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.kernels import blocking
from hpcdsmc.kernels import occupation as rows
from hpcdsmc.kernels.blocking import Table
from hpcdsmc.kernels.occupation import ONE, PAIRS, POSITION, SHAPES, SQUARES, TERMS, Model
from hpcdsmc.physics.quantum import MOST_DEGENERATE, collision_factors, integral, quantum_density

_LOWEST, _HIGHEST = {1: -40.0, -1: 0.01}, 60.0  # the heights in a table
_DEEPEST_GUESS = {1: -6.0, -1: 0.5}  # of the mean height; Newton's method goes the rest of the way
_DAMPING = 1e-4  # in a deep trap the shapes are all but quadratic, and the fit cannot tell them from that
_LONGEST = 0.7  # of a step, in ln n
_LEAST_WARMING, _MOST_WARMING = -0.3, 0.5  # of the temperature, in a step
_CLOSE = 0.12  # a step in ln n and ln T that leaves an error of under 1%
_IN_HEIGHT = [ONE, *range(POSITION, POSITION + 3), *range(SHAPES, TERMS)]
_SQUARE = tuple(np.array(PAIRS).T + 1)  # where the squares' coefficients stand in the matrix of (1, x, y, z)

# A weight and two more rows, for each sum.
_WANTED = np.array(
    [
        *((rows.WEIGHT, *pair) for pair in combinations_with_replacement(range(SHAPES), 2)),
        *((rows.WEIGHT, ONE, row) for row in (SHAPES, rows.HEIGHT, rows.MODEL)),
        (rows.WEIGHT, SHAPES, SHAPES),
        *((rows.BY_RESPONSE, *pair) for pair in combinations_with_replacement(_IN_HEIGHT, 2)),
        *((weight, ONE, term) for weight in (rows.TARGET, rows.BY_SLOPE) for term in _IN_HEIGHT),
        *((weight, ONE, ONE) for weight in (rows.BY_PRESSURE, rows.MISFIT, rows.SQUARE)),
    ]
)  # fmt: skip
_FACTORS = {ONE: (), **{SQUARES + k: (POSITION + i, POSITION + j) for k, (i, j) in enumerate(PAIRS)}}
_NAMES = [f"{w} {sorted(_FACTORS.get(i, (i,)) + _FACTORS.get(j, (j,)))}" for w, i, j in _WANTED.tolist()]
_, _FIRSTS, _SAME = np.unique(_NAMES, return_index=True, return_inverse=True)
PRODUCTS = _WANTED[_FIRSTS]  # each monomial once


@cache
def table_for(sign: int) -> Table:
    heights = np.arange(_LOWEST[sign], _HIGHEST, 1 / blocking.PER_HEIGHT)
    density, response, pressure = (integral(order, heights, sign) for order in (1.5, 0.5, 2.5))
    columns = np.empty((len(heights), blocking.COLUMNS))
    columns[:, blocking.DENSITY], columns[:, blocking.RESPONSE] = density, response
    columns[:, blocking.PRESSURE] = pressure
    columns[:, blocking.SLOPE] = pressure * response / density - density
    columns[:, blocking.STRESS] = collision_factors(heights, sign).stress
    columns[:, blocking.CROWDING] = 1 + sign * np.exp(-heights)
    return Table(columns, _LOWEST[sign])


class Means(NamedTuple):
    """Over the particles, each weighted by about the density at its place: that is where they collide."""

    of: Floats  # of[weight, i, j] is the sum of those three rows, over that of the rows.WEIGHT
    rounding: float  # the most that can be in one of them

    @classmethod
    def from_sums(cls, sums: Ints, count: int) -> "Means | None":
        """Of the PRODUCTS. None if no particle has a weight to speak of."""
        of, (weight, i, j) = np.zeros((rows.ROWS, rows.MODEL + 1, rows.MODEL + 1)), _WANTED.T
        of[weight, i, j] = of[weight, j, i] = sums[_SAME]
        total = of[rows.WEIGHT, ONE, ONE]
        return cls(of / total, count / total) if total > 1000 * count else None

    @property
    def misfit(self) -> float:
        """The mean square by which the model misses the density, over the density's own."""
        missed, whole = self.of[[rows.MISFIT, rows.SQUARE], ONE, ONE]
        return float(missed / whole) if whole > 0 else 0.0

    def solve(self, right: Floats) -> Floats:
        matrix = self.of[rows.BY_RESPONSE][np.ix_(_IN_HEIGHT, _IN_HEIGHT)]
        solution = np.zeros((TERMS, *right.shape[1:]))
        solution[_IN_HEIGHT] = np.linalg.solve(
            matrix + _DAMPING * matrix[0, 0] * np.eye(len(matrix)), right[_IN_HEIGHT]
        )
        return solution

    @property
    def terms(self) -> Floats:
        """The mean of each."""
        weighted = self.of[rows.WEIGHT]
        return np.r_[weighted[ONE, :SQUARES], weighted[_SQUARE]]

    @property
    def frame(self) -> tuple[Floats, Floats]:
        """The mean of the whitened coordinates, and the lower triangular root of their covariance."""
        weighted, root = self.of[rows.WEIGHT], np.eye(7)
        mean = weighted[ONE, POSITION:SQUARES]
        covariance = weighted[POSITION:SQUARES, POSITION:SQUARES] - np.outer(mean, mean)
        floor = 1e-6 + 10 * self.rounding * (1 + mean @ mean)
        root[:6, :6] = np.linalg.cholesky(covariance[:6, :6] + floor * np.eye(6))
        if covariance[6, 6] > floor:
            root[6, 6] = math.sqrt(covariance[6, 6])
        return mean, root


@dataclass(frozen=True)
class Fit:
    centre: Floats  # of r, v and the energy in the shapes
    spread: Floats  # those are the centre, plus this matrix times the whitened coordinates
    density: float  # 1/m³, a typical one
    time: float  # s
    coefficients: Floats  # of the terms in the height
    thermal: float = 0.0  # k_BT/m, the geometric mean over the axes. Zero before the first guess
    mean_height: float = 0.0
    misfit: float = 0.0

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Fit":
        return cls(
            **{**fields, **{name: np.array(fields[name]) for name in ("centre", "spread", "coefficients")}}
        )

    def to_dict(self) -> dict[str, Any]:
        return {name: np.asarray(each).tolist() for name, each in vars(self).items()}

    @property
    def kinetic(self) -> float:
        """The mean square of a velocity component about the flow, likewise."""
        return float(abs(np.linalg.det(self.spread[3:6, 3:6])) ** (2 / 3))

    def model(self, mass: float) -> Model:
        scale = quantum_density(mass, self.thermal) / self.density
        whitening = np.linalg.inv(self.spread)
        whitening[:3, 3:] = 0  # but for rounding
        return Model(self.centre, whitening, self.coefficients, 1 / self.density, scale)

    def for_kernels(self, mass: float) -> tuple[Model, Floats, float]:
        """The model, and the `whitening` and `softest` of kernels.blocking."""
        model = self.model(mass)
        matrix = math.sqrt(self.kinetic / self.thermal) * model.whitening[3:6, :6]
        softest = float(np.linalg.svd(matrix[:, 3:], compute_uv=False)[-1] ** 2)
        return model, np.column_stack([matrix, -matrix @ self.centre[:6]]), softest

    def carried_to(self, time: float) -> "Fit":
        """By its own flow, adiabatically."""
        centre, spread, span = self.centre.copy(), self.spread.copy(), time - self.time
        centre[:3] += span * centre[3:6]
        spread[:3, :3] += span * spread[3:6, :3]
        growth = float(np.linalg.det(spread[:3, :3]) / np.linalg.det(self.spread[:3, :3]))
        if not growth > 0.1:  # it is passing through a focus
            return replace(self, time=time)
        thermal, density = self.thermal / growth ** (2 / 3), self.density / growth
        return replace(self, centre=centre, spread=spread, thermal=thermal, density=density, time=time)

    def centred(self, means: Means) -> tuple["Fit", bool]:
        """The same height in coordinates that whiten the cloud as measured, and whether these nearly did."""
        (mean, root), old = means.frame, self.coefficients
        form, change = np.zeros((4, 4)), np.eye(4)
        form[0], form[_SQUARE] = old[:4], old[SQUARES:]
        change[1:, 0], change[1:, 1:] = mean[:3], root[:3, :3]
        form = change.T @ form @ change
        form += np.tril(form, -1).T
        new = np.r_[form[0], 0, 0, 0, old[SHAPES] * root[6, 6], form[_SQUARE]]
        new[ONE] += old[SHAPES] * mean[6]
        moved = replace(
            self,
            centre=self.centre + self.spread @ mean,
            spread=self.spread @ root,
            coefficients=new,
            density=self.density * float(means.of[rows.WEIGHT, ONE, rows.MODEL]),
        )
        return moved, bool(np.abs(np.log(root.diagonal())).max() < 0.5 and np.abs(mean).max() < 1)

    def guessed(self, means: Means, mass: float, sign: int) -> "Fit":
        """From the means without a model: the shape of ln n, about a uniform gas of the typical density."""
        shape = means.solve(means.of[rows.TARGET, ONE])
        shape[ONE] -= means.of[rows.WEIGHT, ONE, rows.HEIGHT]
        fit, _ = replace(self, coefficients=shape).centred(means)
        table = table_for(sign)
        first = round((_DEEPEST_GUESS[sign] - table.lowest) * blocking.PER_HEIGHT)
        columns = [blocking.DENSITY, blocking.RESPONSE, blocking.PRESSURE]
        density, response, pressure = table.rows[first:, columns].T
        crowded = fit.density / quantum_density(mass, fit.kinetic)
        row = np.abs(np.log(density**2.5 / pressure**1.5 / crowded)).argmin()
        coefficients = fit.coefficients * density[row] / response[row]
        coefficients[ONE] += (height := table.lowest + (first + row) / blocking.PER_HEIGHT)
        thermal = fit.kinetic * density[row] / pressure[row]
        return replace(fit, coefficients=coefficients, thermal=float(thermal), mean_height=float(height))

    def improved(self, means: Means, sign: int) -> tuple["Fit", bool]:
        """A step of Newton's method, and whether it was small enough to be the last.

        The model is to have the cloud's density, as seen by each term, and its kinetic energy.
        """
        of, (_, root) = means.of, means.frame
        kinetic = self.kinetic * float(root.diagonal()[3:6].prod()) ** (2 / 3)
        step, per_warming = means.solve(np.column_stack([of[rows.TARGET, ONE, :TERMS], 1.5 * means.terms])).T
        # Each term's TARGET is the excess of the model's density, which a greater height takes away.
        response = of[rows.BY_RESPONSE, :TERMS, :TERMS]
        size = math.sqrt(abs(step @ response @ step * response[ONE, ONE]))
        step *= _LONGEST / max(size, _LONGEST)
        slope, ratio = of[rows.BY_SLOPE, ONE, :TERMS], of[rows.BY_PRESSURE, ONE, ONE]
        warming = (kinetic / self.thermal - ratio - slope @ step) / max(ratio + slope @ per_warming, 1e-3)
        # Noise can leave a sample of fermions with less energy than any temperature gives.
        is_coldest = sign > 0 and of[rows.WEIGHT, ONE, rows.HEIGHT] < -MOST_DEGENERATE[sign]
        warming = min(max(float(warming), 0.0 if is_coldest else _LEAST_WARMING), _MOST_WARMING)
        # The step is taken in U − μ, on which alone the density of a cold Fermi gas depends.
        coefficients = self.coefficients + (step + warming * per_warming) / (1 + warming)
        fit, is_centred = replace(
            self,
            coefficients=coefficients,
            thermal=self.thermal * (1 + warming),
            mean_height=float(coefficients @ means.terms),
            misfit=means.misfit,
        ).centred(means)
        return fit, is_centred and max(size, abs(warming)) < _CLOSE
