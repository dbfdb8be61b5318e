"""Carrying a study out, again and again."""

import json
import os
import shutil
import signal
from contextlib import nullcontext

import numpy as np
import pytest
from gases import case, tables
from studies import study

from hpcdsmc import (
    HpcdsmcError,
    InputError,
    Model,
    Study,
    UnfinishedError,
    load_study,
    load_trace,
    run_study,
    simulate,
)
from hpcdsmc.batch import runner
from hpcdsmc.batch.runner import Batch, Display
from hpcdsmc.batch.study import fits
from hpcdsmc.batch.study.run import run_all, run_one
from hpcdsmc.io.output_lock import locked
from hpcdsmc.parallel.world import World
from hpcdsmc.report.study import page

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

SEEDS = {"run.seed": [1, 2]}
LEARNABLE = {"duration": "12 ms"}
AV = {"strategies": ["av"]}


@pytest.fixture(autouse=True)
def overview_only(monkeypatch):
    """The other sections take seconds to draw. test_command.py has them."""
    monkeypatch.setattr(page, "item_sections", lambda *_: ())


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("learned")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "item_sections", lambda *_: ())
        run_study(study(SEEDS, LEARNABLE, learn=AV), path)
    return path


@pytest.fixture
def learned(original, tmp_path):
    return shutil.copytree(original, tmp_path / "learned")


def steps(planned, path, display=None, only=None, learn_only=False):
    """What a pass over the study says that it does, before the report."""
    said = []
    batch = Batch("the study", path, World(), None, display or Display(said.append))
    run_one(planned, batch, only) if only else run_all(planned, batch, learn_only)
    return [line for line in said if not line.startswith("Writing")]


def states(path):
    return [run.state for run in load_study(path).runs]


def test_runs_are_those_of_their_cases_and_models_are_scored_on_both_seeds(original):
    first, second = load_study(original).runs
    own, other = load_trace(first.path), load_trace(second.path)
    np.testing.assert_array_equal(other["sigma_z_m"], simulate(case(seed=2, **LEARNABLE))["sigma_z_m"])
    (result,) = first.models
    model = Model.load(result.path)
    assert (result.delta2, result.other_seed_delta2) == (model.delta2(own), model.delta2(other))
    assert f"<td>{100 * max(result.delta2.values()):.1f}%</td>" in (original / "report.html").read_text()


def test_finished_runs_and_models_are_skipped(learned):
    assert steps(study(SEEDS, LEARNABLE, learn=AV), learned) == []


def test_only_what_is_new_is_done(learned):
    assert steps(study({"run.seed": [3, 1]}, LEARNABLE, learn=AV), learned) == [
        "Run 1 of 2: seed=3",
        "Learning av by mstls from run 1: seed=3",
    ]
    assert [run.name for run in load_study(learned).runs] == ["seed=3", "seed=1"]
    assert (learned / "runs/seed=2/trace.h5").exists()


def test_runs_survive_the_sweeping_of_another_key(learned):
    wider = study(SEEDS | {"trap.aspect_ratio": [8, 4]}, LEARNABLE)
    assert steps(wider, learned) == ["Run 2 of 4: aspect_ratio=4,seed=1", "Run 4 of 4: aspect_ratio=4,seed=2"]
    assert [run.name for run in load_study(learned).runs][::2] == ["seed=1", "seed=2"]
    assert steps(wider, learned) == []


def test_runs_keep_their_adaptive_step_once_the_study_leaves_it_unsaid(tmp_path):
    def planned(sweep, **run):
        short = {"duration": "0.2 ms", "sample_every": "0.1 ms", "particles": 1000}
        return Study.from_dict(tables() | {"run": short | run, "sweep": sweep})

    run_study(planned(SEEDS, adaptive_step=True), tmp_path)
    assert steps(planned(SEEDS), tmp_path, only=1) == []
    assert states(tmp_path) == ["finished", "finished"]
    assert steps(planned(SEEDS | {"trap.aspect_ratio": [8]}), tmp_path) == []


def test_switching_gravity_off_changes_nothing(learned):
    before = run_study(study(SEEDS, LEARNABLE, learn=AV), learned).runs
    page_before = (learned / "report.html").read_text()
    edited = Study.from_dict(study(SEEDS, LEARNABLE, learn=AV).to_dict(), {"trap.gravity": False})
    assert steps(edited, learned) == []
    assert load_study(learned).runs == before
    assert (learned / "report.html").read_text() == page_before


def test_a_run_is_not_extended_under_a_name_that_gives_its_duration(tmp_path):
    run_study(study({"run.duration": ["1 ms"]}), tmp_path)
    assert run_study(study(run={"duration": "2 ms"}), tmp_path).runs[0].name == "base"


@pytest.mark.parametrize(
    ("run", "learn"),
    [({"duration": "13 ms"}, AV), (LEARNABLE, AV | {"recipe": "paper"})],
    ids=["longer", "recipe"],
)
def test_stale_model_is_learned_again(learned, run, learn):
    edited = study({"run.seed": [1]}, run, learn=learn)
    steps(edited, learned, only=1)
    assert load_study(learned).runs[0].models[0].state == "waiting"
    assert steps(edited, learned) == ["Learning av by mstls from run 1: seed=1"]


def test_damaged_model_and_index_are_written_again(learned):
    for path in learned / "models/seed=2/av-mstls.json", learned / "study.json":
        path.write_text(path.read_text()[:200])
    with pytest.raises(InputError, match=r"study\.json is damaged"):
        load_study(learned)
    assert steps(study(SEEDS, LEARNABLE, learn=AV), learned) == ["Learning av by mstls from run 2: seed=2"]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (LEARNABLE | {"particles": 2000}, "run.particles is 2000, but the run in .*seed=1 has 3000"),
        ({"duration": "5 ms"}, "run.duration is 0.005 s, but"),
    ],
)
def test_changed_case_is_refused_before_anything_runs(learned, run, message):
    index = (learned / "study.json").read_bytes()
    with pytest.raises(InputError, match=message):
        run_study(study({"run.seed": [3, 1]}, run), learned)
    assert not (learned / "runs/seed=3").exists()
    assert (learned / "study.json").read_bytes() == index


@pytest.mark.parametrize(
    ("sweep", "message"),
    [({"run.particles": [100, 1e11]}, "run.particles"), ({"gas.number": [1e4, 1e11]}, "far too long")],
)
def test_a_last_case_that_cannot_run_stops_the_first(tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        run_study(study(sweep), tmp_path / "study")
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("name", ["report.html", "study.json"])
def test_other_work_is_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"holds {name}, but no study"):
        run_study(study(), tmp_path)


def test_one_study_at_a_time_but_any_number_of_single_runs(tmp_path):
    with locked(tmp_path):
        with pytest.raises(InputError, match="in use"):
            run_study(study(SEEDS), tmp_path)
        assert steps(study(SEEDS), tmp_path, only=2) == ["Run 2 of 2: seed=2"]
    with pytest.raises(HpcdsmcError, match=r"Run 1 \(seed=1\) has not begun"):
        steps(study(SEEDS), tmp_path, learn_only=True)
    assert states(tmp_path) == ["waiting", "finished"]


def test_failed_run_is_reported_as_text_and_tried_again(tmp_path, monkeypatch):
    def failing(case, *arguments, **options):
        if case.run.seed == 1:
            raise ZeroDivisionError("<b>boom</b>")
        return simulate(case, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "simulate", failing)
        with pytest.raises(HpcdsmcError, match=r"Run 1 \(seed=1\) failed: ZeroDivisionError") as raised:
            run_study(study(SEEDS), tmp_path)
    assert (raised.value.exit_status, str(raised.value).count("boom")) == (1, 1)
    assert states(tmp_path) == ["failed", "finished"]
    assert "&lt;b&gt;boom" in (tmp_path / "report.html").read_text()
    assert "Traceback" in (tmp_path / "runs/seed=1/error.txt").read_text()

    assert steps(study(SEEDS), tmp_path) == ["Run 1 of 2: seed=1"]
    assert not (tmp_path / "runs/seed=1/error.txt").exists()


def test_failed_fit_leaves_the_others(tmp_path):
    with pytest.raises(HpcdsmcError, match=r"av by mstls from run 1 \(duration=1ms\) failed: .*samples"):
        run_study(study({"run.duration": ["1 ms", "12 ms"]}, learn=AV), tmp_path)
    assert [run.models[0].state for run in load_study(tmp_path).runs] == ["failed", "finished"]


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        (0.0005, ["unfinished", "waiting"]),
        (0.001, ["finished", "waiting"]),
        (None, ["unfinished", "waiting"]),
    ],
    ids=["in a run", "as a run ends", "as a run begins"],
)
def test_no_signal_is_lost(tmp_path, at, expected):
    def progress(_):
        if at is None:
            os.kill(os.getpid(), signal.SIGUSR1)
        return nullcontext(
            lambda t: at and np.isclose(t, at, atol=0) and os.kill(os.getpid(), signal.SIGUSR1)
        )

    interrupt = signal.getsignal(signal.SIGINT)
    with pytest.raises(UnfinishedError, match="the study stopped on SIGUSR1"):
        steps(study(SEEDS), tmp_path, Display(progress=progress))
    assert states(tmp_path) == expected
    assert signal.getsignal(signal.SIGINT) is interrupt

    resumed = load_trace(run_study(study(SEEDS), tmp_path).runs[0].path)
    np.testing.assert_array_equal(resumed["sigma_z_m"], simulate(case(seed=1))["sigma_z_m"])


def test_signal_in_a_fit_keeps_that_model_and_stops(learned, monkeypatch):
    shutil.rmtree(learned / "models")
    learn = fits.learn
    monkeypatch.setattr(fits, "learn", lambda *a, **k: os.kill(os.getpid(), signal.SIGTERM) or learn(*a, **k))
    with pytest.raises(UnfinishedError, match="on SIGTERM"):
        run_study(study(SEEDS, LEARNABLE, learn=AV), learned)
    assert [run.models[0].state for run in load_study(learned).runs] == ["finished", "waiting"]


@pytest.mark.parametrize("wall_time", ["1 s", "3 s"], ids=["before a run", "in a run"])
def test_wall_time_stops_an_endless_study(tmp_path, wall_time):
    with pytest.raises(UnfinishedError, match="the study stopped before its wall time is up"):
        run_study(study(SEEDS, {"duration": "100 s"}), tmp_path, wall_time=wall_time)
    assert states(tmp_path)[1] == "waiting"


def test_large_study_shows_only_its_first_cases_in_full(tmp_path, monkeypatch):
    shown = []
    monkeypatch.setattr(page, "MOST_IN_FULL", 2)
    monkeypatch.setattr(page, "item_sections", lambda items, _: shown.extend(items) or ())
    run_study(study({"trap.aspect_ratio": [2, 4, 8]} | SEEDS), tmp_path)
    assert [trace.source for trace in shown] == ["aspect_ratio=2,seed=1", "aspect_ratio=4,seed=1"]
    assert "the first 2 of 3 cases, one seed of each" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "Upgrade hpcdsmc"),
        ({"runs": []}, "is damaged: runs: has 0 entries"),
        ({"methods": [1]}, r"is damaged: methods\[0\]"),
        (
            {"methods": [{"strategy": 1, "learner": "mstls", "recipe": "paper"}]},
            "strategy: is 1",
        ),
        ({"runs": [{"name": "../a", "values": {}, "case": {}}]}, r"is damaged: runs\[0\]\.name"),
        ({"runs": [{"name": "a", "values": {}, "case": {}}]}, "is damaged: gas.*Run `hpcdsmc study` again"),
    ],
)
def test_index_that_cannot_be_used_is_refused(learned, change, message):
    (learned / "study.json").write_text(json.dumps(json.loads((learned / "study.json").read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_study(learned)


def test_version_1_of_the_directory_opens(data):
    runs = load_study(data / "formats/study-v1").runs
    assert [run.state for run in runs] == ["finished", "waiting", "waiting", "waiting"]
    assert runs[0].values == {"trap.aspect_ratio": 0.5, "gas.temperature": "600 nK", "run.seed": 1}
    assert [(model.strategy, model.state) for model in runs[0].models] == [("av", "failed"), ("pi", "failed")]
    assert "samples" in runs[0].models[0].error
