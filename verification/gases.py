"""The gases of the cases. Their scales are worked out here, apart from the engine's own formulas."""

import math
from dataclasses import dataclass

from scipy.constants import Boltzmann, atomic_mass, c, epsilon_0, hbar, pi

MASS = 62.95377 * atomic_mass  # ²³Na⁴⁰K
TEMPERATURE = 1e-6  # K
THERMAL_SPEED = math.sqrt(Boltzmann * TEMPERATURE / MASS)
MEAN_RELATIVE_SPEED = 4 * THERMAL_SPEED / math.sqrt(pi)

_DIPOLE = 0.75  # D
DIPOLE_LENGTH = MASS * (_DIPOLE * 1e-21 / c) ** 2 / (8 * pi * epsilon_0 * hbar**2)


@dataclass(frozen=True)
class Molecules:
    statistics: str
    dipolar: bool = True
    scattering_length: float = 0.0  # in units of DIPOLE_LENGTH
    tilt: float = 0.0  # rad

    @property
    def cross_section(self) -> float:
        """The mean over directions, in m²."""
        if self.statistics == "fermion":
            return 32 * pi / 15 * self.dipolar * DIPOLE_LENGTH**2
        return (8 * pi * self.scattering_length**2 + 32 * pi / 45 * self.dipolar) * DIPOLE_LENGTH**2

    @property
    def isotropic(self) -> "Molecules":
        """Hard spheres with the same mean cross section."""
        return Molecules("boson", False, math.sqrt(self.cross_section / (8 * pi)) / DIPOLE_LENGTH)

    def density(self, collision_rate: float) -> float:
        """In m⁻³, at which each molecule collides so many times a second."""
        return collision_rate / (self.cross_section * MEAN_RELATIVE_SPEED)

    def table(self, number: float) -> dict[str, str | float]:
        """The [gas] section of a case."""
        return {
            "mass": f"{MASS} kg",
            "statistics": self.statistics,
            "number": number,
            "temperature": f"{TEMPERATURE} K",
            "dipole": f"{_DIPOLE * self.dipolar} D",
            "tilt": f"{self.tilt} rad",
            "scattering_length": f"{self.scattering_length * DIPOLE_LENGTH} m",
        }


def fermions(tilt: float = 0.0) -> Molecules:
    return Molecules("fermion", tilt=tilt)


def bosons(scattering_length: float, tilt: float = 0.0) -> Molecules:
    return Molecules("boson", True, scattering_length, tilt)


HARD_SPHERES = Molecules("boson", False, 0.5)
IDEAL = Molecules("boson", False)

SCATTERERS = {
    "hard spheres": HARD_SPHERES,
    "fermions": fermions(math.radians(30)),
    "bosons": bosons(0.3, math.radians(60)),
}
