"""How often a molecule of a thermal cloud in a harmonic trap collides."""

import numpy as np
from scipy.constants import Boltzmann

from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.equilibrium import Equilibrium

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
