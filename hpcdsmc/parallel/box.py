"""The root of the tree of cells: a box that follows the cloud."""

from dataclasses import dataclass

import numpy as np

from hpcdsmc.kernels.jit import Triple
from hpcdsmc.kernels.morton import BITS_PER_AXIS, KEY_BITS, fill_keys
from hpcdsmc.parallel.moments import Bounds
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World

# Halving the longest side of such a box gives the same shape again, turned. So cells are equally compact
# at every level and favour no axis. In the halves of a cube, the mean square length along the axis that is
# cut last is 2.5 times that along the first, and so is the numerical viscosity.
SHAPE = 2.0 ** (np.array([1, 0, -1]) / 3)
# A new box deals out all particles again, so it leaves the cloud room to change.
_ROOM = 2.0
_MOST_SHRINKAGE = 4.0


@dataclass(frozen=True)
class Box:
    centre: Triple  # m
    size: float  # m, the cube root of the volume

    @classmethod
    def around(cls, world: World, particles: Particles) -> "Box":
        low, high = Bounds.of(world, particles.position)
        x, y, z = ((low + high) / 2).tolist()
        return cls((x, y, z), _ROOM * float(np.max((high - low) / SHAPE)))

    @property
    def site_volume(self) -> float:
        return self.size**3 / 2**KEY_BITS

    def is_too_wide(self, world: World, particles: Particles) -> bool:
        return self.size > _MOST_SHRINKAGE * self.around(world, particles).size

    def assign_keys(self, world: World, particles: Particles) -> bool:
        """Returns whether the box holds the whole cloud. If it does not, the keys mean nothing."""
        sides = self.size * SHAPE
        corner, density = self.centre - sides / 2, 2**BITS_PER_AXIS / sides
        inside = fill_keys(particles.keys, particles.position, tuple(corner), tuple(density))
        return not world.sum([not inside])[0]
