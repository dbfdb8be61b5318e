"""Which particles have left a trap of light for good."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.potentials.potential import DARK, Potential
from hpcdsmc.potentials.wells.well import find_well


class Escape:
    def __init__(self, initial: Potential) -> None:
        well = find_well(initial) if all(initial.stiffness) and any(initial.depths) else None
        # Otherwise harmonic terms along all axes are the trap itself, and not a place to spill into.
        self._starts_in_light = bool(well and well.depth < np.inf and not _is_dark(well.bottom, initial))

    def find(self, position: Vectors, light: NDArray[np.float64], potential: Potential) -> NDArray[np.intp]:
        """Those in the dark that nothing will bring back. `light` is the depth of all light at each."""
        closed = all(potential.stiffness)
        if closed and not (self._starts_in_light and _is_dark(_returned(np.zeros(3), potential), potential)):
            return np.empty(0, np.intp)
        dark = np.flatnonzero(light < _darkness(potential))
        if not len(dark):
            return dark
        points = np.column_stack([values[dark] for values in position])
        gone = np.ones(len(dark), bool)
        if any(potential.stiffness):
            gone &= _is_dark(_returned(points, potential), potential)
        if max(potential.depths) <= 0:
            gone &= _is_past_the_walls(points, potential)
        return dark[gone]


def _darkness(potential: Potential) -> float:
    """Zero while all light is off: the cloud is then in free flight, and may yet be caught again."""
    return DARK * sum(map(abs, potential.depths))


def _is_dark(points: ArrayLike, potential: Potential) -> NDArray[np.bool_]:
    beams = zip(potential.beams, potential.depths, strict=True)
    return np.less(sum(abs(depth) * beam.profile(points) for beam, depth in beams), _darkness(potential))


def _returned(points: NDArray[np.float64], potential: Potential) -> NDArray[np.float64]:
    """Where the harmonic terms bring the points back to, along the axes that they confine."""
    stiffness = np.array(potential.stiffness)
    return np.where(stiffness > 0, potential.pull / np.where(stiffness > 0, stiffness, 1), points)


def _is_past_the_walls(points: NDArray[np.float64], potential: Potential) -> NDArray[np.bool_]:
    """Beyond all foci along a free axis, and not uphill: between repulsive beams the trap itself is dark."""
    foci, pull = np.array([beam.focus for beam in potential.beams]), np.array(potential.pull)
    beyond = (points < foci.min(axis=0)) & (pull <= 0) | (points > foci.max(axis=0)) & (pull >= 0)
    return np.any(beyond & np.equal(potential.stiffness, 0), axis=1)
