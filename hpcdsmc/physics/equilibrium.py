"""A classical gas at rest in a harmonic trap: its scales, and how often its molecules collide."""

import math
from dataclasses import dataclass
from math import pi
from typing import NamedTuple

import numpy as np
from scipy.special import zeta

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.limits import threshold_temperature
from hpcdsmc.physics.trap import Trap, Triple

# Collision energies in k_BT, evenly in their logarithm, and the share x e^−x dx of collisions at each.
_ENERGIES = np.geomspace(1e-4, 40, 400)
_SHARES = _ENERGIES**2 * np.exp(-_ENERGIES) / np.sum(_ENERGIES**2 * np.exp(-_ENERGIES))


class Density(NamedTuple):
    """As the molecules see it, on average."""

    mean: float  # ⟨n⟩, 1/m³
    mean_square: float  # ⟨n²⟩, 1/m⁶

    @property
    def peak(self) -> float:
        """Of a Gaussian core. A thin halo, such as the arms of crossed beams, does not change it."""
        return 1.5**1.5 * self.mean_square / self.mean if self.mean else 0.0


@dataclass(frozen=True)
class Equilibrium:
    gas: Gas
    omega: Triple  # rad/s
    temperature: float  # K

    @classmethod
    def initial(cls, gas: Gas, trap: Trap) -> "Equilibrium":
        """The gas before the quench."""
        return cls(gas, trap.initial_omega, gas.temperature)

    @classmethod
    def final(cls, gas: Gas, trap: Trap) -> "Equilibrium":
        """The gas long after the quench, at the T0 that conserves energy."""
        stiffening = sum((new / old) ** 2 for new, old in zip(trap.omega, trap.initial_omega, strict=True))
        return cls(gas, trap.omega, gas.temperature * (3 + stiffening) / 6)

    @property
    def thermal_speed(self) -> float:
        """√(k_B T / m), the rms velocity along one axis."""
        return math.sqrt(Boltzmann * self.temperature / self.gas.mass)

    @property
    def widths(self) -> Floats:
        return self.thermal_speed / np.array(self.omega)

    @property
    def peak_density(self) -> float:
        return float(self.gas.number / ((2 * pi) ** 1.5 * self.widths.prod()))

    @property
    def density(self) -> Density:
        return Density(self.peak_density / 2**1.5, self.peak_density**2 / 3**1.5)

    @property
    def peak_collision_rate(self) -> float:
        """Collisions per molecule and second at the centre."""
        return self.peak_density * self.gas.scattering.mean * 4 * self.thermal_speed / math.sqrt(pi)

    @property
    def collision_rate(self) -> float:
        """Collisions per molecule and second, over the whole cloud. Pair events are half of these."""
        return self.peak_collision_rate / 2**1.5

    @property
    def collision_factor(self) -> float:
        """The collisions that happen, over those attempted: a quantum gas blocks or enhances them."""
        return 1.0

    @property
    def peak_collision_factor(self) -> float:
        """Likewise, at the centre."""
        return 1.0

    @property
    def true_temperature(self) -> float:
        """In K. In a quantum gas it differs from the `temperature` that tells the kinetic energy."""
        return self.temperature

    @property
    def mean_free_path(self) -> float:
        """At the centre."""
        opacity = math.sqrt(2) * self.peak_density * self.gas.scattering.mean
        return 1 / opacity if opacity else math.inf

    @property
    def degeneracy_temperature(self) -> float:
        """The Fermi temperature, or the condensation temperature of bosons."""
        states = 6 * self.gas.number if self.gas.statistics == "fermion" else self.gas.number / zeta(3)
        return float(hbar * math.cbrt(math.prod(self.omega) * states) / Boltzmann)

    @property
    def phase_space_density(self) -> float:
        """n λ³ at the centre."""
        return self.peak_density * (math.sqrt(2 * pi) * hbar / (self.gas.mass * self.thermal_speed)) ** 3

    @property
    def threshold_temperature(self) -> float:
        return threshold_temperature(self.gas)


def thermal_factor(cloud: Equilibrium, dependence: EnergyDependence | None) -> float:
    """⟨σ g⟩ over its threshold value."""
    if dependence is None:
        return 1.0
    speeds = np.sqrt(4 * _ENERGIES * Boltzmann * cloud.temperature / cloud.gas.mass)
    return float(_SHARES @ dependence.factor(cloud.gas, speeds))


def elastic_rate(cloud: Equilibrium, dependence: EnergyDependence | None) -> float:
    """Collisions per molecule and second, over the whole cloud."""
    return cloud.collision_rate * thermal_factor(cloud, dependence)
