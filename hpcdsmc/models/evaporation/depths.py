"""Second opinions on the depth that the survey gives a trap of beams."""

import math
from collections.abc import Sequence

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.beam_trap import stationary_points
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.landscape import crossings
from hpcdsmc.potentials.wells.well import find_well

_TOLERANCE, _NEGLIGIBLE = 0.03, 1e-3  # of the depth, and of the light's
_ONE_PLACE = 0.01  # of a waist


def table_of(potential: Potential) -> Floats:
    """As kernels.beam_trap takes it."""
    beams = [each for shape, strength in potential for each in (shape.kernel()[1], [[strength, 0, 0]])]
    return np.concatenate([potential.stiffness_matrix, [potential.pull], *beams])


def ceiling_of(potential: Potential) -> float:
    """The energy at which anything escapes, without a saddle."""
    return math.inf if any(potential.pull) else 0.0


def last_misjudged(potentials: Sequence[Potential], depths: Sequence[float]) -> int | None:
    """The index of the last of these traps along a ramp whose depth is another.

    Three searches are asked in turn until one agrees, and each costs far more than the one before: from
    the points that the next trap had, from all over the beams, and the thorough one.
    """
    points = np.empty((0, 5))
    for k, (potential, depth) in reversed(list(enumerate(zip(potentials, depths, strict=True)))):
        if k + 1 < len(depths) and (potential, depth) == (potentials[k + 1], depths[k + 1]):
            continue
        points = stationary_points(table_of(potential), points[:, :3].copy())
        if _agrees(potential, depth, lone_depth(potential, points)):
            continue
        points = points_of(potential)
        if _agrees(potential, depth, lone_depth(potential, points)):
            continue
        if not _agrees(potential, depth, well.depth if (well := find_well(potential)) else 0.0):
            return k
    return None


def points_of(potential: Potential) -> Floats:
    """The rows of `stationary_points` that the thorough search's probes lead to, one for each place."""
    potential = potential.keeping(lambda _, strength: strength != 0)
    if not (beams := potential.shapes):
        return np.empty((0, 5))
    landmarks = np.array([*(beam.centre for beam in beams), *crossings(potential)])
    seeds = np.concatenate([beam.probes(landmarks, _finest(potential)) for beam in beams])
    found = stationary_points(table_of(potential), seeds)
    places = np.round(found[:, :3] / (_ONE_PLACE * _finest(potential))).tolist()
    return found[list({tuple(place): row for row, place in enumerate(places)}.values())]


def lone_depth(potential: Potential, points: Floats) -> float:
    """From the bottom up to the lowest saddle. It is NaN unless just one minimum lies under that."""
    places, energies, is_minimum = points[:, :3], points[:, 3], points[:, 4] > 0
    rim = energies[~is_minimum].min(initial=ceiling_of(potential))
    bottoms = places[is_minimum & (energies < rim)]
    if not len(bottoms) or np.abs(bottoms - bottoms[0]).max() > _ONE_PLACE * _finest(potential):
        return math.nan
    return float(rim - energies[is_minimum].min())


def _agrees(potential: Potential, depth: float, true: float) -> bool:
    return abs(depth - true) < _TOLERANCE * true + _NEGLIGIBLE * potential.scale if true else not depth


def _finest(potential: Potential) -> float:
    return min(min(beam.sizes[:2]) for beam in potential.shapes)
