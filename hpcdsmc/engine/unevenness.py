"""What cells lose of the collision rate because the density is not even inside them, and its correction.

In an even cell two particles are in the same half as often as not, and in the same sixty-fourth once in 64
times. The first excess, along three axes, measures the slopes inside the cells, and gives a factor on the
density: for each region, or in one box for each size of cell. The second sees nearly all that the cells miss,
and so measures what is left.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.kernels.cells import PER_LEVEL, Cells
from hpcdsmc.kernels.population import CLOSE_BITS, count_pairs
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.regions import Regions
from hpcdsmc.processes.ensemble import Ensemble

_MEMORY = 0.9  # the weight that a measurement keeps at the next
_SLOPE = 4 / 3  # halves see three quarters of the variance of a linear slope
_ALIKE = 3  # successive measurements of regions, as pairs part slowly along a beam. It widens the error
_NOTABLE = 0.02  # of the collision rate
_FACTORS = (0.5, 2.0)  # beyond these the cells are too coarse to mend


@dataclass
class Unevenness:
    """Sums of pairs, each over the volume of its cell, and so proportional to the rate of collisions."""

    # Of recent measurements: by region, or in one box by level.
    pairs: list[float] = field(default_factory=list)
    excess: list[float] = field(default_factory=list)  # by the slopes
    # Over the run, with each measurement scaled to its `corrected` of 1.
    measurements: int = 0
    uncorrected: float = 0.0
    resolved: float = 0.0
    variance: float = 0.0  # of `resolved`

    def forget_regions(self) -> None:
        self.pairs, self.excess = [], []

    def factors(self) -> Floats | float:
        if not self.pairs:
            return 1.0
        pairs = np.array(self.pairs)
        return np.clip(
            1 + np.divide(self.excess, pairs, out=np.zeros(len(pairs)), where=pairs > 0), *_FACTORS
        )

    def corrected(self, cells: Cells, box: Box | Regions) -> Cells:
        if isinstance(box, Box):
            return cells._replace(per_level=PER_LEVEL * self.factors())
        return cells._replace(scales=box.scales * self.factors())

    def measure(self, ensemble: Ensemble, correcting: bool) -> None:
        """All ranks call it together."""
        patch = ensemble.patch
        counts = ensemble.world.sum(count_pairs(patch.keys, ensemble.families, ensemble.cells, patch.own))
        self.add(counts, ensemble.box, correcting)

    def add(self, counts: Ints, box: Box | Regions, correcting: bool) -> None:
        """A measurement, as `count_pairs` gives it over all ranks."""
        weights = box.scales[:, None] * PER_LEVEL
        pairs, aligned, close = (counts * weights).sum(axis=1 if isinstance(box, Box) else 2)
        if correcting:
            self.pairs = (_MEMORY * np.array(self.pairs or 0.0) + pairs).tolist()
            self.excess = (_MEMORY * np.array(self.excess or 0.0) + _SLOPE * aligned).tolist()
        if corrected := math.fsum(pairs * self.factors()):
            # Sixty-fourths still miss a twelfth of what the halves see of a slope.
            self.resolved += math.fsum(2**CLOSE_BITS * close + aligned / 12) / corrected
            self.uncorrected += math.fsum(pairs) / corrected
            poisson = 2**CLOSE_BITS * math.fsum((counts[0] * weights**2).sum(axis=-1)) / corrected**2
            self.variance += poisson * (_ALIKE if correcting else 1)
            self.measurements += 1

    def summary(self) -> dict[str, float] | None:
        if not self.resolved > 0:
            return None
        return {
            "lost_share": 1 - self.measurements / self.resolved,
            "lost_share_error": self.measurements * math.sqrt(self.variance) / self.resolved**2,
            "corrected_share": 1 - self.uncorrected / self.measurements,
        }

    def warnings(self) -> list[str]:
        """Only of a loss that stands three errors above what is notable."""
        found = self.summary() or {}
        lost, error = found.get("lost_share", 0.0), found.get("lost_share_error", 0.0)
        if lost - 3 * error <= _NOTABLE:
            return []
        return [
            f"the cells lose {lost:.1%} ± {error:.1%} or more of the density, and so of the rates of "
            "collisions and of loss: they are too coarse for this cloud. Raise run.particles."
        ]
