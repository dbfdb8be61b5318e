"""The look that all figures share."""

import math
from contextlib import AbstractContextManager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from hpcdsmc.views.figure import literal as literal

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, VERMILION, GREEN = "#0072b2", "#d55e00", "#009e73"
GREY = "#9aa0a6"
ORANGE, PURPLE, SKY = "#e69f00", "#cc79a7", "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)  # of many curves

SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.prop_cycle": cycler(color=[BLUE, VERMILION, GREEN]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "mathtext.fontset": "dejavusans",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "hpcdsmc",  # the same ids each time
}


def context() -> AbstractContextManager[None]:
    """In which to draw and save a file, whatever the user's own settings of matplotlib are."""
    return matplotlib.style.context(["default", SETTINGS])


def panels(rows: int, columns: int = 1, height: float = 1.9, **sharing: Any) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels row by row. `height` is a row's, in inches."""
    figure = Figure((8.6, 0.6 + height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def grid(count: int, height: float = 1.9) -> tuple[Figure, list[Axes]]:
    """So many panels, in rows of at most three."""
    rows = math.ceil(count / 3)
    figure, found = panels(rows, math.ceil(count / rows), height)
    for spare in found[count:]:
        spare.remove()
    return figure, found[:count]


def legend_above(figure: Figure, panel: Axes, columns: int = 6) -> None:
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=columns)
