"""The part of a report that shows a model of evaporation."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from operator import attrgetter

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter

from hpcdsmc.analysis.evaporation import SCORE_HEADER, EvaporationAnalysis, score
from hpcdsmc.analysis.unseen import sift
from hpcdsmc.models.evaporation import notation
from hpcdsmc.models.evaporation.corrections import PLAIN
from hpcdsmc.models.evaporation.history import History
from hpcdsmc.models.evaporation.model import EvaporationModel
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
from hpcdsmc.trace import Trace

_MOST_CURVES, _MOST_POINTS = 12, 50  # in a figure, and on a curve


def equation_blocks(model: EvaporationModel) -> list[Block]:
    sides = notation.latex_rows(model.learned)
    return [
        *(mathml.equation(left, right) for left, right in sides),
        Table((), list(notation.legend(model.learned).items())),
    ]


def blocks(model: EvaporationModel, analysis: EvaporationAnalysis, runs: Sequence[Trace]) -> Iterator[Block]:
    """The model is also tested on those `runs` that it supports, and that are new to it."""
    if model.is_trained:
        yield Paragraph(
            f"The kinetic theory of a truncated gas, with corrections that {model.learner} proposed in the "
            "weak form. Their weights were refined on the integrated equations."
        )
    yield from warning_paragraphs(analysis.warnings + analysis.notes)
    yield from equation_blocks(model)
    if analysis.terms:
        yield Table(
            ("term", "weight"), analysis.term_rows(), "Errors are one standard error, given the terms."
        )
    tests = sift(runs, lambda run: (History.of(run), []), model.runs, attrgetter("t", "values"))
    groups = (
        ("Training", model.runs, analysis.traces),
        ("Test", tests.new, [score(model, run) for run in tests.new]),
    )
    for use, histories, scores in (group for group in groups if group[1]):
        yield Heading(f"{use} runs")
        caption = "Points are the data, and lines the model. Dotted lines are the plain theory."
        yield Picture(use.lower(), _figure(model, histories[:_MOST_CURVES]), caption)
        caption = "The largest error along each run. Left out: with the weights that the other runs give."
        yield Table(SCORE_HEADER, [each.cells() for each in scores], caption)
    yield from warning_paragraphs(tests.warnings + tests.refusals)
    yield Listing("The equations in LaTeX", model.to_latex())


def _figure(model: EvaporationModel, runs: Sequence[History]) -> Figure:
    figure, panels = style.panels(2, 2, height=2.2, sharex=True, height_ratios=[2, 1])
    for run, colour in zip(runs, cycle(style.COLOURS)):
        own, plain = run.predicted(model.closure), run.predicted(PLAIN)
        shown = slice(None, None, math.ceil(len(run.t) / _MOST_POINTS))
        for i, unit in enumerate((1, 1e-9)):
            panels[i].plot(run.t[shown], run.values[shown, i] / unit, ".", color=colour, markersize=2.5)
            panels[i].plot(run.t, own[:, i] / unit, color=colour)
            panels[i].plot(run.t, plain[:, i] / unit, ":", color=colour, linewidth=0.7, scaley=False)
            panels[2 + i].plot(run.t, 100 * (own[:, i] / run.values[:, i] - 1), color=colour, linewidth=0.7)
    for above, below, label in zip(panels[:2], panels[2:], ("number", "temperature (nK)"), strict=True):
        above.set(yscale="log", ylabel=label)
        above.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
        above.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        above.minorticks_off()
        below.axhline(0, color=style.GREY, linewidth=0.6)
        below.set(xlabel="time (s)", ylabel="model over data (%)")
    return figure
