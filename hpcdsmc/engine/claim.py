"""Taking a directory for a run, without harm to what is there."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hpcdsmc.case import Case
from hpcdsmc.case.continuation import require_same_run
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.run_directory import RunDirectory, locked
from hpcdsmc.io.trace_writer import write_csv
from hpcdsmc.io.traces import read_hdf5
from hpcdsmc.parallel.world import World
from hpcdsmc.trace import Trace


@contextmanager
def claim(case: Case, world: World, path: Path, resume: bool) -> Iterator[tuple[RunDirectory, Trace | None]]:
    """Hold a directory for this run. Also gives the trace that is there, if that is already all of it."""
    directory = RunDirectory(path)
    with ExitStack() as on_root:

        def take() -> Trace | None:
            on_root.enter_context(locked(path))
            finished = _inspect(case, directory, resume) if directory.holds_run() else None
            directory.remove_leftovers()
            return finished

        yield directory, world.on_root(take)


def _inspect(case: Case, directory: RunDirectory, resume: bool) -> Trace | None:
    if not resume:
        raise InputError(
            f"{directory.path} already holds a run. Choose another directory, or go on with it by --resume."
        )
    try:
        trace = read_hdf5(directory.hdf5)
    except InputError:
        trace = None
    if trace is None or trace.case is None:
        if directory.checkpoints():  # each has the case and the trace so far
            return None
        raise InputError(
            f"{directory.path} holds files of a run, but no sound trace.h5 or checkpoint to say which. "
            "Move them away, or choose another directory."
        )
    require_same_run(case, trace.case, trace.t[-1], directory.path)
    if trace.info.get("finished") and len(trace) == len(case.run.sample_times):
        if not directory.csv.exists():
            write_csv(trace, directory.csv)
        return trace
    if len(trace) > 1 and not directory.checkpoints():
        warnings.warn(
            f"{directory.path} has no checkpoint, so the run starts again from t = 0.",
            HpcdsmcWarning,
            stacklevel=1,
        )
    return None
