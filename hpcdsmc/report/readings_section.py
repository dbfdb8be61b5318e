"""The part of a report that shows what a lab would read from a run."""

from collections.abc import Iterator

import numpy as np

from hpcdsmc.analysis.observe import Observables, clear_tilts, merits, notes, observable_rows, varies
from hpcdsmc.analysis.rethermalisation import Relaxation, Rethermalisation
from hpcdsmc.case import Case
from hpcdsmc.observables.quantities import QUANTITIES, thermal_variances
from hpcdsmc.observables.trap_history import release_time, samples_before
from hpcdsmc.physics import expansion
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, Heading, Picture, Table
from hpcdsmc.trace import Trace
from hpcdsmc.views import figure as views

_COLOURS = {"x": style.GREEN, "y": style.VERMILION, "z": style.BLUE}


def blocks(trace: Trace, observables: Observables) -> Iterator[Block]:
    assert trace.case
    yield Heading("What a lab reads")
    released = observables.end["t_s"] < float(trace.t[-1])
    caption = ["The last column is the trapped gas, before its release."] * released
    caption += [*notes(observables), "Errors are one standard error."]
    yield Table.headed(observable_rows(observables), " ".join(caption))
    yield Table((), list(merits(observables)))
    if not trace.case.setup.stays_gaussian and len(trace) > 1:
        yield _history(observables)
    if tilts := clear_tilts(observables):
        yield _tilts(observables, tilts)
    if observables.rethermalisation:
        yield _relaxation(Relaxation.of(trace, trace.case), observables.rethermalisation)
    yield from _expansion(trace, trace.case)


def _history(observables: Observables) -> Picture:
    shown = [name for name in QUANTITIES if varies(observables.columns.get(name, np.empty(0)))] or ["number"]
    figure, panels = style.grid(len(shown))
    t = 1e3 * observables.t
    for panel, name in zip(panels, shown, strict=True):
        quantity = QUANTITIES[name]
        values = observables[name] / quantity.size
        if name == "temperature_K":
            for axis, colour in _COLOURS.items():
                panel.plot(t, observables[f"temperature_{axis}_K"] / quantity.size, color=colour, label=axis)
            panel.legend(ncols=3, handlelength=1, columnspacing=0.8)
        else:
            panel.plot(t, values)
            if name in observables.errors:
                error = observables.errors[name] / quantity.size
                low, high, step = np.maximum(values - error, values / 3), values + error, 1 + len(t) // 500
                low = np.where(values > 0, low, values - error)
                panel.fill_between(t[::step], low[::step], high[::step], alpha=0.25, linewidth=0)
        panel.set_yscale(views.scale_for(np.nanmin(values), np.nanmax(values)))
        panel.set(
            xlabel="time (ms)", ylabel=quantity.label + " so far" * (name == "efficiency"), xlim=(t[0], t[-1])
        )
    is_quantum = "fugacity" in observables.columns
    kind = "those of the fitted occupation" if is_quantum else "kinetic, about the flow"
    return Picture("observables", figure, f"Temperatures are {kind}. Bands are one standard error.")


def _tilts(observables: Observables, names: list[str]) -> Picture:
    figure, panels = style.grid(len(names))
    views.fill(panels, {"": observables.columns}, names, are_points=False)
    return Picture(
        "tilts", figure, "The angle, within ±45°, by which the cloud's axes are turned in a plane."
    )


def _relaxation(relaxation: Relaxation, found: Rethermalisation) -> Picture:
    figure, (panel,) = style.panels(1, height=2.6)
    fitted = relaxation.collisions[relaxation.times <= found.end_s][-1]
    panel.axvspan(0, fitted, color=style.GREY, alpha=0.15, linewidth=0)
    curves = zip(_COLOURS.items(), 1e9 * relaxation.temperatures, 1e9 * relaxation.excess, strict=True)
    for (axis, colour), temperature, excess in curves:
        panel.plot(relaxation.collisions, temperature, color=colour, label=axis)
        if estimate := found.collisions.get(axis):
            reach = np.array([0, min(abs(estimate.value), relaxation.collisions[-1])])
            panel.plot(reach, temperature[0] - excess[0] * reach / estimate.value, ":", color=colour)
    panel.set(xlabel="collisions per molecule", ylabel="energy along the axis / $k_B$ (nK)")
    panel.legend(ncols=3)
    return Picture(
        "rethermalisation",
        figure,
        "The dotted tangents reach the mean temperature after N collisions. The shaded samples are fitted.",
    )


def _expansion(trace: Trace, case: Case) -> Iterator[Picture]:
    first = samples_before(trace.t, release_time(case))
    if len(trace) - first < 3:
        return
    times, widths = trace.t[first:], np.array([trace.width(axis)[first:] for axis in "xyz"])
    rates = np.array([trace[f"rv_{axis}_m2_s"][first] for axis in "xyz"]) / widths[:, 0]
    start = times, widths[:, 0], rates, thermal_variances(trace)[:, first]
    figure, panels = style.panels(1, 3, height=2.3)
    narrow, _, wide = np.argsort((widths[:, 0] / widths[:, 0].min()).round(2), kind="stable").tolist()
    t = 1e3 * (times - times[0])
    for label, values, look in (
        ("simulated", widths, {"color": style.BLUE, "linewidth": 1.8}),
        ("no collisions", expansion.ballistic(*start), {"color": style.GREY, "linestyle": "--"}),
        ("ideal fluid", expansion.ideal_fluid(*start), {"color": style.VERMILION, "linestyle": ":"}),
    ):
        curves = 1e6 * values[narrow], 1e6 * values[wide], values[narrow] / values[wide]
        for panel, curve in zip(panels, curves, strict=True):
            panel.plot(t, curve, label=label, **look)
    small, large = (rf"\sigma_{'xyz'[axis]}" for axis in (narrow, wide))
    labels = f"${small}$ (µm)", f"${large}$ (µm)", f"${small}/{large}$"
    for panel, label in zip(panels, labels, strict=True):
        panel.set(xlabel="time of flight (ms)", ylabel=label)
    panels[-1].axhline(1, color=style.GREY, linewidth=0.5)
    style.legend_above(figure, panels[0])
    yield Picture(
        "expansion",
        figure,
        "The narrowest and the widest axis after the release, between the limits that follow from the cloud "
        "at that instant. The ideal fluid is a Gaussian one.",
    )
