"""The shots, the fit and the residuals."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from hpcdsmc.errors import InputError
from hpcdsmc.inference.search import FitProblem, Solution
from hpcdsmc.io.atomic import replacing
from hpcdsmc.models.axes import width_label
from hpcdsmc.report import style

FORMATS = ("png", "pdf", "svg")


def residual_figure(problem: FitProblem, solutions: Sequence[Solution]) -> Figure:
    """A column for each axis. Residuals are those of the mean at each time, in units of its error."""
    shots, count = problem.shots, len(problem.shots.axes)
    weights = problem.noise.errors**-2.0
    means, precision = shots.means(shots.widths, weights), np.sqrt(shots.sums(weights))
    errors = 1 / np.where(precision > 0, precision, np.nan)
    states = [problem.state(solution.point) for solution in solutions[:2]]
    periods = (shots.t[-1] - min(shots.t[0], 0)) * max(states[0].trap.omega) / math.pi
    times = np.linspace(min(shots.t[0], 0), shots.t[-1], 400 + int(30 * periods))
    curves = [problem.forward.recorded(state, shots.axes, times) for state in states]
    pulls = (means - problem.forward.recorded(states[0], shots.axes, shots.times)) / errors
    with matplotlib.rc_context(style.SETTINGS):
        figure, panels = style.panels(2, count, sharex=True, height_ratios=(2.2, 1))
        for i, (top, bottom) in enumerate(zip(panels[:count], panels[count:], strict=True)):
            top.plot(1e3 * shots.t, 1e6 * shots.widths[:, i], ".", color=style.GREY, ms=3, label="shots")
            dots = {"fmt": "o", "color": "black", "ms": 2.5, "elinewidth": 0.8, "label": "means"}
            top.errorbar(1e3 * shots.times, 1e6 * means[:, i], 1e6 * errors[:, i], **dots)  # type: ignore[arg-type]
            for curve, line, label in zip(curves, ("-", "--"), ("fit", "second solution"), strict=False):
                top.plot(1e3 * times, 1e6 * curve[:, i], line, label=label)
            top.set_ylabel(width_label(shots.axes[i]))
            bottom.axhspan(-1, 1, color=style.GREY, alpha=0.2, linewidth=0)
            bottom.axhline(0, color=style.BLUE)
            bottom.plot(1e3 * shots.times, pulls[:, i], "o", color="black", ms=2.5)
            reach = max(3.5, 1.15 * np.nanmax(np.abs(pulls)))
            bottom.set(xlabel="hold time (ms)", ylabel="residual / error", ylim=(-reach, reach))
        style.legend_above(figure, panels[0])
    return figure


def figure_format(path: str | PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError(f"{path} is to hold the plot. End its name with .png, .pdf or .svg.")
    return suffix


def save(figure: Figure, path: str | PathLike[str]) -> None:
    suffix = figure_format(path)
    with matplotlib.rc_context(style.SETTINGS), replacing(Path(path).expanduser()) as temporary:
        figure.savefig(temporary, format=suffix, dpi=150)
