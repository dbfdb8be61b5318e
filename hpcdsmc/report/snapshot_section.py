"""The part of a report that shows a run's snapshots as a camera would."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcdsmc.errors import InputError
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.io.snapshots import load_snapshot
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, Paragraph, Picture
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

_MOST_SHOWN = 5
_VIEWS = "yz"  # the axes that the camera looks along


def blocks(trace: Trace) -> Iterator[Block]:
    source = Path(trace.source)
    paths = RunDirectory(source.parent).snapshots() if source.name == "trace.h5" else []
    if paths:
        shown = np.linspace(0, len(paths) - 1, min(len(paths), _MOST_SHOWN)).round().astype(int)
        try:
            yield _picture(trace, [paths[index] for index in shown])
        except InputError as error:
            yield Paragraph(f"The snapshots are not shown: {error}", warning=True)


def _picture(trace: Trace, paths: list[Path]) -> Picture:
    snapshots = [load_snapshot(path) for path in paths]
    side = f"{6 * max(trace.width(axis).max() for axis in 'xyz')} m"
    pixels = int(np.clip(np.sqrt(snapshots[0].count) / 8, 24, 128))
    figure, panels = style.panels(len(_VIEWS), len(snapshots), height=1.7, sharex=True, sharey=True)
    for row, along in zip((panels[: len(paths)], panels[len(paths) :]), _VIEWS, strict=True):
        images = [snapshot.column_density(along, pixels, side) for snapshot in snapshots]
        peak = 1e-12 * max(image.density.max() for image in images)
        for panel, snapshot, image in zip(row, snapshots, images, strict=True):
            left, right, bottom, top = (1e6 * edge for edge in image.extent)
            drawn = panel.imshow(
                1e-12 * image.density,
                extent=(left, right, bottom, top),
                origin="lower",
                vmin=0,
                vmax=peak,
                cmap="magma",
            )
            panel.grid(False)
            if along == _VIEWS[0]:
                panel.set_title(f"t = {readable(snapshot.time, 's')}")
            if along == _VIEWS[-1]:
                panel.set_xlabel(f"{image.axes[0]} (µm)")
        row[0].set_ylabel(f"{images[0].axes[1]} (µm)")
        figure.colorbar(drawn, ax=row, label="per µm²", shrink=0.8, pad=0.02)
    return Picture("column-density", figure, "Column densities, from the side and from above.")
