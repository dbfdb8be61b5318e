"""Runge-Kutta integration of second-order equations whose terms are monomials, with sensitivities.

The state x is d widths and then their d velocities. Monomial k adds
`coefficients[k]` · Π_j x_j^`powers[k, j]` to the acceleration of width `rows[k]`.
"""

import math

import numpy as np

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.kernels.jit import inline, kernel

Monomials = tuple[Ints, Ints, Floats]  # rows, powers, coefficients


@kernel
def integrate(
    monomials: Monomials, varied: int, start: Floats, times: Floats, longest_step: float, bounds: Floats
) -> tuple[Floats, int]:
    """The solution at `times`, and at how many of them it had stayed within `bounds`, a row per width.

    solution[m, j, 0] is x_j. If `varied` is not negative, the last axis goes on with the derivatives of x_j
    by the start, and then by the first `varied` coefficients.
    """
    size = len(start)
    y = np.zeros((size, 1 if varied < 0 else 1 + size + varied))
    for j in range(size):
        y[j, 0] = start[j]
        if varied >= 0:
            y[j, 1 + j] = 1.0
    work = np.empty((3, size, y.shape[1]))
    table = np.ones((size, 2 * _largest_power(monomials[1]) + 3))
    jacobian = np.empty((size // 2, size))
    solution = np.empty((len(times), size, y.shape[1]))
    for m in range(len(times)):
        interval = times[m] - times[max(m - 1, 0)]
        steps = math.ceil(interval / longest_step)
        for _ in range(steps):
            _step(monomials, y, interval / steps, work, table, jacobian)
            for i in range(size // 2):
                if not bounds[i, 0] < y[i, 0] < bounds[i, 1]:
                    return solution, m
        _add(y, 0.0, y, solution[m])
    return solution, len(times)


@inline
def _step(monomials: Monomials, y: Floats, h: float, work: Floats, table: Floats, jacobian: Floats) -> None:
    """One step of the classical fourth-order scheme."""
    probe, slope, total = work[0], work[1], work[2]
    _add(y, 0.0, y, probe)
    _add(y, 0.0, y, total)
    for weight, advance in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        _tabulate_powers(probe, table)
        _accelerate(monomials, probe, table, slope)
        if y.shape[1] > 1:
            _differentiate(monomials, table, jacobian)
            _propagate(jacobian, probe, slope)
        _add(total, weight * h, slope, total)
        _add(y, advance * h, slope, probe)
    _add(total, 0.0, total, y)


@inline
def _tabulate_powers(y: Floats, table: Floats) -> None:
    """table[j, middle + p] = x_j^p."""
    middle = table.shape[1] // 2
    for j in range(len(y)):
        inverse = 1 / y[j, 0] if y[j, 0] else 0.0
        for p in range(middle):
            table[j, middle + p + 1] = table[j, middle + p] * y[j, 0]
            table[j, middle - p - 1] = table[j, middle - p] * inverse


@inline
def _accelerate(monomials: Monomials, y: Floats, table: Floats, slope: Floats) -> None:
    """The slope of the state, and the direct effect of each varied coefficient on it."""
    rows, powers, coefficients = monomials
    size, middle = len(y), table.shape[1] // 2
    d = size // 2
    for i in range(d):
        for c in range(y.shape[1]):
            slope[i, c] = y[d + i, c]
            slope[d + i, c] = 0.0
    for k in range(len(rows)):
        value = 1.0
        for j in range(size):
            value *= table[j, np.uint64(middle + powers[k, j])]
        slope[d + rows[k], 0] += coefficients[k] * value
        if 1 + size + k < y.shape[1]:
            slope[d + rows[k], 1 + size + k] = value


@inline
def _differentiate(monomials: Monomials, table: Floats, jacobian: Floats) -> None:
    """The derivatives of the accelerations by the state."""
    rows, powers, coefficients = monomials
    size, middle = len(table), table.shape[1] // 2
    jacobian[:] = 0.0
    for k in range(len(rows)):
        for by in range(size):
            if powers[k, by]:
                value = coefficients[k] * powers[k, by]
                for j in range(size):
                    value *= table[j, np.uint64(middle + powers[k, j] - (j == by))]
                jacobian[rows[k], by] += value


@inline
def _propagate(jacobian: Floats, y: Floats, slope: Floats) -> None:
    d = len(jacobian)
    for i in range(d):
        for j in range(2 * d):
            entry = jacobian[i, j]
            for c in range(1, y.shape[1]):
                slope[d + i, c] += entry * y[j, c]


@inline
def _add(a: Floats, factor: float, b: Floats, out: Floats) -> None:
    for j in range(out.shape[0]):
        for c in range(out.shape[1]):
            out[j, c] = a[j, c] + factor * b[j, c]


@inline
def _largest_power(powers: Ints) -> int:
    largest = 0
    for power in powers.flat:
        largest = max(largest, int(abs(power)))
    return largest
