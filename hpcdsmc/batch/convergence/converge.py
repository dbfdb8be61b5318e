"""`hpcdsmc.converge`: run a ladder, and say what it shows."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc.analysis.convergence.measurement import Convergence, Measurement
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.convergence import advice
from hpcdsmc.batch.convergence.ladder import RATIO, Rung, plan, run_name, settings
from hpcdsmc.batch.directory import BatchDirectory
from hpcdsmc.batch.runner import Batch
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import require_same_run, with_constants_of, with_scheme_of
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.formats.traces import write_csv, write_hdf5
from hpcdsmc.io.resuming import stored_trace
from hpcdsmc.parallel.world import World, on_root
from hpcdsmc.preflight.assessment import require_runnable
from hpcdsmc.preflight.warnings import bias_warnings, case_warnings

_ACCURACIES = (1e-4, 0.5)


class LadderDirectory(BatchDirectory):
    kind = "ladder"
    outputs = ("convergence.png", "extrapolated.csv", "extrapolated_scan.csv")

    @property
    def figure(self) -> Path:
        return self.path / "convergence.png"

    @property
    def limit(self) -> Path:
        return self.path / "extrapolated.h5"

    def adopt(self, case: Case) -> Case:
        """The case in the scheme and cells of the runs that are there, if it leaves those open.

        Refuses a directory with other work. Ladders of one case at several resolutions can share one.
        """
        self.require_own()
        traces = (stored_trace(self.run(name)) for name in self.run_names())
        if (trace := next(filter(None, traces), None)) and (earlier := trace.case):
            free = {
                key: getattr(earlier.run, key) for key in ("particles", "time_step", "adaptive_step", "seed")
            }
            case = with_scheme_of(case, earlier)
            if case.run.is_default("cell_particles"):
                case = replace(case, run=replace(case.run, cell_particles=earlier.run.cell_particles))
            same = with_constants_of(case, earlier)
            require_same_run(replace(same, run=replace(case.run, **free)), earlier, trace.t[-1], self.path)
        return case


@checks_arguments(on_root, case=Case.from_toml)
def converge(
    case: Case,
    output: str | PathLike[str],
    *,
    accuracy: float | str = 0.03,
    repeats: int = 1,
    wall_time: str | None = None,
    comm: Any = None,
) -> Convergence:
    """Measure the numerical error of a case on all ranks of `comm`, and recommend settings.

    `accuracy` is the wanted Δ2 of one run, as 0.03 or "3%". `repeats` multiplies the seeds. The directory
    `output` keeps the runs, so a second call does only what is left. SIGUSR1, SIGTERM, Ctrl-C and
    `wall_time` stop it with UnfinishedError, as in `simulate`.
    """
    return run_ladder(case, Batch("the ladder", output, World(comm), wall_time), accuracy, repeats)


def run_ladder(
    case: Case,
    batch: Batch,
    accuracy: float | str,
    repeats: int,
    show_plan: Callable[[Sequence[Rung]], None] = lambda _: None,
) -> Convergence:
    """Rank 0 calls `show_plan` before the first run."""
    wanted, world, directory = read_accuracy(accuracy), batch.world, LadderDirectory(batch.directory.path)
    with batch.running():
        case, rungs = world.on_root(lambda: _prepare(case, repeats, directory))
        batch.require_memory(_named_for_memory(rung[0], case) for rung in rungs)
        batch.lock()
        if world.rank == 0:
            show_plan(rungs)
            guessed = bias_warnings(case, None)  # the ladder is about to measure that
            _warn([warning for warning in case_warnings(case) if warning not in guessed])
        cases, traces = list(chain(*rungs)), []
        for number, each in enumerate(cases, 1):
            title = f"Run {number} of {len(cases)}: {settings(each)}, seed {each.run.seed}"
            # The rungs are coarse on purpose.
            with warnings.catch_warnings(action="ignore", category=HpcdsmcWarning):
                traces.append(batch.simulate(run_name(each), each, title))
        result = world.on_root(lambda: _conclude(Measurement(case, traces), wanted, directory))
    if world.rank == 0:
        _warn(result.warnings)
    return result


def read_accuracy(given: object) -> float:
    """A fraction, from a number or from text like "3%", "2,5 %" or "0.03"."""
    value = math.nan
    if isinstance(given, Real):
        value = float(given)
    elif isinstance(given, str):
        text = given.strip().replace(",", ".")
        with suppress(ValueError):
            value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not _ACCURACIES[0] <= value <= _ACCURACIES[1]:
        raise InputError(
            f"the accuracy {given!r:.100} is not between {_ACCURACIES[0]:.2%} and {_ACCURACIES[1]:.0%}. "
            "Write it like 3% or 0.03."
        )
    return value


def summarise(measurement: Measurement, accuracy: float) -> Convergence:
    return Convergence(
        measurement.case,
        accuracy,
        measurement.widths,
        measurement.order,
        advice.recommend(measurement, accuracy),
        advice.warnings_for(measurement, accuracy),
        measurement.limit,
    )


def _prepare(case: Case, repeats: int, directory: LadderDirectory) -> tuple[Case, tuple[Rung, ...]]:
    if "mixture" in case.features:
        raise InputError(
            f"{case.source}: the gas is a mixture of species, and a ladder measures the widths of one. Sweep "
            "run.particles and run.time_step in a study instead."
        )
    require_runnable(case, starting=False)
    case = directory.adopt(case)
    return case, plan(case, repeats)


def _named_for_memory(run: Case, case: Case) -> Case:
    if run.run.particles <= case.run.particles:
        return run
    return replace(run, source=f"{case.source}, with {RATIO} times its particles for the top rung")


def _conclude(measurement: Measurement, accuracy: float, directory: LadderDirectory) -> Convergence:
    from hpcdsmc.report import convergence_figure

    result = summarise(measurement, accuracy)
    write_hdf5(result.limit, directory.limit)
    write_csv(result.limit, directory.limit.with_suffix(".csv"), as_owner=True)
    if result.limit.scan:
        write_csv(result.limit.scan, directory.path / "extrapolated_scan.csv", as_owner=True)
    convergence_figure.write(measurement, result, directory.figure)
    return result


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, HpcdsmcWarning, stacklevel=5)
