"""Second opinions on the depth that the survey gives a trap of beams."""

import math
from collections.abc import Iterator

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


def is_depth_of(potential: Potential, depth: float) -> bool:
    """The thorough search takes a tenth of a second, so it is asked only if the quick one does not agree."""
    return any(
        abs(depth - true) < _TOLERANCE * true + _NEGLIGIBLE * potential.scale if true else not depth
        for true in _opinions(potential)
    )


def _opinions(potential: Potential) -> Iterator[float]:
    yield lone_depth(potential)
    yield well.depth if (well := find_well(potential)) else 0.0


def lone_depth(potential: Potential) -> float:
    """From the bottom up to the lowest saddle. It is NaN unless just one minimum lies under that.

    The search starts from the probes of the thorough one, and knows nothing of the survey's way out.
    """
    potential = potential.keeping(lambda _, strength: strength != 0)
    if not (beams := potential.shapes):
        return 0.0
    finest = min(min(beam.sizes[:2]) for beam in beams)
    landmarks = np.array([*(beam.centre for beam in beams), *crossings(potential)])
    seeds = np.concatenate([beam.probes(landmarks, finest) for beam in beams])
    found = stationary_points(table_of(potential), seeds)
    places, energies, is_minimum = found[:, :3], found[:, 3], found[:, 4] > 0
    rim = energies[~is_minimum].min(initial=ceiling_of(potential))
    bottoms = places[is_minimum & (energies < rim)]
    if not len(bottoms) or np.ptp(bottoms, axis=0).max() > _ONE_PLACE * finest:
        return math.nan
    return float(rim - energies[is_minimum].min())
