"""How many molecules there are: the density, loss in collisions, and twins that keep up the resolution."""

import math
from typing import NamedTuple

import numpy as np
from scipy.constants import Boltzmann

from hpcdsmc.kernels.collisions import Cells
from hpcdsmc.kernels.population import Risks, count_neighbours, mirror, turn
from hpcdsmc.parallel.particles import Particles, Patch
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.experiment import Loss

_LARGEST_ID = 2**52  # so that floats hold ids exactly


class Density(NamedTuple):
    """As the molecules see it, on average."""

    mean: float  # ⟨n⟩, 1/m³
    mean_square: float  # ⟨n²⟩, 1/m⁶

    @classmethod
    def of(cls, world: World, patch: Patch, cells: Cells, per_site: float, count: int) -> "Density":
        """`per_site` is the density of one particle in one site, and `count` the particles on all ranks."""
        others, pairs = world.sum(count_neighbours(cells, patch.own))
        per_cell = np.ldexp(per_site, -np.arange(len(others)))
        return cls(math.fsum(others * per_cell) / count, math.fsum(pairs * per_cell**2) / count)

    @property
    def peak(self) -> float:
        """Of a Gaussian core. A thin halo, such as the arms of crossed beams, does not change it."""
        return 1.5**1.5 * self.mean_square / self.mean if self.mean else 0.0


def risks(loss: Loss, mass: float, per_site: float, time_step: float) -> Risks:
    """A p-wave coefficient p T is p m ⟨g²⟩/(6 k_B)."""
    return Risks(
        alone=-math.expm1(-loss.one_body * time_step),
        per_other=loss.two_body * per_site * time_step,
        per_speed_squared=loss.p_wave * mass / (6 * Boltzmann) * per_site * time_step,
        per_ordered_pair=loss.three_body * per_site**2 * time_step,
    )


def add_twins(world: World, particles: Particles, patch: Patch, cells: Cells, evaporating: bool) -> bool:
    """Append a twin of each particle, in its place and with another velocity. False if ids have run out.

    Twins keep the stress or, in a gas that is `evaporating`, each energy: the trap may have cut off the tail.
    """
    offset = int(world.max([particles.ids.max(initial=0)])[0]) + 1
    if 2 * offset > _LARGEST_ID:
        return False
    count = particles.count
    velocity = np.empty((3, count))
    if evaporating:
        turn(velocity, patch.velocity, cells, patch.own)
    else:
        for mirrored, values in zip(velocity, patch.velocity, strict=True):
            mirror(mirrored, values, cells, patch.own)
    particles.append(particles.pack(np.arange(count, dtype=np.uint32)))
    particles.ids[count:] += np.uint64(offset)
    for values, theirs in zip(particles.velocity, velocity, strict=True):
        values[count:] = theirs
    return True
