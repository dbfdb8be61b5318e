"""What a directory holds of a run, and going on from that without harm to it. This does not start MPI."""

import os
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hpcdsmc.case import Case
from hpcdsmc.case.continuation import (
    physics_of,
    require_same_run,
    with_constants_of,
    with_particles,
    with_scheme_of,
    with_step_of,
)
from hpcdsmc.case.run import particles_by_number
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.formats.hdf5 import DamagedError
from hpcdsmc.io.formats.snapshots import load_snapshot
from hpcdsmc.io.formats.traces import is_cut_short, read_hdf5, write_csv
from hpcdsmc.io.output_lock import locked
from hpcdsmc.io.run_directory import RunDirectory, output_path
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.trace import Trace

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World


def settled(case: Case, output: str | PathLike[str] | None, resume: bool) -> Case:
    """What a case leaves out of [run], it takes from the run that it resumes, or from its snapshot.

    So neither depends on the defaults of when it was made. What cannot be read is left to later checks.
    """
    if not isinstance(case, Case):
        return case
    earlier = _earlier_case(RunDirectory(output_path(output))) if resume and output is not None else None
    case = (
        with_step_of(with_scheme_of(with_constants_of(case, earlier), earlier), earlier) if earlier else case
    )
    if not case.run.is_default("particles"):
        return case
    if earlier:
        kept = with_particles(case, earlier.run.particles)
        defaults = (case.run.particles, particles_by_number(case.gas))
        if (
            kept.run.particles not in defaults
            and not case.run.start_from
            and physics_of(kept) == physics_of(earlier)
        ):
            message = (
                f"run.particles is not set, so the run in {output} keeps its {kept.run.particles:,}. "
                f"For the default, {case.run.particles:,}, choose another directory."
            )
            warnings.warn(message, HpcdsmcWarning, stacklevel=1)
        return kept
    if case.run.start_from:
        with suppress(InputError):
            return with_particles(case, load_snapshot(case.run.start_from, FIRST).count)
    return case


def stored_trace(directory: RunDirectory) -> Trace | None:
    """As far as it has got. None if it is absent, damaged or without its case.

    One that may be sound, such as that of a later version, is an error: it must not be written anew.
    """
    if not os.path.isfile(directory.hdf5):  # noqa: PTH113, since Path.is_file raises for a name that is too long
        return None
    try:
        trace = read_hdf5(directory.hdf5)
    except DamagedError:
        return None
    return trace if trace.case else None


def is_complete(trace: Trace, case: Case) -> bool:
    """Whether a trace of this case's run has ended, at the case's duration or as the gas condensed."""
    is_whole = (len(trace), len(trace.scan or ())) == (len(case.run.sample_times), case.run.images)
    return bool(trace.info.get("finished")) and (is_whole or "transition_s" in trace.info)


@contextmanager
def locked_run(
    case: Case, world: "World", path: Path, resume: bool
) -> Iterator[tuple[RunDirectory, Trace | None]]:
    """Hold a directory for this run. Also gives the trace that is there, if that is already all of it."""
    directory = RunDirectory(path)
    with ExitStack() as on_root:

        def take() -> Trace | None:
            on_root.enter_context(locked(path))
            finished = _complete_trace(case, directory, resume) if directory.holds_run() else None
            directory.remove_leftovers()
            return finished

        yield directory, world.on_root(take)


def _earlier_case(directory: RunDirectory) -> Case | None:
    if trace := stored_trace(directory):
        return trace.case
    for path in reversed(directory.checkpoints()):
        with suppress(InputError):
            return load_snapshot(path, FIRST).case
    return None


def _complete_trace(case: Case, directory: RunDirectory, resume: bool) -> Trace | None:
    """The trace, if the run has ended. Refuses a directory that the case cannot go on in."""
    if not resume:
        raise InputError(
            f"{directory.path} already holds a run. Choose another directory, or go on with it by --resume."
        )
    trace = stored_trace(directory)
    if trace is None or trace.case is None:
        if directory.checkpoints():  # each has the case and the trace so far
            return None
        raise InputError(
            f"{directory.path} holds files of a run, but no sound trace.h5 or checkpoint to say which. "
            "Move them away, or choose another directory."
        )
    require_same_run(case, trace.case, trace.t[-1], directory.path)
    if is_complete(trace, case):
        if is_cut_short(directory.csv, trace):
            write_csv(trace, directory.csv, as_owner=True)
        if trace.scan and is_cut_short(directory.scan, trace.scan):
            write_csv(trace.scan, directory.scan, as_owner=True)
        return trace
    if len(trace) > 1 and not directory.checkpoints():
        warnings.warn(
            f"{directory.path} has no checkpoint, so the run starts again from t = 0.",
            HpcdsmcWarning,
            stacklevel=1,
        )
    return None
