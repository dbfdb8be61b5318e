"""Equations of motion for the widths: σ̈_i as a sum of terms."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.kernels import ode
from hpcdsmc.models.axes import Axes
from hpcdsmc.models.terms import ModelTerm

STEPS_PER_PERIOD = 50  # of the fastest mode; the phase is then right to 2 parts in a million


@dataclass(frozen=True)
class Equations:
    """In SI. A state is the widths along `axes`, and then their velocities."""

    axes: Axes
    terms: tuple[ModelTerm, ...]
    step: float  # s, the longest that the integrator takes

    @cached_property
    def coefficients(self) -> Floats:
        return np.array([term.coefficient for term in self.terms])

    @cached_property
    def learned(self) -> Mask:
        return np.array([not term.enforced for term in self.terms], bool)

    def with_coefficients(self, coefficients: Iterable[float]) -> "Equations":
        """With other coefficients, and without the learned terms whose coefficient is zero."""
        pairs = zip(self.terms, coefficients, strict=True)
        return replace(
            self, terms=tuple(term.times(value) for term, value in pairs if value or term.enforced)
        )

    def heating_factors(self, ratio: float) -> Floats:
        """What each coefficient is multiplied by when T0 is `ratio` times as high, in the same trap.

        Lengths grow as √T0. Viscous terms also grow with the Knudsen number, as T0, like the ansatz's.
        """
        return np.array([ratio ** (term.dimensions[0] / 2 + term.viscous) for term in self.terms])

    def heated(self, ratio: float) -> "Equations":
        return self if ratio == 1 else self.with_coefficients(self.coefficients * self.heating_factors(ratio))

    def basis(self, states: Floats) -> Floats:
        """[state, equation, term]: what each term adds to each σ̈ for a coefficient of one."""
        rows, powers, mixing = self._table
        values = np.prod(np.atleast_2d(states)[:, None, :] ** powers, axis=2)
        return np.stack([values[:, rows == i] @ mixing[rows == i] for i in range(len(self.axes))], axis=1)

    def acceleration(self, states: Floats) -> Floats:
        return self.basis(states) @ self.coefficients

    def split_forces(self, states: Floats) -> tuple[Floats, Floats]:
        """The forcing and the viscous part of σ̈ at each state, in m/s²."""
        parts = self.basis(states) * self.coefficients
        viscous = np.array([term.viscous for term in self.terms])
        return parts[:, :, ~viscous].sum(axis=2), parts[:, :, viscous].sum(axis=2)

    def linearised(self, widths: Floats) -> tuple[Floats, Floats]:
        """O and Γ of δσ̈ + 2 Γ δσ̇ + O δσ = 0, about rest at `widths`."""
        rows, powers, mixing = self._table
        d = len(widths)
        state, jacobian = np.append(widths, np.zeros(d)), np.zeros((d, 2 * d))
        for j, unit in enumerate(np.eye(2 * d, dtype=int)):
            lowered = np.where(powers[:, [j]] != 0, powers - unit, 0)
            slopes = mixing @ self.coefficients * powers[:, j] * np.prod(state**lowered, axis=1)
            jacobian[:, j] = np.bincount(rows, slopes, d)
        return -jacobian[:, :d], -jacobian[:, d:] / 2

    def generator(self, widths: Floats) -> Floats:
        """The matrix A of δẋ = A δx about rest at `widths`."""
        stiffness, damping = self.linearised(widths)
        return np.block([[np.zeros_like(damping), np.eye(len(widths))], [-stiffness, -2 * damping]])

    def equilibrium(self, guess: Floats, scale: float) -> Floats | None:
        """The widths at which the cloud can rest, if Newton's method finds any within `scale` of `guess`."""
        widths = guess
        for _ in range(30):
            force = self.acceleration(np.append(widths, np.zeros_like(widths)))[0]
            stiffness = self.linearised(widths)[0]
            if not (np.isfinite(stiffness).all() and np.linalg.det(stiffness)):
                return None
            widths = widths + (move := np.linalg.solve(stiffness, force))
            if not np.abs(widths - guess).max() < scale:
                return None
            if np.abs(move).max() < 1e-10 * scale:
                return widths
        return None

    def integrate(
        self, start: Floats, times: Floats, bounds: Floats, coefficients: Floats | None = None
    ) -> Floats:
        """The states at `times`, from `start` at the first. They end early if a width leaves `bounds`."""
        return self._solve(start, times, bounds, coefficients, varied=-1)[:, :, 0]

    def sensitivities(
        self, start: Floats, times: Floats, bounds: Floats, coefficients: Floats
    ) -> tuple[Floats, Floats]:
        """[time, width, by]: the widths' derivatives by the start, and by the learned coefficients."""
        mixing = self._table[2][:, self.learned]
        varied, d = int(mixing.any(axis=1).sum()), len(self.axes)
        solution = self._solve(start, times, bounds, coefficients, varied)[:, :d, 1:]
        return solution[:, :, : 2 * d], np.tensordot(solution[:, :, 2 * d :], mixing[:varied], 1)

    def _solve(
        self, start: Floats, times: Floats, bounds: Floats, coefficients: Floats | None, varied: int
    ) -> Floats:
        rows, powers, mixing = self._table
        values = mixing @ (self.coefficients if coefficients is None else coefficients)
        used = (values != 0) | (np.arange(len(rows)) < varied)
        start, times, bounds = (np.array(array, float, order="C") for array in (start, times, bounds))
        monomials = rows[used], powers[used], values[used]
        # With some slack, or the rounding of the times would decide how many steps an interval takes.
        solution, reached = ode.integrate(monomials, varied, start, times, self.step * (1 + 1e-6), bounds)
        return solution[:reached]

    @cached_property
    def _table(self) -> tuple[Ints, Ints, Floats]:
        """Of each plain monomial, the learned ones first: its equation, powers, and factor in each term."""
        parts = [
            (k, part)
            for k in np.argsort(~self.learned, kind="stable")
            for monomial in self.terms[k].monomials
            for part in monomial.expanded()
        ]
        mixing = np.zeros((len(parts), len(self.terms)))
        for row, (k, part) in enumerate(parts):
            mixing[row, k] = part.factor
        powers = np.array([part.powers for _, part in parts], np.int64).reshape(-1, 2 * len(self.axes))
        return np.array([part.equation for _, part in parts], np.int64), powers, mixing
