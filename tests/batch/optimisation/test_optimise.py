"""`hpcdsmc optimise`, through the real engine and the learned model."""

import json
import shlex
import shutil
import signal
import subprocess
import time
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import launching
import pytest
from click.testing import CliRunner
from evaporating import QUESTION, knife

import hpcdsmc
from hpcdsmc import Case, HpcdsmcError, InputError, UnfinishedError
from hpcdsmc.analysis.optimisation import goals
from hpcdsmc.batch.optimisation import conclusion
from hpcdsmc.batch.optimisation.directory import OptimisationDirectory
from hpcdsmc.batch.optimisation.problem import pose
from hpcdsmc.batch.optimisation.question import Question
from hpcdsmc.batch.optimisation.run import run_search
from hpcdsmc.batch.optimisation.search import Search
from hpcdsmc.batch.runner import Batch, Display
from hpcdsmc.cli import cli
from hpcdsmc.parallel.world import World
from verification import best_ramp

pytestmark = [pytest.mark.lengthy, pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")]

STORED = Path(__file__).parents[2] / "data" / "formats" / "optimisation-v1"


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return hpcdsmc.optimise(knife(), tmp_path_factory.mktemp("optimised"), **QUESTION)


def copy_of(done, tmp_path):
    return shutil.copytree(done.path, tmp_path / "copy")


def written(folder):
    return {file: file.stat().st_mtime_ns for file in folder.glob("runs/*/trace.h5")}


def arguments(tmp_path, output, **changes):
    knife().save(tmp_path / "knife.toml")
    return [str(tmp_path / "knife.toml"), "-o", str(output), *Question(**QUESTION | changes).options()]


def test_the_answer_is_a_case_that_gives_the_result_on_any_seed(done):
    end = hpcdsmc.observe(hpcdsmc.simulate(Case.from_toml(done.path / "best.toml").replace(seed=77))).end
    for name in "number", "temperature_K":
        assert end[name] == pytest.approx(done.result[name].value, abs=4 * 3**0.5 * done.result[name].error)
    assert done.gain.value > 1 + 4 * done.gain.error
    assert done.limits_met
    assert done.result["number"].value < 6.6e5  # a colder gas costs atoms, so the limit must bind
    assert done.on_bound == {"ramp.cool.duration": "upper"}
    assert any("upper bound of ramp.cool.duration" in each for each in done.warnings)
    assert len({trial.seed for trial in (*done.search, *done.fresh)}) == len(written(done.path)) == 5
    depth = done.sensitivities["ramp.cool.to"]
    assert depth.less["temperature_K"] < -0.03 < 0.03 < depth.more["temperature_K"]


@pytest.mark.full
def test_a_search_that_is_stopped_goes_on_to_the_same_answer(done, tmp_path):
    def stop(line):
        if line.startswith("search-02"):
            signal.raise_signal(signal.SIGUSR1)

    with pytest.raises(UnfinishedError, match="the optimisation stopped on SIGUSR1"):
        run_search(
            knife(),
            Question(**QUESTION),
            Batch("the optimisation", tmp_path, World(), None, Display(stop)),
        )
    before = written(tmp_path)
    result = CliRunner().invoke(
        cli, ["optimize", *arguments(tmp_path, tmp_path), "--json"], catch_exceptions=False
    )
    assert len(before) == 2
    assert before.items() <= written(tmp_path).items()
    assert json.loads(result.stdout)["result"] == done.to_dict()["result"]
    assert (tmp_path / "best.toml").read_text() == (done.path / "best.toml").read_text()


@pytest.mark.parametrize(
    ("case", "changes", "message"),
    [
        ({"gas.number": 2e6}, {}, "gas.number is 2000000.0, but the optimisation in .* began with 1000000.0"),
        ({}, {"vary": {"ramp.cool.to": "1..5 uK"}}, "varies ramp.cool.duration, ramp.cool.to. Vary just"),
    ],
)
def test_another_experiment_is_kept_out_of_the_directory(done, case, changes, message):
    with pytest.raises(InputError, match=message):
        hpcdsmc.optimise(knife(case), done.path, **QUESTION | changes)


def reopened(folder, **changes):
    search = Search(pose(knife(), Question(**QUESTION | changes)), OptimisationDirectory(folder))
    return search, search.next_task()


def test_other_bounds_on_a_duration_keep_the_runs(done, tmp_path):
    vary = {"ramp.cool.duration": "0.01..0.025 s", "ramp.cool.to": "500 nK..5 uK"}
    search, task = reopened(copy_of(done, tmp_path), vary=vary)
    assert [each.values for each in search.trials] == [each.values for each in done.search]
    assert task.name.startswith("fresh-")


@pytest.mark.parametrize(
    ("budget", "miss", "following"), [(8, 0, None), (7, 0.5, None), (8, 0.5, "search-04")]
)
def test_more_budget_goes_on_from_an_answer_that_failed_its_check(done, tmp_path, budget, miss, following):
    directory = OptimisationDirectory(copy_of(done, tmp_path))
    index = directory.read()
    predicted = {name: (1 - miss) * done.result[name].value for name in done.predicted}
    answer = index.answer.model_copy(update={"agreed": True, "budget": 7, "predicted": predicted})
    directory.write(index.model_copy(update={"answer": answer}))
    search, task = reopened(directory.path, budget=budget)
    assert (task and task.name, len(search.fresh)) == (following, 0 if following else 2)


def test_figures_that_are_not_of_the_whole_ramp_are_said_to_be_so(done):
    search, _ = reopened(done.path)
    assert not list(conclusion._cut_short(done, search))
    search.traces[done.fresh[1].name].info["transition_s"] = 0.05
    early = replace(done, case=done.case.replace({"trap.release": "15 ms"}))
    released, condensed = conclusion._cut_short(early, search)
    assert released.startswith("ramp.cool goes on after the release at 15 ms")
    assert condensed.startswith(f"{done.fresh[1].name} stopped at 50 ms")


def test_a_density_that_is_sought_at_a_low_eta_is_said_to_rest_on_the_model(done):
    beams = Case.from_toml(
        str(files("hpcdsmc_jobs") / "cases" / "fermi_sea.toml"), {"gas.temperature": "700 nK"}
    )
    assert not list(conclusion._rough_densities(replace(done, case=beams)))
    dense = replace(done, goal=replace(done.goal, objective=goals.find("psd", beams)))
    assert not list(conclusion._rough_densities(dense))
    (warning,) = conclusion._rough_densities(replace(dense, case=beams))
    assert "matters to the phase-space density is the model's word" in warning


def test_its_files_and_other_peoples_are_kept(done, tmp_path):
    with pytest.raises(InputError, match="would overwrite the index of the optimisation"):
        knife().save(done.path / "optimisation.json")
    (tmp_path / "best.toml").write_text("mine")
    with pytest.raises(InputError, match=r"holds best\.toml, but no optimisation"):
        hpcdsmc.optimise(knife(), tmp_path, **QUESTION)


def test_the_index_of_version_1_opens_and_a_damaged_or_newer_one_is_refused(tmp_path):
    index = OptimisationDirectory(STORED).open(pose(knife(), Question(**QUESTION)))
    assert (len(index.runs), index.answer.after, index.runs[0].values["ramp.cool.duration"]) == (3, 3, 0.02)
    text = (STORED / "optimisation.json").read_text()
    for spoilt, message in (
        (text[:200], "is damaged"),
        (text.replace('"version": 1', '"version": 2'), "Upgrade hpcdsmc"),
        (text.replace('"after": 3', '"after": "3"'), "answer.after: is '3'"),
    ):
        (tmp_path / "optimisation.json").write_text(spoilt)
        with pytest.raises(InputError, match=message):
            OptimisationDirectory(tmp_path).read()


@pytest.mark.full
def test_limits_that_cannot_be_met_are_said_to_be_so_and_the_runs_serve_again(done, tmp_path):
    folder = copy_of(done, tmp_path)
    before, impossible = written(folder), ["number>=9e5", "temperature<=300 nK"]
    result = launching.hpcdsmc("optimise", *arguments(tmp_path, folder, require=impossible), status=1)
    assert "the limits cannot be met within these bounds" in result.stderr
    assert before.items() <= written(folder).items()
    assert len(list(folder.glob("runs/search-*"))) == 3


@pytest.mark.full
def test_a_start_that_loses_the_cloud_is_left_behind(tmp_path):
    case = knife({"ramp.cool.to": "0.04 uK", "run.particles": 500})
    found = hpcdsmc.optimise(case, tmp_path / "a", **QUESTION)
    assert "the cloud is gone" in found.search[0].failure
    assert (found.start, found.gain, found.limits_met) == ({}, None, True)
    case = case.replace(particles=32)  # of 500, a few may stay by chance
    with pytest.raises(HpcdsmcError, match=r"none of the \d runs gave a result. The last: the cloud is gone"):
        hpcdsmc.optimise(case, tmp_path / "b", **QUESTION | {"vary": {"ramp.cool.to": "0.03..0.04 uK"}})
    assert written(tmp_path / "b")


@pytest.mark.full
def test_killed_on_two_ranks_it_goes_on_in_a_job_to_the_same_answer(done, tmp_path):
    output = tmp_path / "out"
    with launching.start("-m", "hpcdsmc", "optimise", *arguments(tmp_path, output), ranks=2) as process:
        while not (output / "runs" / "search-03").exists() and process.poll() is None:
            time.sleep(0.02)
        launching.kill(process)
    assert not (output / "best.toml").exists()
    launcher = shlex.join(launching.python_command(ranks=2)[:-1])
    launching.hpcdsmc("job", *arguments(tmp_path, output), "--launcher", launcher)
    script = output / "slurm" / "optimise.sbatch"
    subprocess.run(["bash", script], env=launching.ENVIRONMENT, check=True, timeout=launching.TIMEOUT)
    for name in "best.toml", "ramp.csv":
        assert (output / name).read_text() == (done.path / name).read_text()


@pytest.mark.full
def test_it_finds_the_optimum_of_kinetic_theory(tmp_path):
    found = best_ramp.compare(tmp_path)
    assert found.shortfall < 0.02  # the start's duration loses about a sixth
    assert found.depth[0] == pytest.approx(found.depth[1], rel=0.1, abs=0)
    assert found.number[0] == pytest.approx(found.number[1], rel=0.1)
