"""Runs and snapshots outlive a change in the default of run.particles."""

import shutil
from dataclasses import replace

import gases
import pytest

from hpcdsmc import (
    Case,
    HpcdsmcWarning,
    InputError,
    Study,
    check,
    load_snapshot,
    load_trace,
    simulate,
    write_job,
)
from hpcdsmc.batch.study import preparation
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.preparation import prepare
from hpcdsmc.io import resuming
from hpcdsmc.io.resuming import settled

pytestmark = pytest.mark.filterwarnings("error::hpcdsmc.HpcdsmcWarning")


@pytest.fixture
def folder(data, tmp_path):
    return shutil.copytree(data / "formats" / "run-v1", tmp_path / "runs" / "seed=1")


@pytest.fixture
def old(folder):
    return load_trace(folder).case


@pytest.fixture
def tables(old):
    """Its case, with the particles left out."""
    tables = old.to_dict()
    del tables["run"]["particles"]
    return tables


@pytest.fixture
def once_the_default(old, monkeypatch):
    for module in resuming, preparation:
        monkeypatch.setattr(module, "particles_by_number", lambda _: old.run.particles)


@pytest.mark.parametrize("lost", ["trace.csv", "trace.h5"])
def test_a_resumed_run_keeps_its_particles(folder, old, tables, once_the_default, lost):
    (folder / lost).unlink()
    case = Case.from_dict(tables)
    assert case != old
    assert settled(case, folder, resume=True) == old
    assert settled(case, folder, resume=False) == settled(case, folder / "new", resume=True) == case


def test_the_run_goes_on(folder, old, tables, once_the_default):
    with pytest.warns(HpcdsmcWarning):  # of the gas
        trace = simulate(Case.from_dict(tables, {"run.duration": "0.3 ms"}), folder, resume=True)
    assert (len(trace), trace.case.run.particles) == (4, old.run.particles)


def test_a_count_that_was_never_a_default_is_kept_aloud(folder, old, tables):
    with pytest.warns(HpcdsmcWarning, match=f"keeps its {old.run.particles:,}"):
        assert settled(Case.from_dict(tables), folder, resume=True) == old


def test_a_count_that_was_chosen_stays(folder, tables):
    default = Case.from_dict(tables)
    given = Case.from_dict(tables, {"run.particles": default.run.particles})
    for case in given, replace(default, run=replace(default.run, particles=77)):
        assert settled(case, folder, resume=True) == case


def test_a_start_takes_the_count_of_its_snapshot(folder, old, tables):
    case = Case.from_dict(tables, {"run.start_from": folder / "snapshots" / "snapshot_0000000010.h5"})
    assert settled(case, None, resume=False).run.particles == old.run.particles
    assert check(case).scales["particles"] == old.run.particles


def test_a_job_script_resumes_with_the_same_particles(folder, old, tables, once_the_default):
    write_job(Case.from_dict(tables), folder)
    assert Case.from_toml(next(folder.glob("slurm/case-*.toml"))) == old


@pytest.mark.parametrize("more", [{}, {"run.cell_particles": [8]}], ids=["same name", "new name"])
def test_a_study_keeps_its_finished_run(folder, old, tables, once_the_default, more):
    directory = StudyDirectory(folder.parents[1])
    study = Study.from_dict(tables | {"sweep": {"run.seed": [old.run.seed, 99], **more}})
    directory.write_index(study)
    prepared, pending = prepare(study, directory)
    assert (prepared.runs[0].case, prepared.runs[1], pending) == (old, study.runs[1], [2])

    directory.write_index(prepared)
    assert prepare(study, directory, only=2) == (prepared, [2])


def test_a_stored_case_that_names_no_scheme_ran_in_the_plain_one(data, old):
    formats = data / "formats"
    snapshot = load_snapshot(next((formats / "run-v1/snapshots").iterdir()))
    listed = StudyDirectory(formats / "study-v1").read_index().runs
    assert {case.run.scheme for case in (old, snapshot.case, *(run.case for run in listed))} == {"plain"}


def test_a_resumed_run_keeps_its_scheme_and_the_defaults_of_that(tmp_path):
    tables = gases.tables(particles=2e4, duration="0.1 ms")
    del tables["run"]["time_step"]
    plain, silent = Case.from_dict(tables, {"run.scheme": "plain"}), Case.from_dict(tables)
    assert (silent.run.cell_particles, silent.run.steps, plain.run.cell_particles, plain.run.steps) == (
        32,
        3,
        8,
        6,
    )
    with pytest.warns(HpcdsmcWarning):  # of the gas
        simulate(plain, tmp_path)
    assert settled(silent, tmp_path, resume=True) == plain
    with pytest.raises(InputError, match=r"run\.(scheme|time_step) is"):
        simulate(Case.from_dict(tables, {"run.scheme": "corrected"}), tmp_path, resume=True)


def test_new_runs_of_a_stored_study_join_its_scheme(data, tmp_path):
    directory = StudyDirectory(shutil.copytree(data / "formats/study-v1", tmp_path / "study"))
    tables = directory.read_index().runs[0].case.to_dict()
    del tables["run"]["scheme"], tables["run"]["seed"]
    study, pending = prepare(
        Study.from_dict(tables | {"sweep": {"run": {"seed": [98, 99]}}}), directory, None
    )
    assert pending == [1, 2]
    assert {run.case.run.scheme for run in study.runs} == {"plain"}
