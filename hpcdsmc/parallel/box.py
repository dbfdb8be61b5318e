"""The root of the tree of cells: a box that follows the cloud."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.jit import Triple
from hpcdsmc.kernels.morton import BITS_PER_AXIS, KEY_BITS, fill_keys
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World

# Halving the longest side of such a box gives the same shape again, turned. So cells are equally compact
# at every level and favour no axis. Halves of a cube would be, on average, 2.5 times as long squared along
# the axis that is cut last as along the first, and so would the numerical viscosity.
_SHAPE = 2.0 ** (np.array([1, 0, -1]) / 3)
# A new box re-deals all particles among the ranks, so it has room for the cloud to change.
_ROOM = 2.0
_MOST_ROOM = 16.0


@dataclass(frozen=True)
class Box:
    centre: Triple  # m
    size: float  # m, the cube root of the volume

    @classmethod
    def around(cls, low: NDArray[np.float64], high: NDArray[np.float64]) -> "Box":
        x, y, z = ((low + high) / 2).tolist()
        return cls((x, y, z), _ROOM * _tightest(low, high))

    def suits(self, low: NDArray[np.float64], high: NDArray[np.float64]) -> bool:
        """Whether a cloud with these bounds is inside, and not lost in it."""
        reach = np.maximum(high - self.centre, self.centre - low)
        inside = np.all(reach < 0.499 * self.size * _SHAPE)
        return bool(inside and self.size < _MOST_ROOM * _tightest(low, high))

    @property
    def site_volume(self) -> float:
        return self.size**3 / 2**KEY_BITS

    def assign_keys(self, particles: Particles) -> None:
        sides = self.size * _SHAPE
        corner, density = self.centre - sides / 2, 2**BITS_PER_AXIS / sides
        fill_keys(particles.keys, particles.position, tuple(corner), tuple(density))


def bounds(
    world: World, arrays: Sequence[NDArray[np.float64]]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The least and the greatest value in each array, over all ranks."""
    extremes = world.max([(-array.min(initial=np.inf), array.max(initial=-np.inf)) for array in arrays])
    return -extremes[:, 0], extremes[:, 1]


def _tightest(low: NDArray[np.float64], high: NDArray[np.float64]) -> float:
    return float(np.max((high - low) / _SHAPE))
