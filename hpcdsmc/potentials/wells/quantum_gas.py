"""A Fermi or Bose gas in equilibrium in a well of any shape, to draw particles from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import gammainc

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.physics.quantum import integral
from hpcdsmc.potentials.wells.bound_gas import BoundGas

_EMPTY = 25.0  # k_BT above μ
_NODES = 4001


@dataclass(frozen=True)
class QuantumGas(BoundGas):
    sign: int = 1  # as in physics.quantum
    log_fugacity: float = 0.0  # at the bottom

    def density(self, energy: Floats) -> Floats:
        """Inside the well where U/m is `energy`, over that at the bottom."""
        return np.interp(np.maximum(energy - self.well.floor, 0) / self.thermal, *self._profile, right=0.0)

    def propose_speeds(self, points: Floats, uniform: Floats) -> tuple[Floats, Mask]:
        """A speed in m/s at each point, from a column of two uniform numbers, and whether it is accepted."""
        energy = np.maximum(self.well.potential.energy(np.ascontiguousarray(points)), self.well.floor)
        height = (energy - self.well.floor) / self.thermal - self.log_fugacity
        top = np.minimum(self._headroom(energy), np.maximum(-height, 0) + _EMPTY)
        kinetic = top * uniform[0] ** 2
        # The density of the speed is x f, with x the kinetic energy. Both of these lie above that.
        tail = np.exp(-np.maximum(height, 0)) * (1 if self.sign < 0 else np.exp(-1))
        ceiling = np.minimum(tail + np.maximum(-height, 0), top * self._occupation(height))
        accepted = uniform[1] * ceiling <= kinetic * self._occupation(height + kinetic)
        return np.sqrt(2 * self.thermal * kinetic), accepted

    def from_classical(self, energies: Floats) -> Floats:
        """In a harmonic trap: for energies of a classical gas, in k_BT, those of equal rank in this one."""
        return np.interp(gammainc(3, energies), *self._ranks)

    def _occupation(self, height: Floats) -> Floats:
        return 1 / (np.exp(height) + self.sign)

    @cached_property
    def _energies(self) -> Floats:
        top = min((self.level - self.well.floor) / self.thermal, max(self.log_fugacity, 0) + _EMPTY)
        return top * np.linspace(0, 1, _NODES) ** 2

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        headroom = self._headroom(self.well.floor + self.thermal * self._energies)
        density = integral(1.5, self._energies - self.log_fugacity, self.sign, headroom)
        return self._energies, density / density[0]

    @cached_property
    def _ranks(self) -> tuple[Floats, Floats]:
        energies = self._energies
        below = cumulative_trapezoid(
            energies**2 * self._occupation(energies - self.log_fugacity), x=energies, initial=0
        )
        return below / below[-1], energies
