"""Two thermal clouds in harmonic traps, which scatter isotropically with a constant cross section.

A collision gives the first partner μ V·(g′ − g), for the velocity V of the centre of mass, and g′ averages to
zero. At a given g = v₁ − v₂, the mean of V is g k_B (T₁ − T₂)/(M s²), with M = m₁ + m₂ and s² = k_B Σ T/m.
Over collisions ⟨g²⟩ = 4 s², so each gives it (4 μ/M) k_B (T₂ − T₁).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.constants import Boltzmann

from hpcdsmc.arrays import Floats


class Cloud(NamedTuple):
    mass: float
    number: float
    temperature: float
    omega: Floats
    gravity: float = 0.0

    @property
    def thermal(self) -> float:
        return Boltzmann * self.temperature / self.mass

    @property
    def sag(self) -> float:
        return self.gravity / self.omega[2] ** 2


def collisions(a: Cloud, b: Cloud, cross_section: float) -> float:
    """σ ḡ ∫ n₁n₂ d³r, in a second."""
    variances = a.thermal / a.omega**2 + b.thermal / b.omega**2
    overlap = math.exp(-((a.sag - b.sag) ** 2) / (2 * variances[2])) / math.sqrt(
        np.prod(math.tau * variances)
    )
    return cross_section * _mean_speed(a, b) * a.number * b.number * overlap


def heat_flow(a: Cloud, b: Cloud, cross_section: float) -> float:
    """From b to a, in W."""
    return _share(a, b) * Boltzmann * (b.temperature - a.temperature) * collisions(a, b, cross_section)


def local_relaxation(a: Cloud, b: Cloud, cross_section: float) -> float:
    """−d ln(T₁ − T₂)/dt of the gas in one place, averaged over where concentric clouds collide."""
    variances = [each.thermal / each.omega**2 for each in (a, b)]
    shared = variances[0] * variances[1] / (variances[0] + variances[1])
    density = sum(
        each.number / math.sqrt(np.prod(math.tau * (own + shared)))
        for each, own in zip((a, b), variances, strict=True)
    )
    return 2 / 3 * _share(a, b) * cross_section * _mean_speed(a, b) * density


def _share(a: Cloud, b: Cloud) -> float:
    return 4 * a.mass * b.mass / (a.mass + b.mass) ** 2


def _mean_speed(a: Cloud, b: Cloud) -> float:
    return math.sqrt(8 / math.pi * (a.thermal + b.thermal))
