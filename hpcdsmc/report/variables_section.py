"""The part of a report that shows a model of named variables."""

import warnings
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np
from matplotlib.figure import Figure

from hpcdsmc.analysis.unseen import sift
from hpcdsmc.analysis.variables import SCORE_HEADER, VariablesAnalysis, score
from hpcdsmc.errors import HpcdsmcWarning
from hpcdsmc.models.variables import notation
from hpcdsmc.models.variables.courses import Course
from hpcdsmc.models.variables.model import VariablesModel
from hpcdsmc.report import style
from hpcdsmc.report.blocks import (
    Block,
    Formula,
    Heading,
    Listing,
    Paragraph,
    Picture,
    Table,
    warning_paragraphs,
)
from hpcdsmc.trace import Trace
from hpcdsmc.views.meanings import Meaning, is_known, meaning

_MOST_FIGURES = 4  # of each kind of trace
_MOST_POINTS = 2000  # of a curve


def blocks(model: VariablesModel, analysis: VariablesAnalysis, runs: Sequence[Trace]) -> Iterator[Block]:
    """The model is also tested on those `runs` that have its columns, and are new to it."""
    refined = ", and refined on its trajectory" * bool(model.settings.get("refine"))
    yield Paragraph(f"Learned in the weak form with {model.learner} (naive discovery){refined}.")
    yield from warning_paragraphs(analysis.warnings + analysis.notes)
    for left, parts in notation.mathml(model.equations):
        yield Formula(left, [("", part) for part in parts])
    yield Paragraph(notation.legend(model.symbols, model.units))
    yield Table(
        ("term", "coefficient (SI)"), analysis.term_rows(), "Errors are one standard error, given the terms."
    )
    yield Heading("Against the data")
    trained = list(zip(model.courses, analysis.traces, strict=True))
    tests = sift(runs, lambda run: (model.course_of(run), []), model.courses, attrgetter("t", "values"))
    for text in tests.refusals:
        warnings.warn(text, HpcdsmcWarning, stacklevel=2)
    yield from warning_paragraphs(tests.warnings + tests.refusals)
    rows = []
    for use, pairs in ("training", trained), ("test", [(c, score(model, c)) for c in tests.new]):
        for k, (course, _) in enumerate(pairs[:_MOST_FIGURES], 1):
            caption = f"The {use} trace {course.source}. On the right is the model minus the data."
            yield Picture(f"{use}-{k}", _figure(model, course), caption)
        rows += [
            [f"{s.source} ({use})", name, *s.cells(name)] for _, s in pairs for name in analysis.variables
        ]
    yield Table(
        ("trace", "variable", *SCORE_HEADER),
        rows,
        "Δ₂ = std(model − data) / std(data), from a fitted start. Left out: with the coefficients that the "
        "other traces give. The noise floor counts white noise alone.",
    )
    yield Listing("The equations in LaTeX", model.to_latex())
    yield Listing("The equations in Python", model.to_python())


def _figure(model: VariablesModel, course: Course) -> Figure:
    figure, panels = style.panels(len(model.reads), 2, height=1.6, sharex=True, width_ratios=[3, 2])
    shown = slice(None, None, -(-len(course.t) // _MOST_POINTS))
    time, unit = (1e-3, "ms") if course.duration < 1 else (1.0, "s")
    equations, start = model.following(course)
    solution, count = equations.solve_partly(start, course.grid(equations.step), course.bounds)
    solution[count:] = np.nan
    t, variables = course.t[shown] / time, len(model.symbols.variables)
    for k, (name, left, right) in enumerate(zip(model.reads, panels[::2], panels[1::2], strict=True)):
        axis = (
            meaning(name) if is_known(name) else Meaning(style.literal(name), "", model.units.get(name, ""))
        )
        left.set_ylabel(axis._replace(unit=style.literal(axis.unit)).label)
        if k >= variables:
            left.plot(t, course.inputs[k - variables].at(course.t[shown]) / axis.size, color=style.GREEN)
            right.remove()
            continue
        data, fitted = course.values[shown, k] / axis.size, solution[shown, k, 0] / axis.size
        left.plot(t, data, ".", color=style.GREY, markersize=3, label="data")
        left.plot(t, fitted, color=style.BLUE, label="model")
        right.plot(t, fitted - data, ".", color=style.BLUE, markersize=2)
        right.axhline(0, color=style.GREY, linewidth=0.6)
    for panel in panels[-2], panels[2 * variables - 1]:
        panel.set_xlabel(f"time ({unit})")
        panel.tick_params(labelbottom=True)
    style.legend_above(figure, panels[0])
    return figure
