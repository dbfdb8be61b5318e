"""The trap at one instant: harmonic terms, Gaussian beams and gravity. Energies are per unit mass."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import c, epsilon_0

from hpcdsmc.physics.trap import Triple

# A particle has left the light where that is this share of the beams' peaks: 2.15 waists off an axis.
DARK = 1e-4


@dataclass(frozen=True)
class Beam:
    """An elliptical Gaussian beam. Each waist has its own Rayleigh range, and both have one focus."""

    waists: tuple[float, float]  # m, the 1/e² radii along axes[0] and axes[1]
    wavelength: float  # m
    polarisability: float  # C m²/V; a positive one attracts
    axes: tuple[Triple, Triple, Triple]  # orthonormal; the light travels along the last
    focus: Triple = (0.0, 0.0, 0.0)  # m

    @property
    def rayleigh_ranges(self) -> tuple[float, float]:
        first, second = (math.pi * waist**2 / self.wavelength for waist in self.waists)
        return first, second

    def depth(self, power: float) -> float:
        """−U at the focus in J, for a power in W: U = −α I / (2 ε0 c)."""
        return self.polarisability * power / (math.pi * math.prod(self.waists) * epsilon_0 * c)

    def profile(self, points: ArrayLike) -> NDArray[np.float64]:
        """The intensity over that at the focus. The last axis of `points` holds x, y and z."""
        offset = np.asarray(points) - self.focus
        *across, along = (np.sum(offset * axis, axis=-1) for axis in self.axes)
        profile = np.ones_like(along)
        for distance, waist, reach in zip(across, self.waists, self.rayleigh_ranges, strict=True):
            growth = 1 + (along / reach) ** 2
            profile = profile * np.exp(-2 * (distance / waist) ** 2 / growth) / np.sqrt(growth)
        return profile


@dataclass(frozen=True)
class Potential:
    """U/m = offset + Σ_i (stiffness_i x_i²/2 − pull_i x_i) − Σ_b depths_b profile_b, in J/kg."""

    stiffness: Triple = (0.0, 0.0, 0.0)  # ω² of the harmonic terms together, 1/s²
    pull: Triple = (0.0, 0.0, 0.0)  # m/s², of gravity and of harmonic terms that are off centre
    offset: float = 0.0
    beams: tuple[Beam, ...] = ()
    depths: tuple[float, ...] = ()

    def energy(self, points: ArrayLike) -> NDArray[np.float64]:
        """The last axis of `points` holds x, y and z."""
        points = np.asarray(points)
        energy = self.offset + np.sum((0.5 * points * self.stiffness - self.pull) * points, axis=-1)
        for beam, depth in zip(self.beams, self.depths, strict=True):
            energy = energy - depth * beam.profile(points)
        return energy

    @property
    def fastest(self) -> float:
        """About the highest frequency anywhere in it, in rad/s."""
        light = np.zeros((3, 3))
        for beam, depth in zip(self.beams, self.depths, strict=True):
            for axis, waist in zip(beam.axes, beam.waists, strict=False):
                light += 4 * abs(depth) / waist**2 * np.outer(axis, axis)
        return math.sqrt(np.linalg.eigvalsh(light + np.diag(self.stiffness)).max())
