"""The linearised Boltzmann equation, projected on Hermite polynomials up to some degree.

Degree 2 is the first Chapman-Enskog approximation in a uniform gas, and the Gaussian ansatz in a trap.
Higher degrees converge to the exact solution. Velocities are in units of √(k_B T/m), and positions in widths.
"""

import math
from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.special import comb, factorial, roots_genlaguerre

from hpcdsmc.arrays import Floats
from verification.gases import Molecules
from verification.theory.collisions import deflections

Orders = tuple[int, ...]  # of the polynomial along each axis


def _hermite(x: Floats, degree: int) -> Floats:
    """The orthonormal polynomials, along the first axis."""
    return np.moveaxis(hermevander(x, degree) / np.sqrt(factorial(np.arange(degree + 1))), -1, 0)


def _basis(degree: int) -> list[Orders]:
    return [orders for orders in product(range(degree + 1), repeat=3) if sum(orders) <= degree]


def _pair_brackets(molecules: Molecules, basis: list[Orders], degree: int) -> Floats:
    """The mean over collisions of Δh_a Δh_b, for polynomials h of the relative velocity over √2."""

    def values(velocity: Floats) -> Floats:
        x, y, z = (_hermite(component, degree) for component in velocity)
        return np.array([x[i] * y[j] * z[k] for i, j, k in basis])

    before, after, weights = deflections(molecules, 2 * degree)
    brackets = np.zeros((len(basis), len(basis)))
    for energy, share in zip(*roots_genlaguerre(degree // 2 + 1, 1), strict=True):
        speed = math.sqrt(2 * energy)
        change = ((values(speed * after) - values(speed * before)) * np.sqrt(weights)).reshape(len(basis), -1)
        brackets += share * (change @ change.T)
    return brackets


@cache
def collision_matrix(molecules: Molecules, degree: int) -> Floats:
    """K in ċ = −γ K c, for the coefficients c of a uniform gas that collides at the rate γ."""
    basis = _basis(degree)
    even = [orders for orders in basis if sum(orders) % 2 == 0]
    brackets, matrix = _pair_brackets(molecules, even, degree), np.zeros((len(basis), len(basis)))
    # h(v₁) + h(v₂) is a sum of polynomials of the centre of mass times even ones of the relative velocity.
    for centre in basis:
        kept = [index for index, relative in enumerate(even) if sum(centre) + sum(relative) <= degree]
        whole = np.add(centre, [even[index] for index in kept])
        factors = np.sqrt(np.prod(comb(whole, centre) / 2.0**whole, axis=1))
        rows = [basis.index(tuple(orders)) for orders in whole]
        matrix[np.ix_(rows, rows)] += np.outer(factors, factors) * brackets[np.ix_(kept, kept)]
    return matrix


def viscosity_matrix(molecules: Molecules, degree: int, axes: ArrayLike | None = None) -> Floats:
    """μ_iijj in units of p/γ, along three orthogonal `axes`: by default x, y and z."""
    basis, unit = _basis(degree), np.eye(3, dtype=int)
    stresses = np.zeros((3, len(basis)))  # v_i² − v²/3
    for stress, axis in zip(stresses, unit if axes is None else np.asarray(axes), strict=True):
        tensor = np.outer(axis, axis) - unit / 3
        for a, b in product(range(3), repeat=2):
            stress[basis.index(tuple(unit[a] + unit[b]))] += tensor[a, b] * (math.sqrt(2) if a == b else 1)
    return stresses @ np.linalg.pinv(collision_matrix(molecules, degree), 1e-9) @ stresses.T


def trap_generator(
    molecules: Molecules, omega: ArrayLike, collision_rate: float, degree: int
) -> tuple[list[Orders], Floats]:
    """The polynomials in x, y, z, vx, vy and vz that have the trap's symmetry, and G in ċ = G c."""
    velocities = _basis(degree)
    basis = [
        r + v
        for r, v in product(velocities, repeat=2)
        if sum(r + v) <= degree and all((i + j) % 2 == 0 for i, j in zip(r, v, strict=True))
    ]
    # The density weights each position by a narrower Gaussian.
    nodes, weights = hermegauss(degree + 1)
    values = _hermite(nodes / math.sqrt(2), degree)
    overlap = values * weights @ values.T / weights.sum()
    rows = [velocities.index(orders[3:]) for orders in basis]
    collisions = collision_matrix(molecules, degree)[np.ix_(rows, rows)]
    for along_axis in np.transpose(basis)[:3]:
        collisions *= overlap[np.ix_(along_axis, along_axis)]
    return basis, _streaming(basis, np.asarray(omega)) - collision_rate * collisions


def _streaming(basis: list[Orders], omega: Floats) -> Floats:
    """Free flight moves one order from a position to its velocity, or back."""
    matrix, unit = np.zeros((len(basis), len(basis))), np.eye(6, dtype=int)
    for (column, orders), axis in product(enumerate(basis), range(3)):
        if orders[axis]:
            row = basis.index(tuple((orders - unit[axis] + unit[axis + 3]).tolist()))
            matrix[row, column] = omega[axis] * math.sqrt(orders[axis] * (orders[axis + 3] + 1))
    return matrix.T - matrix


def axial_response(
    molecules: Molecules, omega: ArrayLike, collision_rate: float, times: Floats, degree: int
) -> Floats:
    """δσ_z²/σ_z² over ε after the kick v_z → v_z + ε ω_z z, at evenly spaced times from 0."""
    basis, generator = trap_generator(molecules, omega, collision_rate, degree)
    state, step = np.zeros(len(basis)), expm(generator * times[1])
    state[basis.index((0, 0, 1, 0, 0, 1))] = 1
    response = np.empty(len(times))
    for index in range(len(times)):
        response[index], state = math.sqrt(2) * state[basis.index((0, 0, 2, 0, 0, 0))], step @ state
    return response
