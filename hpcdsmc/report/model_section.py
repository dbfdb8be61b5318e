"""The part of a report that shows one model."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from operator import attrgetter

from markupsafe import Markup
from matplotlib.figure import Figure

from hpcdsmc import display
from hpcdsmc.analysis.monomials import score
from hpcdsmc.analysis.results import (
    Analysis,
    Linearisation,
    Score,
    measured,
    mode_rows,
    verdict,
)
from hpcdsmc.analysis.unseen import screened, sift
from hpcdsmc.display import NONE
from hpcdsmc.errors import InputError
from hpcdsmc.learning.monomials.fitting import was_refined
from hpcdsmc.models.ansatz import ansatz_for
from hpcdsmc.models.axes import Axes, latex_width, subscript
from hpcdsmc.models.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.sampling import record_to_score
from hpcdsmc.models.records import Record, temperature_ratio
from hpcdsmc.models.terms import parse_term
from hpcdsmc.report import mathml, style
from hpcdsmc.report.blocks import Block, Heading, Listing, Paragraph, Picture, Table, warning_paragraphs
from hpcdsmc.report.fit_figure import drawn_times, fit_blocks, fit_figure, remarks
from hpcdsmc.report.run_section import case_rows
from hpcdsmc.trace import Trace

STRATEGY_NAMES = {"nd": "naive discovery", "av": "ansatz verification", "pi": "physics-informed"}

_OFTEN = 0.25  # a term that the model lacks is listed if this share of the resamples kept it
_FORCE_STEPS = 12 * STEPS_PER_PERIOD  # beyond a dozen oscillations the curves cannot be told apart


def blocks(model: Model, analysis: Analysis, runs: Sequence[Trace]) -> Iterator[Block]:
    """The model is also tested on those `runs` that are of its gas and trap, and new to it."""
    trained = list(zip(model.records, analysis.traces, strict=True))
    tests = sift(runs, partial(_read, model), model.records, attrgetter("t", "widths"))
    tested = [(record, score(model, record)) for record in tests.new]
    yield Paragraph(f"{_method(model, analysis)} {verdict(analysis)}", warning=not analysis.bounded)
    yield from warning_paragraphs(analysis.warnings + analysis.notes)
    if model.case and not any(run.case == model.case for run in runs):
        yield Table((), list(case_rows(model.case)))
    yield from mathml.formulas(model.equations)
    yield Paragraph(
        Markup(
            'In SI. Terms are <span class="A">in the ansatz (A)</span>, '
            '<span class="F">added forcing (F)</span> or <span class="V">added viscous (V)</span>.'
        )
    )
    yield from fit_blocks(trained, tested, partial(model_figure, model))
    yield from remarks(tests)
    if analysis.linear:
        yield from _oscillations(analysis, analysis.linear)
    if (ansatz := ansatz_for(model.records[0])) and model.settings.strategy != "nd":
        yield Heading("Forces")
        yield forces_picture(model, ansatz)
    yield from _terms(model, analysis)
    yield Listing("The equations in LaTeX", model.to_latex())
    yield Listing("The equations in Python", model.to_python())


def term_cells(name: str, axes: Axes) -> list[str]:
    """The equation that a term is in, and the term."""
    term = parse_term(name, axes)
    equation = "all" if term.vortical else mathml.width(axes[term.monomials[0].equation], "ddot")
    return [equation, mathml.term(term, axes)]


def _method(model: Model, analysis: Analysis) -> str:
    settings = model.settings
    recipe = " by the paper's literal recipe" * (settings.recipe == "paper")
    refined = ", and refined on its trajectory" * (analysis.bounded and was_refined(model))
    strategy = STRATEGY_NAMES[settings.strategy]
    constrained = " The equilibrium and the sum rule are imposed." * settings.constrain
    return f"Learned in the weak form{recipe} with {settings.learner} ({strategy}){refined}.{constrained}"


def _read(model: Model, run: Trace) -> tuple[Record, list[str]]:
    if not (run.case and model.case):
        raise InputError(
            "it or the model has no case, so they are not known to be of one gas and trap. "
            "Score it with `hpcdsmc learn --test`."
        )
    temperature_ratio(run.case, model.case)
    run, texts = screened(model, run)
    return record_to_score(run, model.equations.axes), texts


def _oscillations(analysis: Analysis, linear: Linearisation) -> Iterator[Block]:
    yield Heading("Small oscillations")
    yield Table.headed(
        mode_rows(analysis),
        "Amplitudes decay as exp(−rate · t). Errors are one standard error, given the terms.",
    )
    columns = {"O / 4π² (Hz²)": (linear.o_per_s2, math.tau**2), "Γ (1/s)": (linear.gamma_per_s, 1.0)}
    caption = "The linearised equations are δσ̈ + 2 Γ δσ̇ + O δσ = 0."
    if theirs := analysis.ansatz_linear:
        columns |= {"ansatz: O / 4π²": (theirs.o_per_s2, math.tau**2), "ansatz: Γ": (theirs.gamma_per_s, 1.0)}
    if analysis.hydrodynamic_volume_m3 and analysis.empirical_hydrodynamic_volume_m3:
        columns[Markup("V<sub>hy</sub> (10⁻¹² m³)")] = analysis.hydrodynamic_volume_m3, 1e-12
        caption = Markup(
            f"{caption} V<sub>hy</sub> is the hydrodynamic volume with which the ansatz would give each Γ. "
            f"The empirical one is {1e12 * analysis.empirical_hydrodynamic_volume_m3:.3g} × 10⁻¹² m³."
        )
    rows = [
        [f"{subscript(row)}, {subscript(column)}", *(measured(m[i][j], unit) for m, unit in columns.values())]
        for (i, row), (j, column) in product(enumerate(analysis.widths), repeat=2)
    ]
    yield Table(("element", *columns), rows, caption)


def _terms(model: Model, analysis: Analysis) -> Iterator[Block]:
    axes, shares = model.equations.axes, analysis.inclusion or {}
    yield Heading("Terms")
    yield Paragraph(
        "A good fit does not identify its terms: many are nearly parallel, and other sets of them fit as "
        "well. Draw conclusions from the modes, not from one coefficient."
    )

    rows = [
        [
            *term_cells(row.term, axes),
            row.group,
            "yes" if row.enforced else "",
            NONE if row.ansatz is None else display.number(row.ansatz),
            measured(row.coefficient),
            f"{row.magnitude:.2g}",
            f"{shares[row.term]:.0%}" if row.term in shares else "",
        ]
        for row in sorted(analysis.terms, key=lambda row: (row.term.partition(":")[0], row.group))
    ]
    yield Table(
        ("in", "term", "group", "enforced", "ansatz", "model", "magnitude", "included"),
        rows,
        "Coefficients in SI. A magnitude near one marks a dominant term. Included: how often the learner "
        "kept a term that it may drop, when the data were resampled.",
    )
    rivals = [name for name, share in shares.items() if share >= _OFTEN and name not in model.coefficients]
    if rivals:
        rows = [[*term_cells(name, axes), f"{shares[name]:.0%}"] for name in rivals]
        yield Table(
            ("in", "term", "included"), rows, "Terms that the model lacks, but that resampling often kept."
        )


def model_figure(model: Model, record: Record, score: Score, stretch: int) -> Figure:
    times = drawn_times(record, stretch, model.equations.step)
    return fit_figure(record, score, partial(record.simulate, model.equations, model.case), times)


def forces_picture(model: Model, ansatz: Equations) -> Picture:
    """The forcing and viscous parts of σ̈ along the start of the model's own trajectory."""
    record = model.records[0]
    times = drawn_times(
        record, min(_FORCE_STEPS * model.equations.step / record.duration, 1), model.equations.step
    )
    states = record.simulate(model.equations, model.case, times)
    kinds = zip(model.equations.split_forces(states), ansatz.split_forces(states), strict=True)
    figure, panels = style.panels(len(record.axes), 2, sharex=True)
    for column, (ours, theirs) in enumerate(kinds):
        panels[column].set_title(("forcing", "viscous")[column])
        for i, (axis, panel) in enumerate(zip(record.axes, panels[column::2], strict=True)):
            panel.plot(1e3 * times, theirs[:, i], "--", color=style.VERMILION, linewidth=0.8, label="ansatz")
            panel.plot(1e3 * times, ours[:, i], color=style.BLUE, linewidth=0.8, label="model")
            panel.plot(1e3 * times, (ours - theirs)[:, i], color=style.GREEN, label="learned correction")
            panel.set_ylabel(f"in ${latex_width(axis, 'ddot')}$ (m/s²)")
        panel.set_xlabel("time (ms)")
    figure.align_ylabels()
    style.legend_above(figure, panels[0])
    caption = "The acceleration on the model's trajectory, split into the part that damps and the rest."
    return Picture("forces", figure, caption)
