"""The part of a study's report that holds the paper's figures and tables, across aspect ratios."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcdsmc import display
from hpcdsmc.analysis.monomials import bulk_coefficients
from hpcdsmc.analysis.published import published_model
from hpcdsmc.analysis.results import (
    Analysis,
    ByWidth,
    Estimate,
    Linearisation,
    Mode,
    TermRow,
    measured,
    mode_cells,
    percent,
)
from hpcdsmc.analysis.study.series import RatioFit, Series
from hpcdsmc.display import NONE
from hpcdsmc.models.ansatz import ansatz_for
from hpcdsmc.models.axes import latex_width, subscript
from hpcdsmc.models.records import resting_widths
from hpcdsmc.report import mathml, style
from hpcdsmc.report.blocks import Block, Heading, Paragraph, Picture, Table
from hpcdsmc.report.comparison_section import ratio_axis, volumes
from hpcdsmc.report.model_section import forces_picture, model_figure, term_cells

Errors = Sequence[dict[str, ByWidth | None]]  # at each aspect ratio, under the name of what is scored

SEEDS = "seed against seed"

_COLOURS = {"ansatz": style.VERMILION, "nd": style.GREY, "av": style.GREEN, "pi": style.BLUE}
_LINES = ("o-", "x--", "+-.", "^:")  # of the learners
_MISSING = Mode(Estimate(math.nan, None), Estimate(math.nan, None))


def blocks(series: Series, check_stop: Callable[[], None]) -> Iterator[Block]:
    """`check_stop` is called between the slow steps."""
    av, pi = (series.fits(strategy, check_stop) for strategy in ("av", "pi"))
    credit = " Published values are those of Wang and Messenger." * any(fit.published for fit in av + pi)
    yield Paragraph(
        f"The aspect ratio is λ = (ωz / ω⊥)². Δ₂ is the worst over the seeds. All else is of the first seed "
        f"and the first learner, with one standard error.{credit}"
    )
    yield from _errors(series)
    if av:
        yield from _verification(av)
        yield _bulk(av)
    if pi:
        yield from _oscillations(pi)
        yield from _flattest(pi[-1])
        yield from _terms(pi)


def _errors(series: Series) -> Iterator[Block]:
    points, axes = series.points, series.points[0].records[0].axes
    rows = {"on the training run": [point.errors(unseen=False) for point in points]}
    if any(len(point.runs) > 1 for point in points):
        unseen = [p.errors(unseen=True) | {SEEDS: p.seed_against_seed} for p in points]
        rows["on another seed"] = unseen
    yield Heading("How well the models follow the widths")
    yield Picture(
        "errors",
        _errors_figure([point.ratio for point in points], axes, rows),
        "Δ₂ = std(model − data) / std(data). Seed against seed, where there are two, takes one run as the "
        "model of the other: a perfect model would score 0.71 of that. A model that diverges has no mark.",
    )
    for title, scores in rows.items():
        body = [
            [_ratio(point.ratio), mathml.width(axis), *(percent(errors, axis) for errors in each.values())]
            for (point, each), axis in product(zip(points, scores, strict=True), axes)
        ]
        yield Table(("λ", "width", *scores[0]), body, f"Δ₂ {title}.")


def _verification(fits: Sequence[RatioFit]) -> Iterator[Block]:
    yield Heading("Ansatz verification")
    known = [fit for fit in fits if fit.ours.hydrodynamic_volume_m3]
    if known:
        sides = [[fit.ours for fit in known]]
        published = [fit.published for fit in known if fit.published]
        sides += [published] * (len(published) == len(known))
        yield volumes([fit.ratio for fit in known], *sides)

    learned = [row for row in fits[0].ours.terms if not row.enforced]
    for axis in fits[0].ours.widths:
        names = [row.term for row in learned if row.term.startswith(f"{axis}:")]
        rows = []
        for fit in fits:
            ansatz = [display.number(_by_name(fit.ours)[name].ansatz or 0) for name in names]
            rows += [[_ratio(fit.ratio), "ansatz", *ansatz]]
            rows += [["", side, *(_coefficient(each, name) for name in names)] for side, each in _sides(fit)]
        header = ("λ", "", *(term_cells(name, tuple(fits[0].ours.widths))[1] for name in names))
        yield Table(
            header, rows, f"The coefficients that av finds in the equation of σ{subscript(axis)}, in SI."
        )


def _bulk(fits: Sequence[RatioFit]) -> Table:
    rows = []
    for fit in fits:
        for side, model in ("here", fit.model), ("published", published_model(fit.model)):
            if model and (rest := resting_widths(model.equations, model.records[0])) is not None:
                sums = [
                    display.minus(f"{1e8 * each:.2f}") for each in bulk_coefficients(model.equations, rest)
                ]
                rows.append([_ratio(fit.ratio) if model is fit.model else "", side, *sums])
    return Table(
        ("λ", "", *(f"j = {subscript(axis)}" for axis in fits[0].ours.widths)),
        rows,
        "The viscous coefficients of σ̇j, summed over the equations of x, y and z, in 10⁻⁸ m²/s. The virial "
        "theorem makes the sums zero for any Boltzmann gas. Negative ones are the viscosity of the cells.",
    )


def _oscillations(fits: Sequence[RatioFit]) -> Iterator[Block]:
    yield Heading("Small oscillations of the physics-informed models")
    yield Picture(
        "modes",
        _modes_figure(fits),
        "The modes, the slowest first. The shift is from the ansatz's frequency. Amplitudes decay as "
        "exp(−rate · t).",
    )
    axes = fits[0].ours.widths
    modes, stiffness, damping = [], [], []
    for fit in fits:
        for side, each in _sides(fit):
            if (linear := each.linear) and (ansatz := each.ansatz_linear):
                lead = [_ratio(fit.ratio) if each is fit.ours else "", side]
                modes.append([*lead, *_mode_cells(linear, ansatz), *(percent(each.delta2, a) for a in axes)])
                stiffness.append([*lead, *_corrections(linear.o_per_s2, ansatz.o_per_s2, math.tau**2)])
                damping.append([*lead, *_corrections(linear.gamma_per_s, ansatz.gamma_per_s, 1)])
    columns = [f"{name} {k + 1}" for k in range(len(axes)) for name in ("frequency", "rate")]
    yield Table(
        ("λ", "", *columns, "rest", *(f"Δ₂ {subscript(axis)}" for axis in axes)),
        modes,
        "Frequencies in Hz and damping rates in 1/s. Rest: how far the equilibrium is from the thermal "
        "widths. Δ₂ is on the run that was made here.",
    )
    header = ("λ", "", *(f"{subscript(i)}, {subscript(j)}" for i, j in product(axes, repeat=2)))
    yield Table(header, stiffness, "O less the ansatz's, in 4π² Hz², where δσ̈ + 2 Γ δσ̇ + O δσ = 0.")
    yield Table(header, damping, "Γ less the ansatz's, in 1/s.")


def _mode_cells(linear: Linearisation, ansatz: Linearisation) -> list[str]:
    fastest, thermal = linear.modes[-len(linear.equilibrium_m) :], ansatz.equilibrium_m
    offset = max(abs(width.value / thermal[axis].value - 1) for axis, width in linear.equilibrium_m.items())
    cells = [cell for mode in fastest for cell in mode_cells(mode)]
    return [*cells, f"{offset:.3%}"]


def _corrections(ours: list[list[Estimate]], ansatz: list[list[Estimate]], unit: float) -> list[str]:
    pairs = (pair for rows in zip(ours, ansatz, strict=True) for pair in zip(*rows, strict=True))
    return [measured(Estimate(a.value - b.value, a.error), unit) for a, b in pairs]


def _flattest(fit: RatioFit) -> Iterator[Block]:
    model, record = fit.model, fit.model.records[0]
    yield Heading(f"The physics-informed model at λ = {fit.ratio:g}")
    caption = "The run, the ansatz and the model. Under each width is the model minus the data, in µm."
    yield Picture("widths", model_figure(model, record, fit.ours.traces[0], 1), caption)
    if ansatz := ansatz_for(record):
        yield forces_picture(model, ansatz)


def _terms(fits: Sequence[RatioFit]) -> Iterator[Block]:
    """Only beside the published ones: each model's own section lists its terms."""
    pairs = [(fit, fit.published) for fit in fits if fit.published]
    if pairs:
        yield Heading("The physics-informed terms beside the published ones")
    for fit, published in pairs:
        terms = _by_name(published) | _by_name(fit.ours)
        rows = [
            [*term_cells(row.term, fit.model.equations.axes), row.group]
            + [_coefficient(each, row.term) for each in (fit.ours, published)]
            for row in sorted(terms.values(), key=lambda row: (row.term.partition(":")[0], row.group))
            if not row.enforced
        ]
        caption = f"The learned terms at λ = {fit.ratio:g}, in SI. Many sets of terms fit equally well."
        yield Table(("in", "term", "group", "here", "published"), rows, caption)


def _ratio(value: float) -> Markup:
    """A table's first column would break it anywhere."""
    return Markup('<span style="white-space: nowrap">{:g}</span>').format(value)


def _sides(fit: RatioFit) -> list[tuple[str, Analysis]]:
    return [("here", fit.ours)] + ([("published", fit.published)] if fit.published else [])


def _by_name(analysis: Analysis) -> dict[str, TermRow]:
    return {row.term: row for row in analysis.terms}


def _coefficient(analysis: Analysis, name: str) -> str:
    row = _by_name(analysis).get(name)
    return measured(row.coefficient) if row else NONE


def _errors_figure(ratios: Sequence[float], axes: Sequence[str], rows: Mapping[str, Errors]) -> Figure:
    """Δ2 in a column for each width, and a row under each title."""
    figure, panels = style.panels(len(rows), len(axes), height=2.5, sharex=True, sharey=True)
    remaining = iter(panels)
    for title, scores in rows.items():
        for axis, panel in zip(axes, remaining, strict=False):
            draw_errors(panel, ratios, scores, axis)
            panel.set_title(f"${latex_width(axis)}$, {title}")
    for panel in panels:
        panel.label_outer()
    style.legend_above(figure, panels[-1], 4)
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
    panel.yaxis.set_minor_formatter("")
    panel.grid(axis="y", which="both", color="#eceef0")
    ratio_axis(panel, ratios)


def _modes_figure(fits: Sequence[RatioFit]) -> Figure:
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
            shifts = np.subtract([mode.frequency_hz.value for mode in chosen], ansatz)
            upper.errorbar(ratios, shifts, [mode.frequency_hz.error or 0 for mode in chosen], ms=4, **look)
            rates = [mode.damping_rate_per_s for mode in chosen]
            lower.errorbar(ratios, [r.value for r in rates], [r.error or 0 for r in rates], ms=4, **look)
        upper.set_title(f"mode {k + 1}")
        ratio_axis(lower, ratios)
    panels[0].set_ylabel("frequency shift (Hz)")
    panels[count].set_ylabel("damping rate (1/s)")
    style.legend_above(figure, panels[0])
    return figure


def _mode(linear: Linearisation | None, index: int) -> Mode:
    """Counted from the fastest, since an overdamped mode has two rows."""
    return linear.modes[index] if linear else _MISSING
