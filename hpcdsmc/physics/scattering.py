"""Threshold cross sections of dipoles (Bohn and Jin, Phys. Rev. A 89, 022702), with any ellipticity.

The interaction is −3 (ħ²/μ) r̂·M·r̂ / r³, for the reduced mass μ. In the dipoles' frame, where they point along
z, M = a_d (ẑẑ − 1/3 + sin 2ξ (x̂x̂ − ŷŷ)). The Born amplitude for a transfer along q̂ is −(a + 2 q̂·M·q̂).
Identical particles keep the part of it that is even, or odd, in the outgoing direction.

The incoming relative velocity has the polar angles (η, ψ) in that frame. The outgoing one has polar angles
(θ, φ) about the incoming one, with the dipoles at φ = 0. Cross sections cover the full sphere, so a pair
in a volume V collides at the rate σ g / V.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.rotation import turned_axes
from hpcdsmc.physics.species import Statistics

_PARITIES = {"boson": (2.0, 0.0), "fermion": (0.0, 2.0), "distinguishable": (1.0, 1.0)}
_X, _Y, _Z = np.eye(3)
# Orthonormal stresses, which turn 0, 1, 1, 2 and 2 times about z.
_STRESSES = np.array(
    [np.diag([-1, -1, 2]) / math.sqrt(6)]
    + [
        (np.outer(u, v) + np.outer(v, u)) / math.sqrt(2)
        for u, v in ((_X, _Z), (_Y, _Z), ((_X + _Y) / 2, _X - _Y), (_X, _Y))
    ]
)


def dipole_frame(tilt: float, azimuth: float) -> Floats:
    """Its axes as rows, in the lab: tilted about y, and then turned about z."""
    return turned_axes((0.0, 1.0, 0.0), tilt) @ turned_axes((0.0, 0.0, 1.0), azimuth)


@dataclass(frozen=True)
class Scattering:
    statistics: Statistics | Literal["distinguishable"]
    dipole_length: float  # a_d, m; negative where dipoles attract side by side, as shielded ones do
    scattering_length: float = 0.0  # a, m; identical fermions do not feel it
    ellipticity: float = 0.0  # ξ, rad
    roll: float = 0.0  # rad, by which the ellipse is turned about the dipoles

    @property
    def parities(self) -> tuple[float, float]:
        """The weights in σ of the squares of the even and of the odd amplitude."""
        return _PARITIES[self.statistics]

    @property
    def is_elliptical(self) -> bool:
        return bool(self.ellipticity and self.dipole_length)

    @property
    def strength(self) -> float:
        """In m: the size of the a_d that gives the same mean cross section without ellipticity."""
        return abs(self.dipole_length) * math.sqrt(1 + 3 * math.sin(2 * self.ellipticity) ** 2)

    @property
    def principal_lengths(self) -> Floats:
        """The eigenvalues of M in m: two across the dipoles, and one along them."""
        split = math.sin(2 * self.ellipticity)
        return self.dipole_length * np.array([split - 1 / 3, -split - 1 / 3, 2 / 3])

    @property
    def tensor(self) -> Floats:
        """M in m, in the dipoles' frame."""
        axes = turned_axes((0.0, 0.0, 1.0), self.roll)
        return axes.T * self.principal_lengths @ axes

    def differential(self, eta: ArrayLike, theta: ArrayLike, phi: ArrayLike, psi: ArrayLike = 0.0) -> Floats:
        """dσ/dΩ in m². ψ matters only with ellipticity."""
        cos, sin = np.cos(np.subtract(psi, self.roll)), np.sin(np.subtract(psi, self.roll))
        inward, aside = np.cos(eta) * np.cos(phi), np.sin(phi)
        k = np.sin(eta) * cos, np.sin(eta) * sin, np.cos(eta)
        e = aside * sin - inward * cos, -aside * cos - inward * sin, np.sin(eta) * np.cos(phi)
        kk, ee, ke = (
            sum(length * u[i] * v[i] for i, length in enumerate(self.principal_lengths))
            for u, v in ((k, k), (e, e), (k, e))
        )
        even, odd = self.scattering_length + kk + ee, np.cos(theta) * (kk - ee) + np.sin(theta) * 2 * ke
        of_even, of_odd = self.parities
        return (math.sqrt(of_even) * even - math.sqrt(of_odd) * odd) ** 2

    @property
    def polynomial(self) -> tuple[float, float, float]:
        """(s0, s1, s2) of σ = s0 + s1 cos²η + s2 cos⁴η, in m², averaged over ψ."""
        a, a_d = self.scattering_length, self.dipole_length
        split, (of_even, of_odd) = (a_d * math.sin(2 * self.ellipticity)) ** 2, self.parities
        unit, elliptical = np.pi * a_d**2 / 3, np.pi * split / 6
        odd = 3 * unit + 51 * elliptical, 18 * unit - 30 * elliptical, -13 * unit - 13 * elliptical
        unit = np.pi / 9
        even = (
            unit * (72 * a**2 - 24 * a * a_d + 11 * a_d**2) + 9 * elliptical,
            unit * (72 * a * a_d - 30 * a_d**2) + 6 * elliptical,
            unit * 27 * a_d**2 + 9 * elliptical,
        )
        s0, s1, s2 = ((of_even * e + of_odd * o) / 2 for e, o in zip(even, odd, strict=True))
        return s0, s1, s2

    def total(self, eta: ArrayLike, psi: ArrayLike = 0.0) -> Floats:
        """σ in m²."""
        across, turn = np.sin(eta) ** 2, np.subtract(psi, self.roll)
        squares = across * np.cos(turn) ** 2, across * np.sin(turn) ** 2, 1 - across
        m, n = (sum(map(np.multiply, squares, self.principal_lengths**power)) for power in (1, 2))
        return self._total(np.asarray(m), np.asarray(n))

    def _total(self, m: Floats, n: Floats) -> Floats:
        """For an incoming direction k̂ with k̂·M·k̂ = m and |M·k̂|² = n."""
        a, size, (of_even, of_odd) = self.scattering_length, self.strength**2 / 6, self.parities
        even, odd = a * a + a * m + 3 / 8 * m * m + size - n / 2, (size + 7 / 2 * n - 13 / 8 * m * m) / 3
        return 4 * np.pi * (of_even * even + of_odd * odd)

    @property
    def mean(self) -> float:
        """σ averaged over incoming directions, in m²."""
        s0, s1, s2 = self.polynomial
        return s0 + s1 / 3 + s2 / 5

    @property
    def peak(self) -> float:
        """The largest σ, in m²."""
        if not self.is_elliptical:
            return _greatest(*self.polynomial)
        # It is linear in n, so it peaks in a plane of two principal axes. There it is a parabola in cos².
        arcs, way = [], np.array([0, 0.5, 1])
        for one, other in combinations(self.principal_lengths, 2):
            start, middle, end = self._total(one + way * (other - one), one**2 + way * (other**2 - one**2))
            arcs.append(_greatest(start, 4 * middle - 3 * start - end, 2 * (start + end) - 4 * middle))
        return float(max(arcs))

    @property
    def stress_rates(self) -> tuple[float, float, float]:
        """At which a stress relaxes, over the collision rate, if it turns 0, 1 or 2 times about the dipoles.

        This is the first Chapman-Enskog order. Over all five components the mean is 4/5.
        """
        a, a_d = self.scattering_length, self.dipole_length
        if self.is_elliptical:
            raise ValueError("with ellipticity a stress has five rates: see stress_operator")
        if self.statistics == "fermion":
            return 4 / 7, 4 / 3, 8 / 21
        if not (scale := 7 * (45 * a**2 + 4 * a_d**2)):
            return 0.8, 0.8, 0.8
        if self.statistics == "distinguishable":
            axial, slanted, _, across, _ = self.stress_operator.diagonal().tolist()
            return axial, slanted, across
        axial, slanted, across = (
            (252 * a**2 + mixed * a * a_d + dipolar * a_d**2) / scale
            for mixed, dipolar in ((96, 16), (48, 16), (-96, 32))
        )
        return axial, slanted, across

    @property
    def stress_operator(self) -> Floats:
        """The same rates as a matrix between five orthonormal stresses S, for a gas that scatters.

        Being quadratic in M and in S, and the same in every frame, it is a sum of these few traces.
        """
        a, tensor, (of_even, of_odd) = self.scattering_length, self.tensor, self.parities
        linear, square = (np.einsum("ij,ajk,bki", m, _STRESSES, _STRESSES) for m in (tensor, tensor @ tensor))
        overlaps = np.tensordot(_STRESSES, tensor)
        size, both = np.sum(tensor**2) * np.eye(5), np.outer(overlaps, overlaps)
        even = 63 * a**2 * np.eye(5) + 72 * a * linear + 16 * size - 24 * square + 2 * both
        odd = 120 * square - 8 * size - 34 * both
        return 16 * np.pi / 315 * (of_even * even + of_odd * odd) / self.mean

    def typical_stress_rate(
        self, strain: Floats, tilt: float, azimuth: float = 0.0, scale: float = 1.0, added: float = 0.0
    ) -> float:
        """The rms of those rates, each weighted by its share of the viscosity in this gradient of flow.

        Beyond threshold each rate is `scale` times its own, and `added` more.
        """
        if azimuth:
            axes = turned_axes((0.0, 0.0, 1.0), azimuth)
            strain = axes @ strain @ axes.T
        sin, cos = math.sin(tilt), math.cos(tilt)
        (xx, xy, xz), (_, yy, yz), (_, _, zz) = (strain + strain.T).tolist()
        slant = sin * cos * (xx - zz) + (cos * cos - sin * sin) * xz
        along = sin * sin * xx + 2 * sin * cos * xz + cos * cos * zz
        xx, xy, xz, yz, zz = xx + zz - along, cos * xy - sin * yz, slant, sin * xy + cos * yz, along
        if self.is_elliptical:
            rates, modes = _stress_modes(self)
            parts = (np.tensordot(modes, [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]) ** 2).tolist()
            alike = [1, 1, 1, 1, 1]
        else:
            parts = [(2 * zz - xx - yy) ** 2 / 6, 2 * (xz**2 + yz**2), (xx - yy) ** 2 / 2 + 2 * xy**2]
            rates, alike = list(self.stress_rates), [1, 2, 2]
        rates = [scale * rate + added for rate in rates]
        weighted = list(zip(parts if any(parts) else alike, rates, strict=True))
        return math.sqrt(
            sum(part * rate for part, rate in weighted) / sum(part / rate for part, rate in weighted)
        )


@lru_cache(maxsize=16)
def _stress_modes(scattering: Scattering) -> tuple[list[float], Floats]:
    """The five rates, and the stress that has each."""
    rates, vectors = np.linalg.eigh(scattering.stress_operator)
    return rates.tolist(), np.tensordot(vectors.T, _STRESSES, 1)


def _greatest(s0: float, s1: float, s2: float) -> float:
    """Of s0 + s1 x + s2 x², for x from 0 to 1."""
    vertex = min(max(-s1 / (2 * s2), 0.0), 1.0) if s2 else 0.0
    return max(s0 + s1 * x + s2 * x**2 for x in (0.0, vertex, 1.0))
