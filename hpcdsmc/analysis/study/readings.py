"""What a lab reads from each run of a study."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hpcdsmc import display
from hpcdsmc.analysis.observe import Observables, is_observable, observe, symbol
from hpcdsmc.analysis.results import Estimate, measured
from hpcdsmc.analysis.study.runs import RunResult, shown
from hpcdsmc.display import NONE
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.observables.quantities import QUANTITIES
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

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
    """Of the finished runs, and of each species of a mixture.

    `check_stop` is called between them, and may raise to give up.
    """
    found = []
    for run in runs:
        check_stop()
        if run.state == "finished":
            found += [Reading(own, observe(trace)) for own, trace in by_species(run) if is_observable(trace)]
    return found


def by_species(run: RunResult) -> Iterator[tuple[RunResult, Trace]]:
    """A run of a mixture counts as one for each species, as if that had been swept."""
    species = load_trace(run.path).species
    for name, trace in species.items():
        yield replace(run, values=run.values | {"species": name}) if len(species) > 1 else run, trace


def table(found: Sequence[Reading]) -> tuple[list[str], list[list[Any]]]:
    """A header, and for each run its swept values and all its final figures, in SI."""
    records = list(map(_record, found))
    header = list(dict.fromkeys(name for record in records for name in record))
    return header, [[record.get(name, math.nan) for name in header] for record in records]


def _record(reading: Reading) -> dict[str, Any]:
    swept = {k: v if isinstance(v, int | float) else shown(v) for k, v in reading.run.values.items()}
    record: dict[str, Any] = swept | dict(reading.observables.end)
    record["elastic_to_inelastic_overall"] = reading.observables.elastic_to_inelastic
    for name, estimate in reading.rethermalisation.items():
        record |= {name: estimate.value, f"{name}_error": estimate.error}
    return record | {f"{name}_error": error for name, error in reading.observables.end_errors.items()}


def final_columns(found: Sequence[Reading]) -> list[str]:
    """Those of `FINAL` that some run defines."""
    return [
        name
        for name in FINAL
        if any(math.isfinite(each.observables.end.get(name, math.nan)) for each in found)
    ]


def limit_warnings(found: Sequence[Reading]) -> Iterator[str]:
    """One for each limit that some runs passed. Runs are counted as in `rows`."""
    times: dict[str, dict[int, float]] = {}
    for row, each in enumerate(found, 1):
        for limit in each.observables.limits:
            times.setdefault(limit.state, {})[row] = limit.time_s
    for state, since in times.items():
        which = "every run" if len(since) == len(found) else f"the runs in rows {', '.join(map(str, since))}"
        first = min(since.values())
        when = f"from {readable(first, 's', 3)} at the earliest" if first else "from the start in some or all"
        yield f"in {which} the gas was {state}, {when}. The report of a run says what that changes."


def symbols(found: Sequence[Reading]) -> list[str]:
    return sorted({symbol for each in found for symbol in each.rethermalisation})


def rows(found: Sequence[Reading], finals: Sequence[str], relaxations: Sequence[str]) -> list[list[str]]:
    """A header, and each run's swept values, its `finals` at the end, and its `relaxations`."""
    keys = list(dict.fromkeys(key for each in found for key in each.run.values))
    quantities = {name: QUANTITIES[name] for name in finals}
    table = [[*keys, *(quantity.heading for quantity in quantities.values()), *relaxations]]
    for each in found:
        end, errors, estimates = each.observables.end, each.observables.end_errors, each.rethermalisation
        table.append(
            [shown(each.run.values.get(key, NONE)) for key in keys]
            + [
                display.reading(end.get(name, math.nan), errors.get(name), q.size)
                for name, q in quantities.items()
            ]
            + [measured(estimates[symbol]) if symbol in estimates else NONE for symbol in relaxations]
        )
    return table
