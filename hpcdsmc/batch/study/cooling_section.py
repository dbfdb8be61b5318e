"""The parts of a study's report that compare how well its runs cool, and how fast they relax."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from hpcdsmc.analysis.readings import QUANTITIES
from hpcdsmc.batch.study import readings
from hpcdsmc.batch.study.abscissa import Abscissa
from hpcdsmc.batch.study.readings import Reading
from hpcdsmc.batch.study.results import RunResult
from hpcdsmc.physics.rethermalisation import collisions_per_rethermalisation
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, PageSection, Picture, Table

Point = tuple[float, float, float]  # place, value, standard error or NaN

_COLOURS = [style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY]
_MOST_TICKS = 7


def sections(runs: Sequence[RunResult], go_on: Callable[[], None] = lambda: None) -> Iterator[PageSection]:
    """None for a study in which no gas leaves, is ramped or rethermalises."""
    found = readings.read(runs, go_on)
    if any(_cools(each) for each in found):
        yield PageSection("cooling", "Cooling compared", list(_cooling(found)))
    if relaxing := [each for each in found if each.rethermalisation]:
        yield PageSection(
            "rethermalisation", "Collisions per rethermalisation", list(_rethermalisation(relaxing))
        )


def _cools(reading: Reading) -> bool:
    experiment, observables = reading.run.case.experiment, reading.observables
    ramped = experiment is not None and any(time < observables.end["t_s"] for time in experiment.events)
    return observables.end["number"] < observables.start["number"] or (
        ramped and not reading.rethermalisation
    )


def _cooling(found: Sequence[Reading]) -> Iterator[Block]:
    names = readings.final_columns(found)
    if abscissa := Abscissa.of([each.run.values for each in found]):
        figure, panels = style.grid(len(names), height=2.0)
        for panel, name in zip(panels, names, strict=True):
            quantity = QUANTITIES[name]
            values = [each.observables.end.get(name, math.nan) / quantity.unit for each in found]
            _plot(panel, abscissa, values, [math.nan] * len(found), "o-")
            panel.set_ylabel(quantity.label.removesuffix(" so far"))
        _legend(panels[0], abscissa)
        caption = (
            "At the end of each run, or at its release. Several seeds give a mean and its standard error."
        )
        yield Picture("final", figure, caption)
    header, *rows = readings.rows(found, names, ())
    yield Table(header, rows, "The efficiency is −ln(ρ/ρ₀)/ln(N/N₀), for the phase-space density ρ.")


def _rethermalisation(found: Sequence[Reading]) -> Iterator[Block]:
    symbols = readings.symbols(found)
    if abscissa := Abscissa.of([each.run.values for each in found]):
        figure, panels = style.grid(len(symbols), height=2.4)
        for panel, symbol in zip(panels, symbols, strict=True):
            estimates = [each.rethermalisation.get(symbol) for each in found]
            values = [estimate.value if estimate else math.nan for estimate in estimates]
            errors = [estimate.error or math.nan if estimate else math.nan for estimate in estimates]
            _plot(panel, abscissa, values, errors, "o")
            _plot_theory(panel, abscissa, found, symbol)
            panel.set_ylabel(f"$N_{{{symbol[2:]}}}$")
            panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
        _legend(panels[0], abscissa)
        yield Picture(
            "collisions",
            figure,
            "N_ij, for a gas that is excited along i and watched along j, with one standard error. The lines "
            "are the theory of a Gaussian gas at the same temperatures, which has nothing to fit.",
        )
    header, *rows = readings.rows(found, (), symbols)
    yield Table(header, rows, "From the initial slope. Isotropic scattering gives 2.5.")


def _members(abscissa: Abscissa) -> Iterator[tuple[str, str, list[int]]]:
    """Each series' label, its colour, and the indices of its points."""
    for k, label in enumerate(dict.fromkeys(abscissa.series)):
        yield label, _COLOURS[k % len(_COLOURS)], [i for i, own in enumerate(abscissa.series) if own == label]


def _plot(panel: Axes, abscissa: Abscissa, values: list[float], errors: list[float], look: str) -> None:
    for label, colour, members in _members(abscissa):
        points = [(abscissa.places[i], values[i], errors[i]) for i in members if math.isfinite(values[i])]
        x, y, error = np.reshape(_over_seeds(points), (-1, 3)).T
        bars = error if np.isfinite(error).any() else None
        panel.errorbar(x, y, bars, fmt=look, color=colour, markersize=3.5, label=style.literal(label))
    panel.set_xlabel(style.literal(abscissa.label))
    panel.margins(x=0.06)
    places = sorted(set(abscissa.places))
    if abscissa.logarithmic:
        panel.set_xscale("log")
    if abscissa.ticks:
        panel.set_xticks(places, [style.literal(f"{tick:.24}") for tick in abscissa.ticks], rotation=20)
    elif len(places) <= _MOST_TICKS:
        panel.set_xticks(places, [f"{place:.4g}" for place in places])
        panel.xaxis.set_minor_locator(NullLocator())


def _over_seeds(points: Sequence[Point]) -> list[Point]:
    """One point at each place. Its error is from the points' own, or else from their scatter."""
    merged = []
    for place in sorted({point[0] for point in points}):
        _, values, errors = np.transpose([point for point in points if point[0] == place])
        error = math.sqrt(np.mean(errors**2))
        if math.isnan(error) and len(values) > 1:
            error = values.std(ddof=1)
        merged.append((place, values.mean(), error / math.sqrt(len(values))))
    return merged


def _plot_theory(panel: Axes, abscissa: Abscissa, found: Sequence[Reading], symbol: str) -> None:
    """A smooth curve where only the tilt changes, and otherwise lines between the runs' own values."""
    axis = symbol[-1]
    for _, colour, members in _members(abscissa):
        known = {
            abscissa.places[i]: (found[i].run.case, relaxed.temperatures_K, relaxed.theory[axis])
            for i in members
            if symbol in found[i].rethermalisation
            and (relaxed := found[i].observables.rethermalisation)
            and relaxed.theory
        }
        places = sorted(known)
        if len(places) < 2:
            continue
        (first, temperatures, _), (last, _, _) = known[places[0]], known[places[-1]]
        curve = [known[place][2] for place in places]
        gases = {replace(case.gas, tilt=0.0) for case, _, _ in known.values()}
        if abscissa.key == "gas.tilt" and len(gases) == 1 and _steady_dipoles(found):
            tilts = np.linspace(first.gas.tilt, last.gas.tilt, 46).tolist()
            places = np.linspace(places[0], places[-1], len(tilts)).tolist()
            curve = [
                collisions_per_rethermalisation(replace(first.gas, tilt=tilt), temperatures)[
                    "xyz".index(axis)
                ]
                for tilt in tilts
            ]
        panel.plot(places, curve, color=colour if any(abscissa.series) else style.GREY, zorder=1)


def _steady_dipoles(found: Sequence[Reading]) -> bool:
    experiments = [each.run.case.experiment for each in found]
    return not any(each and (each.tilt or each.dipole) for each in experiments)


def _legend(panel: Axes, abscissa: Abscissa) -> None:
    if 1 < len(set(abscissa.series)) <= len(_COLOURS) and (figure := panel.get_figure()):
        figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=2)
