"""Columns against time, in a pyplot figure. Import this only to draw, as matplotlib is slow to load."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, get_backend, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError
from hpcdsmc.views.meanings import ERROR, WIDTHS, Columns, meaning, of_species, require_columns, species_in

MOST_PANELS = 30

_MOST_STACKED, _MOST_MARKED, _MOST_NAMED = 4, 200, 10  # panels, points of a curve, and curves of a legend
_WIDE_RANGE = 30  # beyond it the axis of a positive quantity is logarithmic


class Curve(NamedTuple):
    label: str
    columns: Columns


class ShownOnce(Figure):
    """Jupyter shows a cell's last value, and then every figure that pyplot still holds."""

    def _repr_mimebundle_(self, **_: Any) -> None:
        from matplotlib import pyplot

        if get_backend().endswith("inline"):
            pyplot.close(self)


def new_figure(**options: Any) -> Figure:
    from matplotlib import pyplot  # reports use `fill` alone, and must not choose a backend

    return pyplot.figure(FigureClass=ShownOnce, **options)


def chosen_names(asked: str | Sequence[str] | None, columns: Columns, source: str) -> list[str]:
    """By default the widths or, if there are none, all that was measured."""
    if asked is None:
        others = [name for name in columns if name not in ("t_s", "tof_s") and not name.endswith(ERROR)]
        asked = [name for name in WIDTHS if name in columns] or others[:MOST_PANELS]
    names = [name.strip() for name in asked.split(",")] if isinstance(asked, str) else list(asked)
    if not 1 <= len(names) <= MOST_PANELS:
        raise InputError(f"a figure of {source} shows 1 to {MOST_PANELS} columns. Name so many.")
    require_columns(names, columns, source)
    return names


def chosen(
    asked: str | Sequence[str] | None, columns: Columns, source: str
) -> tuple[dict[str, Columns], list[str]]:
    """What to `draw`. In a mixture, a name without a species stands for a curve of each."""
    apart: dict[str, Columns] = {name: of_species(columns, name) for name in species_in(columns)}
    plain = {name: values for own in apart.values() for name, values in own.items()}
    names = chosen_names(asked, {**columns, **plain} if asked else plain or columns, source)
    if apart and set(names) <= plain.keys():
        return apart, names
    require_columns(names, columns, source)
    return {"": columns}, names


def draw(sources: Mapping[str, Columns], names: Sequence[str], are_points: bool = False) -> Figure:
    """A panel for each name, with a curve for each source, under its label."""
    across = math.ceil(len(names) / _MOST_STACKED) if len(names) <= 2 * _MOST_STACKED else 3
    down = math.ceil(len(names) / across)
    width, height = rcParams["figure.figsize"]
    size = width * (1 + across) / 2, max(height, 1.9 * down * (len(names) > 3))
    figure = new_figure(figsize=size, layout="constrained")
    panels: list[Axes] = []
    for index in range(len(names)):
        column, row = divmod(index, down)
        panels.append(figure.add_subplot(down, across, row * across + column + 1, sharex=[*panels, None][0]))
    fill(panels, sources, names, are_points)
    for index, panel in enumerate(panels[:-1]):
        if (index + 1) % down:
            panel.set_xlabel("")
            panel.tick_params(labelbottom=False)
    return figure


def fill(
    panels: Sequence[Axes], sources: Mapping[str, Columns], names: Sequence[str], are_points: bool
) -> None:
    """Scans are drawn against the hold time, or against the flight if they have more of those."""
    scans = [columns for columns in sources.values() if "tof_s" in columns]
    counts = {key: max((len(np.unique(each[key])) for each in scans), default=0) for key in ("t_s", "tof_s")}
    along, apart = ("tof_s", "t_s") if counts["tof_s"] > counts["t_s"] else ("t_s", "tof_s")
    curves = [curve for label, columns in sources.items() for curve in _curves(label, columns, apart)]
    abscissa = meaning(along, bool(scans))
    for panel, name in zip(panels, names, strict=True):
        for index, curve in enumerate(curves):
            look = _look(curve, index, len(curves), are_points)
            if name in curve.columns:
                own = measured_rows(curve.columns, name) if are_points or name in WIDTHS else curve.columns
                _plot(panel, own[along] / abscissa.size, own, name, look)
            else:  # so that each curve has one colour in all panels, and its place in the legend
                panel.plot([], [], **look)
        panel.set(xlabel=abscissa.label, ylabel=meaning(name).label)
        if name in ("number", "phase_space_density", "peak_density_m3", "temperature_K"):
            panel.set_yscale(scale_for(*panel.dataLim.intervaly))
    if any(curve.label for curve in curves):
        lines = panels[0].get_lines()
        named = np.unique(np.linspace(0, len(lines) - 1, min(len(lines), _MOST_NAMED)).round().astype(int))
        longest = max(len(curve.label) for curve in curves)
        panels[0].figure.legend(
            handles=[lines[index] for index in named],
            loc="outside upper center",
            ncols=max(1, min(len(named), 70 // (longest + 7))),
            frameon=False,
        )


def measured_rows(columns: Columns, name: str) -> Columns:
    """Those in which a table has that column. A line would break at each of the others."""
    rows = ~np.isnan(columns[name])
    return {key: values[rows] for key, values in columns.items()}


def scale_for(low: float, high: float) -> str:
    return "log" if 0 < _WIDE_RANGE * low < high else "linear"


def literal(text: str) -> str:
    """A user's text as a label: matplotlib reads $ as mathematics, and hides what starts with _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _curves(label: str, columns: Columns, apart: str) -> Iterator[Curve]:
    label = literal(label)
    if "tof_s" not in columns:
        yield Curve(label, columns)
        return
    for time in np.unique(columns[apart]):
        words = f"{1e3 * time:.6g} ms {'of flight' if apart == 'tof_s' else 'held'}"
        rows = columns[apart] == time
        yield Curve(f"{label}, {words}" if label else words, {k: v[rows] for k, v in columns.items()})


def _look(curve: Curve, index: int, curves: int, are_points: bool) -> dict[str, Any]:
    rows = len(curve.columns["t_s"])
    look: dict[str, Any] = {"label": curve.label}
    if ((are_points or "tof_s" in curve.columns) and rows <= _MOST_MARKED) or rows == 1:
        look |= {"marker": "o", "markersize": 3.5, "linewidth": 0.8}
    if curves > len(rcParams["axes.prop_cycle"]):
        look["color"] = colormaps["viridis"](0.9 * index / (curves - 1))
    return look


def _plot(panel: Axes, times: Floats, columns: Columns, name: str, look: Mapping[str, Any]) -> None:
    size = meaning(name).size
    (line,) = panel.plot(times, columns[name] / size, **look)
    if name + ERROR in columns:
        values, errors = columns[name] / size, columns[name + ERROR] / size
        limits = panel.dataLim.frozen()  # a few huge errors must not flatten the curve
        panel.fill_between(times, values - errors, values + errors, color=line.get_color(), alpha=0.2, lw=0)
        panel.dataLim.set(limits)
