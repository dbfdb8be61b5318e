"""Figures against the trap's aspect ratio."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from hpcdsmc.analysis.results import ByWidth, Linearisation, Mode
from hpcdsmc.analysis.study.series import RatioFit
from hpcdsmc.analysis.uncertainty import Estimate
from hpcdsmc.models.monomials.notation import latex_width
from hpcdsmc.report import style
from hpcdsmc.report.comparison_section import ratio_axis

Errors = Sequence[dict[str, ByWidth | None]]  # at each aspect ratio, under the name of what is scored

SEEDS = "seed against seed"

_COLOURS = {"ansatz": style.VERMILION, "nd": style.GREY, "av": style.GREEN, "pi": style.BLUE}
_LINES = ("o-", "x--", "+-.", "^:")  # of the learners
_MISSING = Mode(Estimate(math.nan, None), Estimate(math.nan, None))


def errors(ratios: Sequence[float], axes: Sequence[str], rows: Mapping[str, Errors]) -> Figure:
    """Δ2 in a column for each width, and a row under each title."""
    figure, panels = style.panels(len(rows), len(axes), height=2.5, sharex=True, sharey=True)
    remaining = iter(panels)
    for title, scores in rows.items():
        for axis, panel in zip(axes, remaining, strict=False):
            draw_errors(panel, ratios, scores, axis)
            panel.set_title(f"${latex_width(axis)}$, {title}")
    for panel in panels:
        panel.label_outer()
    figure.legend(*panels[-1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def draw_errors(panel: Axes, ratios: Sequence[float], scores: Errors, axis: str) -> None:
    learners = list(dict.fromkeys(name.partition(" by ")[2] for name in scores[0] if " by " in name))
    for name in scores[0]:
        strategy, _, learner = name.partition(" by ")
        line = _LINES[learners.index(learner) % len(_LINES)] if learner else "_:" if name == SEEDS else "s-"
        values = [100 * (each[name] or {}).get(axis, math.nan) for each in scores]
        panel.semilogy(ratios, values, line, color=_COLOURS.get(strategy, "black"), markersize=4, label=name)
    panel.set_ylabel("Δ₂ (%)")
    panel.yaxis.set_major_formatter("{x:g}")
    panel.yaxis.set_minor_formatter(NullFormatter())
    panel.grid(axis="y", which="both", color="#eceef0")
    ratio_axis(panel, ratios)


def modes(fits: Sequence[RatioFit]) -> Figure:
    """A column for each mode: its frequency less the ansatz's, over its damping rate."""
    ratios, count = [fit.ratio for fit in fits], len(fits[0].ours.widths)
    sides: list[tuple[list[Linearisation | None], dict[str, Any]]] = [
        ([f.ours.ansatz_linear for f in fits], {"label": "ansatz", "fmt": "--", "color": style.VERMILION}),
        ([f.ours.linear for f in fits], {"label": "learned here", "fmt": "o-", "color": style.BLUE}),
    ]
    if any(published := [fit.published.linear if fit.published else None for fit in fits]):
        sides.append((published, {"label": "published", "fmt": "s-", "color": "black"}))
    figure, panels = style.panels(2, count, sharex=True)
    for k, (upper, lower) in enumerate(zip(panels[:count], panels[count:], strict=True)):
        ansatz = [_mode(linear, k - count).frequency_hz.value for linear in sides[0][0]]
        for linears, look in sides:
            chosen = [_mode(linear, k - count) for linear in linears]
            _draw(upper, ratios, [mode.frequency_hz for mode in chosen], ansatz, look)
            _draw(lower, ratios, [mode.damping_rate_per_s for mode in chosen], [0] * len(ratios), look)
        upper.set_title(f"mode {k + 1}")
        ratio_axis(lower, ratios)
    panels[0].set_ylabel("frequency shift (Hz)")
    panels[count].set_ylabel("damping rate (1/s)")
    style.legend_above(figure, panels[0])
    return figure


def _mode(linear: Linearisation | None, index: int) -> Mode:
    """Counted from the fastest, since an overdamped mode has two rows."""
    return linear.modes[index] if linear else _MISSING


def _draw(
    panel: Axes,
    ratios: Sequence[float],
    estimates: Sequence[Estimate],
    origins: Sequence[float],
    look: dict[str, Any],
) -> None:
    values = [each.value - origin for each, origin in zip(estimates, origins, strict=True)]
    panel.errorbar(ratios, values, [each.error or 0 for each in estimates], markersize=4, **look)
