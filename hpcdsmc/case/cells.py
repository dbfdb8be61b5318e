"""The size and the proportions of a typical collision cell."""

import math

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.parallel.box import limited_sides
from hpcdsmc.physics.trap import Trap

OCCUPANCY = 0.7  # of run.cell_particles, in a typical cell
_SLIGHT_QUENCH = 0.01  # of a frequency: below it cells go back to being equal along all axes
_WIDEST = 0.25  # of the cloud's width; such a cell loses 0.3% of its collisions to the slope of the density


def cell_sides(trap: Trap, widths: NDArray[np.float64], size: float) -> NDArray[np.float64]:
    """As the quench wants them, but nowhere wide against the cloud. `size` is a `relative_size`."""
    return limited_sides(preferred_shape(trap), widths, size, _WIDEST)


def preferred_shape(trap: Trap) -> NDArray[np.float64]:
    """Half as long along the axis that the quench drives most.

    The viscosity that cells add goes as Σ (side × strain rate)². docs/performance.md has the gain.
    """
    drive = np.abs(np.log(np.divide(trap.omega, trap.initial_omega)))
    return 0.5 ** (drive / max(drive.max(), _SLIGHT_QUENCH))


def relative_size(particles: float, cell_particles: int) -> float:
    """The side of a typical cell over the cloud's width, both as geometric means, for a Gaussian cloud."""
    return math.sqrt(4 * math.pi) * math.cbrt(OCCUPANCY * cell_particles / particles)


def coarseness(trap: Trap, particles: float, cell_particles: int) -> float:
    """What the cells' error is proportional to: the square of their `relative_size`, so particles^(−2/3).

    It is more than that where too few particles fill a long or flat cloud, and cells lose their shape.
    """
    if not (size := relative_size(particles, cell_particles)):
        return 0.0
    stretches = cell_sides(trap, 1 / np.array(trap.initial_omega), size) / preferred_shape(trap)
    return float(size**2 * np.mean(stretches**2) / stretches.prod() ** (2 / 3))
