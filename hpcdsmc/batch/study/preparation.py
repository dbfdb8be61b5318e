"""All that can be found wrong with a study before any of it runs. This does not start MPI."""

from hpcdsmc.batch.study import earlier
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.study import Study
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.preflight.assessment import require_runnable


def prepare(study: Study, directory: StudyDirectory, only: int | None = None) -> tuple[Study, list[int]]:
    """The study under the names that its runs have in `directory`, and the numbers of those left to do.

    With `only`, no other run is opened: a thousand tasks of an array would each read a thousand traces.
    """
    if only is not None and only not in range(1, len(study.runs) + 1):
        raise InputError(f"{study.source} has no run {only!r}. Give a number from 1 to {len(study.runs)}.")
    try:
        directory.require_own()
        study = earlier.settling(earlier.adopting(study, directory), directory, only)
    except OSError as error:
        raise InputError(
            f"cannot use {directory.path}: {error.strerror}. Choose another directory."
        ) from None
    chosen = [(number, run) for number, run in enumerate(study.runs, 1) if only in (None, number)]
    return study, [number for number, run in chosen if is_pending(run.case, directory.run(run.name))]


def is_pending(case: Case, directory: RunDirectory) -> bool:
    """Whether a run is still to finish. One that could not is an error."""
    trace = earlier.trace_of(directory)
    earlier.require_continuable(case, trace, directory.path)
    if earlier.is_finished(case, trace):
        return False
    require_runnable(case, starting=trace is None)
    return True
