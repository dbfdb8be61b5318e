"""The part of a report that shows a learned stress."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hpcdsmc.analysis.results import ERROR_HEADER, LEFT_OUT_TITLE, Score, error_cells, left_out_rows
from hpcdsmc.analysis.stress import Linear, StressAnalysis, score
from hpcdsmc.errors import InputError
from hpcdsmc.models.stress import notation
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.report import mathml, style
from hpcdsmc.report.blocks import (
    Block,
    Heading,
    Listing,
    Paragraph,
    Picture,
    Table,
    warning_paragraphs,
)
from hpcdsmc.report.fit_figure import MOST_FIT_FIGURES, drawn_times, fit_figure, fit_picture
from hpcdsmc.report.run_section import case_rows
from hpcdsmc.trace import Trace

_FREQUENCIES = 80


def blocks(model: StressModel, analysis: StressAnalysis, runs: Sequence[Trace]) -> Iterator[Block]:
    """The model is also tested on those `runs` that it can predict, and that are new to it."""
    data = "widths and velocities" if any(model.from_velocities) else "widths alone"
    refined = ", and refined on its trajectory" * model.settings.refine
    method = f"The stress was learned from {data}, in the weak form with {model.settings.learner}{refined}."
    yield Paragraph(f"{method} {analysis.verdict()}", warning=not analysis.stable)
    yield from warning_paragraphs(analysis.warnings + analysis.notes)
    if not any(run.case == model.case for run in runs):
        yield Table((), list(case_rows(model.case)))
    for line in notation.lines(model.values):
        yield mathml.equation(line.left, line.right, "V" if line.left == "R" else "A")
    yield Paragraph(notation.legend(model.values))
    new, others = _unseen(model, runs)
    tested = [(each, score(model, each)) for each in new]
    yield from _fit(model, list(zip(model.experiments, analysis.traces, strict=True)), tested)
    if left_out := left_out_rows(analysis.traces):
        yield Table.headed(left_out, f"{LEFT_OUT_TITLE}.")
    if others:
        yield Paragraph(f"It is not tested on {', '.join(others)}, for lack of a case that it describes.")
    for title, rows in analysis.tables():
        yield Heading(title)
        yield Table.headed(rows)
    if analysis.linear:
        caption = (
            "The viscosity against frequency, as the volume with which the ansatz would have it, and its "
            "lag. The data fix both only near the modes, which are marked. Bands are one standard error, "
            "given the terms."
        )
        yield Picture("viscosity", viscosity_figure(model, analysis), caption)
    yield Listing("The equations in LaTeX", model.to_latex())
    yield Listing("The equations in Python", model.to_python())


def viscosity_figure(model: StressModel, analysis: StressAnalysis) -> Figure:
    linear, modes = Linear(model), analysis.viscosity[1:]
    frequencies = np.linspace(0, 1.5 * modes[-1].frequency_hz, _FREQUENCIES)
    curve, (figure, panels) = [linear.viscosity(each) for each in frequencies], style.panels(1, 2, height=2.4)
    for panel, name, unit, label in zip(
        panels,
        ("hydrodynamic_volume_m3", "relaxation_time_s"),
        (1e-12, 1e-6),
        (r"$V_\mathrm{hy}$ ($10^{-12}$ m³)", r"lag $\tau$ (µs)"),
        strict=True,
    ):
        values, errors = (
            np.transpose([(getattr(each, name).value, getattr(each, name).error or 0) for each in curve])
            / unit
        )
        panel.fill_between(
            frequencies, values - errors, values + errors, color=style.BLUE, alpha=0.2, linewidth=0
        )
        panel.plot(frequencies, values, color=style.BLUE, label="model")
        marks = [(each.frequency_hz, getattr(each, name).value / unit) for each in modes]
        panel.plot(*np.transpose(marks), "o", color=style.BLUE, markersize=4, label="modes")
        theirs = linear.ansatz.hydrodynamic_volume / unit if panel is panels[0] else 0
        panel.axhline(theirs, linestyle="--", color=style.VERMILION, linewidth=0.8, label="ansatz")
        panel.set(xlabel="frequency (Hz)", ylabel=label)
    panels[0].set_ylim(bottom=0)
    style.legend_above(figure, panels[0])
    return figure


def _unseen(model: StressModel, runs: Sequence[Trace]) -> tuple[list[Experiment], list[str]]:
    """The runs that are new to the model, and the names of those that it cannot predict."""
    new, others = [], []
    for run in runs:
        try:
            experiment = model.experiment_of(run)
        except InputError:
            others.append(run.source)
            continue
        widths = experiment.record.widths
        if not any(np.array_equal(widths, each.record.widths, equal_nan=True) for each in model.experiments):
            new.append(experiment)
    return new, others


def _fit(
    model: StressModel, trained: list[tuple[Experiment, Score]], tested: list[tuple[Experiment, Score]]
) -> Iterator[Block]:
    yield Heading("Against the data")
    rows = []
    for use, pairs, stretch in ("training", trained, 2), ("test", tested, 1):
        for k, (experiment, errors) in enumerate(pairs[:MOST_FIT_FIGURES]):
            record = experiment.record
            times = drawn_times(record, stretch, float(np.median(np.diff(experiment.course.grid))))
            figure = fit_figure(record, errors, partial(experiment.widths_at, model.values), times)
            yield fit_picture(use, k, figure, record.source)
        rows += [
            [f"{errors.source} ({use})", mathml.width(axis), *error_cells(errors, axis)]
            for _, errors in pairs
            for axis in errors.delta2
        ]
    yield Table(
        ("trace", "width", *ERROR_HEADER),
        rows,
        "Δ₂ = std(model − data) / std(data). Held out: over the second half, for a model learned from the "
        "first. The noise floor is what a perfect model would score.",
    )
