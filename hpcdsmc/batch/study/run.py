"""A study from start to end: its runs one by one on all ranks, then its fits a rank each, then the report."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from os import PathLike
from time import monotonic
from typing import Any

from hpcdsmc.batch.study import earlier, failures, fits, overview
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.methods import Method
from hpcdsmc.batch.study.preparation import prepare
from hpcdsmc.batch.study.results import StudyResults, load_study
from hpcdsmc.batch.study.study import PlannedRun, Study
from hpcdsmc.engine.run import Progress, simulate
from hpcdsmc.engine.stopping import StopMonitor, wall_seconds
from hpcdsmc.errors import HpcdsmcError, InputError, UnfinishedError
from hpcdsmc.io.run_directory import locked, output_path
from hpcdsmc.parallel.world import World
from hpcdsmc.preflight import resources

_MOST_NAMED = 20  # faults in one message


@dataclass(frozen=True)
class Observer:
    """How a study shows its progress. Any rank may `say` a line; `following` takes a run's duration."""

    say: Callable[[str], None] = lambda _: None
    following: Callable[[float], AbstractContextManager[Progress]] = lambda _: nullcontext(lambda _: None)


@dataclass(frozen=True)
class Outcome:
    results: StudyResults | None  # None after one run alone
    faults: list[str]

    def require_success(self) -> None:
        if self.faults:
            more = [f"And {len(self.faults) - _MOST_NAMED} more."] * (len(self.faults) > _MOST_NAMED)
            raise HpcdsmcError("\n  ".join(["the study is not complete.", *self.faults[:_MOST_NAMED], *more]))


def run_study(
    study: Study, output: str | PathLike[str], *, wall_time: str | None = None, comm: Any = None
) -> StudyResults:
    """Do what is left of a study in the directory `output`, on all ranks of `comm`, and write its report.

    If a run or a fit fails the rest go on, and HpcdsmcError is raised at the end; `load_study` then gives
    the results. SIGUSR1, SIGTERM, Ctrl-C and `wall_time` stop it with UnfinishedError, as in `simulate`.
    """
    if not isinstance(study, Study):
        raise InputError(f"run_study needs a Study, not {study!r:.100}. Make one with Study.from_toml.")
    outcome = conduct(study, output, World(comm), Observer(), wall_time)
    outcome.require_success()
    assert outcome.results is not None
    return outcome.results


def conduct(
    study: Study,
    output: str | PathLike[str],
    world: World,
    observer: Observer,
    wall_time: str | None,
    only: int | None = None,
    learn_only: bool = False,
) -> Outcome:
    """With `only`, just simulate the run of that number. Such jobs can share a directory."""
    directory, watch = StudyDirectory(output_path(output)), StopMonitor(wall_seconds(wall_time))
    with world.ending_together(), watch.catching_signals(), ExitStack() as on_root:
        study, pending = world.on_root(lambda: prepare(study, directory, only))
        work, pending = _Work(study, directory, world, watch, observer), [] if learn_only else pending
        work.require_memory(pending)
        if only is None:
            world.on_root(lambda: on_root.enter_context(locked(directory.path)))
        world.on_root(lambda: directory.write_index(study))

        faults = [fault for number in pending if (fault := work.simulate(number))]
        if only is not None:
            return Outcome(None, faults)
        faults += work.learn()
        results = world.on_root(work.report)
    # A failure that could not be put on file is known only from this pass.
    return Outcome(
        results, list(dict.fromkeys([*faults, *overview.failures(results.runs), *_undone(results)]))
    )


@dataclass(frozen=True)
class _Work:
    study: Study
    directory: StudyDirectory
    world: World
    watch: StopMonitor
    observer: Observer

    def require_memory(self, numbers: Sequence[int]) -> None:
        if cases := [self.study.runs[number - 1].case for number in numbers]:
            largest = max(cases, key=lambda case: resources.bytes_needed(case, self.world.size))
            resources.require_memory_on(self.world, largest)

    def simulate(self, number: int) -> str | None:
        """Returns the fault, if the run fails."""
        run, root = self.study.runs[number - 1], self.world.rank == 0
        self.world.on_each(self._go_on)
        if root:
            self.observer.say(f"Run {number} of {len(self.study.runs)}: {run.name}")
            failures.clear(self.directory.run_error(run.name))
        # On several ranks, `simulate` either raises on all of them or ends the job.
        try:
            self._simulate(run)
        except UnfinishedError:
            self.world.on_each(lambda: self._go_on(float("inf")))
            raise
        except Exception as error:
            fault = overview.run_failure(number, run.name, failures.reason(error))
            if root:
                failures.record(self.directory.run_error(run.name), error)
                self.observer.say(fault)
            return fault
        return None

    def learn(self) -> list[str]:
        """Returns the faults of all ranks."""
        mine = self.world.on_each(self._fit_share)
        return [fault for faults in self.world.comm.allgather(mine) for fault in faults]

    def report(self) -> StudyResults:
        from hpcdsmc.batch.study import page

        self._go_on()
        self.observer.say(f"Writing {self.directory.report}")
        results = load_study(self.directory.path)
        page.write(results, self.directory.report, go_on=self._go_on)
        return results

    def _simulate(self, run: PlannedRun) -> None:
        with self.observer.following(run.case.run.duration) as progress:
            path, left = self.directory.run(run.name).path, self.watch.wall_time
            simulate(run.case, path, resume=True, wall_time=left, progress=progress, comm=self.world.comm)

    def _fit_share(self) -> list[str]:
        faults, longest = [], 0.0
        for number, run, method in self._share():
            trace = earlier.trace_of(self.directory.run(run.name))
            if not (trace and earlier.is_finished(run.case, trace)):
                continue
            if fits.saved_model(run.name, trace, method, self.directory):
                continue
            self._go_on(2 * longest)
            self.observer.say(f"Learning {method} from run {number}: {run.name}")
            start = monotonic()
            if reason := fits.fit(run.name, trace, method, self.directory):
                faults.append(overview.fit_failure(number, run.name, str(method), reason))
                self.observer.say(faults[-1])
            longest = max(longest, monotonic() - start)
        return faults

    def _share(self) -> list[tuple[int, PlannedRun, Method]]:
        """Dealt out method by method, so that no rank gets all the fits of a slow one."""
        tasks = [
            (n, run, method) for method in self.study.methods for n, run in enumerate(self.study.runs, 1)
        ]
        return tasks[self.world.rank :: self.world.size]

    def _go_on(self, needed: float = 0.0) -> None:
        if reason := self.watch.reason_to_stop(needed):
            raise UnfinishedError(f"the study stopped {reason}. Give the same command again to go on.")


def _undone(results: StudyResults) -> Iterator[str]:
    for number, run in enumerate(results.runs, 1):
        if run.state in ("waiting", "unfinished"):
            yield f"Run {number} ({run.name}) has not {'begun' if run.state == 'waiting' else 'finished'}."
