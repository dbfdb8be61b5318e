"""`run`, `check`, `example` and `doctor`, as users call them."""

import json
import os
import pty
import subprocess
import sys

import gases
import launching
import numpy as np
import pytest
from click.testing import CliRunner

import hpcdsmc
from hpcdsmc.cli import cli


def invoke(*arguments):
    return CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


@pytest.mark.mpi
def test_a_run_writes_its_trace_and_tells_how_it_went(tmp_path):
    case, run = gases.case_file(tmp_path), tmp_path / "run"
    done = launching.hpcdsmc(
        "run", case, "-o", run, "--set", "gas.tilt=30 deg", "--set", "run.seed=4", ranks=2
    )
    with pytest.warns(hpcdsmc.HpcdsmcWarning):
        expected = hpcdsmc.simulate(gases.case(gases.FERMIONS, seed=4))
    for trace in hpcdsmc.load_trace(run), hpcdsmc.load_trace(run / "trace.csv"):
        assert list(trace.columns) == list(expected.columns)
        assert all(np.array_equal(trace[name], expected[name]) for name in expected.columns)
    trace = hpcdsmc.load_trace(run)
    assert np.array_equal(trace.t, expected.case.run.sample_times)
    assert (trace.case, trace.info["ranks"], trace.info["finished"]) == (expected.case, 2, True)
    for words in "Time on 2 ranks", "collide", "energy drift":
        assert done.stdout.count(words) == 1
    assert done.stderr.count("beyond threshold") == done.stderr.count("50%  t = 500 µs of 1 ms") == 1
    assert "left" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows where mpirun's output goes")
def test_a_terminal_gets_a_bar_even_through_mpirun(tmp_path):
    ours, theirs = pty.openpty()
    command = launching.python_command(
        "-m", "hpcdsmc", "run", gases.case_file(tmp_path), "-o", tmp_path / "run", "--json", ranks=2
    )
    environment = launching.ENVIRONMENT | {"TERM": "xterm"}
    done = subprocess.run(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=theirs,
        timeout=launching.TIMEOUT,
    )
    shown = os.read(ours, 10**5).decode()
    assert "━" in shown
    assert "gone" not in shown
    assert json.loads(done.stdout)["samples"] == 11


BAD_RUNS = {
    "misspelt key": (
        ["--set", "gas.temprature=1 uK"],
        "case.toml: unknown key gas.temprature. Did you mean 'temperature'?",
    ),
    "too large": (["--set", "run.particles=1e12"], "case.toml: run.particles: 1e+12 particles need"),
    "unknown option": (["--resum"], "No such option"),
}


@pytest.mark.mpi
@pytest.mark.parametrize(("arguments", "message"), BAD_RUNS.values(), ids=BAD_RUNS)
def test_bad_input_is_told_once_and_nothing_is_written(tmp_path, arguments, message):
    done = launching.hpcdsmc(
        "run", gases.case_file(tmp_path), "-o", tmp_path / "run", *arguments, ranks=3, status=2
    )
    assert done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("gas.temperature=700", "gas.temperature: 700 has no unit"),
        ("gas.temperature=700 Hz", "gas.temperature: '700 Hz' is not in a unit of temperature"),
        ("gas.temperature=nan nK", "gas.temperature: 'nan nK' is not a finite number"),
        ("gas.number=-5", "gas.number: -5 is out of range"),
        ("gas.number=1e9", "run.time_step: 20 µs is far too long"),
        ("run.start_from=absent.h5", "run.start_from: .*absent.h5 is not a file"),
    ],
)
@pytest.mark.parametrize("command", [["check"], ["run", "-o", "run"]])
def test_bad_values_name_the_file_and_the_field(tmp_path, monkeypatch, command, setting, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(hpcdsmc.InputError, match=f"case.toml: {message}"):
        invoke(*command, gases.case_file(tmp_path), "--set", setting)
    assert not (tmp_path / "run").exists()


@pytest.mark.mpi
@pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")
def test_a_directory_that_holds_another_run_is_left_alone(tmp_path):
    hpcdsmc.simulate(gases.case(seed=2), tmp_path / "run")
    before = contents(tmp_path / "run")
    done = launching.hpcdsmc("run", gases.case_file(tmp_path), "-o", tmp_path / "run", ranks=2, status=2)
    assert done.stderr.count("already holds a run") == 1
    assert contents(tmp_path / "run") == before


def test_a_file_is_not_an_output_directory(tmp_path):
    case = gases.case_file(tmp_path)
    with pytest.raises(hpcdsmc.InputError, match="Choose another directory"):
        invoke("run", case, "-o", case)


def test_check_gives_the_papers_scales_and_its_two_cautions(data):
    figures = json.loads(invoke("check", data / "reference/lambda_8.toml", "--json").stdout)
    inferred = {
        "final_temperature_K": 816.7e-9,
        "peak_density_m3": 7.0e18,
        "collision_rate_per_s": 2.7e4,
        "degeneracy_temperature_K": 692e-9,
        "threshold_temperature_K": 220e-9,
    }
    assert {name: figures["scales"][name] / inferred[name] for name in inferred} == pytest.approx(
        dict.fromkeys(inferred, 1), rel=0.02
    )
    assert figures["regime"] == "hydrodynamic"
    assert ["nearly degenerate" in figures["warnings"][0], "beyond threshold" in figures["warnings"][1]] == [
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("gas", "regime", "caution"),
    [
        (gases.HARD_SPHERES | {"number": 1e4}, "collisionless", None),
        (
            gases.HARD_SPHERES | {"number": 5e4, "temperature": "100 nK"},
            "crossover",
            "is degenerate: T = 0.68 T_c",
        ),
        (gases.IDEAL, "collisionless", "nothing will collide"),
    ],
)
def test_check_names_the_regime(tmp_path, gas, regime, caution):
    result = invoke("check", gases.case_file(tmp_path, gas))
    assert regime in result.stdout
    assert caution in result.stderr if caution else result.stderr == ""


def test_check_can_plan_for_a_cluster(tmp_path):
    case = gases.case_file(tmp_path, particles=1e12)
    with pytest.raises(hpcdsmc.InputError, match="--nodes"):
        invoke("check", case)
    assert "100,000 ranks" in invoke("check", case, "--nodes", 100_000).stdout


def test_check_does_not_start_mpi(tmp_path):
    script = "import sys, hpcdsmc as h; h.check(h.Case.from_toml(sys.argv[1]));print('mpi4py' in sys.modules)"
    assert launching.python("-c", script, gases.case_file(tmp_path)).stdout == "False\n"


def test_help_imports_nothing_heavy():
    heavy = {"numpy", "numba", "mpi4py", "pint", "h5py", "rich"}
    script = f"import sys, hpcdsmc.cli; print(*{heavy} & set(sys.modules))"
    assert launching.python("-c", script).stdout == "\n"


def test_every_example_passes_check(tmp_path):
    names = [line.split()[0] for line in invoke("example").stdout.splitlines()]
    assert "pancake" in names
    for name in names:
        (tmp_path / "case.toml").write_bytes(invoke("example", name).stdout_bytes)
        assert invoke("check", tmp_path / "case.toml").exit_code == 0
    with pytest.raises(hpcdsmc.InputError, match="Did you mean 'pancake'"):
        invoke("example", "pankake")


@pytest.mark.mpi
def test_doctor_counts_the_ranks():
    state = json.loads(launching.hpcdsmc("doctor", "--json", ranks=2).stdout)
    assert (state["mpi"]["ranks"], state["mpi"]["nodes"], state["problems"]) == (2, 1, [])
    assert not any("does not belong" in warning for warning in state["warnings"])


def test_doctor_finds_a_cache_that_cannot_be_written_and_a_disabled_compiler(tmp_path):
    (tmp_path / "file").touch()
    broken = {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "NUMBA_DISABLE_JIT": "1"}
    done = launching.hpcdsmc("doctor", environment=broken, status=1)
    assert "compiled at every start" in done.stderr
    assert "NUMBA_DISABLE_JIT is set" in done.stderr


@pytest.mark.parametrize("command", ["run", "report", "learn", "job"])
def test_a_path_that_the_system_refuses_is_bad_input(tmp_path, command):
    done = launching.hpcdsmc(command, "x" * 300, "-o", tmp_path / "out", status=2)
    assert "name too long" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_run_outlives_whoever_reads_its_log(tmp_path):
    with launching.start(
        "-m", "hpcdsmc", "run", gases.case_file(tmp_path), "-o", tmp_path / "run"
    ) as process:
        process.stderr.close()
        assert "11 samples" in process.stdout.read()
    assert hpcdsmc.load_trace(tmp_path / "run").info["finished"]


@pytest.mark.mpi
def test_long_json_comes_through_the_launcher_whole_before_an_error():
    script = """if True:
        from hpcdsmc import cli
        from hpcdsmc.parallel.world import World
        def command(**_):
            if World().rank == 0:
                cli.console.print_json({f"key {k}": [k / 7] * 3 for k in range(500)})
            raise cli.HpcdsmcError("on purpose")
        cli.cli = command
        cli.main()
    """
    done = launching.python("-c", script, "run", ranks=2, status=1)
    assert json.loads(done.stdout) == {f"key {k}": [k / 7] * 3 for k in range(500)}
