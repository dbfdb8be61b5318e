"""The moments of the whole cloud at one instant."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.parallel.moments import Bounds, cross_covariances, moments
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.physics.rotation import ACROSS

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

AXIS_PAIRS = ((0, 3), (1, 4), (2, 5))  # each position with its velocity

_NARROWEST = 0.02  # of the shared reach; the sums would round a colder axis away, so each then has its own


class Cloud(NamedTuple):
    """The moments of x, y, z, vx, vy and vz."""

    mean: Floats
    covariance: Floats  # known within each axis, and between the positions

    @property
    def mean_square(self) -> Floats:
        return self.covariance.diagonal() + self.mean**2

    @property
    def thermal_speed(self) -> float:
        """The rms velocity along one axis, about a flow that is linear in the position."""
        variance, flow = self.covariance.diagonal(), self.covariance.diagonal(3)
        return math.sqrt(max(0.0, float(np.mean(variance[3:] - flow**2 / variance[:3]))))

    @property
    def crossing_rate(self) -> float:
        """The rms velocity over the width, along the axis where that is most. In equilibrium it is ω."""
        variance = self.covariance.diagonal()
        return math.sqrt(np.max(variance[3:] / variance[:3]))


class Sample:
    """One instant, measured before and after its collisions.

    The mean of the two is the stress that drives the widths. After the collisions alone it is too relaxed.
    """

    def __init__(self, world: "World", particles: Particles, most: int) -> None:
        self._world, self._particles, self._most = world, particles, most
        # Collisions turn one component of velocity into another, so all three share their reach.
        low, high = Bounds.of(world, particles.coordinates)
        middle, reach = (low[3:] + high[3:]) / 2, np.max(high[3:] - low[3:]) / 2
        is_even = np.min(high[3:] - low[3:]) > _NARROWEST * reach
        low[3:], high[3:] = middle - reach, middle + reach
        self._bounds = Bounds(low, high) if is_even else None
        self._across: dict[int, Floats] = {}  # by the count: only loss and twins change them
        self.before = self._measure()

    def finish(self) -> Cloud:
        """Measure again, and give the mean."""
        both = zip(self.before, self._measure(), strict=True)
        return Cloud(*(np.mean(pair, axis=0) for pair in both))

    def _measure(self) -> Cloud:
        bounds = self._bounds or Bounds.of(self._world, self._particles.coordinates)
        measured = moments(self._world, self._particles.coordinates, AXIS_PAIRS, bounds, self._most)
        if (count := measured.particles) not in self._across:
            position = self._particles.position
            self._across[count] = cross_covariances(self._world, position, measured, bounds, self._most)
        measured.covariance[ACROSS] = measured.covariance.T[ACROSS] = self._across[count]
        return Cloud(measured.mean, measured.covariance)
