"""The lowest way out of a well: over saddles from one minimum to the next, or straight off to infinity."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells import landscape

_RAY = np.geomspace(1e-8, 1e4, 2500)[:, None]  # m


@dataclass(frozen=True)
class Basins:
    """The minima about a well, with the well itself first, and the lowest energy that reaches each."""

    minima: Floats  # m
    reached_at: Floats  # J/kg
    escape: float  # J/kg, the lowest energy that leaves for good

    def connects(self, potential: Potential, points: Floats, level: float) -> Mask:
        """Whether the way down from each point ends in a minimum that an energy under `level` reaches."""
        ends, _ = landscape.descend(potential, points)
        distances = cdist(ends, self.minima)
        nearest = distances.argmin(axis=1)
        # A ring is one minimum with many places, so it is the height that has to agree closely.
        near = distances.min(axis=1) < 5 * max(max(shape.sizes[:2]) for shape in potential.light.shapes)
        step = potential.energy(ends) - potential.energy(self.minima)[nearest]
        level_with_it = np.abs(step) < 1e-7 * potential.scale
        return near & level_with_it & (self.reached_at[nearest] < level)


def explore(potential: Potential, bottom: Floats) -> Basins:
    """To escape is to reach infinity, or any place that is lower than `bottom`."""
    passes = _distinct(potential, landscape.saddles(potential, _seeds(potential, bottom)))
    aside = landscape.nudge(potential, passes)
    ends, _ = landscape.descend(potential, np.concatenate([passes + aside, passes - aside]))
    minima = _distinct(potential, np.concatenate([[bottom], ends]))
    sides = _separations(potential, ends, minima).argmin(axis=1).reshape(2, -1)

    reached_at = np.full(len(minima), np.inf)
    reached_at[0] = floor = float(potential.energy(bottom))
    heights = potential.energy(passes)
    for _ in minima:
        for near, far in (sides, sides[::-1]):
            np.minimum.at(reached_at, far, np.maximum(reached_at[near], heights))

    lower = potential.energy(minima) < floor - 1e-9 * potential.scale
    escape = reached_at[lower].min(initial=np.inf)
    for minimum, level in zip(minima, reached_at, strict=True):
        if level < escape:
            escape = min(escape, max(level, _straight_out(potential, minimum)))
    return Basins(minima, reached_at, float(escape))


def _straight_out(potential: Potential, point: Floats) -> float:
    """The top of the best path to the background's trough, and on along an axis that it leaves free."""
    trough, free = landscape.settle(potential, point), potential.principal[1][~potential.confined]
    onward = min((_top(potential, trough + _RAY * way) for way in (*free, *-free)), default=math.inf)
    return max(_top(potential, np.linspace(point, trough, 500)), onward)


def _top(potential: Potential, line: Floats) -> float:
    """The greatest U/m on a line, also between its points."""
    best = int(potential.energy(line).argmax())
    about = np.linspace(line[max(best - 1, 0)], line[min(best + 1, len(line) - 1)], 1000)
    return float(potential.energy(about).max())


def _seeds(potential: Potential, bottom: Floats) -> Floats:
    """Points all through each shape, closest together about the bottom and where shapes cross."""
    landmarks = _distinct(potential, np.array([bottom, *landscape.crossings(potential)]))
    return np.concatenate([shape.probes(landmarks, _finest(potential)) for shape in potential.shapes])


def _distinct(potential: Potential, points: Floats) -> Floats:
    """The first of each group of points that lie in one place."""
    return points[~np.tril(_separations(potential, points, points) < 1e-3, -1).any(axis=1)]


def _separations(potential: Potential, some: Floats, others: Floats) -> Floats:
    return cdist(some, others) / _finest(potential)


def _finest(potential: Potential) -> float:
    return min(min(shape.sizes[:2]) for shape in potential.shapes)
