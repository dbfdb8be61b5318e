"""Learning the corrections of evaporation: from known equations, and from tables of simulated NaK."""

import json
import re
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from evaporating import CROSSED, crossed, ramp, under_a_knife
from scipy.constants import Boltzmann, hbar
from scipy.special import zeta

import hpcdsmc
from hpcdsmc import EvaporationModel, HpcdsmcWarning, InputError, Model, Trace
from hpcdsmc.cli import cli
from hpcdsmc.models.evaporation.corrections import PLAIN, with_opening
from hpcdsmc.models.evaporation.course import Evaporation
from hpcdsmc.models.evaporation.history import HEADINGS, READS, History

TABLES = Path(__file__).parents[1] / "data/evaporation"
STORED = TABLES.parent / "formats/model-v1-evaporation.json"
TRUE = {"collisions: 1": -0.3, "collisions: shallowness": 0.8}


def table(name):
    return hpcdsmc.load_trace(TABLES / f"{name}.csv", TABLES / f"{name}.toml", variables=HEADINGS)


@cache
def trained():
    return hpcdsmc.learn([table("slow"), table("fast")], "evaporation")


def synthetic(case, weights, seed=0, noise=0.002):
    times = np.linspace(0, case.run.duration, 100)
    course = Evaporation.of(case, times[-1]).course(with_opening(weights), times)
    noises = 1 + noise * np.random.default_rng(seed).standard_normal((2, len(times)))
    return Trace(
        {"t_s": times} | {name: course[name] * each for name, each in zip(READS, noises, strict=True)}, case
    )


@pytest.mark.parametrize("learner", ["mstls", pytest.param("pysindy-weak", marks=pytest.mark.full)])
def test_a_learner_finds_a_known_correction(learner):
    ramps = ("100 uK", 0.3, "4 s"), ("50 uK", 0.1, "0.3 s"), ("70 uK", 0.1, "1 s")
    cases = [
        under_a_knife(depth, time, ramp=ramp("trap.depth", factor, time)) for depth, factor, time in ramps
    ]
    model = hpcdsmc.learn([synthetic(case, TRUE, k) for k, case in enumerate(cases)], "evaporation", learner)
    for term, weight in model.coefficients.items():
        assert weight == pytest.approx(TRUE.get(term, 0), abs=0.1), term
    assert TRUE.keys() <= model.coefficients.keys()
    assert not {"detour", "filling", "leak: 1", "draining: 1"} & model.coefficients.keys()


def test_two_simulated_ramps_predict_a_third_where_the_plain_theory_fails():
    unseen = History.of(table("linear"))
    assert (unseen.errors(trained().closure).max(axis=0) < 0.1).all()
    assert (unseen.errors(PLAIN).max(axis=0) > 0.2).all()


def test_a_stored_model_opens_whole(tmp_path):
    model = Model.load(STORED)
    model.save(tmp_path / "again.json")
    written, kept = (json.loads(path.read_text()) for path in (tmp_path / "again.json", STORED))
    assert (written["terms"], written["learner"]) == (kept["terms"], kept["learner"])
    assert [run["number"] for run in written["training"]] == [run["number"] for run in kept["training"]]
    assert max(model.delta2(table("slow")).values()) < 0.05
    EvaporationModel.plain().save(tmp_path / "plain.json")
    assert "untrained" in str(Model.load(tmp_path / "plain.json"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data["terms"][0].update(term="leak: gravty"), r"terms\[0\].term.*leak: gravity"),
        (lambda data: data["terms"].append(data["terms"][0]), "stands twice"),
        (lambda data: data["terms"][0].update(coefficient=1e9), r"terms\[0\].coefficient"),
        (lambda data: data["training"][0]["number"].pop(), r"training\[0\].*at each time"),
        (lambda data: data.update(training=[]), "training"),
        (lambda data: data.update(version=2), "Upgrade"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    damage(data := json.loads(STORED.read_text()))
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=message):
        Model.load(tmp_path / "model.json")


SINE = {"target": "beam.a.power", "shape": "sine", "frequency": "50 Hz", "amplitude": 0.01}
MOVE = {"target": "beam.a.focus.x", "shape": "linear", "to": "1 mm", "duration": "0.1 s"}


@pytest.mark.parametrize(
    ("changes", "clause"),
    [
        ({f"ramp.shake.{key}": value for key, value in SINE.items()}, "a ramp is a sine"),
        ({f"ramp.move.{key}": value for key, value in MOVE.items()}, "focus moves"),
        ({"beam.a.power": "1 W", "beam.b.polarisability": "-5 au"}, "a beam repels"),
        ({"trap.frequencies": ["5 Hz", "5 Hz", "5 Hz"]}, "closed"),
        ({"quadrupole.gradient": "1 G/cm", "quadrupole.moment": "0.5 mu_B"}, "quadrupole has other traps"),
        ({"start.displacement": ["1 um", "0 um", "0 um"]}, "starts displaced"),
        ({"trap.release": "0 ms"}, "released at once"),
    ],
)
def test_what_the_model_lacks_is_refused_by_name(changes, clause):
    with pytest.raises(InputError, match=f"{clause}.*the model of evaporation"):
        EvaporationModel.plain().predict(case=crossed(changes))


def test_a_mixture_is_refused_by_name():
    with pytest.raises(InputError, match="mixture"):
        EvaporationModel.plain().predict(case=CROSSED.with_name("sympathetic.toml"))


def test_traces_that_it_cannot_learn_from_are_refused():
    slow = table("slow")
    for trace, message in [
        (Trace(slow.columns), "--case"),
        (Trace({"t_s": slow.t, "N": slow["N"]}, slow.case), "the temperature"),
        (
            Trace({name: each[:5] for name, each in slow.columns.items()}, slow.case, slow.info),
            "has 5 samples",
        ),
        (Trace(slow.columns, slow.case), "T needs a unit"),
        (Trace({**slow.columns, "N": slow["N"] / 1e5}, slow.case, slow.info), "N over 10. Check the units"),
    ]:
        with pytest.raises(InputError, match=message):
            hpcdsmc.learn(trace, "evaporation")
    with pytest.raises(InputError, match="evaporation does not take --vortical"):
        hpcdsmc.learn(slow, "evaporation", vortical=True)


def test_a_misspelt_strategy_is_named_before_a_table_is_read_for_its_widths(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'evaporation'"):
        hpcdsmc.learn(TABLES / "slow.csv", "evaporate")
    words = ["learn", str(TABLES / "slow.csv"), "--strategy", "evaporate", "-o", str(tmp_path / "model.json")]
    assert "Did you mean 'evaporation'" in str(CliRunner().invoke(cli, words).exception)


def test_a_lost_cloud_ends_the_course_and_the_prediction():
    model, case = Model.load(STORED), table("slow").case.replace({"ramp.cool.factor": 0.2})
    course = model.course(case)
    # Gravity opens the trap when the steepest pull, 2 e^(−1/2) U₀/w, is the weight: at 0.378 of the power.
    assert course.lost_at == pytest.approx(0.6 * np.log(0.378) / np.log(0.2), abs=0.6 / 24)
    assert course.end["number"] == 0
    assert np.isnan(course.end["temperature_K"])
    with pytest.warns(HpcdsmcWarning) as caught:
        assert model.predict(case=case).t[-1] <= course.lost_at
    assert "the cloud is lost at about" in str(caught[0].message)


def test_bosons_are_followed_up_to_the_transition():
    gas = {"species": "Rb-87", "number": 1e6, "temperature": "1 uK", "scattering_length": "100 a0"}
    case = under_a_knife(
        "15 uK", "200 s", gas | {"quantum_statistics": True}, ramp=ramp("trap.depth", 0.2, "200 s")
    )
    course = EvaporationModel.plain().course(case)
    assert course.condenses
    critical = hbar * 2 * np.pi * 100 * (1e6 / zeta(3)) ** (1 / 3) / Boltzmann
    assert course["T_over_Tc"][0] == pytest.approx(1e-6 / critical, rel=3e-3)
    assert np.nanmin(course["T_over_Tc"]) == pytest.approx(1.03, abs=0.03)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"ramp.cool.duration": "2 ms", "ramp.cool.factor": 3}, "faster than the gas can follow"),
        ({"gas.dipole": "0.05 D"}, "too seldom"),
        ({"gas.number": 3e3}, r"H \(opacity\) reaches"),
        ({"trap.gravity": False, "gas.temperature": "1 uK"}, "arms hold up to"),
    ],
)
def test_it_warns_outside_its_range(changes, text):
    model, case = Model.load(STORED), table("slow").case
    assert model.range_warnings(case) == []
    assert re.search(text, " ".join(model.range_warnings(case.replace(changes))))


def with_weight(term, weight):
    model = Model.load(STORED)
    return replace(model, weights={**model.weights, term: weight}, errors={**model.errors, term: 0.1})


def test_a_strong_correction_of_the_temperature_narrows_the_trained_range():
    """The arms hold 1% of the gas in training and 7% here, where a weight of 2.5 adds 15% to T."""
    changes = {"beam.a.power": "0.45 W", "beam.b.power": "0.45 W", "gas.temperature": "800 nK"}
    case = table("slow").case.replace(changes)
    for weight, count in (0.1, 0), (2.5, 1):
        texts = with_weight("temperature: arms", weight).range_warnings(case)
        assert sum("A (arms) reaches" in text for text in texts) == count


def test_a_model_that_misses_its_own_training_says_so_wherever_it_is_used(tmp_path):
    with_weight("detour", 5).save(path := tmp_path / "model.json")
    case = table("slow").case
    with warnings.catch_warnings(action="ignore", category=HpcdsmcWarning):
        predicted = Model.load(path).predict(case=case).info["warnings"]
        fitted = hpcdsmc.fit(TABLES / "slow.csv", case, ["temperature"], model=path).warnings
    for texts in predicted, fitted:
        assert any("which it was trained on, by up to" in text for text in texts)


def test_a_prediction_warns_of_its_densities_in_a_shallow_trap():
    model, case = Model.load(STORED), table("slow").case
    assert model.predict("100 ms", case).info["warnings"] == []
    with pytest.warns(HpcdsmcWarning, match="η falls to 4.*phase-space density"):
        model.predict(case=case)


@pytest.mark.parametrize(("dip", "count"), [(1.0, 0), (0.3, 1)])
def test_it_warns_if_thinning_a_table_loses_a_dip(dip, count):
    times = np.linspace(0, 1, 201)
    factors = 0.5**times * np.where(np.arange(201) == 102, dip, 1)
    rows = {"shape": "table", "times": [f"{time} s" for time in times], "factors": factors.tolist()}
    texts = EvaporationModel.plain().range_warnings(
        under_a_knife(ramp={"cool": rows | {"target": "trap.depth"}})
    )
    assert (
        sum("table of trap.depth, and so misses what that does at 510 ms" in text for text in texts) == count
    )


@pytest.mark.filterwarnings("ignore:.*η falls to")
def test_the_commands_learn_predict_export_and_report(tmp_path):
    def run(*words):
        result = CliRunner().invoke(cli, [str(word) for word in words])
        assert result.exit_code == 0, result.output
        return result

    model, page, predicted = (tmp_path / name for name in ("model.json", "page.html", "predicted.csv"))
    fast, linear = (
        [TABLES / f"{name}.{suffix}" for suffix in ("csv", "toml")] for name in ("fast", "linear")
    )
    tests = "--test", linear[0], "--test-case", linear[1]
    learned = run(
        "learn", fast[0], "--case", fast[1], "--strategy", "evaporation", "-o", model, *tests, "--json"
    )
    figures = json.loads(learned.stdout)
    assert figures["traces"][0]["error"]["number"] < 0.05 < figures["traces"][0]["plain_error"]["number"]
    assert figures["tests"][0]["delta2"]["temperature_K"] < 0.05
    with pytest.warns(HpcdsmcWarning, match="was trained on"):
        run("predict", model, "--case", linear[1], "-o", predicted)
    end = hpcdsmc.load_trace(predicted, variables=READS)["temperature_K"][-1]
    assert end == pytest.approx(table("linear")["T"][-1], rel=0.1)
    with pytest.warns(HpcdsmcWarning, match="untrained"):
        run("predict", "evaporation", "--case", linear[1], "-o", predicted)
    run("export", model, "-o", tmp_path / "model.tex")
    assert r"\dot N &= -" in (tmp_path / "model.tex").read_text()
    run("report", model, "-o", page)
    assert "Training runs" in page.read_text("utf-8")


def test_a_labs_table_calibrates_the_case(tmp_path):
    """Twelve times of the ramp that the model has not seen, from guesses that are 20% off."""
    trained().save(model := tmp_path / "model.json")
    rows = (TABLES / "linear.csv").read_text().splitlines()
    (data := tmp_path / "shots.csv").write_text("\n".join([rows[0], *rows[2::4]]))
    guess = table("linear").case.replace({"gas.number": 8e4, "gas.temperature": "400 nK"})
    with warnings.catch_warnings(action="ignore", category=HpcdsmcWarning):
        fit = hpcdsmc.fit(data, guess, ["gas.number", "temperature"], model=model, time_of_flight="10 ms")
    for name, true in ("gas.number", 1e5), ("temperature", 480e-9):
        found = fit.parameters[name]
        assert found.value == pytest.approx(true, abs=3 * found.error)
        assert found.error < 0.06 * true
    assert "model: temperature" in fit.parameters["temperature"].budget
    data.write_text("time (ms),sigma_z (um)\n" + "".join(f"{k}0,{9 - k / 9}\n" for k in range(9)))
    with pytest.raises(InputError, match="gives no widths"):
        hpcdsmc.fit(data, guess, ["temperature"], model="evaporation")
