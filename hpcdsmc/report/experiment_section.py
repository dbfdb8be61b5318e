"""The part of a report that shows an experiment's sequence, and where its molecules and its energy went."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.constants import Boltzmann

from hpcdsmc.analysis.readings import figure as as_text
from hpcdsmc.analysis.trap_history import trap_history
from hpcdsmc.case import Case
from hpcdsmc.physics.experiment import Experiment, Light, Loss
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.physics.species import BOHR_MAGNETON, DEBYE
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, Heading, Picture, Table
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

Floats = NDArray[np.float64]
Curves = dict[str, tuple[Floats, Floats]]  # times in s and values, under their names in the legend

_POINTS = 2000  # of a schedule's curve
_MOST_IN_LEGEND = 6
_FATES = {
    "number": ("left", style.BLUE),
    "evaporated": ("evaporated", style.SKY),
    "lost_one_body": ("one-body loss", style.ORANGE),
    "lost_two_body": ("two-body loss", style.VERMILION),
    "lost_three_body": ("three-body loss", style.PURPLE),
}
_ENERGIES = {"work_J": "work by the trap", "evaporated_energy_J": "evaporated", "lost_energy_J": "lost"}


def rows(case: Case, experiment: Experiment) -> Iterator[tuple[str, str]]:
    """What takes the place of a quench's trap and final temperature."""
    if experiment.energy_dependence:
        yield "beyond threshold", f"{type(experiment.energy_dependence).__name__.lower()} cross section"
    frequencies = ", ".join(f"{each / math.tau:.4g}" for each in case.trap.initial_omega)
    yield "trap", f"({frequencies}) Hz at the start" + ", with gravity" * bool(experiment.gravity)
    for name, light in _named_lights(case, experiment).items():
        waists = " by ".join(dict.fromkeys(readable(waist, "m") for waist in light.beam.waists))
        power, colour = readable(light.power.initial, "W"), f"{1e9 * light.beam.wavelength:.6g} nm"
        yield f"beam {name}", f"{power} at {colour}, waists of {waists}"
    temperatures = experiment.start.temperatures or (case.gas.temperature,)
    yield "temperature", ", ".join(readable(each, "K") for each in temperatures) + " at the start"
    if experiment.loss:
        yield "loss", "; ".join(_losses(experiment.loss))
    if experiment.release < math.inf:
        yield "release", f"at {readable(experiment.release, 's')}"


def blocks(trace: Trace, case: Case, experiment: Experiment) -> Iterator[Block]:
    if len(trace) > 1 and (curves := _sequence(trace.t, case, experiment)):
        yield Heading("The sequence")
        yield _sequence_picture(curves, trace.t)
    has_ledger = all(name in trace.columns for name in (*_FATES, *_ENERGIES, "energy_J"))
    if has_ledger and trace["number"][-1] < trace["number"][0]:
        yield Heading("The accounts")
        yield from _accounts(trace)


def _named_lights(case: Case, experiment: Experiment) -> dict[str, Light]:
    return dict(zip(sorted(case.sections.get("beam", ())), experiment.lights, strict=True))


def _losses(loss: Loss) -> Iterator[str]:
    if loss.one_body:
        yield f"lifetime {readable(1 / loss.one_body, 's')}"
    for name, rate, unit in (
        ("two-body", 1e6 * loss.two_body, "cm³/s"),
        ("p-wave", loss.p_wave, "cm³/(s µK)"),
        ("three-body", 1e12 * loss.three_body, "cm⁶/s"),
    ):
        if rate:
            yield f"{name} {rate:.4g} {unit}"


def _sequence(samples: Floats, case: Case, experiment: Experiment) -> dict[str, Curves]:
    """The curves of each panel in which something changes."""
    events = [time for time in experiment.events if time <= samples[-1]]
    times = np.unique([*np.linspace(0, samples[-1], _POINTS), *events, *np.nextafter(events, -1)])

    def curve(schedule: Schedule, unit: float = 1.0, until: float = math.inf) -> tuple[Floats, Floats]:
        return times, np.array([schedule.at(time) * (time < until) / unit for time in times.tolist()])

    trap, lights = trap_history(case, samples), _named_lights(case, experiment)
    panels = {
        "power (W)": {name: curve(light.power, until=experiment.release) for name, light in lights.items()},
        "frequency (Hz)": {a: (samples, each / math.tau) for a, each in zip("xyz", trap.omega, strict=True)},
        "depth (µK)": {"": (samples, 1e6 * trap.depth / Boltzmann)},
    }
    if any(omega.modulations for term in experiment.harmonics for omega in term.omega):
        omega = np.sqrt([experiment.potential(time, case.gas.mass).stiffness for time in times.tolist()]).T
        panels["harmonic terms (Hz)"] = {a: (times, o / math.tau) for a, o in zip("xyz", omega, strict=True)}
    if experiment.dipole:
        name, unit = ("$\\mu_B$", BOHR_MAGNETON) if experiment.magnetic else ("D", DEBYE)
        panels[f"dipole ({name})"] = {"": curve(experiment.dipole, unit)}
    if experiment.tilt:
        panels["tilt (°)"] = {"": curve(experiment.tilt, math.pi / 180)}
    return {label: curves for label, curves in panels.items() if _any_changes(curves)}


def _any_changes(curves: Curves) -> bool:
    return any(len(np.unique(values[np.isfinite(values)])) > 1 for _, values in curves.values())


def _sequence_picture(sequence: dict[str, Curves], samples: Floats) -> Picture:
    figure, panels = style.grid(len(sequence), height=2.0)
    for panel, (label, curves) in zip(panels, sequence.items(), strict=True):
        colours = [style.GREEN, style.VERMILION, style.BLUE] if len(curves) == 3 else None
        if colours:
            panel.set_prop_cycle(color=colours)
        for k, (name, (times, values)) in enumerate(curves.items()):
            panel.plot(1e3 * times, values, "--" if k % 2 else "-", label=style.literal(name))
        panel.set(xlabel="time (ms)", ylabel=label, xlim=(0, 1e3 * samples[-1]))
        panel.set_ylim(bottom=min(0, panel.get_ylim()[0]))
        if 1 < len(curves) <= _MOST_IN_LEGEND:
            panel.legend(ncols=3, handlelength=1.4, columnspacing=0.8)
    return Picture(
        "sequence",
        figure,
        "What changes. Frequencies and depth are those of the well, with any gravity, and leave out sines.",
    )


def _accounts(trace: Trace) -> Iterator[Block]:
    t, first = 1e3 * trace.t, trace["number"][0]
    fates = {name: look for name, look in _FATES.items() if trace[name].any()}
    figure, (molecules, energy) = style.panels(1, 2, height=2.3)
    labels, colours = zip(*fates.values(), strict=True)
    molecules.stackplot(t, [trace[name] for name in fates], labels=labels, colors=colours)
    molecules.set(xlabel="time (ms)", ylabel="molecules")
    molecules.legend(loc="lower left", frameon=True, reverse=True)
    energies = _energy_entries(trace)
    colours = (style.GREEN, style.SKY, style.VERMILION, style.BLUE)
    for (label, values), colour in zip(energies.items(), colours, strict=True):
        if values.any():
            energy.plot(t, values, label=label, color=colour)
    energy.set(xlabel="time (ms)", ylabel="µK per initial molecule")
    energy.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    yield Picture(
        "accounts",
        figure,
        "Where the molecules and the energy went. The cloud's energy changes by the work, less the energy of "
        "those that left. Energies count from outside the beams, so one that is bound in light is negative.",
    )
    counts = {label: trace[name][-1] for name, (label, _) in fates.items()}
    counts["sum"] = sum(counts.values())
    yield Table(
        ("", "molecules", "of the start"),
        [(label, as_text(count), f"{count / first:.2%}") for label, count in counts.items()],
    )


def _energy_entries(trace: Trace) -> dict[str, Floats]:
    entries = {label: trace[name] for name, label in _ENERGIES.items()}
    entries["change in the cloud"] = trace["energy_J"] - trace["energy_J"][0]
    return {label: 1e6 * values / (Boltzmann * trace["number"][0]) for label, values in entries.items()}
