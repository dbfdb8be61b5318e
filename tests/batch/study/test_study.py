"""Reading a study."""

import re

import numpy as np
import pytest
from gases import case, tables
from studies import study, study_file

from hpcdsmc import InputError, Study
from hpcdsmc.batch.study.sweep import file_name, ranges, run_name


def test_points_vary_together_and_the_sweep_multiplies_them(tmp_path):
    sections = """
        [[points]]
        gas.number = 1e4
        trap.aspect_ratio = 0.5
        [[points]]
        "gas.number" = 2e4
        [sweep]
        gas.tilt = ["0 deg", "90 deg"]
        run.seed = [7, 8]
    """
    runs = Study.from_toml(study_file(tmp_path, sections)).runs
    assert [(run.case.gas.number, run.case.gas.tilt > 1, run.case.run.seed) for run in runs] == [
        (number, tilted, seed) for number in (1e4, 2e4) for tilted in (False, True) for seed in (7, 8)
    ]
    assert runs[1].name == "aspect_ratio=0.5,number=10000,seed=8,tilt=0deg"
    assert runs[-1].case.trap == case().trap != runs[0].case.trap


def test_every_strategy_meets_every_learner():
    both = study(learn={"strategies": ["nd", "PI"], "learners": ["mstls", "pysindy-weak"], "recipe": "paper"})
    assert list(map(str, both.methods)) == [
        f"{s} by {x}" for s in ("nd", "pi") for x in ("mstls", "pysindy-weak")
    ]
    assert {method.settings.recipe for method in both.methods} == {"paper"}
    assert [str(method) for method in study(learn={}).methods] == ["pi by mstls"]
    assert study().methods == ()


def test_overrides_reach_every_run_but_not_a_swept_key():
    data = tables() | {"sweep": {"run.seed": [1, 2]}}
    assert [run.case.run.particles for run in Study.from_dict(data, {"run.particles": 500}).runs] == [
        500,
        500,
    ]
    with pytest.raises(InputError, match=r"run\.seed is swept"):
        Study.from_dict(data, {"run.seed": 3})


def test_to_dict_reads_back():
    planned = study({"run.seed": [1, 2], "gas.number": list(np.geomspace(1e4, 1e5, 3))}, learn={})
    assert Study.from_dict(planned.to_dict()) == planned


def test_swept_snapshots_are_relative_to_the_file(tmp_path):
    planned = Study.from_toml(study_file(tmp_path, '[sweep]\nrun.start_from = ["a.h5", "b.h5"]'))
    assert [run.case.run.start_from for run in planned.runs] == [
        str(tmp_path / "a.h5"),
        str(tmp_path / "b.h5"),
    ]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ("[sweep]\nrun.seed = 3", "sweep.run.seed: 3 is not a list of values"),
        ("[sweep]\nrun.seed = []", "sweep.run.seed: [] is not a list of values"),
        ("[sweep]\nseed = [1]", "It belongs under [run], as run.seed"),
        ("[sweep]\nrun.sed = [1]", "Did you mean 'seed'?"),
        ('[sweep]\nrun.seed = [1]\n"run.seed" = [2]', "run.seed is given twice"),
        ('[sweep]\ngas.temperature = ["1 uK", "2"]', "(gas.temperature = 2): gas.temperature:"),
        (
            "[sweep]\nrun.seed = [1, 2, 1.0]",
            "run 1 (run.seed = 1) and run 3 (run.seed = 1) are the same case",
        ),
        ("[sweep]\nrun.seed = [1]\n[[points]]\nrun.seed = 2", "run.seed is under both"),
        ("[points]\nrun.seed = 2", "Start each with the line [[points]]"),
        ("[[sweep]]\nrun.seed = [2]", "Start it with the line [sweep]"),
        ("[sweeps]\nrun.seed = [2]", "Did you mean 'sweep'?"),
        ('[learn]\nstrategy = ["pi"]', "Did you mean 'strategies'?"),
        ('[learn]\nstrategies = "pi"', "learn.strategies: 'pi' is not a list"),
        ('[learn]\nstrategies = ["pi", "pi"]', "has a name twice"),
        ('[learn]\nlearners = ["mstl"]', "Did you mean 'mstls'?"),
        ('[learn]\nrecipe = "best"', "learn.recipe: 'best' is not known"),
    ],
)
def test_bad_study_is_refused_by_name(tmp_path, sections, message):
    with pytest.raises(InputError, match=rf"study\.toml.*{re.escape(message)}"):
        Study.from_toml(study_file(tmp_path, sections))


def test_too_many_runs_are_refused_before_any_is_read():
    nonsense = list(range(1000))
    with pytest.raises(InputError, match="1,000,000,000 runs, and a study has at most 1,000"):
        study({"gas.tilt": nonsense, "gas.dipole": nonsense, "run.seed": nonsense})


def test_names_that_differ_only_in_capitals_are_refused():
    with pytest.raises(InputError, match="would share a directory"):
        study({"run.snapshot_every": ["1 ms", "1 Ms"]})


def test_names_do_not_depend_on_order_or_on_the_form_of_a_number():
    assert run_name({"run.seed": 1, "gas.number": 1e5}) == run_name({"gas.number": 100000, "run.seed": 1.0})
    assert run_name({"trap.frequencies": ["1 Hz", "2 Hz", "3 kHz"]}) == "frequencies=1Hz_2Hz_3kHz"


def test_any_text_gives_its_own_harmless_name():
    texts = ["../a", "..\\a", "$(a)", "a\nb", "a b", "..", "°", "x" * 300, "x" * 301]
    names = {file_name(text) for text in texts}
    assert len(names) == len(texts)
    assert all(re.fullmatch(r"[\w-][\w.-]{0,119}", name, re.ASCII) for name in names)
    assert all(file_name(name) == name for name in names)


def test_ranges_are_slurms():
    assert ranges([1, 2, 3, 7, 9, 10]) == "1-3,7,9-10"


def test_version_1_opens(data):
    planned = Study.from_toml(data / "formats/study-v1.toml")
    assert [run.name for run in planned.runs] == [
        f"aspect_ratio={ratio},seed={seed},temperature={temperature}"
        for ratio, temperature in (("0.5", "600nK"), ("8", "700nK"))
        for seed in (1, 2)
    ]
    assert list(map(str, planned.methods)) == ["av by mstls", "pi by mstls"]
