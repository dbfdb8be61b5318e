"""The proportions of collision cells, which the root box hands down to all of them."""

import math

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.case import Case
from hpcdsmc.physics.trap import Trap

_SLIGHT_QUENCH = 0.01  # of a frequency: below it cells go back to being equal along all axes
_WIDEST = 0.25  # of the cloud's width; such a cell loses 0.3% of its collisions to the slope of the density


def cell_shape(case: Case, widths: NDArray[np.float64]) -> NDArray[np.float64]:
    """The sides of a typical cell: as the quench wants them, but nowhere wide against the cloud."""
    sides, size = preferred_shape(case.trap), relative_size(case)
    volume, limits = size**3 * widths.prod(), max(size, _WIDEST) * widths
    free = np.ones(3, bool)
    while free.any():
        sides[free] *= (volume / sides.prod()) ** (1 / free.sum())
        if not (sides > limits).any():
            break
        sides, free = np.minimum(sides, limits), sides < limits
    return sides


def preferred_shape(trap: Trap) -> NDArray[np.float64]:
    """Half as long along the axis that the quench drives most.

    The viscosity that cells add goes as Σ (side × strain rate)². docs/performance.md has the gain.
    """
    drive = np.abs(np.log(np.divide(trap.omega, trap.initial_omega)))
    return 0.5 ** (drive / max(drive.max(), _SLIGHT_QUENCH))


def relative_size(case: Case) -> float:
    """The side of a typical cell over the cloud's width, both as geometric means, for a Gaussian cloud."""
    occupancy = 0.7 * case.run.cell_particles
    return math.sqrt(4 * math.pi) * math.cbrt(occupancy / case.run.particles)
