"""Integrals over the directions of the relative velocity before and after a collision."""

from typing import NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from verification.gases import Molecules


class Deflections(NamedTuple):
    """A quadrature rule. Directions have their components along the first axis."""

    before: Floats  # (3, incoming, 1)
    after: Floats  # (3, incoming, outgoing)
    weights: Floats  # (incoming, outgoing): in proportion to dσ, with the sum 1


def deflections(molecules: Molecules, degree: int) -> Deflections:
    """Exact for polynomials of this degree in the two directions."""
    (sin, cos, azimuth), weights = _sphere(degree + 4)
    before = np.array([sin * np.cos(azimuth), sin * np.sin(azimuth), cos])
    south = np.array([cos * np.cos(azimuth), cos * np.sin(azimuth), -sin])
    # Polar angles about the incoming direction, in which dσ/dΩ is smooth.
    after = np.einsum("aci,ao->cio", [south, np.cross(before, south, axis=0), before], before)
    differential = _differential(molecules, before[..., None], after) * np.outer(weights, weights)
    return Deflections(before[..., None], after, differential / differential.sum())


def _sphere(degree: int) -> tuple[tuple[Floats, Floats, Floats], Floats]:
    cosines, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    cos, azimuth = np.meshgrid(cosines, np.linspace(0, 2 * np.pi, degree + 1, endpoint=False), indexing="ij")
    return (np.sqrt(1 - cos.ravel() ** 2), cos.ravel(), azimuth.ravel()), weights.repeat(degree + 1)


def _differential(molecules: Molecules, before: Floats, after: Floats) -> Floats:
    """dσ/dΩ over 2a_d² (Bohn and Jin, Phys. Rev. A 89, 022702)."""
    dipole = np.array([np.sin(molecules.tilt), 0, np.cos(molecules.tilt)])
    p, q = (np.tensordot(dipole, k, 1) ** 2 / (k**2).sum(axis=0) for k in (before + after, before - after))
    if molecules.statistics == "fermion":
        return (p - q) ** 2
    return (molecules.scattering_length - molecules.dipolar * (2 / 3 - p - q)) ** 2


def relaxation_rates(molecules: Molecules, temperatures: Floats) -> Floats:
    """−Ṫ_j/(T_j − T) of a uniform Gaussian gas, over its rate of collisions at the mean temperature T.

    It is exact at any anisotropy.
    """
    relative = temperatures / temperatures.mean()
    before, after, weights = deflections(molecules, degree=24)
    # The integral over the speed, of g⁵ exp(−g² Σ k_i²/2T_i), is done by hand.
    speeds = np.tensordot(1 / relative, before**2, 1) ** -3 / np.sqrt(relative.prod())
    return -2 * ((after**2 - before**2) * speeds * weights).sum(axis=(1, 2)) / (relative - 1)
