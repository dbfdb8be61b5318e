"""`hpcdsmc converge`, through the real engine."""

import json
import signal
from contextlib import nullcontext

import gases
import numpy as np
import pytest
from click.testing import CliRunner
from launching import hpcdsmc as command

import hpcdsmc
from hpcdsmc import HpcdsmcWarning, InputError, UnfinishedError
from hpcdsmc.batch.convergence.converge import read_accuracy, run_ladder
from hpcdsmc.batch.runner import Batch, Display
from hpcdsmc.cli import cli
from hpcdsmc.parallel.world import World

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

SMALL = {"duration": "3 ms", "time_step": "50 us", "particles": 2000}


def invoke(*arguments):
    return CliRunner().invoke(cli, ["converge", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """The case file, the directory and the JSON of a finished ladder."""
    folder = tmp_path_factory.mktemp("ladder")
    path, output = gases.case_file(folder, **SMALL), folder / "out"
    return path, output, json.loads(invoke(path, "-o", output, "--json").stdout)


def test_the_cost_comes_first_and_the_recommendation_can_be_pasted(done):
    path, output, figures = done
    written = {file: file.stat().st_mtime_ns for file in output.glob("runs/*/trace.h5")}
    result = invoke(path, "-o", output)
    assert result.stderr.startswith("The whole ladder takes about")
    assert len(written) == 17
    assert all(file.stat().st_mtime_ns == time for file, time in written.items())

    rows = dict(line.split(maxsplit=1) for line in result.stdout.splitlines() if line.startswith("  run."))
    run = hpcdsmc.Case.from_toml(path, {key: json.loads(value) for key, value in rows.items()}).run
    best = figures["recommendation"]
    assert (run.particles, run.time_step) == (best["particles"], pytest.approx(best["time_step"]))
    assert run.particles > SMALL["particles"]


def test_switching_gravity_off_changes_nothing(done, tmp_path):
    path, _, figures = done
    again = json.loads(invoke(path, "-o", tmp_path, "--json", "--set", "trap.gravity=false").stdout)
    for key in "widths", "order", "recommendation", "warnings":
        assert again[key] == figures[key]


def test_the_limit_opens_like_any_trace(done):
    path, output, _ = done
    limit = hpcdsmc.load_trace(output / "extrapolated.h5")
    assert limit.case == hpcdsmc.Case.from_toml(path)
    assert np.allclose(hpcdsmc.load_trace(output / "extrapolated.csv").width("z"), limit.width("z"), atol=0)
    assert limit["number"] == pytest.approx(limit.case.gas.number)
    assert (output / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_a_stopped_ladder_goes_on_to_the_same_figures(done, tmp_path):
    path, _, figures = done
    case = hpcdsmc.Case.from_toml(path)

    said = []

    def progress(_):
        return nullcontext(
            lambda time: len(said) == 3 and time > 1e-3 and signal.raise_signal(signal.SIGUSR1)
        )

    with pytest.raises(UnfinishedError, match="the ladder stopped on SIGUSR1"):
        run_ladder(
            case, Batch("the ladder", tmp_path, World(), None, Display(said.append, progress)), 0.03, 1
        )
    with pytest.raises(UnfinishedError, match="wall time"):
        hpcdsmc.converge(case, tmp_path, wall_time="1 s")
    assert len(list(tmp_path.glob("runs/*"))) == 3
    assert hpcdsmc.converge(case, tmp_path).to_dict()["widths"] == figures["widths"]


def test_a_directory_with_other_work_is_refused(done):
    path, output, _ = done
    other = hpcdsmc.Case.from_toml(path, {"gas.temperature": "600 nK", "run.particles": 5000})
    with pytest.raises(InputError, match=r"gas\.temperature"):
        hpcdsmc.converge(other, output)
    with pytest.raises(InputError, match="holds a run"):
        hpcdsmc.converge(other, next(output.glob("runs/*")))


def test_a_top_rung_beyond_the_memory_is_refused_before_any_run(tmp_path):
    with pytest.raises(InputError, match="GB"):
        hpcdsmc.converge(gases.case(particles=10**12), tmp_path)
    assert not list(tmp_path.glob("runs/*"))


@pytest.mark.full
def test_a_cloud_at_rest_gets_no_recommendation(tmp_path):
    case = gases.case(trap={"frequencies": ["100 Hz"] * 3}, **SMALL | {"particles": 1000})
    with pytest.warns(HpcdsmcWarning, match="perp and z barely"):
        assert hpcdsmc.converge(case, tmp_path).recommendation is None


@pytest.mark.parametrize(
    "step", [None, pytest.param("10 us", marks=pytest.mark.full)], ids=["adaptive", "fixed"]
)
def test_an_experiment_with_a_ramp_and_loss(tmp_path, step):
    run = {"duration": "1 ms", "sample_every": "0.1 ms", "particles": 1000} | (
        {"time_step": step} if step else {}
    )
    case = hpcdsmc.Case.from_dict(
        {
            "gas": gases.HARD_SPHERES,
            "trap": {"frequencies": ["150 Hz"] * 3},
            "ramp": {
                "open": {"target": "trap.frequencies.x", "shape": "linear", "duration": "1 ms", "factor": 0.1}
            },
            "loss": {"lifetime": "2 ms"},
            "run": run,
        }
    )
    result = hpcdsmc.converge(case, tmp_path)
    assert list(result.widths) == ["x", "y", "z"]
    assert (result.widths["x"].step_bias is None) == (step is None)
    # The limit is about as noisy as the 4000 particles of the top rung, whose survivors scatter by 1.3%.
    assert result.limit["number"][-1] == pytest.approx(1e6 * np.exp(-0.5), rel=0.05)


@pytest.mark.parametrize("given", [0.025, "0.025", "2.5%", " 2,5 % ", np.float64(0.025)])
def test_accuracy_as_people_write_it(given):
    assert read_accuracy(given) == pytest.approx(0.025)


@pytest.mark.parametrize("given", [3, "3", "0%", "-1%", "nan", "three", "", None, True])
def test_an_accuracy_that_is_no_small_fraction_is_refused(given):
    with pytest.raises(InputError, match="Write it like 3%"):
        read_accuracy(given)


@pytest.mark.mpi
@pytest.mark.full
def test_two_ranks_give_the_same_figures(done, tmp_path):
    path, _, figures = done
    result = command("converge", path, "-o", tmp_path, "--json", ranks=2)
    assert json.loads(result.stdout)["widths"] == figures["widths"]
    assert result.stderr.count("The whole ladder") == 1
    assert (
        command("converge", path, "-o", tmp_path, "--accuracy", 3, ranks=2, status=2).stderr.count("error:")
        == 1
    )
