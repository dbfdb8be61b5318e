"""The quiet start: a thermal sample whose means and second moments are exactly the thermal ones."""

from itertools import combinations

import numpy as np
from scipy.special import ndtri

from hpcdsmc.case import Case
from hpcdsmc.kernels.random import Purpose, fill_uniform, stream_for
from hpcdsmc.parallel.moments import Bounds, moments
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.equilibrium import Equilibrium


def thermal_particles(case: Case, world: World) -> Particles:
    """This rank's share of the sample. A particle depends on its id and the seed, not on who draws it."""
    first, last = world.share(case.run.particles)
    particles = Particles(last - first, margin=case.run.cell_particles)
    particles.ids[:] = np.arange(first, last, dtype=np.uint64)
    coordinates = particles.coordinates
    for index, values in enumerate(coordinates):
        fill_uniform(values, stream_for(case.run.seed, Purpose.START, index), particles.ids)
        ndtri(values, out=values)

    # Whiten by forward substitution, element by element: a matrix product may round by position.
    sample = moments(
        world, coordinates, list(combinations(range(6), 2)), Bounds.of(world, coordinates), case.run.particles
    )
    factor = world.on_root(lambda: np.linalg.cholesky(sample.covariance))
    for i, values in enumerate(coordinates):
        values -= sample.mean[i]
        for j in range(i):
            values -= factor[i, j] * coordinates[j]
        values /= factor[i, i]

    cloud = Equilibrium.initial(case.gas, case.trap)
    for values, spread in zip(coordinates, [*cloud.widths, *[cloud.thermal_speed] * 3], strict=True):
        values *= spread
    return particles
