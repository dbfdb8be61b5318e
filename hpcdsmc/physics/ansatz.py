"""The Gaussian ansatz for the widths of a hydrodynamic cloud (Wang and Bohn, Phys. Rev. A 108, 013322).

    σ̈_i + ω_i² σ_i + Σ_j (ω_j² σ_j² + σ̇_j²) / (3 σ_i) − 2 k_B T0 / (m σ_i) = Σ_j c_ij σ̇_j / (σ_i σ_j)

with c_ij = −(2/5) V_hy μ0 M_ij / (N m). The formulas are those of Wang and Messenger's supplement.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.equilibrium import Equilibrium


def fermion_viscosity_matrix(tilt: float) -> Floats:
    """M_ij(Θ) = μ_iijj / μ0 of dipolar fermions, with the dipoles tilted by Θ from z towards x."""
    cos2, cos4 = math.cos(2 * tilt), math.cos(4 * tilt)
    xy, xz, yz = -28 * (3 * cos2 + 11), -(117 * cos4 + 107), 28 * (3 * cos2 - 11)
    # Uniform expansion meets no viscosity, so each row sums to zero.
    return np.array([[-xy - xz, xy, xz], [xy, -xy - yz, yz], [xz, yz, -xz - yz]]) / 512


@dataclass(frozen=True)
class Ansatz:
    equilibrium: Equilibrium  # long after the quench

    @property
    def viscosity(self) -> Floats:
        """μ_iijj at T0, in Pa s. Bosons count as hard spheres with their mean cross section."""
        gas = self.equilibrium.gas
        if not gas.scattering.mean:
            return np.zeros((3, 3))
        momentum = 5 / 16 * gas.mass * self.equilibrium.thermal_speed / math.sqrt(math.pi)
        if gas.statistics == "fermion":
            return momentum / gas.dipole_length**2 * fermion_viscosity_matrix(gas.tilt)
        return momentum / (gas.scattering.mean / math.pi) * (2 * np.eye(3) - 2 / 3)

    @property
    def hydrodynamic_volume(self) -> float:
        """The empirical V_hy in m³, which was fitted to dipolar fermions in cigar traps."""
        gas = self.equilibrium.gas
        anisotropy = float(gas.scattering.total(gas.tilt)) / gas.scattering.mean if gas.scattering.mean else 1
        ellipsoid = 4 * math.pi / 3 * 6**1.5 * float(self.equilibrium.widths.prod())
        return ellipsoid * (2.21 + 0.67 * (1 + 0.26 * anisotropy) * gas.number / 1e5)

    @property
    def viscous_coefficients(self) -> Floats:
        """c_ij in m²/s."""
        gas = self.equilibrium.gas
        return -2 / 5 * self.hydrodynamic_volume * self.viscosity / (gas.number * gas.mass)

    def acceleration(self, widths: Floats, velocities: Floats, running_viscosity: bool = False) -> Floats:
        """σ̈ along x, y and z. A running viscosity follows the temperature, where the other stays at T0."""
        omega, thermal = np.array(self.equilibrium.omega), self.equilibrium.thermal_speed**2
        pressure = 2 * thermal - np.sum((omega * widths) ** 2 + velocities**2) / 3  # k_B T / m
        stress = self.viscous_coefficients @ (velocities / widths)
        if running_viscosity:
            stress *= math.sqrt(max(pressure, 0) / thermal)
        return -(omega**2) * widths + (pressure + stress) / widths
