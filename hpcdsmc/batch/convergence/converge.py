"""`hpcdsmc.converge`: run a ladder, and say what it shows."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import dataclass, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc.batch.convergence import advice
from hpcdsmc.batch.convergence.directory import LadderDirectory
from hpcdsmc.batch.convergence.ladder import RATIO, Rung, plan
from hpcdsmc.batch.convergence.measurement import Measurement
from hpcdsmc.batch.convergence.results import Convergence
from hpcdsmc.case import Case, resolution
from hpcdsmc.engine.run import Progress, simulate
from hpcdsmc.engine.stopping import StopMonitor, wall_seconds
from hpcdsmc.errors import HpcdsmcWarning, InputError, UnfinishedError
from hpcdsmc.io.run_directory import locked, output_path
from hpcdsmc.parallel.world import World
from hpcdsmc.preflight import resources
from hpcdsmc.preflight.assessment import require_runnable
from hpcdsmc.preflight.warnings import cautions
from hpcdsmc.trace import Trace

_ACCURACIES = (1e-4, 0.5)


@dataclass(frozen=True)
class Observer:
    """How a ladder shows itself, on rank 0. `following` takes a run's case, its number and the last."""

    planned: Callable[[Sequence[Rung]], None] = lambda _: None
    following: Callable[[Case, int, int], AbstractContextManager[Progress]] = lambda *_: nullcontext(_ignore)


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
    return conduct(case, output, World(comm), Observer(), accuracy, repeats, wall_time)


def conduct(
    case: Case,
    output: str | PathLike[str],
    world: World,
    observer: Observer,
    accuracy: float | str,
    repeats: int,
    wall_time: str | None,
) -> Convergence:
    wanted, watch = read_accuracy(accuracy), StopMonitor(wall_seconds(wall_time))
    directory = LadderDirectory(output_path(output))
    with world.ending_together(), watch.catching_signals(), ExitStack() as on_root:
        rungs = world.on_root(lambda: _prepare(case, repeats, directory, on_root))
        cases = [each for rung in rungs for each in rung.cases]
        _require_memory(case, cases, world)
        if world.rank == 0:
            observer.planned(rungs)
            guessed = resolution.cautions(case, None)  # the ladder is about to measure that
            _warn([caution for caution in cautions(case) if caution not in guessed])
        traces = []
        for number, each in enumerate(cases, 1):
            following = (
                observer.following(each, number, len(cases)) if world.rank == 0 else nullcontext(_ignore)
            )
            with following as show:
                traces.append(_simulate(each, directory.run(each), world, watch, show))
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
        advice.doubts(measurement, accuracy),
        measurement.limit,
    )


def _prepare(case: Case, repeats: int, directory: LadderDirectory, stack: ExitStack) -> tuple[Rung, ...]:
    require_runnable(case, starting=False)
    rungs = plan(case, repeats)
    directory.require_own(case)
    stack.enter_context(locked(directory.path))
    return rungs


def _require_memory(case: Case, cases: Sequence[Case], world: World) -> None:
    largest = max(cases, key=lambda each: each.run.particles)
    if largest.run.particles > case.run.particles:
        largest = replace(largest, source=f"{case.source}, with {RATIO} times its particles for the top rung")
    resources.require_memory_on(world, largest)


def _simulate(case: Case, path: Path, world: World, watch: StopMonitor, show: Progress) -> Trace:
    def go_on(needed: float = 0.0) -> None:
        if reason := watch.reason_to_stop(needed):
            raise UnfinishedError(f"the ladder stopped {reason}. Give the same command again to go on.")

    world.on_each(go_on)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", HpcdsmcWarning)  # the rungs are coarse on purpose
            return simulate(
                case, path, resume=True, wall_time=watch.wall_time, progress=show, comm=world.comm
            )
    except UnfinishedError:
        world.on_each(lambda: go_on(math.inf))
        raise


def _conclude(measurement: Measurement, accuracy: float, directory: LadderDirectory) -> Convergence:
    from hpcdsmc.batch.convergence import figure

    result = summarise(measurement, accuracy)
    directory.write_limit(result.limit)
    figure.write(measurement, result, directory.figure)
    return result


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, HpcdsmcWarning, stacklevel=4)


def _ignore(_: float) -> None:
    pass
