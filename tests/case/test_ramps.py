"""Ramps, and their tables in files."""

import math
import tomllib

import pytest
import tomli_w

from hpcdsmc import Case, InputError, Study
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.physics.species import DEBYE

POWER = "beam.a.power"
ROWS = {"times": ["0 ms", "10 ms", "30 ms"], "values": ["1 W", "0.5 W", "0.125 W"]}


def powers(case, *milliseconds):
    return [case.experiment.lights[0].power.at(time / 1000) for time in milliseconds]


def hertz(case, time):
    return [omega.at(time) / math.tau for omega in case.experiment.harmonics[0].omega]


@pytest.mark.parametrize(
    ("shape", "keys", "expected"),
    [
        ("step", {"to": "4 W"}, [1, 4, 4, 4]),
        ("linear", {"to": "4 W", "duration": "20 ms"}, [1, 1, 2.5, 4]),
        ("exponential", {"factor": 4, "duration": "20 ms"}, [1, 1, 2, 4]),
        ("sine", {"amplitude": 0.1, "frequency": "25 Hz"}, [1, 1, 1.1, 0.9]),
        (
            "sine",
            {"amplitude": "0.2 W", "frequency": "50 Hz", "phase": "90°", "duration": "20 ms"},
            [1, 1.2, 0.8, 1],
        ),
        ("table", {"times": ["0 s", "20 ms"], "factors": [2, 0.5]}, [1, 2, 1.25, 0.5]),
        (
            "table",
            {"times": ["0 s", "20 ms"], "factors": [2, 0.5], "interpolation": "exponential"},
            [1, 2, 1, 0.5],
        ),
        ("table", {"times": ["0 s", "20 ms"], "factors": [2, 0.5], "interpolation": "step"}, [1, 2, 2, 0.5]),
        ("table", {"times": ["5 ms", "10 ms", "10 ms"], "values": ["1 W", "2 W", "3 W"]}, [1, 1, 3, 3]),
    ],
)
def test_shapes(lit, ramp, shape, keys, expected):
    case = lit(ramp("r", POWER, shape, start="10 ms", **keys))
    assert powers(case, 9, 10, 20, 40) == pytest.approx(expected)
    assert Case.from_dict(case.to_dict()) == case


def test_ramps_that_touch_follow_one_another(lit, ramp):
    first = ramp("z", POWER, "linear", start="0.1 s", duration="0.2 s", factor=0.5)
    by_time = lit(first | ramp("a", POWER, "linear", start="0.3 s", duration="0.1 s", factor=0.5))
    assert powers(by_time, 300, 350, 400) == pytest.approx([0.5, 0.375, 0.25])
    assert lit(first | ramp("a", POWER, "linear", after="z", duration="0.1 s", factor=0.5)) == by_time


def test_a_ramp_goes_on_from_the_quench(vary, ramp):
    case = vary(ramp("r", "trap.frequencies", "linear", duration="1 s", to=["10 Hz", "20 Hz", "100 Hz"]))
    assert [hertz(case, time)[2] for time in (BEFORE, 0, 0.5)] == pytest.approx([141.421, 200, 150])
    assert hertz(case, 1) == pytest.approx([10, 20, 100])


def test_one_axis(vary, ramp):
    assert hertz(vary(ramp("r", "trap.frequencies.y", "step", to="9 Hz")), 0) == pytest.approx(
        [70.7107, 9, 200]
    )


def test_the_dipole_and_the_depth(vary, ramp):
    keys = ramp("d", "gas.dipole", "step", to="2 D") | ramp("e", "trap.depth", "step", factor=0.5)
    case = vary(keys | {"trap.depth": "2e-28 J"})
    assert case.experiment.gas(0, case.gas).electric_dipole / DEBYE == pytest.approx(2)
    assert case.experiment.cut.at(0) == 1e-28


def test_a_magnetic_dipole_that_starts_at_zero_stays_magnetic(vary, ramp):
    case = vary(ramp("d", "gas.dipole", "step", to="1e-23 J/T") | {"gas.dipole": "0 mu_B"})
    assert Case.from_dict(case.to_dict()).experiment.gas(0, case.gas).magnetic_dipole == 1e-23


@pytest.mark.parametrize(
    ("target", "shape", "keys", "message"),
    [
        ("beam.b.power", "step", {}, "target: .* Did you mean 'beam.a.power'"),
        ("beam.a", "step", {}, "target: 'beam.a' is nothing in this case that can be ramped"),
        ("trap.depth", "step", {}, "target: trap.depth has no value to start from"),
        ([POWER, "beam.*.power"], "step", {}, "target: names beam.a.power twice"),
        ([POWER, "gas.tilt"], "step", {}, "target: .* differ in kind"),
        (POWER, "lineer", {}, "shape: .* Did you mean 'linear'"),
        (POWER, "linear", {"to": "1 W"}, "duration: is missing"),
        (POWER, "step", {}, 'to: is missing. Add a line like to = "2 W", or factor'),
        (POWER, "step", {"to": "1 W", "duration": "1 s"}, 'duration: means nothing with shape = "step"'),
        (POWER, "step", {"to": "1 W", "factor": 2}, "to: cannot be mixed with factor"),
        (POWER, "step", {"to": "-1 W"}, "to: '-1 W' is negative"),
        (POWER, "step", {"to": "1 Hz"}, "to: '1 Hz' is not in a unit of power"),
        (POWER, "step", {"to": ["1 W", "2 W"]}, "to: has 2 values for beam.a.power"),
        ("beam.*.power", "step", {"to": ["1 W", "2 W"]}, "to: a target with . takes one value for all"),
        (
            POWER,
            "step",
            {"factor": -1},
            "factor: would take beam.a.power to -1 W at 0 s. It cannot be negative",
        ),
        (POWER, "step", {"factor": 1, "start": "-1 s"}, "start: '-1 s' is negative"),
        (POWER, "step", {"factor": 1, "after": "r"}, "after: r waits for r"),
        (POWER, "step", {"factor": 1, "after": "s"}, "after: there is no ramp called 's'"),
        (
            POWER,
            "exponential",
            {"to": "0 W", "duration": "1 s"},
            "to: .* from 1 W to 0 W, as it never meets zero",
        ),
        ("gas.tilt", "exponential", {"to": "9 deg", "duration": "1 s"}, "to: .* from 0 deg to 9 deg"),
        ("gas.dipole", "step", {"to": "3 D"}, "to: .* to 3 D .* permanent dipole, 2.72 D"),
        ("gas.dipole", "step", {"to": "3 mu_B"}, "to: .* not in a unit of electric dipole"),
        ("gas.dipole", "sine", {"amplitude": "2 D", "frequency": "1 Hz"}, "amplitude: .* cannot be negative"),
        (POWER, "sine", {"amplitude": 5, "frequency": "1 Hz"}, "amplitude: 5 is out of range"),
        (
            POWER,
            "table",
            ROWS | {"times": ["0 s", "2 s", "1 s"]},
            "times: entry 3: .* order: 1 s follows 2 s",
        ),
        (POWER, "table", ROWS | {"values": [1, 2, 3]}, "values: entry 1: 1 has no unit"),
        (POWER, "table", ROWS | {"values": ["1 W", "2 W"]}, "values: has 2 entries, and times has 3"),
        (POWER, "table", ROWS | {"times": ["0 s"] * 20_001}, "times: a table has 2 to 20,000 rows"),
        (POWER, "table", ROWS | {"file": "a.csv"}, "times: cannot be mixed with file"),
        (POWER, "table", {"file": "absent.csv"}, "file: absent.csv: No such file"),
    ],
)
def test_refusals(lit, ramp, target, shape, keys, message):
    with pytest.raises(InputError, match=rf"^my\.toml: ramp\.r\.{message}"):
        lit(ramp("r", target, shape, **keys))


@pytest.mark.parametrize(
    ("shape", "keys", "message"),
    [
        ("step", {"start": "0.5 s", "to": "1 W"}, "at 500 ms, but ramp.cool has it until 1 s"),
        ("linear", {"duration": "2 s", "to": "1 W"}, "at 0 s, but ramp.cool has it until 1 s"),
        ("sine", {"amplitude": "0.2 W", "frequency": "9 Hz"}, "to -100 mW at 1 s"),
    ],
)
def test_ramps_that_clash(lit, ramp, shape, keys, message):
    with pytest.raises(InputError, match=message):
        lit(
            ramp("cool", "beam.*.power", "linear", duration="1 s", to="0.1 W")
            | ramp("r", POWER, shape, **keys)
        )


@pytest.fixture
def from_file(lit, ramp, tmp_path):
    def from_file(text, encoding="utf-8"):
        (tmp_path / "ramp.csv").write_bytes(text.encode(encoding))
        return lit(ramp("r", POWER, "table", file=str(tmp_path / "ramp.csv")))

    return from_file


@pytest.mark.parametrize(
    "text",
    [
        "time (ms),power (W)\n0,1\n10,0.5\n30,0.125\n",
        'Ramp of Monday;\r\n\r\n"t [µs]";"P [mW]";\r\n0;1000,0;\r\n1e4;500;\r\n;;\r\n3,0E+04;125;',
        "sep=;\nt/s;P/W\n0;1\n0,01;0,5\n# faster\n0,03;0,125\n",
        'time_ms,power_W\n0,1\n10,"0,5"\n30,.125\n',
        "# time (ms) power (W)\n0.0e+00 1.0e+00\n1.0e+01 5.0e-01\n3.0e+01 1.25e-01\n",
        "time\tpower\nms\tW\n0\t1\n10\t0.5\n30\t0.125\n",
        "time,power\n(ms),[W]\n0,1\n10,0.5\n30,0.125\n",
        ",time in ms,power in W\n0,0,1\n1,10,0.5\n2,30,0.125\n",
        "0 ms, 1 W\n10 ms, 500 mW\n0.03 s, 125 mW\n",
        "time (ms),factor\n0,1\n10,0.5\n30,0.125\n",
        "2026-03-01 ramp\ntime (ms),power (W)\n0,1\n10,0.5\n30,0.125\n",
        "time (ms),power (W),note\n# was: t (s), P (mW)\n# 0,2\n0,1,hold it\n10,0.5\n30,0.125,end\n",
        "power (W),time (ms)\n1,0\n0.5,10\n0.125,30\n",
        "Time_ms_,Power_W_\n0,1\n10,0.5\n30,0.125\n",
        "Time\tPower\nms\tW\n\tfirst beam\n0\t1\n10\t0.5\n30\t0.125\n",
        "time,power,note\nms,W,\n0,1,start\n10,0.5,on\n30,0.125,end\n",
        "time (ms),power (W)\n0 ms,1\n10 ms,0.5\n30 ms,0.125\n",
        "t (ms) P (W)\n% MATLAB\n0,0 1,0\n10,0 0,5  # faster\n30,0 1,25D-01\n",
        "t (ms);P (W)\n0;1.000\n10;5e2 mW\n30;125 mW",
    ],
)
def test_a_file_as_people_save_it(from_file, lit, ramp, text):
    assert from_file(text) == lit(ramp("r", POWER, "table", **ROWS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows(from_file, encoding):
    assert powers(from_file("t (µs),P (W)\n0,1\n2000,3\n", encoding), 1) == [2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("time,power\n0,1\n1,2\n", "line 1: column 1 .'time'. has no unit of time.*--column"),
        ("0,1\n1,2\n", "line 1: it has no header.*--column"),
        ("t (s),P (W)\n0,1\n2,2\n\n1,3\n", "line 5: the times are out of order"),
        ("t (s),P (W)\n0,1\n1,\n", "line 3: column 2 is empty"),
        (
            "t (s),P (W)\n0,1\n1,0,5\n",
            "line 3: commas split it into 3 cells, but the header on line 1 names 2",
        ),
        ("t (s),P (W)\n0,1\n1,nan\n", "line 3: 'nan' is not a finite number"),
        ("t (s),P (W)\n,1\n1,2\n2,2\n", "line 2: column 1 is empty"),
        ("t (s),P (W)\nO,1\n1,2\n2,2\n", "line 2: 'O' is not a number"),
        (
            't (ms),P (W)\n0,1\n"1,500",2\n',
            "line 3, column 1 .*'1,500' could have a decimal comma or a thousands separator",
        ),
        (
            "t (ms);P (W)\n0;0,5\n1.500;2\n",
            "line 3, column 1 .*'1.500' could have a decimal point or a thousands separator",
        ),
        ("t (s),P (W)\n0,1\n#DIV/0!,2\n2,2\n", "line 3: '#DIV/0!' is not a number"),
        ("t (s)\n0\n1\n", "only one column"),
        ("t (s),P (W),note\n,1,start\n1,2,on\n2,2,end\n", "line 2: column 1 is empty"),
        ("t (s),P (W)\n0,1\nthen\n2,2\n", "line 3: column 2 is empty"),
        ("t (ms);P (W)\n0;1\n1,500;2\n", "line 3, column 1 .* could have a decimal comma"),
        ("# Columns\n#\t0\ttime (ms)\n0 1.5\n400 0.7\n", "line 3: it has no header.*--column"),
    ],
)
def test_a_file_that_cannot_be_trusted(from_file, text, message):
    with pytest.raises(InputError, match=rf"ramp\.r\.file: .*ramp\.csv.*{message}"):
        from_file(text)


def test_a_file_is_beside_its_case_and_is_not_needed_again(pancake, tmp_path):
    rows = "".join(f"{k},{70 + k / 7},70,200\n" for k in range(200))
    (tmp_path / "f.csv").write_text("t (ms),x (Hz),y (Hz),z (Hz)\n" + rows)
    text = pancake + '[ramp.r]\ntarget = "trap.frequencies"\nshape = "table"\nfile = "f.csv"\n'
    (tmp_path / "my.toml").write_text(text)
    (tmp_path / "study.toml").write_text(text + '[sweep]\nramp.r.start = ["0 ms", "5 ms"]\n')
    case, study = Case.from_toml(tmp_path / "my.toml"), Study.from_toml(tmp_path / "study.toml")
    assert hertz(case, 0.07) == pytest.approx([80, 70, 200])
    assert [(run.name, run.case == case) for run in study.runs] == [
        ("r.start=0ms", True),
        ("r.start=5ms", False),
    ]

    (tmp_path / "f.csv").unlink()
    for subject in case, study:
        (tmp_path / "copy.toml").write_text(tomli_w.dumps(subject.to_dict()))
        assert type(subject).from_toml(tmp_path / "copy.toml") == subject


def test_a_study_sweeps_a_flag_and_saves_it(pancake):
    study = Study.from_dict(tomllib.loads(pancake + "[sweep]\ntrap.gravity = [false, true]"))
    assert [run.case.experiment.gravity for run in study.runs] == [0, 9.80665]
    assert Study.from_dict(tomllib.loads(tomli_w.dumps(study.to_dict()))) == study
