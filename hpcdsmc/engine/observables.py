"""From the particles to one row of the trace."""

from collections.abc import Sequence

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.parallel.moments import Bounds, Moments, moments
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World

Row = dict[str, float]


class Sample:
    """One instant, measured before and after its collisions.

    The mean of the two is the stress that drives the widths. After the collisions alone it is too relaxed.
    """

    def __init__(self, case: Case, world: World, particles: Particles) -> None:
        self._case, self._world, self._particles = case, world, particles
        # Collisions turn one component of velocity into another, so all three share their reach.
        low, high = Bounds.of(world, particles.coordinates)
        middle, reach = (low[3:] + high[3:]) / 2, np.max(high[3:] - low[3:]) / 2
        low[3:], high[3:] = middle - reach, middle + reach
        self._bounds = Bounds(low, high)
        self._before = self._measure()

    def row(self, time: float, collisions: int) -> Row:
        """Measure again, and give the row. `collisions` counts those of simulated particles."""
        return _row(self._case, time, [self._before, self._measure()], collisions)

    def _measure(self) -> Moments:
        pairs = [(0, 3), (1, 4), (2, 5)]
        return moments(
            self._world, self._particles.coordinates, pairs, self._bounds, self._case.run.particles
        )


def _row(case: Case, time: float, measured: Sequence[Moments], collisions: int) -> Row:
    mean = np.mean([each.mean for each in measured], axis=0)
    covariance = np.mean([each.covariance for each in measured], axis=0)
    variance = covariance.diagonal()
    square = variance + mean**2
    number = case.gas.number * (measured[0].particles / case.run.particles)
    by_axis = {
        "sigma_{}_m": np.sqrt(variance[:3]),
        "vrms_{}_m_s": np.sqrt(variance[3:]),
        "com_{}_m": mean[:3],
        "com_v{}_m_s": mean[3:],
        "rv_{}_m2_s": covariance.diagonal(3),
    }
    return {
        "t_s": time,
        **{
            name.format(axis): float(values[i])
            for name, values in by_axis.items()
            for i, axis in enumerate("xyz")
        },
        "energy_J": float(
            number * case.gas.mass / 2 * np.sum(np.square(case.trap.omega) * square[:3] + square[3:])
        ),
        "number": number,
        "collisions": case.weight * collisions,
    }
