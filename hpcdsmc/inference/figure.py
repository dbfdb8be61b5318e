"""The shots, the fit and the residuals."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcdsmc import units
from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.errors import InputError
from hpcdsmc.inference.descent import Solution
from hpcdsmc.inference.measurement import Block
from hpcdsmc.inference.problem import FitProblem
from hpcdsmc.inference.series import Series
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.tables.shots import NUMBER, QUANTITIES, WIDTHS
from hpcdsmc.models.axes import width_label
from hpcdsmc.report import style
from hpcdsmc.text import expanded

FORMATS = ("png", "pdf", "svg")

_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY, "black")
_MOST_FLIGHTS = 4  # of a series, that each get a curve
_MOST_POINTS, _MOST_FLOWN = 20_000, 1200  # of a curve


@dataclass(frozen=True, eq=False)
class _Curve:
    """Images of one series that differ only in the hold time, or only in the flight."""

    label: str
    images: Ints  # among those of all series
    along: Floats  # s, for each of them
    is_expansion: bool  # then that is the time of flight
    has_flown: bool
    grid: Floats  # s; where the model is drawn as a line, and else empty
    lines: Sequence[Floats]  # [grid, quantity] of each solution


def residual_figure(
    problem: FitProblem, solutions: Sequence[Solution], new: Callable[..., Figure] = Figure
) -> Figure:
    """A panel for each quantity. Residuals are those of the mean at each time, in units of its error."""
    curves, recorded = list(_curves(problem, solutions)), problem.recorded(solutions[0].point)
    panels: dict[tuple[int, bool, bool], list[tuple[Block, int]]] = {}
    for block in problem.blocks:
        for index, curve in enumerate(curves):
            for name, known in zip(block.shots.quantities, block.shots.measured.T, strict=True):
                if np.isin(block.images[known], curve.images).any():
                    key = QUANTITIES.index(name), curve.has_flown and name in WIDTHS, curve.is_expansion
                    panels.setdefault(key, []).append((block, index))
    rows = math.ceil(len(panels) / 3)
    columns = math.ceil(len(panels) / rows)
    with matplotlib.rc_context(style.SETTINGS):
        figure = new(figsize=(8.6, 0.6 + 3.8 * rows), layout="constrained")
        axes = figure.subplots(2 * rows, columns, squeeze=False, height_ratios=(2.2, 1) * rows)
        pairs = list(zip(axes[::2].flat, axes[1::2].flat, strict=True))
        for (top, bottom), (key, members) in zip(pairs, sorted(panels.items()), strict=False):
            reach = max(
                _draw(top, bottom, block, key[0], recorded, curves[index], _colour(index, len(curves)))
                for block, index in members
            )
            _frame(top, bottom, key, reach, _scale(QUANTITIES[key[0]], recorded)[1])
        for panel in (panel for pair in pairs[len(panels) :] for panel in pair):
            panel.remove()
        legend = {
            text: mark
            for top, _ in pairs
            for mark, text in zip(*top.get_legend_handles_labels(), strict=True)
        }
        if len(legend) <= 2 * len(_COLOURS):
            figure.legend(legend.values(), legend, loc="outside upper center", ncols=4)
    return figure


def _curves(problem: FitProblem, solutions: Sequence[Solution]) -> Iterator[_Curve]:
    first, changes = 0, [problem.changes(solution.point) for solution in solutions]
    for place, series in enumerate(problem.series):
        flights = np.unique(series.flights)
        is_expansion = not np.ptp(series.times) and len(flights) > 1
        is_split = not is_expansion and len(flights) <= _MOST_FLIGHTS
        for part in [series.flights == flight for flight in flights] if is_split else [series.flights >= 0]:
            times, flown = series.times[part], series.flights[part]
            words = [series.label] * (len(problem.series) > 1)
            words += [f"TOF {units.readable(flown[0], 's')}"] * (is_split and len(flights) > 1)
            if is_expansion:
                grid = np.linspace(flown.max() / 1000, flown.max(), 60)
                images = np.full_like(grid, times[0]), grid
            else:
                grid = (
                    _holds(series, times, bool(flown.any())) if is_split and len(times) > 1 else np.empty(0)
                )
                images = grid, np.full_like(grid, flown[0])
            lines = [problem.forward.recorded(series, own[place], *images) for own in changes]
            along, places = flown if is_expansion else times, first + np.flatnonzero(part)
            yield _Curve(", ".join(words), places, along, is_expansion, bool(flown.any()), grid, lines)
        first += len(series.times)


def _holds(series: Series, times: Floats, has_flown: bool) -> Floats:
    start = min(times.min(), 0)
    periods = (times.max() - start) * max(series.case.trap.omega) / math.pi
    count = min(100 + 12 * periods, _MOST_FLOWN) if has_flown else min(400 + 30 * periods, _MOST_POINTS)
    return np.linspace(start, times.max(), int(count))


def _colour(index: int, count: int) -> str | None:
    """None for a curve that is alone."""
    return _COLOURS[index % len(_COLOURS)] if count > 1 else None


def _scale(name: str, recorded: Floats) -> tuple[float, str]:
    """What a quantity is multiplied by, and its label."""
    if name in WIDTHS:
        return 1e6, width_label(name)
    if name == NUMBER:
        return 1.0, "$N$"
    scale, unit = (1e9, "nK") if np.median(recorded[:, QUANTITIES.index(name)]) < 2e-6 else (1e6, "µK")
    axis = name[2:].replace("perp", r"\perp")
    return scale, f"$T_{{{axis}}}$ ({unit})" if axis else f"$T$ ({unit})"


def _draw(
    top: Axes, bottom: Axes, block: Block, quantity: int, recorded: Floats, curve: _Curve, colour: str | None
) -> float:
    """Returns the largest residual."""
    shots, weights = block.shots, block.noise.errors**-2.0
    column, scale = shots.quantities.index(QUANTITIES[quantity]), _scale(QUANTITIES[quantity], recorded)[0]
    own = np.isin(block.images, curve.images) & shots.measured[:, column]
    groups = np.unique(shots.groups[own])
    images = block.images[shots.firsts[groups]]
    means = shots.means(shots.values, weights)[groups, column]
    errors = shots.sums(weights)[groups, column] ** -0.5
    x, each_x = (
        1e3 * curve.along[np.searchsorted(curve.images, each)] for each in (images, block.images[own])
    )
    dark = colour or "black"
    labels = (None, style.literal(curve.label), None) if colour else ("shots", "means", "fit")
    top.plot(
        each_x,
        scale * shots.values[own, column],
        ".",
        color=colour or style.GREY,
        alpha=0.3 if colour else 1,
        ms=3,
        label=labels[0],
    )
    top.errorbar(
        x, scale * means, scale * errors, fmt="o", color=dark, ms=2.5, elinewidth=0.8, label=labels[1]
    )
    if not len(curve.grid):
        top.plot(x, scale * recorded[images, quantity], "_", color=colour or style.BLUE, label=labels[2])
    kinds = ("-", style.BLUE, labels[2]), ("--", style.VERMILION, "second solution")
    for line, (dashes, usual, label) in zip(curve.lines if len(curve.grid) else (), kinds, strict=False):
        top.plot(1e3 * curve.grid, scale * line[:, quantity], dashes, color=colour or usual, label=label)
    pulls = (means - recorded[images, quantity]) / errors
    bottom.plot(x, pulls, "o", color=dark, ms=2.5)
    return float(np.abs(pulls).max())


def _frame(top: Axes, bottom: Axes, key: tuple[int, bool, bool], reach: float, label: str) -> None:
    _, has_flown, is_expansion = key
    top.set_ylabel(label.replace(" (", " after flight (") if has_flown else label)
    top.tick_params(labelbottom=False)
    bottom.sharex(top)
    bottom.axhspan(-1, 1, color=style.GREY, alpha=0.2, linewidth=0)
    bottom.axhline(0, color=style.BLUE)
    reach, along = max(3.5, 1.15 * reach), "time of flight" if is_expansion else "hold time"
    bottom.set(xlabel=f"{along} (ms)", ylabel="residual / error", ylim=(-reach, reach))


def figure_format(path: str | PathLike[str]) -> str:
    if (suffix := Path(path).suffix.lower().removeprefix(".")) not in FORMATS:
        other = " For the fitted case, use --save-case." * (suffix == "toml")
        raise InputError(f"{path} is to hold the plot. End its name with .png, .pdf or .svg.{other}")
    return suffix


def save(figure: Figure, path: str | PathLike[str]) -> None:
    suffix = figure_format(path)
    with matplotlib.rc_context(style.SETTINGS), replacing(expanded(path)) as temporary:
        figure.savefig(temporary, format=suffix, dpi=150)
