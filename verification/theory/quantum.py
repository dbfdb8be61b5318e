"""The ideal Fermi and Bose gas, in a box and in a harmonic trap. Energies are in k_BT."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import zeta
from scipy.stats import norm, qmc

from hpcdsmc.arrays import Floats

BOX, TRAP = 1.5, 3.0  # the density of states goes as the energy to this power, less one


class Gas(NamedTuple):
    sign: int  # 1 for fermions, −1 for bosons
    power: float  # BOX or TRAP
    ratio: float  # T over T_F or T_c

    @property
    def mu(self) -> float:
        return _chemical_potential(self)

    def occupation(self, energy: Floats) -> Floats:
        return 1 / (np.exp(energy - self.mu) + self.sign)

    def mean(self, exponent: int) -> float:
        """Of that power of the energy, over its classical value."""
        return _states(self.sign, self.power + exponent, self.mu) / _states(self.sign, self.power, self.mu)

    @property
    def kurtosis(self) -> float:
        """⟨v⁴⟩/⟨v²⟩² of one component."""
        return 3 * self.mean(2) / self.mean(1) ** 2

    @property
    def phase_space(self) -> float:
        """n λ³ in a box, or N (ħω/k_BT)³ in a trap."""
        return (
            float(1 / math.gamma(self.power + 1) if self.sign > 0 else zeta(self.power))
            / self.ratio**self.power
        )

    def with_energy(self, factor: float) -> "Gas":
        """The same number with so many times the energy, in units of the degeneracy temperature."""
        energy = factor * self.ratio * self.mean(1)
        ratio = brentq(lambda t: t * self._replace(ratio=t).mean(1) - energy, self.ratio, 3 * energy)
        return self._replace(ratio=ratio)


def _states(sign: int, power: float, mu: float) -> float:
    def filled(root: float) -> float:
        return 2 * root ** (2 * power - 1) / (math.exp(root**2 - mu) + sign)

    return float(quad(filled, 0, math.sqrt(max(mu, 0) + 50), epsabs=0)[0] / math.gamma(power))


@cache
def _chemical_potential(gas: Gas) -> float:
    most = 1 / gas.ratio if gas.sign > 0 else -1e-6
    return float(brentq(lambda mu: math.log(_states(gas.sign, gas.power, mu) / gas.phase_space), -40, most))


@cache
def collision_factor(gas: Gas, points: int = 18) -> float:
    """The mean of (1 ∓ f₁′)(1 ∓ f₂′) over isotropic collisions, from 2^points quasi-random ones."""
    normal = norm.ppf(qmc.Sobol(12, seed=0).random_base2(points)).reshape(-1, 4, 3).transpose(1, 0, 2)
    spread = max(gas.mean(1), 1.0)  # of the classical gas that the pairs are drawn from
    first, second, place, direction = normal
    drawn = np.sum(first**2 + second**2 + place**2 * (gas.power == TRAP), axis=1) / 2
    potential = spread * np.sum(place**2, axis=1) / 4 * (gas.power == TRAP)
    centre, half = (math.sqrt(spread) * (first + sign * second) / 2 for sign in (1, -1))
    speed = np.linalg.norm(half, axis=1, keepdims=True)
    turned = speed * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    before, after = (
        np.array(
            [gas.occupation(potential + np.sum((centre + sign * each) ** 2, axis=1) / 2) for sign in (1, -1)]
        )
        for each in (half, turned)
    )
    attempts = speed[:, 0] * before.prod(axis=0) * np.exp(drawn)
    return float(np.average((1 - gas.sign * after).prod(axis=0), weights=attempts))
