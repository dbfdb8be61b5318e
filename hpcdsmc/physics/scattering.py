"""Threshold cross sections of identical dipoles (Bohn and Jin, Phys. Rev. A 89, 022702).

η is the angle between the incoming relative velocity and the dipoles. The outgoing one has polar angles
(θ, φ) about the incoming one, with the dipoles at φ = 0. Cross sections cover the full sphere, so a pair
in a volume V collides at the rate σ g / V.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.species import Statistics


@dataclass(frozen=True)
class Scattering:
    statistics: Statistics
    dipole_length: float  # a_d, m
    scattering_length: float = 0.0  # a, m; bosons only

    def differential(self, eta: ArrayLike, theta: ArrayLike, phi: ArrayLike) -> Floats:
        """dσ/dΩ in m²."""
        a, a_d = self.scattering_length, self.dipole_length
        along, across = np.cos(eta), np.sin(eta) * np.cos(phi)
        if self.statistics == "fermion":
            p_minus_q = np.cos(theta) * (along**2 - across**2) + np.sin(theta) * 2 * along * across
            return 2 * (a_d * p_minus_q) ** 2
        p_plus_q = along**2 + across**2 + np.zeros_like(theta)
        return 2 * (a - a_d * (2 / 3 - p_plus_q)) ** 2

    @property
    def polynomial(self) -> tuple[float, float, float]:
        """(s0, s1, s2) of σ(η) = s0 + s1 cos²η + s2 cos⁴η, in m²."""
        a, a_d = self.scattering_length, self.dipole_length
        if self.statistics == "fermion":
            unit = np.pi * a_d**2 / 3
            return 3 * unit, 18 * unit, -13 * unit
        unit = np.pi / 9
        return (
            unit * (72 * a**2 - 24 * a * a_d + 11 * a_d**2),
            unit * (72 * a * a_d - 30 * a_d**2),
            unit * 27 * a_d**2,
        )

    def total(self, eta: ArrayLike) -> Floats:
        """σ(η) in m²."""
        return np.polynomial.polynomial.polyval(np.cos(eta) ** 2, self.polynomial)

    @property
    def mean(self) -> float:
        """σ averaged over incoming directions, in m²."""
        s0, s1, s2 = self.polynomial
        return s0 + s1 / 3 + s2 / 5

    @property
    def peak(self) -> float:
        """The largest σ(η), in m²."""
        s0, s1, s2 = self.polynomial
        vertex = min(max(-s1 / (2 * s2), 0.0), 1.0) if s2 else 0.0
        return max(s0 + s1 * x + s2 * x**2 for x in (0.0, vertex, 1.0))
