"""From the particles to one row of the trace."""

from collections.abc import Sequence

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.parallel.moments import Moments, moments
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World

Row = dict[str, float]


def measure(world: World, particles: Particles) -> Moments:
    """The moments of (x, y, z, vx, vy, vz) that the trace needs."""
    return moments(world, [*particles.position, *particles.velocity], [(0, 3), (1, 4), (2, 5)])


def trace_row(case: Case, time: float, measured: Sequence[Moments], collisions: int) -> Row:
    """A row from the moments before and after a step's collisions, which both belong to this instant.

    Their mean is the stress that drives the widths. After the collisions alone it is too relaxed.
    """
    mean = np.mean([each.mean for each in measured], axis=0)
    covariance = np.mean([each.covariance for each in measured], axis=0)
    variance = covariance.diagonal()
    square = variance + mean**2
    weight = case.gas.number / case.run.particles
    number = case.gas.number * (measured[0].count / case.run.particles)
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
        "collisions": weight * collisions,
    }
