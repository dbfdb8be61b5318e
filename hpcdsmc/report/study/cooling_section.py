"""The parts of a study's report that compare how well its runs cool, and how fast they relax."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hpcdsmc import units
from hpcdsmc.analysis.results import Estimate
from hpcdsmc.analysis.study import readings
from hpcdsmc.analysis.study.readings import Reading
from hpcdsmc.analysis.study.runs import RunResult, Values, abridged, labels, shown
from hpcdsmc.arrays import Floats
from hpcdsmc.display import NONE
from hpcdsmc.errors import InputError
from hpcdsmc.observables.quantities import QUANTITIES
from hpcdsmc.physics.rethermalisation import collisions_per_rethermalisation
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, PageSection, Picture, Table, warning_paragraphs

_MOST_TICKS = 7
_HALF_A_LINE = 50  # characters of a legend


@dataclass(frozen=True)
class SweepAxis:
    key: str
    label: str  # with the unit
    places: list[float]  # of each point
    ticks: list[str] | None  # at 0, 1, 2 and so on, if the values are not numbers
    series: list[str]  # of each point: what tells it from the others at its place

    @classmethod
    def of(cls, points: Sequence[Values]) -> "SweepAxis | None":
        """The key with the most values, and by preference none of [run]. None if only the seed changes."""
        keys = dict.fromkeys(key for point in points for key in point if key != "run.seed")
        texts = {key: [shown(point.get(key, NONE)) for point in points] for key in keys}
        if not (varied := [key for key in keys if len(set(texts[key])) > 1]):
            return None
        key = max(varied, key=lambda key: (not key.startswith("run."), len(set(texts[key]))))
        free = [
            other
            for other in varied
            if len(set(zip(texts[key], texts[other], strict=True))) > len(set(texts[key]))
        ]
        series = labels([{other: texts[other][k] for other in free} for k in range(len(points))])
        if numbers := _numbers([point.get(key) for point in points]):
            places, unit = numbers
            return cls(key, f"{key} ({unit})" if unit else key, places, None, series)
        ticks = list(dict.fromkeys(texts[key]))
        return cls(key, key, [ticks.index(text) for text in texts[key]], ticks, series)

    @property
    def logarithmic(self) -> bool:
        return not self.ticks and 0 < 10 * min(self.places) < max(self.places) < math.inf

    @property
    def members(self) -> dict[str, list[int]]:
        """The indices of each series' points, under its label."""
        return {label: [k for k, own in enumerate(self.series) if own == label] for label in self.series}


def _numbers(values: Sequence[Any]) -> tuple[list[float], str] | None:
    """In the unit of the first."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return [float(value) for value in values], ""
    written = re.sub(r"^[-+−]?[\d.]+([eE][-+]?\d+)?\s*", "", str(values[0]))
    for dimension in (*units.DIMENSIONS, units.dimension_of(written)):
        for unit in written, dimension.example.partition(" ")[2]:
            with suppress(InputError):
                size = units.parse(f"1 {unit}", dimension)
                return [units.parse(value, dimension) / size for value in values], unit
    return None


def sections(
    runs: Sequence[RunResult], check_stop: Callable[[], None] = lambda: None
) -> Iterator[PageSection]:
    """None for a study in which no gas leaves, is ramped or rethermalises."""
    found = readings.read(runs, check_stop)
    if any(_cools(each) for each in found):
        yield PageSection("cooling", "Cooling compared", list(_cooling(found)))
    if relaxing := [each for each in found if each.rethermalisation]:
        yield PageSection(
            "rethermalisation", "Collisions per rethermalisation", list(_rethermalisation(relaxing))
        )


def _cools(reading: Reading) -> bool:
    setup, observables = reading.run.case.setup, reading.observables
    ramped = not setup.stays_gaussian and any(time < observables.end["t_s"] for time in setup.events)
    return observables.end["number"] < observables.start["number"] or (
        ramped and not reading.rethermalisation
    )


def _cooling(found: Sequence[Reading]) -> Iterator[Block]:
    names = readings.final_columns(found)
    if sweep := SweepAxis.of([each.run.values for each in found]):
        finals = {QUANTITIES[name].label: [_final(each, name) for each in found] for name in names}
        caption = "At the end of each run, or at its release, with one standard error. Seeds are averaged."
        yield Picture("final", _figure(sweep, finals, "o-", height=2.0), caption)
    caption = "The efficiency is −ln(ρ/ρ₀)/ln(N/N₀), for the phase-space density ρ."
    yield Table.headed(readings.rows(found, names, ()), caption)
    yield from warning_paragraphs(readings.limit_warnings(found))


def _final(reading: Reading, name: str) -> Estimate:
    """Without an error where there are other seeds, as their scatter is the better one."""
    observables, unit = reading.observables, QUANTITIES[name].size
    error = None if "run.seed" in reading.run.values else observables.end_errors.get(name, math.nan) / unit
    return Estimate(observables.end.get(name, math.nan) / unit, error)


def _rethermalisation(found: Sequence[Reading]) -> Iterator[Block]:
    symbols = readings.symbols(found)
    if sweep := SweepAxis.of([each.run.values for each in found]):
        measured = {f"$N_{{{s[2:]}}}$": [each.rethermalisation.get(s) for each in found] for s in symbols}
        figure = _figure(sweep, measured, "o", height=2.4)
        for panel, symbol in zip(figure.axes, symbols, strict=True):
            _plot_theory(panel, sweep, found, symbol)
            panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
        yield Picture(
            "collisions",
            figure,
            "N_ij, for a gas that is excited along i and watched along j, with one standard error. The lines "
            "are the theory of a Gaussian gas at the same temperatures, which has nothing to fit.",
        )
    yield Table.headed(
        readings.rows(found, (), symbols), "From the initial slope. Isotropic scattering gives 2.5."
    )


def _figure(
    sweep: SweepAxis, quantities: Mapping[str, Sequence[Estimate | None]], look: str, height: float
) -> Figure:
    """A panel for each quantity, under its label, with a curve for each series."""
    figure, panels = style.grid(len(quantities), height)
    for panel, (quantity, estimates) in zip(panels, quantities.items(), strict=True):
        for (label, members), colour in zip(sweep.members.items(), cycle(style.COLOURS)):
            x, y, error = _over_seeds([(sweep.places[i], estimates[i]) for i in members]).T
            bars = error if np.isfinite(error).any() else None
            panel.errorbar(x, y, bars, fmt=look, color=colour, markersize=3.5, label=style.literal(label))
        panel.set_ylabel(quantity)
        _label_sweep(panel, sweep)
    if 1 < len(sweep.members) <= len(style.COLOURS):
        style.legend_above(figure, panels[0], 2 if max(map(len, sweep.series)) <= _HALF_A_LINE else 1)
    return figure


def _label_sweep(panel: Axes, sweep: SweepAxis) -> None:
    panel.set_xlabel(style.literal(sweep.label))
    panel.margins(x=0.06)
    places = sorted(set(sweep.places))
    if sweep.logarithmic:
        panel.set_xscale("log")
    if sweep.ticks:
        panel.set_xticks(places, list(map(style.literal, abridged(sweep.ticks, 24))), rotation=20)
    elif len(places) <= _MOST_TICKS:
        panel.set_xticks(places, [f"{place:.4g}" for place in places])
        panel.xaxis.set_minor_locator(NullLocator())


def _over_seeds(estimates: Sequence[tuple[float, Estimate | None]]) -> Floats:
    """A row for each place: itself, the mean, and an error from the estimates' own or their scatter."""
    points = [(x, e.value, e.error or math.nan) for x, e in estimates if e and math.isfinite(e.value)]
    merged = []
    for place in sorted({point[0] for point in points}):
        _, values, errors = np.transpose([point for point in points if point[0] == place])
        error = math.sqrt(np.mean(errors**2))
        if math.isnan(error) and len(values) > 1:
            error = values.std(ddof=1)
        merged.append((place, values.mean(), error / math.sqrt(len(values))))
    return np.reshape(merged, (-1, 3))


def _plot_theory(panel: Axes, sweep: SweepAxis, found: Sequence[Reading], symbol: str) -> None:
    """A smooth curve where only the tilt changes, and otherwise lines between the runs' own values."""
    axis = symbol[-1]
    steady = not any("dipole_ramps" in each.run.case.features for each in found)
    for members, colour in zip(sweep.members.values(), cycle(style.COLOURS)):
        known = {
            sweep.places[i]: (found[i].run.case, relaxed.temperatures_K, relaxed.theory[axis])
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
        if sweep.key == "gas.tilt" and len(gases) == 1 and steady:
            tilts = np.linspace(first.gas.tilt, last.gas.tilt, 46).tolist()
            places = np.linspace(places[0], places[-1], len(tilts)).tolist()
            tilted = (replace(first.gas, tilt=tilt) for tilt in tilts)
            curve = [collisions_per_rethermalisation(gas, temperatures)["xyz".index(axis)] for gas in tilted]
        panel.plot(places, curve, color=colour if any(sweep.series) else style.GREY, zorder=1)
