"""What a study makes of the runs that are in its directory already, from this sweep or an earlier one."""

from dataclasses import replace
from pathlib import Path

from hpcdsmc.case import Case
from hpcdsmc.case.continuation import physics_of, require_same_run
from hpcdsmc.errors import InputError
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.io.traces import read_hdf5
from hpcdsmc.study.directory import StudyDirectory
from hpcdsmc.study.study import PlannedRun, Study
from hpcdsmc.trace import Trace


def trace_of(directory: RunDirectory) -> Trace | None:
    """As far as it has got. One that cannot be read is left to the engine, which has the checkpoints."""
    try:
        trace = read_hdf5(directory.hdf5)
    except InputError:
        return None
    return replace(trace, source=directory.path.name) if trace.case else None


def is_finished(case: Case, trace: Trace | None) -> bool:
    if trace is None or trace.case is None or physics_of(trace.case) != physics_of(case):
        return False
    return bool(trace.info.get("finished")) and len(trace) == len(case.run.sample_times)


def adopting(study: Study, directory: StudyDirectory) -> Study:
    """Sweeping one more key changes every name. A run that is there under its old name keeps that."""
    present, planned = directory.run_names(), {run.name for run in study.runs}
    strays: dict[Case, list[tuple[str, float]]] = {}
    for name in present if planned - set(present) else ():
        if name not in planned and (trace := trace_of(directory.run(name))) and trace.case:
            strays.setdefault(physics_of(trace.case), []).append((name, trace.case.run.duration))

    def adopted(run: PlannedRun) -> PlannedRun:
        candidates = [] if run.name in present else strays.get(physics_of(run.case), [])
        for name, duration in candidates:
            may_grow = "duration=" not in name + run.name  # or else a name would be untrue
            if duration == run.case.run.duration or (may_grow and duration < run.case.run.duration):
                candidates.remove((name, duration))
                return replace(run, name=name)
        return run

    return replace(study, runs=tuple(map(adopted, study.runs)))


def require_continuable(case: Case, trace: Trace | None, where: Path) -> None:
    """Refuse a case that could not go on from the trace that is there."""
    if trace and trace.case:
        require_same_run(case, trace.case, trace.t[-1], where)
