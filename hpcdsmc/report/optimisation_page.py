"""The report of an optimisation: the answer, its ramp, what matters, the search and the equations."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcdsmc import display
from hpcdsmc.analysis.observe import observe
from hpcdsmc.analysis.optimisation import results
from hpcdsmc.analysis.optimisation.goals import Measure
from hpcdsmc.analysis.optimisation.results import NUDGE, Optimum
from hpcdsmc.io.formats import ramp_table
from hpcdsmc.report import evaporation_section, style
from hpcdsmc.report.blocks import Block, Listing, PageSection, Paragraph, Picture, Table, warning_paragraphs
from hpcdsmc.report.page import write_page
from hpcdsmc.trace import Trace
from hpcdsmc.views.meanings import MEANINGS

_MOST_RAMPS = 6
_DENSITIES = (
    "The model is trained on the number and the temperature alone, so its densities and its efficiency are "
    "rough, most of all at a low η."
)


def write(optimum: Optimum, start: Trace | None, best: Trace | None, path: Path) -> None:
    """`start` and `best` are a run of each."""

    def sections() -> Iterator[PageSection]:
        yield PageSection("answer", "The answer", list(_answer(optimum, start, best)))
        yield PageSection("parameters", "How much each parameter matters", list(_sensitivity(optimum)))
        yield PageSection("search", "The search", list(_search(optimum)))
        yield PageSection("equations", "The equations", list(_equations(optimum)))

    write_page(sections(), path, f"Optimisation: {optimum.goal}", None, "pdf")


def _label(measure: Measure) -> str:
    name = MEANINGS[measure.column].symbol if measure.column in MEANINGS else ""
    name = name or style.literal(measure.name)
    return f"{name} ({measure.unit})" if measure.unit else name


def _answer(optimum: Optimum, start: Trace | None, best: Trace | None) -> Iterator[Block]:
    runs = display.count(len(optimum.fresh), "run")
    yield Table.headed(
        results.result_rows(optimum),
        f"At the end of the run, or at its release. The best is the mean of {runs} with seeds that the "
        "search has not seen, and the start is one run. Errors are one standard error.",
    )
    yield from warning_paragraphs(optimum.warnings)
    yield Table.headed(
        results.parameter_rows(optimum), "The best values are in best.toml, and their ramps in ramp.csv."
    )
    yield Picture(
        "course",
        _course(optimum, start, best),
        "The ramps, and one simulation of each case. The dashed lines are the learned equations, without the "
        f"correction that the search adds at the end. {_DENSITIES}",
    )


def _course(optimum: Optimum, start: Trace | None, best: Trace | None) -> Figure:
    schedules = ramp_table.ramped(optimum.case)[:_MOST_RAMPS]
    measures = [each for each in optimum.goal.shown if not each.is_exact]
    figure, panels = style.grid(len(schedules) + len(measures))
    for trace, label, colour in (start, "start", style.GREY), (best, "best", style.BLUE):
        if not (trace and (case := trace.case)):
            continue
        found, end = observe(trace), min(case.run.duration, case.setup.release)
        times, held = np.array([row[0] for row in ramp_table.rows(case)]), trace.t <= end
        for schedule, panel in zip(schedules, panels, strict=False):
            (unit, size), own = ramp_table.unit_of(schedule), case.setup.schedule(schedule.name) or schedule
            panel.plot(1e3 * times, [own.at(time) / size for time in times.tolist()], color=colour)
            panel.set_ylabel(f"{style.literal(schedule.name)} ({unit})")
        course = optimum.model.course(case)
        for measure, panel in zip(measures, panels[len(schedules) :], strict=True):
            panel.plot(
                1e3 * trace.t[held], found[measure.column][held] / measure.size, color=colour, label=label
            )
            if trace is best:
                modelled = course[measure.column] / measure.size
                panel.plot(1e3 * course.t, modelled, "--", color=style.VERMILION, label="the equations")
            panel.set_ylabel(_label(measure))
    for panel in panels:
        panel.set_xlabel("time (ms)")
    style.legend_above(figure, panels[-1])
    return figure


def _sensitivity(optimum: Optimum) -> Iterator[Block]:
    if any(each.is_of_density for each in optimum.goal.measures):
        yield Paragraph(_DENSITIES)
    yield Table.headed(
        results.sensitivity_rows(optimum),
        f"What the model expects for {NUDGE:.0%} less of one parameter, and for {NUDGE:.0%} more. "
        "For an angle, or a range that holds zero, that is a share of the range.",
    )
    objective, limits = optimum.goal.objective, optimum.goal.limits
    figure, panels = style.grid(len(optimum.parameters))
    for parameter, panel in zip(optimum.parameters, panels, strict=True):
        found, best = optimum.sensitivities[parameter.name], optimum.values[parameter.name]
        values = np.divide(found.values, parameter.size)
        scan = np.array([each[objective.column] for each in found.scan]) / objective.size
        is_met = [all(limit.is_met(each[limit.measure.column]) for limit in limits) for each in found.scan]
        panel.plot(values, scan, ":", color=style.GREY, label="a limit is missed" if limits else None)
        panel.plot(
            values, np.where(is_met, scan, math.nan), ".-", color=style.BLUE, label="within the limits"
        )
        panel.plot(
            best / parameter.size, scan[found.values.index(best)], "o", color=style.VERMILION, label="best"
        )
        panel.set(xlabel=style.literal(parameter.name) + f" ({parameter.unit})" * bool(parameter.unit))
        panel.set(ylabel=_label(objective), xmargin=0.04)
        if panel is not panels[0]:
            panel.sharey(panels[0])
    panels[0].autoscale(axis="y")
    style.legend_above(figure, panels[0])
    yield Picture(
        "scans", figure, "By the model, as one parameter goes from bound to bound and the others stay."
    )


def _search(optimum: Optimum) -> Iterator[Block]:
    ending = "the simulations gave what the model had predicted" if optimum.agreed else "its budget was spent"
    yield Paragraph(f"The search ended after {display.count(len(optimum.search), 'run')}, as {ending}.")
    if measures := [each for each in optimum.goal.measures if not each.is_exact]:
        figure, panels = style.grid(len(measures), 2.2)
        for measure, panel in zip(measures, panels, strict=True):
            _draw_trials(panel, optimum, measure)
        style.legend_above(figure, panels[-1])
        yield Picture("runs", figure, "Each prediction was made before its run, from the runs before that.")
    yield Table.headed(
        results.trial_rows(optimum), "The first is the start, and its prediction is the plain theory."
    )
    header = ["run", *(each.name for each in optimum.parameters)]
    rows = [
        [run.name, *(each.text(run.values[each.name]) for each in optimum.parameters)]
        for run in optimum.search
    ]
    yield Listing("The values of each run", "\n".join("; ".join(row) for row in (header, *rows)))


def _draw_trials(panel: Axes, optimum: Optimum, measure: Measure) -> None:
    trials, count = [*optimum.search, *optimum.fresh], len(optimum.search)
    numbers = np.arange(1, len(trials) + 1)
    ends, errors, predicted = (
        np.array([getattr(trial, part).get(measure.column, math.nan) for trial in trials]) / measure.size
        for part in ("end", "errors", "predicted")
    )
    panel.plot(numbers, predicted, "_", color=style.VERMILION, markersize=12, label="predicted")
    for part, colour, label in (
        (np.s_[:count], style.BLUE, "search"),
        (np.s_[count:], style.GREEN, "fresh seeds"),
    ):
        panel.errorbar(
            numbers[part], ends[part], errors[part], fmt="o", color=colour, markersize=3.5, label=label
        )
    for limit in (each for each in optimum.goal.limits if each.measure == measure):
        panel.axhline(limit.bound / measure.size, color=style.GREY, linestyle=":", label="limit")
    panel.set(xlabel="run", ylabel=_label(measure), xmargin=0.05)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))


def _equations(optimum: Optimum) -> Iterator[Block]:
    yield Paragraph("They are learned from the runs of the search, and are in model.json.")
    yield from evaporation_section.equation_blocks(optimum.model)
    yield Listing("As text", str(optimum.model))
