"""The part of a report that shows a learned stress."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib.figure import Figure

from hpcdsmc.analysis.results import Score
from hpcdsmc.analysis.stress import Linear, StressAnalysis, score
from hpcdsmc.analysis.unseen import screened, sift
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
from hpcdsmc.report.fit_figure import drawn_times, fit_blocks, fit_figure, remarks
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
    tests = sift(runs, partial(_read, model), model.experiments, attrgetter("record.t", "record.widths"))
    trained = list(zip(model.experiments, analysis.traces, strict=True))
    yield from fit_blocks(
        trained, [(each, score(model, each)) for each in tests.new], partial(_figure, model)
    )
    yield from remarks(tests)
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


def _read(model: StressModel, run: Trace) -> tuple[Experiment, list[str]]:
    run, texts = screened(model, run)
    return model.experiment_of(run), texts


def _figure(model: StressModel, experiment: Experiment, errors: Score, stretch: int) -> Figure:
    times = drawn_times(experiment.record, stretch, float(np.median(np.diff(experiment.course.grid))))
    return fit_figure(experiment.record, errors, partial(experiment.widths_at, model.values), times)
