"""`case.replace` gives what an edited file would, and `case.save` a file that gives the case."""

import dataclasses
import json
import tomllib
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from hpcdsmc import Case, InputError
from hpcdsmc.case.case import stored_case

DENSE = {"gas.number": 3e6, "gas.temperature": "300 nK", "trap.frequencies": ["200 Hz", "200 Hz", "900 Hz"]}
ERBIUM = {
    "gas": {"species": "Er-167", "number": 1e5, "temperature": "400 nK"},
    "trap": {"mean_frequency": "100 Hz", "aspect_ratio": 8, "quench_factor": 4},
    "run": {"duration": "100 ms"},
}
DYSPROSIUM = {"gas.species": "Dy-161", "gas.number": 3e5}


def stored(case):
    return stored_case(json.loads(json.dumps(case.to_dict())), "trace.h5")


def hertz(omega):
    return pytest.approx(np.array(omega) / (2 * np.pi), rel=1e-12)


def saved(case, folder):
    case.save(folder / "saved.toml")
    assert Case.from_toml(folder / "saved.toml") == case
    return tomllib.loads((folder / "saved.toml").read_text("utf-8"))


@pytest.fixture
def ramped(vary, ramp, tmp_path):
    (tmp_path / "ramp.csv").write_text("time (ms),tilt (deg),other (deg)\n0,0,0\n10,30,60\n")
    columns = ["tilt (deg)=gas.tilt (deg)"]
    return vary(ramp("turn", "gas.tilt", "table", file=tmp_path / "ramp.csv", columns=columns))


def last_tilt(case):
    return np.degrees(case.setup.schedule("gas.tilt").at(1.0))


@pytest.mark.parametrize("keep", [lambda case: case, stored])
def test_defaults_are_computed_again(vary, keep):
    old, new = vary({}), keep(vary({})).replace(DENSE)
    assert new == vary(DENSE)
    for key in ("particles", "time_step", "sample_every"):
        assert getattr(new.run, key) != getattr(old.run, key)
    assert keep(Case.from_dict(ERBIUM)).replace(DYSPROSIUM) == Case.from_dict(ERBIUM, DYSPROSIUM)


@pytest.mark.parametrize("keep", [lambda case: case, stored])
def test_what_was_given_stays(vary, keep):
    given = {"run.particles": 1234, "run.time_step": "2 us", "run.seed": 5, "loss.lifetime": "1 s"}
    assert keep(vary(given)).replace(DENSE) == vary(given | DENSE)


def test_a_column_of_a_data_frame_stands_for_a_list(vary, ramp, tmp_path):
    rows = {"times": ["0 ms", "1 ms"], "factors": [1.0, 0.5]}
    columns = {key: pd.Series(each) for key, each in rows.items()}
    case = vary(ramp("a", "gas.dipole", "table", **columns) | {"run.hold_times": columns["times"]})
    assert saved(case, tmp_path)["ramp"]["a"].items() > rows.items()


def test_a_stored_sequence_keeps_choosing_its_step(lit):
    assert stored(lit()).replace({"beam.a.power": "4 W"}) == lit({"beam.a.power": "4 W"})


def test_a_stored_scan_lasts_until_its_new_last_hold_time(vary):
    scan = vary({}).replace(duration=None, hold_times=["1 ms", "2 ms"], time_of_flight="5 ms")
    assert stored(scan).replace(hold_times=["9 ms"]).run.duration == pytest.approx(9e-3)


def test_keywords_and_tables_stand_for_dotted_keys(vary):
    wanted = vary({"gas.temperature": "500 nK", "run.seed": 2, "loss.lifetime": "1 s"})
    assert vary({}).replace(temperature="500 nK", seed=2, loss={"lifetime": "1 s"}) == wanted
    assert vary({}).replace({"gas": {"temperature": "500 nK"}, "loss.lifetime": "1 s"}, seed=2) == wanted


def test_none_removes_a_key_or_a_section(vary, ramp):
    case = vary({"run.particles": 99, "loss.lifetime": "1 s"} | ramp("a", "gas.tilt", "step", to="9 deg"))
    assert case.replace({"run.particles": None, "loss": None, "ramp.a": None, "run.seed": None}) == vary({})
    assert case.replace(particles=None, loss={"lifetime": None}, ramp=None) == vary({})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gas.temprature": "1 nK"}, "Did you mean 'temperature'"),
        ({"gas.temprature": None}, "Did you mean 'temperature'"),
        ({"ramp.b": None}, r"no \[ramp.b\]"),
        ({"gas.number": None}, "gas.number: is missing"),
        ({"gas.temperature": 5e-7}, "has no unit"),
        ({"gas.temperature.z": "1 nK"}, "Give it whole"),
        ({"start.velocity.z": "1 mm/s"}, "Give it whole"),
        ({"trap.frequenceis.z": "1 Hz"}, "Did you mean 'frequencies'"),
        ({"gas.tilt": "1 deg", "tilt": "2 deg"}, "given twice"),
        ({"trap.frequencies": "1 Hz", "trap.frequencies.z": "2 Hz"}, "given twice"),
        ({"trap.aspect_ratio": 2, "trap.frequencies.z": "2 Hz"}, "cannot be mixed"),
    ],
)
def test_a_bad_change_names_the_file_and_the_fix(vary, changes, message):
    with pytest.raises(InputError, match=f"^my.toml: .*{message}"):
        vary({}).replace(changes)


def test_a_case_is_not_changed_by_its_copies_or_by_its_input():
    data = ERBIUM | {"trap": {"frequencies": ["1 kHz"] * 3}}
    case = Case.from_dict(data)
    data["trap"]["frequencies"][0] = "2 kHz"
    case.replace({"trap.frequencies.y": "3 kHz", "gas.tilt": "1 deg", "run.seed": None})
    assert case.replace() == case


@pytest.mark.parametrize("keep", [lambda case: case, stored])
def test_either_form_of_the_trap_can_be_changed(keep):
    case = keep(Case.from_dict(ERBIUM | {"trap": ERBIUM["trap"] | {"aspect_ratio": 64}}))
    by_axis = case.replace({"trap.frequencies.x": "60 Hz", "trap.frequencies.z": "300 Hz"})
    assert hertz(by_axis.trap.omega) == [60, 50, 300]
    assert hertz(by_axis.trap.initial_omega) == [50, 50, 200]
    round_ = case.replace(aspect_ratio=1)
    assert hertz(round_.trap.omega) == [100, 100, 100]
    assert hertz(round_.trap.initial_omega) == [100, 100, 50]
    with pytest.raises(InputError, match="cannot be mixed"):
        by_axis.replace(aspect_ratio=1)


@pytest.mark.parametrize("keep", [lambda case: case, stored])
def test_a_trap_without_a_quench_gains_none(keep):
    case = keep(Case.from_dict(ERBIUM, {"trap.quench_factor": 1})).replace(frequencies=["90 Hz"] * 3)
    assert case.trap.initial_omega == case.trap.omega


def test_changes_by_dataclasses_replace_are_kept(tmp_path):
    case, other = Case.from_dict(ERBIUM), Case.from_dict(ERBIUM, {"trap.mean_frequency": "500 Hz"})
    gas, run = dataclasses.replace(case.gas, number=4e5), dataclasses.replace(case.run, seed=7)
    changed = dataclasses.replace(case, gas=gas, trap=other.trap, run=run)
    assert changed.replace(tilt="1 rad") == other.replace(number=4e5, seed=7, tilt="1 rad")
    assert changed.run.particles != changed.replace().run.particles
    assert saved(changed, tmp_path)["gas"] == ERBIUM["gas"] | {"number": 4e5}
    assert Case(case.gas, case.trap, case.run).replace(DYSPROSIUM) == case.replace(DYSPROSIUM)


def test_an_experiment_that_was_taken_away_stays_away(vary):
    assert dataclasses.replace(vary({"loss.lifetime": "1 s"}), experiment=None).replace().features == {}


def test_an_experiment_that_no_keys_describe_is_refused(vary, tmp_path):
    case = vary({"loss.lifetime": "1 s"})
    falling = dataclasses.replace(case, experiment=dataclasses.replace(case.experiment, gravity=9.8))
    with pytest.raises(InputError, match=r"with case\.replace instead"):
        falling.replace(seed=2)
    with pytest.raises(InputError, match=r"with case\.replace instead"):
        falling.save(tmp_path / "case.toml")


@pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")
def test_a_table_is_read_again_only_when_asked(ramped, tmp_path):
    other = ramped.replace(seed=2).replace({"ramp.turn.columns": ["other (deg)=gas.tilt (deg)"]})
    assert last_tilt(other) == pytest.approx(60)
    (tmp_path / "ramp.csv").write_text("time (ms),tilt (deg)\n0,0\n10,45\n")
    assert last_tilt(ramped.replace(seed=2).replace(seed=3)) == pytest.approx(30)
    assert "file" not in saved(ramped, tmp_path)["ramp"]["turn"]
    listed = ramped.replace({"ramp.turn.values": ["0 deg", "5 deg"]}).replace(seed=2)
    assert last_tilt(listed) == pytest.approx(5)
    assert last_tilt(listed.replace({"ramp.turn.file": tmp_path / "ramp.csv"})) == pytest.approx(45)


@pytest.mark.parametrize("name", ["pancake", "erbium", "evaporation", "expansion"])
def test_a_saved_case_is_what_was_typed(name, tmp_path):
    typed = tomllib.loads((files("hpcdsmc_jobs") / "cases" / f"{name}.toml").read_text("utf-8"))
    case = Case.from_dict(typed).replace(seed=np.int64(3))
    typed["run"]["seed"] = 3
    assert saved(case, tmp_path) == {name: table for name, table in typed.items() if name != "version"}
    assert "mass" not in saved(stored(case), tmp_path)["gas"]


def test_a_saved_case_finds_its_snapshot_from_anywhere(vary, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = vary({"run.start_from": "old/snapshot.h5"})
    (tmp_path / "new").mkdir()
    monkeypatch.chdir(tmp_path / "new")
    assert case.replace() == case
    assert saved(case, tmp_path)["run"]["start_from"] == "old/snapshot.h5"
    saved(case, tmp_path / "new")


def test_a_case_is_saved_in_the_home_directory_and_read_from_it(vary, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    vary({}).save("~/my.toml")
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert Case.from_toml("~/my.toml") == vary({})
