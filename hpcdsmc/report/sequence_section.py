"""The part of a report that shows what changes in a run, and where the molecules and the energy went."""

import math
import re
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from hpcdsmc import display, units
from hpcdsmc.analysis.observe import varies
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.observables.trap_history import trap_history
from hpcdsmc.physics.constants import Boltzmann, bohr_radius
from hpcdsmc.physics.species import BOHR_MAGNETON, DEBYE
from hpcdsmc.processes.accounts import WORK, Account
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Block, Heading, Picture, Table
from hpcdsmc.trace import Trace

Curves = dict[str, tuple[Floats, Floats]]  # times in s and values, under their names in the legend

_POINTS = 2000  # of a schedule's curve
_MOST_IN_LEGEND = 6
# The title of the panel for ramps of each kind, and its unit in SI. Others are drawn in SI.
_PANELS = {
    units.ELECTRIC_DIPOLE: ("dipole (D)", DEBYE),
    units.MAGNETIC_DIPOLE: ("dipole ($\\mu_B$)", BOHR_MAGNETON),
    units.TWO_BODY_RATE: ("two-body loss (cm³/s)", 1e-6),
    units.P_WAVE_RATE: ("p-wave loss (cm³/(s µK))", 1.0),
    units.THREE_BODY_RATE: ("three-body loss (cm⁶/s)", 1e-12),
}
# Likewise by the key, where several are of one kind.
_PANELS_BY_KEY = {
    **{key: (f"{key} (°)", math.pi / 180) for key in ("tilt", "azimuth", "rotation", "ellipticity", "roll")},
    **{key: (f"{key} (µm)", 1e-6) for key in ("centre", "focus", "waists")},
    "scattering_length": ("scattering length ($a_0$)", bohr_radius),
    "dipole_length": ("dipole length ($a_0$)", bohr_radius),
    "rabi_frequency": ("Rabi frequency (MHz)", 1e6 * math.tau),
    "detuning": ("detuning (MHz)", 1e6 * math.tau),
    "lifetime": ("lifetime (s)", 1.0),
}
_MOLECULE_COLOURS = (style.BLUE, style.SKY, style.ORANGE, style.VERMILION, style.PURPLE, style.GREEN)
_ENERGY_COLOURS = (style.BLUE, style.SKY, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE)


def blocks(trace: Trace, case: Case) -> Iterator[Block]:
    if len(trace) > 1 and (curves := _sequence(trace.t, case)):
        yield Heading("The sequence")
        yield _sequence_picture(curves, trace.t)
    accounts = case.setup.accounts
    has_ledger = {"number", "energy_J", *(account.column for account in accounts)} <= trace.columns.keys()
    if has_ledger and any(trace[account.column].any() for account in accounts if account != WORK):
        yield Heading("The accounts")
        yield from _accounts(trace, accounts)


def _sequence(samples: Floats, case: Case) -> dict[str, Curves]:
    """The curves of each panel in which something changes."""
    setup, trap, panels = case.setup, trap_history(case, samples), dict[str, Curves]()
    events = [time for time in setup.events if time <= samples[-1]]
    times = np.unique([*np.linspace(0, samples[-1], _POINTS), *events, *np.nextafter(events, -1)])
    for schedule in setup.schedules:
        of_gas = schedule.name.startswith("gas.")
        if (kind := schedule.dimension) and (of_gas or kind not in (units.FREQUENCY, units.ENERGY)):
            owner, key, *axis = re.sub(r"^(beam|harmonic)\.", "", schedule.name).split(".")
            title, unit = _PANELS_BY_KEY.get(key) or _PANELS.get(kind, (f"{kind.name} ({kind.si})", 1.0))
            values = np.array([schedule.at(time) for time in times.tolist()]) / unit
            if not schedule.name.startswith(("gas.", "loss.")):
                values[times >= setup.release] = math.nan if key in _PANELS_BY_KEY else 0.0
            panels.setdefault(title, {})[" ".join([owner, *axis])] = times, values
    panels["frequency (Hz)"] = {a: (samples, o / math.tau) for a, o in zip("xyz", trap.omega, strict=True)}
    panels["depth (µK)"] = {"": (samples, 1e6 * trap.depth / Boltzmann)}
    if any(each.modulations for each in setup.trap_schedules if each.dimension == units.FREQUENCY):
        omega = np.sqrt([setup.potential(time, case.gas.mass).principal[0] for time in times.tolist()]).T
        panels["harmonic terms (Hz)"] = {a: (times, o / math.tau) for a, o in zip("xyz", omega, strict=True)}
    return {label: curves for label, curves in panels.items() if any(varies(v) for _, v in curves.values())}


def _sequence_picture(sequence: dict[str, Curves], samples: Floats) -> Picture:
    figure, panels = style.grid(len(sequence), height=2.0)
    for panel, (label, curves) in zip(panels, sequence.items(), strict=True):
        if len(curves) == 3:
            panel.set_prop_cycle(color=[style.GREEN, style.VERMILION, style.BLUE])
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


def _accounts(trace: Trace, accounts: tuple[Account, ...]) -> Iterator[Block]:
    t, first = 1e3 * trace.t, trace["number"][0]
    fates = {"left": trace["number"]} | {each.label: trace[each.column] for each in accounts if not each.sign}
    energies = {"change in the cloud": trace["energy_J"] - trace["energy_J"][0]}
    energies |= {each.label: trace[each.column] for each in accounts if each.sign}
    figure, (molecules, energy) = style.panels(1, 2, height=2.3)
    labels, counts, colours = zip(*_drawn(fates, _MOLECULE_COLOURS), strict=True)
    molecules.stackplot(t, counts, labels=labels, colors=colours)
    molecules.set(xlabel="time (ms)", ylabel="molecules")
    molecules.legend(loc="lower left", frameon=True, reverse=True)
    for label, values, colour in _drawn(energies, _ENERGY_COLOURS):
        energy.plot(t, 1e6 * values / (Boltzmann * first), label=label, color=colour)
    energy.set(xlabel="time (ms)", ylabel="µK per initial molecule")
    energy.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    yield Picture(
        "accounts",
        figure,
        "Where the molecules and the energy went. The cloud's energy changes by the work and any heating, "
        "less the energy of those that left. Energies count from outside the beams, so one that is bound "
        "in light is negative.",
    )
    totals = {label: values[-1] for label, values in zip(labels, counts, strict=True)}
    totals["sum"] = sum(totals.values())
    yield Table(
        ("", "molecules", "of the start"),
        [(label, display.reading(count), f"{count / first:.2%}") for label, count in totals.items()],
    )


def _drawn(entries: dict[str, Floats], colours: tuple[str, ...]) -> list[tuple[str, Floats, str]]:
    """Those that are not zero. Each keeps its colour, whichever others there are."""
    return [(*entry, colour) for entry, colour in zip(entries.items(), cycle(colours)) if entry[1].any()]
