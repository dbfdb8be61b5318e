"""Observables as text, for a terminal and for a page alike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from hpcdsmc.analysis.observe import Observables
from hpcdsmc.analysis.rethermalisation import Rethermalisation
from hpcdsmc.analysis.wording import NONE, measured
from hpcdsmc.units import readable


class Quantity(NamedTuple):
    name: str  # in a table
    label: str  # on an axis
    unit: float = 1.0  # in SI


QUANTITIES = {
    "number": Quantity("molecules", "molecules"),
    "temperature_K": Quantity("temperature (nK)", "temperature (nK)", 1e-9),
    "peak_density_m3": Quantity("peak density (cm⁻³)", "peak density (cm$^{-3}$)", 1e6),
    "phase_space_density": Quantity("phase-space density", "phase-space density"),
    "T_over_TF": Quantity("T/T_F", "$T/T_F$"),
    "T_over_Tc": Quantity("T/T_c", "$T/T_c$"),
    "eta": Quantity("η", r"$\eta$"),
    "collision_rate_per_s": Quantity("collisions per molecule (1/s)", "collisions per molecule (1/s)"),
    "elastic_to_inelastic": Quantity("elastic to inelastic", "elastic to inelastic"),
    "efficiency": Quantity("efficiency", "efficiency so far"),
}
_OF_THE_RUN = ("efficiency", "elastic_to_inelastic")


def figure(value: float) -> str:
    if not math.isfinite(value):
        return NONE
    size = abs(value)
    return ("−" if value < 0 else "") + (f"{size:,.0f}" if 99.95 <= size < 1e7 else f"{size:#.3g}")


def rows(observables: Observables) -> list[list[str]]:
    """A header, and each quantity at the start and at the end. They are one after a release at t = 0."""
    ends = list({each["t_s"]: each for each in (observables.start, observables.end)}.values())
    return [
        ["", *(f"t = {readable(each['t_s'], 's')}" for each in ends)],
        *(
            [quantity.name, *(figure(each[column] / quantity.unit) for each in ends)]
            for column, quantity in QUANTITIES.items()
            if column not in _OF_THE_RUN and any(math.isfinite(each.get(column, math.nan)) for each in ends)
        ),
    ]


def merits(observables: Observables) -> Iterator[tuple[str, str]]:
    """The figures of the whole run."""
    if math.isfinite(efficiency := observables.end["efficiency"]):
        yield "evaporation efficiency", figure(efficiency)
    if math.isfinite(ratio := observables.elastic_to_inelastic):
        yield "elastic to inelastic, overall", figure(ratio)
    if found := observables.rethermalisation:
        for axis, estimate in found.collisions.items():
            theory = f" (theory {found.theory[axis]:.2f})" if found.theory else ""
            yield f"collisions per rethermalisation, {symbol(found, axis)}", measured(estimate) + theory
    else:
        yield "collisions per rethermalisation", f"not measured: {observables.why_no_rethermalisation}"


def symbol(found: Rethermalisation, watched: str) -> str:
    return f"N_{found.excited}{watched}"
