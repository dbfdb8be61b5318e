"""How often a molecule of a thermal cloud in a harmonic trap collides, and how soon it is lost."""

import numpy as np
from scipy.constants import Boltzmann

from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.experiment import Loss

# Collision energies in k_BT, evenly in their logarithm, and the share x e^−x dx of collisions at each.
_ENERGIES = np.geomspace(1e-4, 40, 400)
_SHARES = _ENERGIES**2 * np.exp(-_ENERGIES) / np.sum(_ENERGIES**2 * np.exp(-_ENERGIES))


def thermal_factor(cloud: Equilibrium, dependence: EnergyDependence | None) -> float:
    """⟨σ g⟩ over its threshold value."""
    if dependence is None:
        return 1.0
    speeds = np.sqrt(4 * _ENERGIES * Boltzmann * cloud.temperature / cloud.gas.mass)
    return float(_SHARES @ dependence.factor(cloud.gas, speeds))


def elastic_rate(cloud: Equilibrium, dependence: EnergyDependence | None) -> float:
    """Collisions per molecule and second, over the whole cloud."""
    return cloud.collision_rate * thermal_factor(cloud, dependence)


def loss_rates(cloud: Equilibrium, loss: Loss) -> tuple[float, float, float]:
    """−Ṅ/N by one-body, two-body and three-body loss."""
    density = cloud.peak_density
    return loss.rates(cloud.temperature, density / 2**1.5, density**2 / 3**1.5)
