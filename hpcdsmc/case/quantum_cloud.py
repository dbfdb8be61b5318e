"""The equilibrium of an ideal Fermi or Bose gas in a well: its chemical potential, and its scales."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from hpcdsmc.arrays import Floats
from hpcdsmc.case.bound_cloud import BoundCloud, degeneracy_temperature
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.quantum import (
    MOST_DEGENERATE,
    SIGNS,
    collision_factors,
    gauss_nodes,
    integral,
    quantum_density,
)
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.bound_gas import BoundGas
from hpcdsmc.potentials.wells.quadrature import Quadrature, quadrature
from hpcdsmc.potentials.wells.quantum_gas import QuantumGas
from hpcdsmc.potentials.wells.well import find_well

_EMPTY = 40  # times the thermal energy that a quadrature is made for
_LEAST_LOG_FUGACITY = -200.0


@dataclass(frozen=True)
class Filling:
    """The states of a well, filled at k_BT/m = `thermal`."""

    gas: Gas
    bound: BoundGas  # whose own temperature only says which `nodes` serve
    thermal: float
    log_fugacity: float  # at the bottom

    @classmethod
    def of(cls, gas: Gas, bound: BoundGas, thermal: float) -> "Filling":
        """With the gas's number, or with fewer if that would be too degenerate."""

        def excess(log_fugacity: float) -> float:
            return math.log(cls(gas, bound, thermal, log_fugacity).number / gas.number)

        most = MOST_DEGENERATE[SIGNS[gas.statistics]]
        found = brentq(excess, _LEAST_LOG_FUGACITY, most, xtol=1e-10) if excess(most) > 0 else most
        return cls(gas, bound, thermal, float(found))

    @property
    def sign(self) -> int:
        return SIGNS[self.gas.statistics]

    @property
    def holds_all(self) -> bool:
        return self.log_fugacity < MOST_DEGENERATE[self.sign]

    @property
    def nodes(self) -> Quadrature:
        return _nodes(self.bound)

    @property
    def heights(self) -> Floats:
        return self.nodes.heights / self.thermal - self.log_fugacity

    def density(self, order: float = 1.5) -> Floats:
        """In 1/m³, in each shell. The order 2.5 gives the pressure over k_BT."""
        headroom = np.maximum(self.nodes.depth - self.nodes.heights, 0) / self.thermal
        return quantum_density(self.gas.mass, self.thermal) * integral(
            order, self.heights, self.sign, headroom
        )

    @property
    def number(self) -> float:
        return float(self.nodes.volumes @ self.density())

    @property
    def kinetic(self) -> float:
        """The mean square of a velocity component."""
        return self.thermal * float(self.nodes.volumes @ self.density(2.5)) / self.number

    @property
    def energy(self) -> float:
        """Of a molecule, in J/kg above the floor."""
        return (
            1.5 * self.kinetic
            + float(self.nodes.volumes @ (self.density() * self.nodes.heights)) / self.number
        )

    @property
    def entropy(self) -> float:
        """Of a molecule over k_B, as in a deep well."""
        return (self.energy + self.kinetic) / self.thermal - self.log_fugacity

    def mean(self, values: Floats) -> Floats:
        """Over the molecules in a well with shapes, of something that has a value or a row at each point."""
        return np.average(values, axis=0, weights=self.nodes.weights * self.density()[self.nodes.shells])

    def to_draw(self) -> QuantumGas:
        bound = self.bound
        return QuantumGas(bound.well, self.thermal, bound.cut, bound.within, self.sign, self.log_fugacity)


@dataclass(frozen=True)
class QuantumCloud(BoundCloud):
    """Its `temperature` is that of a classical gas of the same kinetic energy. Its rates are of attempts."""

    filling: Filling
    allowed: float  # the mean of (1 ∓ f₁′)(1 ∓ f₂′), for a constant cross section

    @classmethod
    def filled(cls, filling: Filling, omega: Triple | None = None) -> "QuantumCloud":
        """A harmonic trap comes with its `omega`."""
        gas, nodes, kinetic, density = filling.gas, filling.nodes, filling.kinetic, filling.density()
        if omega is None:
            x, y, z = np.sqrt(
                kinetic / filling.mean((nodes.points - filling.mean(nodes.points)) ** 2)
            ).tolist()
            omega = x, y, z
        number, factors = filling.number, collision_factors(filling.heights, filling.sign)
        gaussian = Equilibrium(replace(gas, number=number), omega, kinetic * gas.mass / Boltzmann)
        attempts = factors.attempts * np.sqrt(density**3 * filling.density(2.5) * filling.thermal / kinetic)
        peak = integral(1.5, -filling.log_fugacity, filling.sign, nodes.depth / filling.thermal)
        mean, square = gaussian.density
        return cls(
            gas,
            omega,
            gaussian.temperature,
            filling.bound,
            peak_ratio=quantum_density(gas.mass, filling.thermal) * float(peak) / gaussian.peak_density,
            mean_ratio=float(nodes.volumes @ density**2) / (number * mean),
            square_ratio=float(nodes.volumes @ density**3) / (number * square),
            rate_ratio=float(nodes.volumes @ attempts) / (number * mean),
            filling=filling,
            allowed=float(np.average(factors.allowed, weights=nodes.volumes * attempts)),
        )

    @property
    def collision_factor(self) -> float:
        return self.allowed

    @property
    def peak_collision_factor(self) -> float:
        return float(collision_factors(-self.filling.log_fugacity, self.filling.sign).allowed)

    @property
    def true_temperature(self) -> float:
        return self.filling.thermal * self.gas.mass / Boltzmann

    @property
    def phase_space_density(self) -> float:
        return self.peak_density / quantum_density(self.gas.mass, self.filling.thermal)

    @property
    def degeneracy_temperature(self) -> float:
        if self.bound.well.potential.shapes:
            return super().degeneracy_temperature
        return self._gaussian.degeneracy_temperature


@lru_cache(maxsize=32)
def filling_of(gas: Gas, bound: BoundGas) -> Filling:
    """At the temperature of the classical gas `bound`. Cold fermions reach further out than that."""
    reach = bound.thermal
    if gas.statistics == "fermion":
        fermi = Equilibrium(gas, bound.well.omega, gas.temperature).degeneracy_temperature
        if bound.well.potential.shapes:
            fermi = degeneracy_temperature(gas, bound)
        depth = bound.level - bound.well.floor
        reach = max(reach, (depth if math.isnan(fermi) else Boltzmann * fermi / gas.mass) / 3)
    return Filling.of(gas, replace(bound, thermal=reach), bound.thermal)


@lru_cache(maxsize=32)
def harmonic_clouds(first: Equilibrium, final: Equilibrium) -> tuple[QuantumCloud, QuantumCloud]:
    """The quantum forms of the classical clouds before and after a quench. It scales their energy alike."""
    before = filling_of(first.gas, _in_parabola(first.omega, first.thermal_speed**2))
    energy = before.energy * final.temperature / first.temperature
    after = _settled(first.gas, _in_parabola(final.omega, energy / 3), lambda each: each.energy - energy)
    cloud = QuantumCloud.filled(before, first.omega)
    return cloud, QuantumCloud.filled(after, final.omega) if after else cloud


@lru_cache(maxsize=32)
def shaped_clouds(gas: Gas, before: BoundGas, after: BoundGas | None) -> tuple[QuantumCloud, QuantumCloud]:
    """Before a jump to another well, and long after. If that spills or condenses the gas, the first twice."""
    first, final = filling_of(gas, before), None
    if after and (new := after.well) != (old := before.well):
        points = first.nodes.points
        rise = new.potential.energy(points) - new.floor - (old.potential.energy(points) - old.floor)
        if (energy := first.energy + float(first.mean(rise))) > 0:
            final = _settled(gas, replace(after, thermal=energy / 3), lambda each: each.energy - energy)
    cloud = QuantumCloud.filled(first)
    return cloud, QuantumCloud.filled(final) if final else cloud


def temperature_after_slow_change(first: QuantumCloud, after: BoundGas) -> float:
    """In K, at its entropy. `after` has about the kinetic energy. NaN if that well is too shallow for it."""
    entropy = first.filling.entropy
    found = _settled(first.gas, after, lambda each: each.entropy - entropy)
    return found.thermal * first.gas.mass / Boltzmann if found else math.nan


def _settled(gas: Gas, bound: BoundGas, excess: Callable[[Filling], float]) -> Filling | None:
    """At the temperature where `excess` rises through zero. `bound` has about the kinetic energy."""

    def at(thermal: float) -> float:
        return excess(Filling.of(gas, bound, thermal))

    low, high = bound.thermal / 20, min(2.5 * bound.thermal, (bound.level - bound.well.floor) / 3)
    if not (low < high and at(low) < 0 < at(high)):
        return None
    filling = Filling.of(gas, bound, brentq(at, low, high, xtol=1e-8 * low))
    return filling if filling.holds_all else None


def _in_parabola(omega: Triple, thermal: float) -> BoundGas:
    x, y, z = (each**2 for each in omega)
    well = find_well(Potential((x, y, z)))
    assert well
    return BoundGas(well, thermal)


@lru_cache(maxsize=32)
def _nodes(bound: BoundGas) -> Quadrature:
    """A harmonic trap has exact shells, and needs no points."""
    if bound.well.potential.shapes:
        return quadrature(bound)
    depth, (radii, weights) = bound.level - bound.well.floor, gauss_nodes(96)
    top = min(depth, _EMPTY * bound.thermal)
    volumes = 4 * math.pi * (2 * top) ** 1.5 / math.prod(bound.well.omega) * radii**2 * weights
    return Quadrature(np.empty((0, 3)), np.empty(0), np.empty(0, np.intp), volumes, top * radii**2, depth)
