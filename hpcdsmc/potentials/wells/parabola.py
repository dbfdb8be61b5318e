"""Whether a well is the parabola that its frequencies describe."""

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.potentials.wells.well import Well

_STEPS = np.geomspace(1e-9, 1, 200)  # of a thermal width, close enough not to stride over a wall
_COLD = 0.01  # of the gas's temperature
_TOLERANCE = 1.5


def has_frequencies(well: Well, thermal: float) -> bool:
    """Whether its bottom is a parabola, and the gas at k_BT/m = `thermal` meets no steeper walls."""
    thermal = min(thermal, well.depth / 5)
    return is_parabola(well, _COLD * thermal) and bool(_steepness(well, thermal).max() < _TOLERANCE)


def is_parabola(well: Well, thermal: float) -> bool:
    """Roughly, out to the widths of a gas at k_BT/m = `thermal`."""
    ratios = _steepness(well, thermal)
    return bool(ratios.min() > 1 / _TOLERANCE and ratios.max() < _TOLERANCE)


def _steepness(well: Well, thermal: float) -> Floats:
    """Along each principal axis, the rise of U within a thermal width, over that of the parabola."""
    widths = np.sqrt(thermal) * np.array(well.axes) / np.array(well.omega)[:, None]
    points = well.bottom + np.multiply.outer(np.outer((-1, 1), _STEPS), widths)
    return (well.potential.energy(points).max(axis=1).mean(axis=0) - well.floor) / (thermal / 2)
