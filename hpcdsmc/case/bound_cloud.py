"""The scales of a gas in a well that is not harmonic, and its temperature once the well has changed."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erfc, gammainc

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.physics.equilibrium import Density, Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.potentials.wells.bound_gas import BoundGas
from hpcdsmc.potentials.wells.quadrature import Quadrature, quadrature, solve

LEAST_ETA = 3.0  # in a shallower well, the bound gas hardly depends on its temperature
_BOSE_TERMS = np.arange(1, 31)


@dataclass(frozen=True)
class BoundCloud(Equilibrium):
    """Its `omega` is the thermal speed over the rms widths.

    The ratios are to a Gaussian cloud of those widths.
    """

    bound: BoundGas
    peak_ratio: float
    mean_ratio: float
    square_ratio: float
    rate_ratio: float

    @classmethod
    def of(cls, gas: Gas, bound: BoundGas) -> "BoundCloud":
        nodes, thermal = quadrature(bound), bound.thermal
        widths = np.sqrt(nodes.mean(thermal, (nodes.points - nodes.mean(thermal, nodes.points)) ** 2))
        x, y, z = (math.sqrt(thermal) / widths).tolist()
        volume, density = nodes.volume(thermal), nodes.density(thermal)
        peak = math.tau**1.5 * float(widths.prod()) / volume
        # Near the rim only slow molecules are bound, and they collide less.
        collisions = float(nodes.volumes @ np.sqrt(density**3 * nodes.density(thermal, 2.5)))
        return cls(
            gas,
            (x, y, z),
            thermal * gas.mass / Boltzmann,
            bound,
            peak_ratio=peak * _at_bottom(bound),
            mean_ratio=2**1.5 * peak * nodes.volume(thermal, 2) / volume,
            square_ratio=3**1.5 * peak**2 * nodes.volume(thermal, 3) / volume,
            rate_ratio=2**1.5 * peak * collisions / volume,
        )

    @property
    def _gaussian(self) -> Equilibrium:
        return Equilibrium(self.gas, self.omega, self.temperature)

    @property
    def peak_density(self) -> float:
        return self.peak_ratio * self._gaussian.peak_density

    @property
    def density(self) -> Density:
        mean, square = self._gaussian.density
        return Density(self.mean_ratio * mean, self.square_ratio * square)

    @property
    def collision_rate(self) -> float:
        return self.rate_ratio * self._gaussian.collision_rate

    @property
    def degeneracy_temperature(self) -> float:
        return degeneracy_temperature(self.gas, self.bound)


def peak_over_gaussian(bound: BoundGas, power: int) -> float:
    """The peak density, over that of a Gaussian with the same ⟨n^power⟩/⟨n^(power − 1)⟩."""
    lower, upper = (quadrature(bound).volume(bound.thermal, each) for each in (power, power + 1))
    return _at_bottom(bound) * lower / (upper * (1 + 1 / power) ** 1.5)


def _at_bottom(bound: BoundGas) -> float:
    return float(bound.density(np.array(bound.well.floor)))


def degeneracy_temperature(gas: Gas, bound: BoundGas) -> float:
    """T_F or T_c of an ideal gas in this well, in K. NaN if the well has too few states to hold it then."""
    nodes, fermions = quadrature(bound), gas.statistics == "fermion"
    per_volume = (gas.mass / hbar) ** 3 / math.tau**1.5  # 1/λ³, over (k_BT/m)^1.5

    def excess(nodes: Quadrature, thermal: float) -> float:
        filling = _fermi_sea(nodes, thermal) if fermions else _saturated_bosons(nodes, thermal)
        return per_volume * thermal**1.5 * float(nodes.volumes @ filling) - gas.number

    phase_space = gas.number / (per_volume * bound.thermal**1.5 * nodes.volume(bound.thermal))
    guess = bound.thermal * phase_space ** (bound.thermal / nodes.energy(bound.thermal))
    return solve(replace(bound, thermal=guess), excess, nodes.depth) * gas.mass / Boltzmann


def _fermi_sea(nodes: Quadrature, fermi_energy: float) -> Floats:
    """n λ³ at zero temperature, with the λ of T_F."""
    return np.maximum(1 - nodes.heights / fermi_energy, 0) ** 1.5 / math.gamma(2.5)


def _saturated_bosons(nodes: Quadrature, thermal: float) -> Floats:
    """n λ³ at T_c: the series of g_3/2 with an integral for its tail, less what is unbound."""
    height, headroom, end = nodes.heights / thermal, nodes.depth - nodes.heights, _BOSE_TERMS[-1] + 0.5
    bound = gammainc(1.5, np.outer(np.maximum(headroom, 0) / thermal, _BOSE_TERMS))
    tail = 2 * np.exp(-height * end) / math.sqrt(end) - 2 * np.sqrt(np.pi * height) * erfc(
        np.sqrt(height * end)
    )
    return (np.exp(-np.outer(height, _BOSE_TERMS)) * bound) @ _BOSE_TERMS**-1.5 + tail


def after_slow_change(before: BoundGas, after: BoundGas) -> float:
    """k_BT/m in the well of `after`, at the entropy of `before`. NaN if that well is too shallow for it."""
    entropy = quadrature(before).entropy(before.thermal)
    return solve(after, lambda nodes, thermal: nodes.entropy(thermal) - entropy, _hottest(after))


def after_sudden_change(before: BoundGas, after: BoundGas) -> float:
    """Likewise, at the energy that the jump leaves."""
    nodes, old, new = quadrature(before), before.well, after.well
    rise = new.potential.energy(nodes.points) - new.floor - (old.potential.energy(nodes.points) - old.floor)
    energy = nodes.energy(before.thermal) + float(nodes.mean(before.thermal, rise))
    return solve(after, lambda nodes, thermal: nodes.energy(thermal) - energy, _hottest(after))


def _hottest(gas: BoundGas) -> float:
    return (gas.level - gas.well.floor) / LEAST_ETA
