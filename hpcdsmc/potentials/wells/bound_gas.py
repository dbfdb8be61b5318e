"""A gas in equilibrium in a well of any shape: the Boltzmann distribution of the bound particles alone."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaincinv

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.potentials.potential import DARK
from hpcdsmc.potentials.shape import Shape
from hpcdsmc.potentials.wells import lattice
from hpcdsmc.potentials.wells.lattice import CORNERS, Boxes, Frame
from hpcdsmc.potentials.wells.well import Well

DRAWS = 5  # uniform numbers for one proposal: its box, its place in the box, and its fate

_EMPTY = 40  # k_BT above the floor, where no particle is ever drawn
_SLACK = 1.1  # between the greatest density found in a box and its ceiling
_GOOD_YIELD = 0.35  # of proposals
_MOST_BOXES = 1_000_000


@dataclass(frozen=True)
class BoundGas:
    well: Well
    thermal: float  # J/kg, k_BT/m
    cut: float = math.inf  # J/kg above the floor
    within: tuple[Shape, ...] = ()  # there is no gas where one of these is dark

    @property
    def level(self) -> float:
        """The greatest energy in J/kg. It is just short of the rim, under which a level beam has no end."""
        return self.well.floor + min(self.cut, self.well.depth * (1 - DARK))

    def density(self, energy: Floats) -> Floats:
        """Inside the well where U/m is `energy`, over that of an uncut gas at the bottom."""
        height = np.maximum(energy - self.well.floor, 0) / self.thermal
        return np.exp(-height) * gammainc(1.5, self._headroom(np.maximum(energy, self.well.floor)))

    def faintest(self, points: Floats) -> Floats:
        """The least profile of those shapes, or 1."""
        return np.min([np.ones(len(points)), *(shape.profile(points) for shape in self.within)], axis=0)

    def speeds(self, points: Floats, uniform: Floats) -> Floats:
        """In m/s, from one uniform number for each point."""
        bound = gammainc(1.5, self._headroom(self.well.potential.energy(np.ascontiguousarray(points))))
        return np.sqrt(2 * self.thermal * gammaincinv(1.5, uniform * bound))

    def _headroom(self, energy: Floats) -> Floats:
        return np.maximum(self.level - energy, 0) / self.thermal


@dataclass(frozen=True)
class Envelope:
    """A ceiling over the density in each of many boxes, to draw positions by rejection."""

    gas: BoundGas
    frames: list[Frame]
    boxes: Boxes
    ceilings: Floats
    cumulative: Floats  # the share of proposals that fall in the boxes up to each

    @classmethod
    def over(cls, gas: BoundGas) -> "Envelope":
        frames, floor = lattice.frames_of(gas.well), gas.well.floor
        top = min(gas.level, floor + _EMPTY * gas.thermal)
        boxes = lattice.cover(gas.well, gas.level, top, min(gas.thermal, (gas.level - floor) / 4))
        ceilings, middles = _survey(gas, frames, boxes)
        for _ in range(20):
            volumes = boxes.size.prod(axis=1)
            waste = (ceilings - middles) * volumes
            coarse = waste > 2 * waste.mean()
            enough = middles @ volumes > _GOOD_YIELD * ceilings @ volumes
            if enough or len(waste) + 7 * coarse.sum() > _MOST_BOXES:
                break
            finer, kept = boxes[coarse].split(), ~coarse & (ceilings > 0)
            boxes = Boxes.joined([boxes[kept], finer])
            ceilings, middles = np.hstack([(ceilings[kept], middles[kept]), _survey(gas, frames, finer)])
        masses = ceilings * boxes.size.prod(axis=1)
        kept = masses > 1e-16 * masses.sum()
        cumulative = np.cumsum(masses[kept])
        return cls(gas, frames, boxes[kept], ceilings[kept], cumulative / cumulative[-1])

    def propose(self, uniform: Floats) -> tuple[Floats, Mask]:
        """A point for each column of DRAWS uniform numbers, and whether it is accepted."""
        chosen = np.searchsorted(self.cumulative, uniform[0])
        boxes = self.boxes[chosen]
        points = boxes.points(self.frames, uniform[1:4].T)
        well = self.gas.well
        accepted = uniform[4] * self.ceilings[chosen] < self.gas.density(well.potential.energy(points))
        accepted &= lattice.owners(self.frames, points) == boxes.frame
        accepted &= self.gas.faintest(points) >= DARK
        doubtful = accepted & boxes.doubtful
        accepted[doubtful] = well.holds(points[doubtful], self.gas.level)
        return points, accepted


def _survey(gas: BoundGas, frames: list[Frame], boxes: Boxes) -> tuple[Floats, Floats]:
    """For each box, a ceiling over the density, and the density at its middle if that belongs to it."""
    potential = gas.well.potential
    places = [boxes.points(frames, shares) for shares in (*CORNERS, np.full(3, 0.5))]
    energy = np.array([potential.energy(points) for points in places])
    least = lattice.least(energy[:-1], energy[-1])
    belongs = lattice.owners(frames, places[-1]) == boxes.frame

    # If it takes the light to bring the bottom under the level, all that is under it anyway lies outside.
    unlit = potential.background
    if unlit.energy(gas.well.bottom) >= gas.level:
        without = np.array([unlit.energy(points) for points in places])
        least = np.maximum(least, gas.level - 2 * (without - energy).max(axis=0))
        belongs &= without[-1] >= gas.level
    # A box that reaches into the crossing is far from dark at one of its corners: boxes there are small.
    faintest = np.array([gas.faintest(points) for points in places])
    ceilings = _SLACK * gas.density(least) * (faintest.max(axis=0) > DARK**3)
    return ceilings, gas.density(energy[-1]) * (belongs & (faintest[-1] >= DARK))
