"""A study matched to the runs that its directory holds, before any more begin. This does not start MPI."""

import re
from dataclasses import replace

from hpcdsmc.analysis.study.runs import PlannedRun
from hpcdsmc.batch.directory import is_pending
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.study import Study
from hpcdsmc.batch.study.sweep import file_name
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import (
    physics_of,
    with_constants_of,
    with_particles,
    with_scheme_of,
    with_step_of,
)
from hpcdsmc.case.run import particles_by_number
from hpcdsmc.errors import InputError
from hpcdsmc.io.resuming import settled, stored_trace


def prepare(study: Study, directory: StudyDirectory, only: int | None = None) -> tuple[Study, list[int]]:
    """The study under the names that its runs have in `directory`, and the numbers of those left to do.

    With `only`, no other run is opened: a thousand tasks of an array would each read a thousand traces.
    """
    if only is not None and only not in range(1, len(study.runs) + 1):
        raise InputError(f"{study.source} has no run {only!r}. Give a number from 1 to {len(study.runs)}.")
    directory.require_own()
    try:
        listed = _listed_cases(directory)
        study = _with_stored_names(_with_stored_scheme(study, listed), directory)
        study = _with_stored_defaults(study, directory, listed, only)
    except OSError as error:
        raise InputError(
            f"cannot use {directory.path}: {error.strerror}. Choose another directory."
        ) from None
    chosen = [(number, run) for number, run in enumerate(study.runs, 1) if only in (None, number)]
    return study, [number for number, run in chosen if is_pending(run.case, directory.run(run.name))]


def _with_stored_scheme(study: Study, listed: dict[str, Case]) -> Study:
    """Runs that are still to come join the others' scheme, so that they compare."""
    if not (first := next(iter(listed.values()), None)):
        return study
    runs = (replace(run, case=with_scheme_of(run.case, listed.get(run.name, first))) for run in study.runs)
    return replace(study, runs=tuple(runs))


def _with_stored_names(study: Study, directory: StudyDirectory) -> Study:
    """Sweeping one more key changes every name. A run that is there under its old name keeps that."""
    present = [name for name in directory.run_names() if file_name(name) == name]
    planned = {run.name for run in study.runs}
    unlisted: dict[Case, list[tuple[str, Case]]] = {}
    for name in present if planned - set(present) else ():
        if name not in planned and (trace := stored_trace(directory.run(name))) and trace.case:
            unlisted.setdefault(_without_step(trace.case), []).append((name, trace.case))

    def renamed(run: PlannedRun) -> PlannedRun:
        for form in [] if run.name in present else _by_any_default(run.case):
            candidates = unlisted.get(_without_step(form), [])
            for name, stored in candidates:
                may_grow = not re.search("(^|,)duration=", f"{name},{run.name}")  # or a name would be untrue
                growth = form.run.duration - stored.run.duration
                same = physics_of(with_step_of(form, stored)) == physics_of(stored)
                if same and (growth == 0 or (may_grow and growth > 0)):
                    candidates.remove((name, stored))
                    return replace(run, name=name)
        return run

    return replace(study, runs=tuple(map(renamed, study.runs)))


def _with_stored_defaults(
    study: Study, directory: StudyDirectory, listed: dict[str, Case], only: int | None
) -> Study:
    """Each run with the particles and step that it has already. With `only`, the others go by the index."""

    def settle(number: int, run: PlannedRun) -> Case:
        if only in (None, number):
            return settled(run.case, directory.run(run.name).path, resume=True)
        stored = listed.get(run.name, run.case)
        case = with_step_of(with_constants_of(run.case, stored), stored)
        return with_particles(case, stored.run.particles) if case.run.is_default("particles") else case

    return replace(
        study, runs=tuple(replace(run, case=settle(k, run)) for k, run in enumerate(study.runs, 1))
    )


def _without_step(case: Case) -> Case:
    return physics_of(replace(case, run=replace(case.run, time_step=0.0, adaptive_step=False)))


def _by_any_default(case: Case) -> list[Case]:
    """The case, and what it was while the default of run.particles went by the number of molecules."""
    former = with_particles(case, particles_by_number(case.gas))
    return [case, former] if case.run.is_default("particles") else [case]


def _listed_cases(directory: StudyDirectory) -> dict[str, Case]:
    try:
        return {run.name: run.case for run in directory.read_index().runs}
    except InputError:
        return {}
