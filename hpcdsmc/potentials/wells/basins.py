"""The lowest way out of a well: over saddles from one hollow to the next, or straight off to infinity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from hpcdsmc.potentials.potential import Beam, Potential
from hpcdsmc.potentials.wells import landscape
from hpcdsmc.potentials.wells.landscape import Array

_RAY = np.geomspace(1e-8, 1e4, 2500)[:, None]  # m
_ANGLES = np.arange(6) * math.pi / 3 + 0.5  # none on a plane of symmetry, where a walk would stay
_ACROSS = np.array([(0, 0), *((r * math.cos(a), r * math.sin(a)) for r in (0.6, 1.3) for a in _ANGLES)])


@dataclass(frozen=True)
class Basins:
    """The hollows about a well, with the well itself first, and the level at which it spills into each."""

    hollows: Array  # m
    reached_at: Array  # J/kg
    escape: float  # J/kg, the level at which it spills for good

    def floods(self, potential: Potential, points: Array, level: float) -> NDArray[np.bool_]:
        """Whether each point drains into a hollow that the well reaches under `level`."""
        ends, _ = landscape.descend(potential, points)
        distances = cdist(ends, self.hollows)
        nearest = distances.argmin(axis=1)
        # A ring is one hollow with many places, so it is the height that has to agree closely.
        near = distances.min(axis=1) < 5 * max(max(beam.waists) for beam in potential.beams)
        step = potential.energy(ends) - potential.energy(self.hollows)[nearest]
        level_with_it = np.abs(step) < 1e-7 * np.abs(potential.depths).sum()
        return near & level_with_it & (self.reached_at[nearest] < level)


def explore(potential: Potential, bottom: Array) -> Basins:
    """To escape is to reach infinity, or any place that is lower than `bottom`."""
    passes = _distinct(potential, landscape.saddles(potential, _seeds(potential, bottom)))
    aside = landscape.nudge(potential, passes)
    ends, _ = landscape.descend(potential, np.concatenate([passes + aside, passes - aside]))
    hollows = _distinct(potential, np.concatenate([[bottom], ends]))
    sides = _separations(potential, ends, hollows).argmin(axis=1).reshape(2, -1)

    reached_at = np.full(len(hollows), np.inf)
    reached_at[0] = floor = float(potential.energy(bottom))
    heights = potential.energy(passes)
    for _ in hollows:
        for near, far in (sides, sides[::-1]):
            np.minimum.at(reached_at, far, np.maximum(reached_at[near], heights))

    lower = potential.energy(hollows) < floor - 1e-9 * np.abs(potential.depths).sum()
    escape = reached_at[lower].min(initial=np.inf)
    for hollow, level in zip(hollows, reached_at, strict=True):
        if level < escape:
            escape = min(escape, max(level, _straight_out(potential, hollow)))
    return Basins(hollows, reached_at, float(escape))


def _straight_out(potential: Potential, point: Array) -> float:
    """The top of the best path to the harmonic terms' trough, and on along an axis that they leave free."""
    stiffness = np.array(potential.stiffness)
    trough = np.divide(potential.pull, stiffness, out=point.copy(), where=stiffness > 0)
    free = np.eye(3)[stiffness == 0]
    onward = min((_top(potential, trough + _RAY * way) for way in (*free, *-free)), default=math.inf)
    return max(_top(potential, np.linspace(point, trough, 500)), onward)


def _top(potential: Potential, line: Array) -> float:
    """The greatest U/m on a line, also between its points."""
    best = int(potential.energy(line).argmax())
    about = np.linspace(line[max(best - 1, 0)], line[min(best + 1, len(line) - 1)], 1000)
    return float(potential.energy(about).max())


def _seeds(potential: Potential, bottom: Array) -> Array:
    """Points all through each beam, closest together about the bottom and where beams cross."""
    landmarks = _distinct(potential, np.array([bottom, *landscape.crossings(potential)]))
    narrowest = min(min(beam.waists) for beam in potential.beams)
    return np.concatenate([_through(beam, landmarks, narrowest) for beam in potential.beams])


def _through(beam: Beam, landmarks: Array, narrowest: float) -> Array:
    centres = np.unique(np.round(landscape.in_beam(beam, landmarks)[:, 2] / narrowest)) * narrowest
    near = narrowest * np.array([0.7, 1.5, 4, 12])
    far = max(beam.rayleigh_ranges) * np.array([0.1, 0.3, 0.7, 1.5, 3, 8])
    along = np.concatenate([np.add.outer(centres, [0, *near, *-near]).ravel(), far, -far])
    across = _ACROSS * landscape.local_waists(beam, along)[:, None]
    place = np.column_stack([across.reshape(-1, 2), along.repeat(len(_ACROSS))])
    return beam.focus + place @ np.array(beam.axes)


def _distinct(potential: Potential, points: Array) -> Array:
    """The first of each group of points that lie in one place."""
    return points[~np.tril(_separations(potential, points, points) < 1e-3, -1).any(axis=1)]


def _separations(potential: Potential, some: Array, others: Array) -> Array:
    """In units of the narrowest waist."""
    return cdist(some, others) / min(min(beam.waists) for beam in potential.beams)
