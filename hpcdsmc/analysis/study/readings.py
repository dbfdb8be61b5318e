"""What a lab reads from each run of a study."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hpcdsmc.analysis.observe import QUANTITIES, Observables, as_text, is_observable, observe, symbol
from hpcdsmc.analysis.results import NONE, Estimate, measured
from hpcdsmc.analysis.study.runs import RunResult, shown
from hpcdsmc.io.formats.traces import load_trace

FINAL = ("number", "temperature_K", "phase_space_density", "T_over_TF", "T_over_Tc", "efficiency")


@dataclass(frozen=True)
class Reading:
    run: RunResult
    observables: Observables

    @property
    def rethermalisation(self) -> dict[str, Estimate]:
        """Under symbols like N_zx."""
        found = self.observables.rethermalisation
        return {symbol(found, axis): each for axis, each in found.collisions.items()} if found else {}


def read(runs: Sequence[RunResult], check_stop: Callable[[], None] = lambda: None) -> list[Reading]:
    """Of the finished runs. `check_stop` is called between them, and may raise to give up."""
    found = []
    for run in runs:
        check_stop()
        if run.state == "finished" and is_observable(trace := load_trace(run.path)):
            found.append(Reading(run, observe(trace)))
    return found


def final_columns(found: Sequence[Reading]) -> list[str]:
    """Those of `FINAL` that some run defines."""
    return [
        name
        for name in FINAL
        if any(math.isfinite(each.observables.end.get(name, math.nan)) for each in found)
    ]


def symbols(found: Sequence[Reading]) -> list[str]:
    return sorted({symbol for each in found for symbol in each.rethermalisation})


def rows(found: Sequence[Reading], finals: Sequence[str], relaxations: Sequence[str]) -> list[list[str]]:
    """A header, and each run's swept values, its `finals` at the end, and its `relaxations`."""
    keys = list(dict.fromkeys(key for each in found for key in each.run.values))
    quantities = {name: QUANTITIES[name] for name in finals}
    table = [[*keys, *(quantity.name for quantity in quantities.values()), *relaxations]]
    for each in found:
        end, estimates = each.observables.end, each.rethermalisation
        table.append(
            [shown(each.run.values.get(key, NONE)) for key in keys]
            + [as_text(end.get(name, math.nan) / q.unit) for name, q in quantities.items()]
            + [measured(estimates[symbol]) if symbol in estimates else NONE for symbol in relaxations]
        )
    return table
