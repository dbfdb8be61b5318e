"""A sample of a snapshot's particles, for images centred on the cloud's core whatever has left it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.snapshots import load_snapshot
from hpcdsmc.io.images import IMAGE_AXES, GaussianFit, Image

Floats = NDArray[np.float64]

MOST_PARTICLES = 200_000  # that are kept of a snapshot
_FIT_PIXELS, _FIT_WIDTHS = 48, 10  # along a side


@dataclass(frozen=True, eq=False)
class SnapshotSample:
    time: float  # s
    offsets: NDArray[np.float32]  # m from the median, of some of the particles; a row for each axis
    weight: float  # molecules for each of those
    rms: Floats  # m, of all particles
    core: Floats  # m, the widths of a Gaussian with the same quartiles

    @classmethod
    def of(cls, path: Path) -> "SnapshotSample":
        snapshot = load_snapshot(path)
        stride = math.ceil(snapshot.count / MOST_PARTICLES)
        kept, sums = [], np.zeros((2, 3))
        for chunk in snapshot.chunks():
            kept.append(chunk.position[::stride].copy())
            sums += [chunk.position.sum(axis=0), np.square(chunk.position).sum(axis=0)]
        positions, (mean, square) = np.concatenate(kept), sums / snapshot.count
        low, median, high = np.quantile(positions, [0.25, 0.5, 0.75], axis=0)
        return cls(
            snapshot.time,
            (positions - median).T.astype(np.float32),
            snapshot.weight * snapshot.count / len(positions),
            np.sqrt(square - mean**2),
            (high - low) / (2 * ndtri(0.75)),
        )

    def image(self, along: str, sides: tuple[float, float], pixels: int) -> Image:
        """Its `sides` are in m, and its extent counts from the median."""
        (left, right), (bottom, top) = limits = [(-side / 2, side / 2) for side in sides]
        across, up = self.offsets[_plane(along)]
        counts = np.histogram2d(across, up, pixels, limits)[0]
        density = counts.T * self.weight * pixels**2 / math.prod(sides)
        return Image(density, (left, right, bottom, top), IMAGE_AXES[along])

    def fit(self, along: str) -> GaussianFit | None:
        """On pixels that are shaped like the cloud, so that a thin one is resolved too."""
        across, up = _FIT_WIDTHS * self.core[_plane(along)]
        try:
            return self.image(along, (across, up), _FIT_PIXELS).fit()
        except InputError:
            return None


def _plane(along: str) -> list[int]:
    return ["xyz".index(axis) for axis in IMAGE_AXES[along]]
