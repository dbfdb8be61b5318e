"""Integrals over a bound gas in a well of any shape, to 1 or 2%."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import gammainc

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.potentials.potential import DARK
from hpcdsmc.potentials.wells import lattice
from hpcdsmc.potentials.wells.bound_gas import BoundGas
from hpcdsmc.potentials.wells.lattice import CORNERS, Boxes, Frame
from hpcdsmc.potentials.wells.well import Well

_EMPTY = 25  # k_BT above the floor
_COARSE_LATTICE = 20_000  # nodes
_SHELLS = 500
_MOST_GUESSES = 20
_ROUNDS = 5
_SPLIT_IN_A_ROUND = 150  # boxes, for each shape


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Points that fill the space of a gas, sorted into shells of equal potential energy.

    They serve from a third of its temperature to 1.5 times it. Energies are in J/kg above the floor, and
    `thermal` is k_BT/m.
    """

    points: Floats  # m
    weights: Floats  # m³, of each point
    shells: NDArray[np.intp]  # that each point lies in
    volumes: Floats  # m³, of each shell
    heights: Floats  # of each shell
    depth: float  # the greatest energy

    def density(self, thermal: float, order: float = 1.5) -> Floats:
        """In each shell, over that of an uncut gas at the bottom. The order 2.5 gives the pressure."""
        headroom = np.maximum(self.depth - self.heights, 0)
        return np.exp(-self.heights / thermal) * gammainc(order, headroom / thermal)

    def volume(self, thermal: float, power: int = 1) -> float:
        """In m³: the integral of a power of that density."""
        return float(self.volumes @ self.density(thermal) ** power)

    def mean(self, thermal: float, values: Floats) -> Floats:
        """Over the molecules, of something that has a value or a row at each point."""
        return np.average(values, axis=0, weights=self.weights * self.density(thermal)[self.shells])

    def energy(self, thermal: float) -> float:
        """Of a molecule, kinetic and potential."""
        energies = 1.5 * thermal * self.density(thermal, 2.5) + self.heights * self.density(thermal)
        return float(self.volumes @ energies) / self.volume(thermal)

    def entropy(self, thermal: float) -> float:
        """Of a molecule over k_B, less a constant that depends on their number and mass."""
        return math.log(self.volume(thermal) * thermal**1.5) + self.energy(thermal) / thermal


def solve(gas: BoundGas, excess: Callable[[Quadrature, float], float], most: float) -> float:
    """The k_BT/m, up to `most`, at which `excess` rises through zero, or NaN. That of `gas` is a guess."""
    guess = 2.0 ** round(math.log2(min(gas.thermal, most)))  # rounded, so that searches share their points
    for _ in range(_MOST_GUESSES):
        function = partial(excess, quadrature(replace(gas, thermal=guess)))
        low, high = guess / 3, min(1.5 * guess, most)
        if low >= high:
            break
        if function(low) > 0:
            guess /= 4
        elif function(high) < 0:
            guess *= 4
        else:
            return float(brentq(function, low, high, xtol=1e-7 * guess))
    return math.nan


@lru_cache(maxsize=32)
def quadrature(gas: BoundGas) -> Quadrature:
    """A seeded point in each eighth of many boxes. They are new, so the choice of boxes adds no bias."""
    well, frames = gas.well, lattice.frames_of(gas.well)
    boxes = _refined(gas, frames)
    jitter = np.random.default_rng(0).random((4, len(boxes.low), 3))
    # Opposite eighths have mirrored points, which cancels the slope of the density.
    shares = (CORNERS[:, None] + np.concatenate([jitter, 1 - jitter[::-1]])) / 2
    points = np.stack([boxes.points(frames, each) for each in shares], axis=1)
    energy = well.potential.energy(points)
    inside = _is_in_reach(gas, energy) & (lattice.owners(frames, points) == boxes.frame[:, None])
    inside[inside] = gas.faintest(points[inside]) >= DARK
    # The gas thins to nothing at the rim, so one point can speak for a box that reaches over it.
    asked = np.flatnonzero(boxes.doubtful & inside.any(axis=1))
    lowest = np.where(inside, energy, np.inf)[asked].argmin(axis=1)
    inside[asked] &= well.holds(points[asked, lowest], gas.level)[:, None]
    weights = (boxes.size.prod(axis=1, keepdims=True) / len(CORNERS) * inside)[inside]
    heights = np.maximum(energy[inside] - well.floor, 0)
    _, shells = np.unique((_SHELLS * np.sqrt(heights / heights.max())).astype(int), return_inverse=True)
    volumes = np.bincount(shells, weights).astype(float)
    middles = np.bincount(shells, weights * heights) / volumes
    return Quadrature(points[inside], weights, shells, volumes, middles, gas.level - well.floor)


def share_in_arms(gas: BoundGas) -> float:
    """The share of the gas that is outside the crossing. It is 0 unless beams cross."""
    if gas.within or not gas.well.crossing:
        return 0.0
    nodes = quadrature(gas)
    in_arms = replace(gas, within=gas.well.crossing).faintest(nodes.points) < DARK
    return float(nodes.mean(gas.thermal, in_arms.astype(float)))


def _refined(gas: BoundGas, frames: list[Frame]) -> Boxes:
    """A coarse lattice, split where the density changes most."""
    depth, decade = gas.level - gas.well.floor, 10.0 ** math.floor(math.log10(gas.thermal))
    # Rounded, so that many temperatures share a lattice.
    top = gas.level if depth < 1000 * _EMPTY * decade else gas.well.floor + 10 * _EMPTY * decade
    boxes = _lattice(gas.well, gas.level, top, depth / 100 if top == gas.level else 2 * decade)
    mass, spread = _survey(gas, frames, boxes)
    for _ in range(_ROUNDS):
        order = np.argsort(-np.sum(spread / mass.sum(axis=0), axis=1))
        coarse, kept = np.split(order, [_SPLIT_IN_A_ROUND * len(frames)])
        finer = boxes[coarse].split()
        boxes = Boxes.joined([boxes[kept], finer])
        mass, spread = np.concatenate([(mass[kept], spread[kept]), _survey(gas, frames, finer)], axis=1)
    return boxes


@lru_cache(maxsize=32)
def _lattice(well: Well, level: float, top: float, scale: float) -> Boxes:
    return lattice.cover(well, level, top, scale, _COARSE_LATTICE)


def _survey(gas: BoundGas, frames: list[Frame], boxes: Boxes) -> tuple[Floats, Floats]:
    """For each box, roughly the integrals of the density and its square, and how uncertain they are."""
    points = np.stack([boxes.points(frames, shares) for shares in (*CORNERS, np.full(3, 0.5))])
    energy = gas.well.potential.energy(points)
    density = np.exp(-np.abs(energy - gas.well.floor) / gas.thermal) * _is_in_reach(gas, energy)
    density *= lattice.owners(frames, points) == boxes.frame
    density *= gas.faintest(points.reshape(-1, 3)).reshape(density.shape) >= DARK
    parts = np.stack([density, density**2], axis=2) * boxes.size.prod(axis=1, keepdims=True)
    return parts.mean(axis=0), np.ptp(parts, axis=0)


def _is_in_reach(gas: BoundGas, energy: Floats) -> Mask:
    floor = gas.well.floor
    return (floor - 1e-6 * gas.thermal < energy) & (energy < min(gas.level, floor + _EMPTY * gas.thermal))
