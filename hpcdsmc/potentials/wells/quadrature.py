"""Integrals over a bound gas in a well of any shape, to about 1%."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from hpcdsmc.arrays import Floats
from hpcdsmc.potentials.wells import lattice
from hpcdsmc.potentials.wells.bound_gas import BoundGas
from hpcdsmc.potentials.wells.lattice import CORNERS, Boxes, Frame
from hpcdsmc.potentials.wells.well import Well

_EMPTY = 25  # k_BT above the floor
_COARSE_LATTICE = 20_000  # nodes
_ROUNDS = 5
_SPLIT_IN_A_ROUND = 200  # boxes


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Nodes that fill the space of a gas. They serve for any temperature within a factor of two of its own.

    Energies are in J/kg above the floor, and `thermal` is k_BT/m.
    """

    points: Floats  # m
    volumes: Floats  # m³
    heights: Floats
    depth: float  # the greatest energy

    def density(self, thermal: float, order: float = 1.5) -> Floats:
        """Over that of an uncut gas at the bottom. The order 2.5 gives the pressure likewise."""
        return np.exp(-self.heights / thermal) * gammainc(order, (self.depth - self.heights) / thermal)

    def volume(self, thermal: float) -> float:
        """In m³: the number of molecules over the density of an uncut gas at the bottom."""
        return float(self.volumes @ self.density(thermal))

    def mean(self, thermal: float, values: Floats) -> Floats:
        """Over the molecules, of something that has a value or a row at each node."""
        return np.average(values, axis=0, weights=self.volumes * self.density(thermal))

    def energy(self, thermal: float) -> float:
        """Of a molecule, kinetic and potential."""
        kinetic = 1.5 * thermal * (self.volumes @ self.density(thermal, 2.5)) / self.volume(thermal)
        return float(kinetic + self.mean(thermal, self.heights))

    def entropy(self, thermal: float) -> float:
        """Of a molecule over k_B, less a constant that depends on their number and mass."""
        return math.log(self.volume(thermal) * thermal**1.5) + self.energy(thermal) / thermal


@lru_cache(maxsize=32)
def quadrature(gas: BoundGas) -> Quadrature:
    """A seeded point in each eighth of many boxes. They are new points, so choosing the boxes adds no bias."""
    well, frames = gas.well, lattice.frames_of(gas.well)
    boxes = _refined(gas, frames)
    jitter = np.random.default_rng(0).random((4, len(boxes.low), 3))
    # Opposite eighths have mirrored points, which cancels the slope of the density.
    shares = (CORNERS[:, None] + np.concatenate([jitter, 1 - jitter[::-1]])) / 2
    points = np.stack([boxes.points(frames, each) for each in shares], axis=1)
    energy = well.potential.energy(points)
    inside = _is_in_reach(gas, energy) & (lattice.owners(frames, points) == boxes.frame[:, None])
    # The gas thins to nothing at the rim, so one point can speak for a box that reaches over it.
    asked = np.flatnonzero(boxes.doubtful & inside.any(axis=1))
    lowest = np.where(inside, energy, np.inf)[asked].argmin(axis=1)
    inside[asked] &= well.holds(points[asked, lowest], gas.level)[:, None]
    volumes = np.broadcast_to(boxes.size.prod(axis=1, keepdims=True) / len(CORNERS), inside.shape)
    heights = np.maximum(energy[inside] - well.floor, 0)
    return Quadrature(points[inside], volumes[inside], heights, gas.level - well.floor)


def _refined(gas: BoundGas, frames: list[Frame]) -> Boxes:
    """A coarse lattice, split where the density changes most."""
    depth, decade = gas.level - gas.well.floor, 10.0 ** math.floor(math.log10(gas.thermal))
    # Rounded, so that many temperatures share a lattice.
    top = gas.level if depth < 100 * _EMPTY * decade else gas.well.floor + 10 * _EMPTY * decade
    boxes = _lattice(gas.well, gas.level, top, depth / 100 if top == gas.level else 2 * decade)
    mass, spread = _survey(gas, frames, boxes)
    for _ in range(_ROUNDS):
        order = np.argsort(-np.sum(spread / mass.sum(axis=0), axis=1))
        coarse, kept = np.split(order, [_SPLIT_IN_A_ROUND])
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
    parts = np.stack([density, density**2], axis=2) * boxes.size.prod(axis=1, keepdims=True)
    return parts.mean(axis=0), np.ptp(parts, axis=0)


def _is_in_reach(gas: BoundGas, energy: Floats) -> NDArray[np.bool_]:
    floor = gas.well.floor
    return (floor - 1e-6 * gas.thermal < energy) & (energy < min(gas.level, floor + _EMPTY * gas.thermal))
