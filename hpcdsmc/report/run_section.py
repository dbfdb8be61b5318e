"""The part of a report that shows one run, or one table of widths."""

import math
from collections.abc import Iterator
from dataclasses import astuple

import numpy as np

from hpcdsmc import display
from hpcdsmc.analysis.observe import Observables, is_observable, observe
from hpcdsmc.case import Case, interaction
from hpcdsmc.case.mixture import said_of
from hpcdsmc.case.quantum_cloud import harmonic_clouds
from hpcdsmc.models.axes import AXES, subscript, width_label
from hpcdsmc.models.records import thermal_widths
from hpcdsmc.observables.trap_history import trap_history
from hpcdsmc.observables.validity import new_warnings
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.report import mixture_section, readings_section, scan_section, sequence_section, style
from hpcdsmc.report.blocks import Block, Heading, Paragraph, Picture, Table, of_species, warning_paragraphs
from hpcdsmc.report.limit_marks import marked
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable
from hpcdsmc.views.figure import measured_rows
from hpcdsmc.views.summary import scan_in_words

_OF_EACH_SPECIES = ("simulation", "resolution")  # among the rows on a run


def blocks(trace: Trace) -> Iterator[Block]:
    if trace.info.get("finished") is False:
        yield Paragraph("This run has not finished: the trace ends early.", warning=True)
    yield from _mixture(trace) if len(trace.species) > 1 else _one_species(trace, list(_run_rows(trace)))


def _mixture(trace: Trace) -> Iterator[Block]:
    traces = trace.species
    said = trace.info.get("warnings", ())
    yield from warning_paragraphs(text for text in said if not any(said_of(name, [text]) for name in traces))
    of_pairs = mixture_section.pair_rows(trace, trace.case) if trace.case else ()
    of_run = (row for row in _run_rows(trace) if row[0] not in _OF_EACH_SPECIES)
    yield Table((), [("species", ", ".join(traces)), *of_pairs, *of_run])
    observables = {name: observe(each) for name, each in traces.items() if is_observable(each)}
    yield from mixture_section.side_by_side(traces, observables)
    for name, each in traces.items():
        yield Heading(f"Species: {name}")
        own = [row for row in _run_rows(each) if row[0] in _OF_EACH_SPECIES]
        yield from (of_species(name, block) for block in _one_species(each, own, observables.get(name)))


def _one_species(
    trace: Trace, of_run: list[tuple[str, str]], known: Observables | None = None
) -> Iterator[Block]:
    observables = known or (observe(trace) if is_observable(trace) else None)
    limits, said = observables.limits if observables else [], list(trace.info.get("warnings", ()))
    yield from warning_paragraphs(said + new_warnings(limits, said))
    yield Table((), [*(case_rows(trace.case) if trace.case else ()), *of_run])
    yield from (marked(block, limits) for block in _contents(trace, observables))


def _contents(trace: Trace, observables: Observables | None) -> Iterator[Block]:
    if "tof_s" in trace.columns:
        yield from scan_section.blocks(trace)
        return
    yield from _widths(trace)
    if trace.scan:
        yield from scan_section.blocks(trace.scan)
    if trace.case and not trace.case.setup.stays_gaussian:
        yield from sequence_section.blocks(trace, trace.case)
    else:
        yield from _balance(trace)
    if observables:
        yield from readings_section.blocks(trace, observables)


def case_rows(case: Case) -> Iterator[tuple[str, str]]:
    gas, setup = case.gas, case.setup
    name = gas.species or f"mass {gas.mass:.4g} kg"
    yield (
        "gas",
        f"{gas.number:,.0f} identical {gas.statistics}s, {name}"
        + ", with quantum statistics" * gas.quantum_statistics,
    )
    dipoles = f"dipole length {readable(gas.dipole_length, 'm')}, tilted by {math.degrees(gas.tilt):.4g}°"
    dipoles += f" at an azimuth of {math.degrees(gas.azimuth):.4g}°" * bool(gas.azimuth)
    contact = f"scattering length {readable(gas.scattering_length, 'm')}"
    present = [dipoles] * bool(gas.dipole_length) + [contact] * bool(gas.scattering_length)
    yield "scattering", "; ".join(present) or "none"
    yield from interaction.details(gas, setup.energy_dependence)
    before, after = (", ".join(f"{each / math.tau:.4g}" for each in omega) for omega in astuple(case.trap))
    trap = f"({before}) Hz " + (
        "at the start" if after == before else f"before the quench, and ({after}) Hz after it"
    )
    if setup.form.shapes and np.isnan(trap_history(case, np.zeros(1)).omega).any():
        trap = "not harmonic at the start"
    yield "trap", trap + ", with gravity" * ("gravity" in case.features)
    first = ", ".join(readable(each, "K") for each in setup.start.temperatures or (gas.temperature,))
    last = readable(_settled(case).true_temperature, "K")
    yield (
        "temperature",
        f"{first}, and in the end {last}" if setup.stays_gaussian else f"{first} at the start",
    )
    for part in (*setup.terms, *setup.processes):
        yield from part.rows(setup.values(BEFORE))
    if setup.release < math.inf:
        yield "release", f"at {readable(setup.release, 's')}"
    if case.run.hold_times:
        yield "scan", scan_in_words(np.array(case.run.hold_times), np.array(case.run.times_of_flight))


def _settled(case: Case) -> Equilibrium:
    """After a quench."""
    first, final = Equilibrium.initial(case.gas, case.trap), Equilibrium.final(case.gas, case.trap)
    return harmonic_clouds(first, final)[1] if case.gas.quantum_statistics else final


def _run_rows(trace: Trace) -> Iterator[tuple[str, str]]:
    info = trace.info
    yield "samples", f"{len(trace):,}, up to {readable(trace.t[-1], 's')}"
    if trace.case and info:
        run = trace.case.run
        steps = trace.columns.get("time_step_s", np.array([run.time_step])).clip(max=run.sample_every)
        lengths = " to ".join(dict.fromkeys(readable(each, "s") for each in (steps.min(), steps.max())))
        yield (
            "simulation",
            f"{run.particles:,} particles, steps of {lengths}, seed {trace.case.whole.run.seed}",
        )
    if resolution := info.get("resolution"):
        yield (
            "resolution",
            f"partners are {resolution['partner_distance_over_mean_free_path']:.2g} mean free paths apart; "
            f"{resolution['collisions_per_step']:.2g} collisions for each particle and step; "
            f"{resolution['repeated_share']:.1%} of the collisions repeat a pair",
        )
    if info.get("energy_drift") is not None:
        yield "energy drift", f"{info['energy_drift']:.1e}"
    if info.get("seconds") is not None:
        phases = ", ".join(
            f"{phase} {seconds:.3g} s" for phase, seconds in info.get("phase_seconds", {}).items()
        )
        ranks = f" on {display.count(info['ranks'], 'rank')}" if "ranks" in info else ""
        yield "wall time", f"{info['seconds']:.4g} s{ranks}" + f" ({phases})" * bool(phases)
    if info.get("versions"):
        yield "versions", ", ".join(f"{package} {version}" for package, version in info["versions"].items())


def _widths(trace: Trace) -> Iterator[Picture]:
    axes = tuple(axis for axis in AXES if f"sigma_{axis}_m" in trace.columns)
    if not axes:
        return
    quench = trace.case if trace.case and trace.case.setup.stays_gaussian else None
    figure, panels = style.panels(len(axes), height=1.4, sharex=True)
    for panel, axis in zip(panels, axes, strict=True):
        t, widths = measured_rows({"t_s": trace.t, axis: trace.width(axis)}, axis).values()
        panel.plot(1e3 * t, 1e6 * widths, ".-" if len(t) < 100 else "-", color=style.BLUE)
        if quench:
            thermal = thermal_widths(_settled(quench), (axis,))
            panel.axhline(1e6 * thermal[0], color=style.GREY, linestyle=":")
        panel.set_ylabel(width_label(axis))
    panels[-1].set_xlabel("time (ms)")
    dotted = " The dotted lines are the thermal widths at the final temperature." if quench else ""
    crossed = trace.case and len(trace.case.setup.form.light.shapes) > 1
    arms = " They count the molecules that have strayed along the beams." if crossed else ""
    yield Picture("widths", figure, f"The rms widths of the cloud.{dotted}{arms}")


def _balance(trace: Trace) -> Iterator[Picture]:
    """Temperatures, energy and collisions, as far as the trace has them."""
    t, have = 1e3 * trace.t, trace.columns.keys()
    curves: dict[str, dict[str, np.ndarray]] = {}
    if trace.case and {"vrms_x_m_s", "vrms_y_m_s", "vrms_z_m_s"} <= have:
        per_square = 1e9 * trace.case.gas.mass / Boltzmann
        curves[r"$m \langle v_i^2 \rangle / k_B$ (nK)"] = {
            subscript(axis): per_square * trace[f"vrms_{axis}_m_s"] ** 2 for axis in "zyx"
        }
    if "energy_J" in have and trace["energy_J"][0]:
        curves["relative change of energy"] = {"": trace["energy_J"] / trace["energy_J"][0] - 1}
    if {"collisions", "number"} <= have and len(trace) > 1:
        rate = 2 * np.gradient(trace["collisions"], trace.t) / trace["number"].clip(1)
        curves["collisions per molecule (1/s)"] = {"": rate}
    if not curves:
        return
    figure, panels = style.panels(1, len(curves), height=2.0)
    for panel, (label, lines) in zip(panels, curves.items(), strict=True):
        for name, values in lines.items():
            panel.plot(t, values, label=name, linewidth=0.8)
        panel.set(xlabel="time (ms)", ylabel=label)
        if len(lines) > 1:
            panel.legend(ncols=3, handlelength=1, columnspacing=0.8, reverse=True)
    yield Picture(
        "balance", figure, "Kinetic temperatures include the flow. Each collision counts for both partners."
    )
