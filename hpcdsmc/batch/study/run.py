"""A study from start to end: its runs one by one on all ranks, then its fits a rank each, then the report."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from os import PathLike
from time import monotonic
from typing import Any

from hpcdsmc.analysis.study.runs import failure_messages, fit_failure, run_failure, unfinished_messages
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.runner import Batch
from hpcdsmc.batch.study import fits
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.preparation import prepare
from hpcdsmc.batch.study.results import StudyResults, load_study
from hpcdsmc.batch.study.study import Study
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.parallel.world import World, on_root

_MOST_NAMED = 20  # faults in one message


@checks_arguments(on_root, study=Study.from_toml)
def run_study(
    study: Study, output: str | PathLike[str], *, wall_time: str | None = None, comm: Any = None
) -> StudyResults:
    """Do what is left of a study in the directory `output`, on all ranks of `comm`, and write its report.

    If a run or a fit fails the rest go on, and HpcdsmcError is raised at the end; `load_study` then gives
    the results. SIGUSR1, SIGTERM, Ctrl-C and `wall_time` stop it with UnfinishedError, as in `simulate`.
    """
    return run_all(study, Batch("the study", output, World(comm), wall_time))


def run_all(
    study: Study,
    batch: Batch,
    learn_only: bool = False,
    show: Callable[[StudyResults], None] = lambda _: None,
) -> StudyResults:
    """Rank 0 calls `show`, even if some of the study has failed."""
    world, directory = batch.world, StudyDirectory(batch.directory.path)
    with batch.running():
        study, pending = world.on_root(lambda: prepare(study, directory))
        pending = [] if learn_only else pending
        batch.require_memory(study.runs[number - 1].case for number in pending)
        batch.lock()
        world.on_root(lambda: directory.write_index(study))
        faults = list(_simulate(study, pending, batch))
        for of_one_rank in world.comm.allgather(world.on_each(lambda: list(_learn(study, directory, batch)))):
            faults += of_one_rank
        results = world.on_root(lambda: _report(directory, batch))
    if world.rank == 0:
        show(results)
    # A failure that could not be put on file is known only from this pass.
    _require_none([*faults, *failure_messages(results.runs), *unfinished_messages(results.runs)])
    return results


def run_one(study: Study, batch: Batch, number: int) -> None:
    """Only simulate the run of that number. Such jobs can share a directory."""
    directory = StudyDirectory(batch.directory.path)
    with batch.running():
        study, pending = batch.world.on_root(lambda: prepare(study, directory, number))
        batch.require_memory(study.runs[each - 1].case for each in pending)
        batch.world.on_root(lambda: directory.write_index(study))
        faults = list(_simulate(study, pending, batch))
    _require_none(faults)


def _simulate(study: Study, numbers: Sequence[int], batch: Batch) -> Iterator[str]:
    """Yields the faults."""
    for number in numbers:
        run = study.runs[number - 1]
        outcome = batch.attempt(run.name, run.case, f"Run {number} of {len(study.runs)}: {run.name}")
        if isinstance(outcome, str):
            fault = run_failure(number, run.name, outcome)
            if batch.world.rank == 0:
                batch.display.say(fault)
            yield fault


def _learn(study: Study, directory: StudyDirectory, batch: Batch) -> Iterator[str]:
    """This rank's share of the fits. Yields the faults."""
    # Dealt out method by method, so that no rank gets all the fits of a slow one.
    tasks, longest = list(product(study.methods, enumerate(study.runs, 1))), 0.0
    for method, (number, run) in tasks[batch.world.rank :: batch.world.size]:
        trace = directory.finished_trace(run.name, run.case)
        if not trace or fits.saved_model(run.name, trace, method, directory):
            continue
        batch.check_stop(2 * longest)
        batch.display.say(f"Learning {method} from run {number}: {run.name}")
        start = monotonic()
        if reason := fits.fit(run.name, trace, method, directory):
            fault = fit_failure(number, run.name, str(method), reason)
            batch.display.say(fault)
            yield fault
        longest = max(longest, monotonic() - start)


def _report(directory: StudyDirectory, batch: Batch) -> StudyResults:
    from hpcdsmc.report.study import page

    batch.check_stop()
    batch.display.say(f"Writing {directory.report}")
    results = load_study(directory.path)
    with replacing(directory.report, as_owner=True) as temporary:
        page.write(results.runs, directory.path, temporary, check_stop=batch.check_stop)
    return results


def _require_none(faults: Sequence[str]) -> None:
    if faults := list(dict.fromkeys(faults)):
        more = [f"And {len(faults) - _MOST_NAMED} more."] * (len(faults) > _MOST_NAMED)
        raise HpcdsmcError("\n  ".join(["the study is not complete.", *faults[:_MOST_NAMED], *more]))
