"""How the question is read, and what is refused before anything runs."""

import math
from importlib.resources import files

import numpy as np
import pint
import pytest
from evaporating import QUESTION, knife
from scipy.constants import Boltzmann

import hpcdsmc
from hpcdsmc import Case, InputError
from hpcdsmc.analysis.optimisation.goals import of_sequence, read_limit
from hpcdsmc.batch.optimisation.problem import pose
from hpcdsmc.batch.optimisation.question import Question
from hpcdsmc.cli import cli
from hpcdsmc.io.formats.ramp_table import write_ramp_table

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")


@pytest.fixture(scope="module")
def beams():
    return Case.from_toml(str(files("hpcdsmc_jobs") / "cases" / "evaporation.toml"))


def posed(vary, case=None, **others):
    return pose(case or knife(), Question(vary, maximise="number", **others))


@pytest.mark.parametrize(
    "bounds",
    [
        "10 ms..0.06 s",
        "10..60 ms",
        " 10ms .. 60ms ",
        "1e-2 s to 60 ms",
        "10-60 ms",
        "1e-2-6e-2 s",
        "10 ms – 60 ms",
        "10…60 ms",
        ".01 s .. .06 s",
        ("10 ms", "60 ms"),
        [10, 60] * pint.Unit("ms"),
    ],
)
def test_bounds_are_read_however_they_are_written(bounds):
    (parameter,) = posed({"ramp.cool.duration": bounds}).parameters
    assert (parameter.low, parameter.start, parameter.high) == pytest.approx((0.01, 0.02, 0.06))


def test_entries_of_lists_and_wildcards(beams):
    problem = posed({"trap.frequencies.z": "50..200 Hz", "gas.number": (1e5, 2e6)})
    case = problem.case(problem.values(np.array([1.0, 0.0])))
    assert (*np.divide(case.trap.omega, math.tau), case.gas.number) == pytest.approx((90, 100, 200, 1e5))
    problem = posed({"beam.*.power": "0.3..0.6 W", "beam.a.waist": "40..150 um"}, beams)
    assert [each.name for each in problem.parameters] == [
        "beam.*.power",
        "beam.a.waists.1",
        "beam.a.waists.2",
    ]
    assert of_sequence(problem.case(problem.values(np.ones(3))))["power_W"] == pytest.approx(1.2)


@pytest.mark.parametrize(("key", "bounds"), [("values", "1..6 uK"), ("factors", "0.2..1")])
@pytest.mark.parametrize("shape", ["linear", "exponential"])
def test_knots_begin_on_the_ramp_of_the_case(key, bounds, shape):
    case = knife({"ramp.cool.shape": shape})
    problem = posed({f"ramp.cool.{key}": bounds}, case, knots=3)
    assert [each.name for each in problem.parameters] == [f"ramp.cool.{key}.{k}" for k in (1, 2, 3)]
    ours, theirs = (
        [c.setup.schedule("trap.depth").at(t) for t in (0.003, 0.01, 0.03)] for c in (problem.start, case)
    )
    assert ours == pytest.approx(theirs, rel=1e-5, abs=0)


def test_the_run_and_the_release_follow_a_ramp_that_could_outlast_them():
    case = knife({"trap.release": "25 ms"})
    problem = posed({"ramp.cool.duration": "10..60 ms"}, case)
    longest = problem.case({"ramp.cool.duration": 0.06})
    assert (longest.setup.release, longest.run.duration) == pytest.approx((0.065, 0.07))
    assert len(problem.remarks) == 2
    for bounds in "10..20 ms", "10..60 ms":
        shorter = posed({"ramp.cool.duration": bounds}, case).case({"ramp.cool.duration": 0.01})
        assert (shorter.setup.release, shorter.run.duration) == (0.015, 0.02)


@pytest.mark.parametrize(
    ("other", "vary", "duration"),
    [
        ({"shape": "linear", "duration": "1 s"}, {"ramp.cool.duration": 0.06}, 0.07),
        ({"shape": "step", "after": "cool", "start": "4 ms"}, {"ramp.cool.duration": 0.01}, 0.02),
        ({"shape": "step", "start": "25 ms"}, {"ramp.cool.duration": 0.01}, 0.03),
        ({"shape": "step", "start": "25 ms"}, {"ramp.other.start": 0.021}, 0.03),
    ],
)
def test_the_run_follows_only_the_last_ramp_that_ends_in_it(other, vary, duration):
    case = knife({"ramp.other": {"target": "loss.lifetime", "factor": 0.5, **other}})
    bounds = {name: (f"{value} s", f"{value + 0.002} s") for name, value in vary.items()}
    assert posed(bounds, case).case(vary).run.duration == pytest.approx(duration)


def test_a_hold_after_a_ramp_starts_from_none():
    case = knife({"run.after": "cool", "run.duration": None})
    assert posed({"run.duration": "0..50 ms"}, case).start_values == {"run.duration": 0}


def test_a_duration_that_varies_is_whole_samples():
    assert posed({"run.duration": "20..90 ms"}).case({"run.duration": 0.04321}).run.duration == pytest.approx(
        0.043
    )


@pytest.mark.parametrize(
    ("text", "column", "sign", "bound"),
    [
        ("number>=3000", "number", 1, 3000),
        (" N > 3e3", "number", 1, 3000),
        ("T ⩽ 0.5 µK", "temperature_K", -1, 5e-7),
        ("T/T_F ≤ 0.5", "T_over_TF", -1, 0.5),
        ("temperature_K<80nK", "temperature_K", -1, 8e-8),
        ("duration<=2 s", "duration_s", -1, 2),
        ("beam.b.power<=500 mW", "beam.b.power_W", -1, 0.5),
        ("peak density<=1e12 cm^-3", "peak_density_m3", -1, 1e18),
    ],
)
def test_limits(beams, text, column, sign, bound):
    limit = read_limit(text, beams)
    assert (limit.measure.column, limit.sign, limit.bound) == (column, sign, pytest.approx(bound, abs=0))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"vary": {"ramp.cool.duration": "10 W..60 W"}},
            "ramp.cool.duration: '10 W' is not in a unit of time",
        ),
        ({"vary": {"ramp.cool.duration": "0.01..0.06"}}, "has no unit"),
        ({"vary": {"ramp.cool.duration": "10 s..60 s"}}, "has 0.02 s, far from the bounds.*Check their unit"),
        ({"vary": {"ramp.cool.duration": "60 ms..10 ms"}}, "Give the lower bound first"),
        ({"vary": {"ramp.cool.duration": "6e-2 s"}}, "is not two bounds"),
        ({"vary": {"ramp.cool.factor": "0.2...9"}}, "is not two bounds"),
        ({"vary": {"gas.tilt": "-30 -10 deg"}}, "is not two bounds"),
        ({"vary": {"ramp.cool.factor": "0,2..0,9"}}, "'0,2' has a comma in its number"),
        ({"minimise": "t"}, "'t' is no observable"),
        ({"require": "n>=1e12"}, "'n' is no observable"),
        ({"vary": {"ramp.cool.duration": "0..60 ms"}}, "at 0 ms: knife.toml: ramp.cool.duration: .* is zero"),
        ({"vary": {"ramp.cool.factor": "0.2 W..1 W"}}, "is not a plain number"),
        ({"vary": {"ramp.cool.durration": "10..60 ms"}}, "unknown key.*Did you mean 'duration'"),
        ({"vary": {"ramp.col.duration": "10..60 ms"}}, r"there is no \[ramp.col\]. Did you mean 'ramp.cool'"),
        ({"vary": {"cool.duration": "10..60 ms"}}, "Did you mean 'ramp.cool.duration'"),
        ({"vary": {"ramp.cool.shape": "1..2"}}, "is not one number"),
        ({"vary": {"run.seed": "1..9"}}, "is a setting of the simulation"),
        ({"vary": {"heating.rate": "1..9 nK/s"}}, "no value for it to start from"),
        ({"vary": {"ramp.cool.values.6": "1..6 uK"}}, "has no entry 6"),
        ({"vary": {"trap.frequencies": "50..200 Hz", "trap.frequencies.x": "9..99 Hz"}}, "is varied already"),
        ({"vary": {"ramp.cool.to": "1..5 uK", "ramp.cool.factor": "0.1..1"}}, "Keep one"),
        ({"vary": {"ramp.cool.depths": "1..5 uK"}}, "For trap.depth, vary ramp.cool.values instead"),
        ({"vary": {"ramp.cool.to": "1..5 uK"}, "minimise": "duration"}, "is 30.0 ms whatever these"),
        ({"vary": {}}, "nothing to vary"),
        ({"minimise": "temprature"}, "--minimise: 'temprature' is no observable.*Did you mean 'temperature'"),
        ({"minimise": "T_over_TF"}, "is for fermions.*Take T_over_Tc"),
        ({"maximise": "number"}, "one of --minimise and --maximise"),
        ({"require": "number=3000"}, "is not one limit"),
        ({"require": "duration<=2"}, "'duration<=2': '2' has no unit"),
        ({"require": ["number>=3000", "number<=2000"]}, "leave no room"),
        ({"budget": 3}, "Give at least 4"),
        ({"knots": 3}, "--knots is for a free-form ramp"),
        ({"learner": "mstl"}, "Did you mean 'mstls'"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        hpcdsmc.optimise(knife(), tmp_path / "out", **QUESTION | changes)
    assert not (tmp_path / "out").exists()


def test_bounds_that_leave_no_trap_or_change_nothing_are_refused(beams, tmp_path):
    with pytest.raises(InputError, match="the model loses the whole cloud"):
        hpcdsmc.optimise(beams, tmp_path, vary={"ramp.cool.factor": "0.05..0.2"}, maximise="number")
    late = {"ramp.late": {"target": "trap.depth", "shape": "step", "start": "1 s", "factor": 0.5}}
    with pytest.raises(InputError, match=r"ramp\.late\.factor: it changes nothing"):
        hpcdsmc.optimise(knife(late), tmp_path, vary={"ramp.late.factor": "0.1..1"}, maximise="number")


@pytest.mark.parametrize("command", ["optimise", "job"])
def test_a_second_objective_does_not_replace_the_first(command):
    with pytest.raises(InputError, match="--minimise names T and duration, but only one"):
        cli([command, "case.toml", "-o", "out", "--minimise=T", "--minimize=duration"])


def test_a_job_gets_the_question_as_options():
    question = QUESTION | {"vary": {"ramp.cool.to": ("1 uK", "5 uK")}, "knots": None}
    assert Question(**question).options() == [
        *("--vary=ramp.cool.to=1 uK .. 5 uK", "--minimise=temperature", "--require=number>=6e5"),
        *("--budget=5", "--seeds=2", "--learner=mstls"),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"budgett": 5}, "Did you mean 'budget'"), ({"require": 5}, "require cannot be 5")],
)
def test_a_job_refuses_a_bad_keyword(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        hpcdsmc.write_job(knife(), tmp_path, optimise=QUESTION | changes)


def test_the_table_of_a_ramp_reads_back_as_that_ramp(tmp_path):
    jump = {"target": "trap.depth", "shape": "step", "start": "22.345 ms", "factor": 0.5}
    case = knife({"ramp.jump": jump})
    write_ramp_table(case, tmp_path / "ramp.csv")
    assert (tmp_path / "ramp.csv").read_text().startswith("time (ms),trap.depth (uK)\n0,6\n0.1,")
    table = {"target": "trap.depth", "shape": "table", "file": str(tmp_path / "ramp.csv")}
    again = knife({"ramp": None}).replace({"ramp.table": table}).setup.schedule("trap.depth")
    times = [0.00777, 0.02234, 0.02235, 0.03]
    expected = [6 * (2 / 3) ** (7.77 / 20), 4, 2, 2]
    assert [again.at(time) / Boltzmann * 1e6 for time in times] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "quick",
    [
        {"shape": "exponential", "to": "0.5 uK"},
        {"shape": "sine", "frequency": "2 kHz", "amplitude": 0.1},
    ],
)
def test_lines_between_the_rows_follow_a_quick_ramp_before_a_long_hold(quick, tmp_path):
    ramp = {"target": "trap.depth", "duration": "20 ms", **quick}
    case = knife({"ramp": None, "run.duration": "20 s"}).replace({"ramp.quick": ramp})
    write_ramp_table(case, tmp_path / "ramp.csv")
    table, times = np.loadtxt(tmp_path / "ramp.csv", delimiter=",", skiprows=1), np.linspace(0, 25, 777)
    depths = [case.setup.schedule("trap.depth").at(time / 1e3) / Boltzmann * 1e6 for time in times]
    assert np.interp(times, *table.T) == pytest.approx(depths, rel=1.3e-3)
