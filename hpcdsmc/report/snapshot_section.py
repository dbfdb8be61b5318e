"""The part of a report that shows a run's snapshots as a camera would."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage, imsave
from numpy.typing import NDArray
from scipy.special import ndtri

from hpcdsmc import display
from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.snapshots import load_snapshot
from hpcdsmc.io.images import IMAGE_AXES, GaussianFit, Image
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.report import style
from hpcdsmc.report.blocks import (
    Animation,
    AnimationFrame,
    Block,
    Heading,
    Paragraph,
    Picture,
    Table,
    of_species,
)
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

MOST_PARTICLES = 200_000  # that are kept of a snapshot
_FIT_PIXELS, _FIT_WIDTHS = 48, 10  # along a side
MOST_FRAMES = 32
_MOST_STILLS = 5
_VIEWS = {"y": "from the side", "z": "from above"}  # under the axes that the camera looks along
_WIDTHS_IN_VIEW = 7
_MOST_ZOOM = 4  # between stills that share their field of view
_MOST_CONTRAST = 5  # between the peaks of stills that share their colours
_COLOURS = colormaps["magma"].resampled(64)  # few, so that the frames compress


@dataclass(frozen=True, eq=False)
class SnapshotSample:
    time: float  # s
    offsets: NDArray[np.float32]  # m from the median, of some of the particles; a row for each axis
    weight: float  # molecules for each of those
    rms: Floats  # m, of all particles
    core: Floats  # m, the widths of a Gaussian with the same quartiles

    @classmethod
    def of(cls, path: Path, species: str | None = None) -> "SnapshotSample":
        snapshot = load_snapshot(path, species)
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


def blocks(trace: Trace) -> Iterator[Block]:
    source = Path(trace.source)
    paths = RunDirectory(source.parent).snapshots() if source.name == "trace.h5" else []
    for name in trace.species if paths else ():
        own = _of_species(paths, name)
        yield from (of_species(name, block) for block in own) if len(trace.species) > 1 else own


def _of_species(paths: Sequence[Path], name: str) -> Iterator[Block]:
    try:
        samples = [SnapshotSample.of(path, name) for path in paths[:: math.ceil(len(paths) / MOST_FRAMES)]]
        last = samples[-1] if len(samples) == len(paths) else SnapshotSample.of(paths[-1], name)
    except InputError as error:
        yield Paragraph(f"The snapshots are not shown: {error}", warning=True)
        return
    places = np.linspace(0, len(samples) - 1, min(len(samples), _MOST_STILLS))
    stills = [*(samples[round(place)] for place in places[:-1]), last]
    yield Heading("Images")
    yield _picture(stills)
    yield _widths(stills)
    if len(samples) > 2:
        yield _animation(samples)


def _side(samples: Sequence[SnapshotSample]) -> float:
    """In m, to two digits."""
    return float(f"{_WIDTHS_IN_VIEW * max(each.core.max() for each in samples):.2g}")


def _image(sample: SnapshotSample, along: str, side: float) -> Image:
    pixels = int(np.clip(math.sqrt(sample.offsets.shape[1]) / 4, 32, 80))
    return sample.image(along, (side, side), pixels)


def _picture(stills: Sequence[SnapshotSample]) -> Picture:
    sides = [_side([each]) for each in stills]
    one_field = max(sides) <= _MOST_ZOOM * min(sides)
    sides = [max(sides)] * len(sides) if one_field else sides
    images = [
        [_image(each, along, side) for each, side in zip(stills, sides, strict=True)] for along in _VIEWS
    ]
    peaks = np.array([[image.density.max() for image in row] for row in images])
    one_scale = (peaks.max(axis=1) <= _MOST_CONTRAST * peaks.min(axis=1)).all()
    figure, panels = style.panels(len(_VIEWS), len(stills), height=1.6, sharex="col", sharey=one_field)
    rows = panels[: len(stills)], panels[len(stills) :]
    for row, views, highest in zip(rows, images, peaks, strict=True):
        for panel, image, peak in zip(row, views, highest, strict=True):
            drawn = _draw(panel, image, highest.max() if one_scale else peak)
            if not one_scale:
                panel.text(
                    0.04, 0.04, display.reading(1e-12 * peak), color="white", transform=panel.transAxes
                )
        row[0].set_ylabel(f"{views[0].axes[1]} (µm)")
        if one_scale:
            figure.colorbar(drawn, ax=row, label="per µm²", shrink=0.8, pad=0.02)
    for top, bottom, sample in zip(*rows, stills, strict=True):
        top.set_title(f"t = {readable(sample.time, 's')}")
        bottom.set_xlabel("x (µm)")
    scale = "" if one_scale else " Each has its own colours, up to the peak per µm² that it states."
    caption = f"Column densities from the side and from above, about the cloud's centre.{scale}"
    return Picture("column-density", figure, caption)


def _draw(panel: Axes, image: Image, peak: float) -> AxesImage:
    left, right, bottom, top = (1e6 * edge for edge in image.extent)
    return panel.imshow(
        1e-12 * image.density,
        extent=(left, right, bottom, top),
        origin="lower",
        vmin=0,
        vmax=1e-12 * peak,
        cmap=_COLOURS,
        interpolation="none",
    )


def _widths(stills: Sequence[SnapshotSample]) -> Table:
    rows = []
    for sample in stills:
        side, above = (fit.widths if (fit := sample.fit(along)) else [math.nan] * 2 for along in _VIEWS)
        pairs = zip((side[0], above[1], side[1]), sample.rms, strict=True)
        rows.append(
            [readable(sample.time, "s"), *(display.reading(1e6 * each) for pair in pairs for each in pair)]
        )
    return Table(
        ["time", *(f"σ{axis}, {kind}" for axis in "xyz" for kind in ("fit", "rms"))],
        rows,
        "Widths in µm: of a Gaussian fitted to the image (y from above, x and z from the side), and the rms "
        "of all molecules. A halo raises only the rms.",
    )


def _animation(samples: Sequence[SnapshotSample]) -> Animation:
    side = _side(samples)

    def view(sample: SnapshotSample, along: str) -> tuple[bytes, str]:
        density, png = _image(sample, along, side).density, io.BytesIO()
        imsave(png, density, vmin=0, cmap=_COLOURS, origin="lower", format="png")
        return png.getvalue(), f"{_VIEWS[along]}: up to {display.reading(1e-12 * density.max())} per µm²"

    return Animation(
        [
            AnimationFrame(f"t = {readable(each.time, 's')}", [view(each, a) for a in _VIEWS])
            for each in samples
        ],
        f"Every frame is {readable(side, 'm')} wide and follows the cloud's centre. Its colours run from "
        "zero to its brightest pixel, which it states.",
    )
