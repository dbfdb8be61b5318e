"""Observables as text, for a terminal and for a page alike."""

import math
from collections.abc import Iterator

from hpcdsmc.analysis.observe import Observables
from hpcdsmc.analysis.rethermalisation import Rethermalisation
from hpcdsmc.analysis.wording import NONE, measured
from hpcdsmc.observables.quantities import QUANTITIES
from hpcdsmc.units import readable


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
            if not quantity.cumulative and any(math.isfinite(each.get(column, math.nan)) for each in ends)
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
