"""The well of a potential: where the gas sits, how stiffly, and how deep."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import DARK, Potential
from hpcdsmc.potentials.shape import Shape
from hpcdsmc.potentials.wells import landscape
from hpcdsmc.potentials.wells.basins import Basins, explore

_AT_THE_BOTTOM = 0.1  # of a beam's peak, for it to be part of the crossing


@dataclass(frozen=True)
class Well:
    potential: Potential  # without the shapes that are off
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

    @property
    def crossing(self) -> tuple[Shape, ...]:
        """The attractive beams that meet at the bottom, if several do. The crossing is where all shine."""
        bright = (beam for beam, depth in self.potential.light if depth > 0)
        beams = tuple(beam for beam in bright if beam.profile(self.bottom) > _AT_THE_BOTTOM)
        return beams if len(beams) > 1 else ()

    def holds(self, points: Floats, level: float) -> Mask:
        """Whether points that lie under `level` (J/kg) can be reached from the bottom with that energy."""
        if not self.potential.light.shapes or level == math.inf or not len(points):
            return np.ones(len(points), bool)
        return self.basins.connects(self.potential, points, level)

    @cached_property
    def basins(self) -> Basins:
        if not self.potential.light.shapes:
            return Basins(np.array([self.bottom]), np.array([self.floor]), math.inf)
        return explore(self.potential, np.array(self.bottom))


@lru_cache(maxsize=256)  # the runs of a study often share a trap, and so do the files of one run
def find_well(potential: Potential) -> Well | None:
    """The lowest well, or None if the potential holds nothing.

    A well in the light goes before one that is lower only because gravity has pulled it far down.
    """
    potential = potential.keeping(lambda _, strength: strength != 0)
    minima = _without_fallen(potential, _minima(potential))
    wells = (_well_at(potential, minimum) for minimum in minima[np.argsort(potential.energy(minima))])
    return next(filter(None, wells), None)


def sag(potential: Potential, without_gravity: Potential) -> Triple | None:
    """How far gravity moves the bottom, in m. None unless there is a well both with it and without."""
    well, weightless = find_well(potential), find_well(without_gravity)
    return _triple(np.subtract(well.bottom, weightless.bottom)) if well and weightless else None


def frequencies(potential: Potential) -> Triple | None:
    """In rad/s along x, y and z, or None if the potential holds nothing."""
    if any(potential.strengths) or any(potential.coupling):
        return well.axis_omega if (well := find_well(potential)) else None
    return _triple(np.sqrt(potential.stiffness)) if all(potential.stiffness) else None


def _minima(potential: Potential) -> Floats:
    seeds = [landscape.settle(potential, np.zeros(3))] if potential.confined.all() else []
    if not potential.light.shapes:
        return np.reshape(seeds, (-1, 3))
    seeds += [seed for shape, strength in potential for seed in shape.seeds(strength)]
    ends, rests = landscape.descend(potential, np.array(seeds + landscape.crossings(potential)))
    return ends[rests]


def _without_fallen(potential: Potential, minima: Floats) -> Floats:
    """Without a minimum in the dark that has only its height in its favour."""
    if not (light := potential.light).shapes:
        return minima
    quadratic = replace(potential, shapes=(), strengths=())
    walls = potential.background.energy(minima) - quadratic.energy(minima)
    on_one_level = quadratic.energy(minima * (1, 1, 0)) + walls + np.minimum(light.energy(minima), 0)
    lit = potential.brightness(minima) > DARK
    best_lit = on_one_level[lit].min(initial=np.inf)
    return minima[lit | (on_one_level < best_lit - DARK * light.scale)]


def _well_at(potential: Potential, bottom: Floats) -> Well | None:
    curvature, columns = np.linalg.eigh(potential.curvature(bottom))
    if potential.shapes and curvature[0] < 100 * landscape.FLAT * curvature[2]:
        # The floor of a ring or a box is level. The harmonic terms, if any, still tell its size.
        curvature[0] = min(columns[:, 0] @ potential.stiffness_matrix @ columns[:, 0], curvature[1])
        if curvature[0] <= landscape.FLAT * curvature[2]:
            return None
    first, second, third = (_triple(axis * np.sign(axis[np.abs(axis).argmax()])) for axis in columns.T)
    floor = float(potential.energy(bottom))
    return Well(potential, _triple(bottom), floor, _triple(np.sqrt(curvature)), (first, second, third))


def _triple(values: Floats) -> Triple:
    x, y, z = values.tolist()
    return x, y, z
