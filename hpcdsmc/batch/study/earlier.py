"""What a study makes of the runs that are in its directory already, from this sweep or an earlier one."""

import re
from dataclasses import replace
from pathlib import Path

from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.study import PlannedRun, Study
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import physics_of, require_same_run
from hpcdsmc.case.run import particles_by_number
from hpcdsmc.errors import InputError
from hpcdsmc.io.output_lock import is_complete, settled, stored_trace, with_particles
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.trace import Trace


def trace_of(directory: RunDirectory) -> Trace | None:
    """As far as it has got. One that cannot be read is left to the engine, which has the checkpoints."""
    trace = stored_trace(directory)
    return None if trace is None else replace(trace, source=directory.path.name)


def is_finished(case: Case, trace: Trace | None) -> bool:
    if trace is None or trace.case is None or physics_of(trace.case) != physics_of(case):
        return False
    return is_complete(trace, case)


def adopting(study: Study, directory: StudyDirectory) -> Study:
    """Sweeping one more key changes every name. A run that is there under its old name keeps that."""
    present, planned = directory.run_names(), {run.name for run in study.runs}
    strays: dict[Case, list[tuple[str, float]]] = {}
    for name in present if planned - set(present) else ():
        if name not in planned and (trace := trace_of(directory.run(name))) and trace.case:
            strays.setdefault(physics_of(trace.case), []).append((name, trace.case.run.duration))

    def adopted(run: PlannedRun) -> PlannedRun:
        forms = [] if run.name in present else _by_any_default(run.case)
        candidates = next((strays[key] for form in forms if strays.get(key := physics_of(form))), [])
        for name, duration in candidates:
            may_grow = not re.search("(^|,)duration=", f"{name},{run.name}")  # or a name would be untrue
            if duration == run.case.run.duration or (may_grow and duration < run.case.run.duration):
                candidates.remove((name, duration))
                return replace(run, name=name)
        return run

    return replace(study, runs=tuple(map(adopted, study.runs)))


def settling(study: Study, directory: StudyDirectory, only: int | None) -> Study:
    """Each run with the particles that it has already. With `only`, the others go by the study's index."""
    listed = {} if only is None else _listed_particles(directory)

    def settle(number: int, run: PlannedRun) -> Case:
        if only in (None, number):
            return settled(run.case, directory.run(run.name).path, resume=True)
        known = run.name in listed and run.case.run.is_default("particles")
        return with_particles(run.case, listed[run.name]) if known else run.case

    return replace(
        study, runs=tuple(replace(run, case=settle(k, run)) for k, run in enumerate(study.runs, 1))
    )


def require_continuable(case: Case, trace: Trace | None, where: Path) -> None:
    """Refuse a case that could not go on from the trace that is there."""
    if trace and trace.case:
        require_same_run(case, trace.case, trace.t[-1], where)


def _by_any_default(case: Case) -> list[Case]:
    """The case, and what it was while the default of run.particles went by the number of molecules."""
    former = with_particles(case, particles_by_number(case.gas))
    return [case, former] if case.run.is_default("particles") else [case]


def _listed_particles(directory: StudyDirectory) -> dict[str, int]:
    try:
        return {run.name: run.case.run.particles for run in directory.read_index().runs}
    except InputError:
        return {}
