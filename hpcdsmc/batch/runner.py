"""Simulating many cases into one directory, one after another and each on all ranks.

A batch need not know its cases in advance. Asked for a run that is there, it goes on from the checkpoint or
gives the finished trace, so the same calls made again do only what is left.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from os import PathLike

from hpcdsmc.batch.directory import BatchDirectory, clear_failure, failure_reason, record_failure
from hpcdsmc.case import Case
from hpcdsmc.engine.run import Progress, simulate
from hpcdsmc.engine.stopping import StopMonitor, wall_seconds
from hpcdsmc.errors import UnfinishedError
from hpcdsmc.io.output_lock import locked
from hpcdsmc.io.run_directory import output_path
from hpcdsmc.parallel.world import World
from hpcdsmc.preflight import resources
from hpcdsmc.trace import Trace


@dataclass(frozen=True)
class Display:
    """Any rank may `say` a line. `progress` takes the duration of a run, and is open while that lasts."""

    say: Callable[[str], None] = lambda _: None
    progress: Callable[[float], AbstractContextManager[Progress | None]] = lambda _: nullcontext()


class Batch:
    """All ranks call its methods together, apart from `check_stop`, and inside `running`."""

    def __init__(
        self,
        name: str,  # what messages call it, like "the study"
        output: str | PathLike[str],
        world: World,
        wall_time: str | None = None,
        display: Display | None = None,
    ) -> None:
        self.name, self.world, self.display = name, world, display or Display()
        self.directory = BatchDirectory(output_path(output))
        self._monitor, self._lock = StopMonitor(wall_seconds(wall_time)), ExitStack()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Catch the signals that ask for a stop, and free any lock at the end."""
        with self.world.ending_together(), self._monitor.catching_signals(), self._lock:
            yield

    def require_memory(self, cases: Iterable[Case]) -> None:
        if largest := max(
            cases, key=lambda case: resources.bytes_needed(case, self.world.size), default=None
        ):
            resources.require_memory_on(self.world, largest)

    def lock(self) -> None:
        """Keep other jobs out of the directory. Each run has a lock of its own as well."""
        self.world.on_root(lambda: self._lock.enter_context(locked(self.directory.path)))

    def check_stop(self, seconds: float = 0.0) -> None:
        """Raise UnfinishedError if this rank has caught a signal, or has not so long left."""
        if reason := self._monitor.reason_to_stop(seconds):
            raise UnfinishedError(f"{self.name} stopped {reason}. Give the same command again to go on.")

    def simulate(self, name: str, case: Case, title: str) -> Trace:
        """The whole trace of the run called `name`. On several ranks it raises on all, or ends the job."""
        self.world.on_each(self.check_stop)
        if self.world.rank == 0:
            self.display.say(title)
            clear_failure(self.directory.run_error(name))
        try:
            with self.display.progress(case.run.duration) as progress:
                path, left = self.directory.run(name).path, self._monitor.wall_time
                return simulate(
                    case, path, resume=True, wall_time=left, progress=progress, comm=self.world.comm
                )
        except UnfinishedError:
            self.world.on_each(lambda: self.check_stop(math.inf))
            raise

    def attempt(self, name: str, case: Case, title: str) -> Trace | str:
        """Like `simulate`, but a failure is put on file, and its reason is returned."""
        try:
            return self.simulate(name, case, title)
        except UnfinishedError:
            raise
        except Exception as error:
            if self.world.rank == 0:
                record_failure(self.directory.run_error(name), error)
            return failure_reason(error)
