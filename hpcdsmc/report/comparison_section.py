"""The part of a report that sets several models side by side."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from hpcdsmc.analysis.results import Analysis
from hpcdsmc.analysis.wording import percent
from hpcdsmc.learning.model import Model
from hpcdsmc.learning.notation import latex_width, subscript
from hpcdsmc.learning.terms import AXES, CYLINDRICAL
from hpcdsmc.report import mathml, style
from hpcdsmc.report.blocks import Block, Picture, Table


def blocks(models: Sequence[Model], analyses: Sequence[Analysis]) -> Iterator[Block]:
    ratios = [_aspect_ratio(model) for model in models]
    yield Picture("errors", _errors(analyses), "Δ₂ of each model on its training data.")
    rows = [
        [
            str(number),
            f"{each.strategy}, {each.learner}",
            "" if math.isnan(ratio) else f"{ratio:.3g}",
            mathml.width(axis),
            *(
                percent(e, axis)
                for e in (each.delta2, each.ansatz_delta2, each.held_out_delta2, each.noise_floor)
            ),
        ]
        for number, (each, ratio) in enumerate(zip(analyses, ratios, strict=True), 1)
        for axis in each.widths
    ]
    yield Table(("model", "method", "λ", "width", "Δ₂", "ansatz", "held out", "noise floor"), rows)
    verified = [
        (ratio, each)
        for ratio, each in zip(ratios, analyses, strict=True)
        if each.strategy == "av" and tuple(each.widths) == CYLINDRICAL and each.hydrodynamic_volume_m3
    ]
    if len({round(ratio, 6) for ratio, _ in verified}) > 1:
        caption = "The hydrodynamic volumes of the av models against the trap's aspect ratio, λ = (ωz / ω⊥)²."
        yield Picture("volumes", _volumes(sorted(verified, key=lambda pair: pair[0])), caption)


def _aspect_ratio(model: Model) -> float:
    if model.case is None:
        return math.nan
    x, y, z = model.case.trap.omega
    return z**2 / (x * y)


def _errors(analyses: Sequence[Analysis]) -> Figure:
    axes = [axis for axis in AXES if any(axis in each.widths for each in analyses)]
    figure, panels = style.panels(len(axes), height=1.6, sharex=True)
    numbers = np.arange(1, len(analyses) + 1)
    for panel, axis in zip(panels, axes, strict=True):
        for label, marker, colour, errors in (
            ("ansatz", "s", style.VERMILION, [each.ansatz_delta2 for each in analyses]),
            ("model", "o", style.BLUE, [each.delta2 for each in analyses]),
            ("held out", "x", style.GREEN, [each.held_out_delta2 for each in analyses]),
            ("noise floor", "_", "black", [each.noise_floor for each in analyses]),
        ):
            values = [100 * (each or {}).get(axis, math.nan) for each in errors]
            panel.semilogy(
                numbers, values, marker, color=colour, label=label, markersize=14 if marker == "_" else 6
            )
        panel.set(ylabel=f"Δ₂ of ${latex_width(axis)}$ (%)", xlim=(0.5, len(numbers) + 0.5))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.set_ylim(min(panel.get_ylim()[0], 1), max(panel.get_ylim()[1], 100))
    names = [f"{k}\n{each.strategy}" for k, each in zip(numbers, analyses, strict=True)]
    panels[-1].set_xticks(numbers, names, fontsize=9.5 if len(names) < 25 else 6)
    panels[-1].set_xlabel("model")
    style.legend_above(figure, panels[0])
    return figure


def _volumes(verified: Sequence[tuple[float, Analysis]]) -> Figure:
    figure, (panel,) = style.panels(1, height=2.6)
    ratios = [ratio for ratio, _ in verified]
    for (i, row), (j, column) in product(enumerate(CYLINDRICAL), repeat=2):
        volumes = [each.hydrodynamic_volume_m3[i][j] for _, each in verified if each.hydrodynamic_volume_m3]
        panel.errorbar(
            ratios,
            [1e12 * volume.value for volume in volumes],
            [1e12 * (volume.error or 0) for volume in volumes],
            fmt=("o-", "s--")[j],
            color=(style.VERMILION, style.BLUE)[i],
            markersize=4,
            label=f"{subscript(row)}, {subscript(column)}",
        )
    empirical = [1e12 * (each.empirical_hydrodynamic_volume_m3 or math.nan) for _, each in verified]
    panel.plot(ratios, empirical, ":", color="black", label="empirical")
    panel.set(xscale="log", xlabel="λ", ylabel=r"$V_{\mathrm{hy},ij}$ ($10^{-12}$ m³)")
    panel.set_xticks(ratios, [f"{ratio:.3g}" for ratio in ratios])
    panel.xaxis.set_minor_formatter(NullFormatter())
    style.legend_above(figure, panel)
    return figure
