"""The part of a report that shows the species of a mixture side by side."""

from collections.abc import Iterator, Mapping

from hpcdsmc import display
from hpcdsmc.analysis.observe import Observables, varies
from hpcdsmc.case import Case
from hpcdsmc.case.mixture import pairs
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.processes.elastic import COLLISIONS
from hpcdsmc.report import style
from hpcdsmc.report.blocks import Picture
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable
from hpcdsmc.views import figure as curves

_OBSERVED = ("temperature_K", "number", "phase_space_density")
_RECORDED = ("sigma_x_m", "sigma_z_m", "com_z_m")


def pair_rows(trace: Trace, case: Case) -> Iterator[tuple[str, str]]:
    for pair in pairs(case.setup):
        both = (case.species[name] for name in pair.names)
        scattering = pair.scattering(*(each.setup.gas(BEFORE, each.gas) for each in both))
        laws = [f"scattering length {readable(pair.scattering_length, 'm')}"]
        laws += [f"dipole length {readable(scattering.dipole_length, 'm')}"] * bool(scattering.dipole_length)
        losses = (
            ("two-body", 1e6 * pair.two_body, "cm³/s"),
            ("three-body (AAB)", 1e12 * pair.three_body_aab, "cm⁶/s"),
            ("three-body (ABB)", 1e12 * pair.three_body_abb, "cm⁶/s"),
        )
        laws += [f"{name} loss {k:.4g} {unit}" for name, k, unit in losses if k]
        for schedule in case.setup.schedules:
            if (key := schedule.name.removeprefix(f"{pair.name}.")) != schedule.name:
                laws.append(f"{key} is ramped from there")
        if (column := f"{pair.name}.{COLLISIONS}") in trace.columns:
            laws.append(f"{display.reading(trace[column][-1])} collisions")
        yield " with ".join(pair.names), "; ".join(laws)


def side_by_side(traces: Mapping[str, Trace], observables: Mapping[str, Observables]) -> Iterator[Picture]:
    columns = {
        name: {**trace.columns, **(observables[name].columns if name in observables else {})}
        for name, trace in traces.items()
    }
    names = [
        name
        for name in (*_OBSERVED, *_RECORDED)
        if any(varies(own[name]) for own in columns.values() if name in own)
    ]
    if names:
        figure, panels = style.grid(len(names))
        for panel in panels:
            panel.set_prop_cycle(color=[style.BLUE, style.VERMILION, style.GREEN, style.PURPLE])
        curves.fill(panels, columns, names, are_points=False)
        yield Picture("species", figure, "The species side by side. Each has its own part below.")
