"""The well of a potential: where the gas sits, how stiffly, and how deep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.physics.experiment import Experiment
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import DARK, Potential
from hpcdsmc.potentials.wells import landscape
from hpcdsmc.potentials.wells.basins import Basins, explore
from hpcdsmc.potentials.wells.landscape import Array


@dataclass(frozen=True)
class Well:
    potential: Potential  # without the beams that are off
    bottom: Triple  # m
    floor: float  # J/kg, U/m at the bottom
    omega: Triple  # rad/s, the principal frequencies, rising
    axes: tuple[Triple, Triple, Triple]  # the direction of each

    @property
    def axis_omega(self) -> Triple:
        """Along x, y and z: the thermal speed over these gives the rms widths of a cold cloud."""
        return _triple(np.sum((np.transpose(self.axes) / self.omega) ** 2, axis=1) ** -0.5)

    @property
    def depth(self) -> float:
        """J/kg from the floor to the top of the lowest way out; infinite in a closed trap."""
        return self.basins.escape - self.floor

    def holds(self, points: Array, level: float) -> NDArray[np.bool_]:
        """Whether points that lie under `level` (J/kg) are under water when the well is filled to it."""
        if not self.potential.beams or level == math.inf or not len(points):
            return np.ones(len(points), bool)
        return self.basins.floods(self.potential, points, level)

    @cached_property
    def basins(self) -> Basins:
        if not self.potential.beams:
            return Basins(np.array([self.bottom]), np.array([self.floor]), math.inf)
        return explore(self.potential, np.array(self.bottom))


def find_well(potential: Potential) -> Well | None:
    """The lowest well, or None if the potential holds nothing.

    A well in the light goes before one that is lower only because gravity has pulled it far down.
    """
    lit = [index for index, depth in enumerate(potential.depths) if depth]
    potential = replace(
        potential,
        beams=tuple(potential.beams[index] for index in lit),
        depths=tuple(potential.depths[index] for index in lit),
    )
    minima = _without_fallen(potential, _minima(potential))
    wells = (_well_at(potential, minimum) for minimum in minima[np.argsort(potential.energy(minima))])
    return next(filter(None, wells), None)


def sag(experiment: Experiment, time: float, mass: float) -> Triple | None:
    """How far gravity moves the bottom, in m. None unless there is a well both with it and without."""
    well = find_well(experiment.potential(time, mass))
    weightless = find_well(replace(experiment, gravity=0.0).potential(time, mass))
    return _triple(np.subtract(well.bottom, weightless.bottom)) if well and weightless else None


def _minima(potential: Potential) -> Array:
    stiffness = np.array(potential.stiffness)
    centre = np.divide(potential.pull, stiffness, out=np.zeros(3), where=stiffness > 0)
    seeds = [centre] if stiffness.all() else []
    if not potential.beams:
        return np.reshape(seeds, (-1, 3))
    for beam, depth in zip(potential.beams, potential.depths, strict=True):
        across = np.array(beam.axes[:2]) * np.array(beam.waists)[:, None]
        seeds += [np.array(beam.focus)] if depth > 0 else [*(beam.focus + across), *(beam.focus - across)]
    ends, rests = landscape.descend(potential, np.array(seeds + landscape.crossings(potential)))
    return ends[rests]


def _without_fallen(potential: Potential, minima: Array) -> Array:
    """Without a minimum in the dark that has only its height in its favour."""
    if not potential.beams:
        return minima
    harmonic = replace(potential, beams=(), depths=())
    attraction = np.maximum(harmonic.energy(minima) - potential.energy(minima), 0)
    on_one_level = harmonic.energy(minima * (1, 1, 0)) - attraction
    lit = landscape.brightness(potential, minima) > DARK
    best_lit = on_one_level[lit].min(initial=np.inf)
    return minima[lit | (on_one_level < best_lit - DARK * np.abs(potential.depths).sum())]


def _well_at(potential: Potential, bottom: Array) -> Well | None:
    curvature, columns = np.linalg.eigh(landscape.derivatives(potential, bottom[None])[1][0])
    if potential.beams and curvature[0] < 100 * landscape.FLAT * curvature[2]:
        # The floor of a ring or a box is level. The harmonic terms, if any, still tell its size.
        curvature[0] = min(columns[:, 0] ** 2 @ potential.stiffness, curvature[1])
        if curvature[0] <= landscape.FLAT * curvature[2]:
            return None
    first, second, third = (_triple(axis * np.sign(axis[np.abs(axis).argmax()])) for axis in columns.T)
    floor = float(potential.energy(bottom))
    return Well(potential, _triple(bottom), floor, _triple(np.sqrt(curvature)), (first, second, third))


def _triple(values: Array) -> Triple:
    x, y, z = values.tolist()
    return x, y, z
