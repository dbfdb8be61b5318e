"""No output takes the place of a file of a run, a study or a ladder."""

import shutil
from pathlib import Path

import launching
import pytest
from click.testing import CliRunner

import hpcdsmc
from hpcdsmc import InputError
from hpcdsmc.cli import cli
from hpcdsmc.io.atomic import replacing

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

CHECKPOINT = "run/checkpoints/checkpoint_0000000010.h5"
MODEL = "study/models/seed=1/pi-mstls.json"
LADDER = ["convergence.png", "extrapolated.csv", "extrapolated.h5"]
OTHERS = ["run/.lock", "run/slurm/run.sbatch", "run/checkpoints/checkpoint_0000000030.damaged"]


@pytest.fixture
def stored(data, tmp_path, monkeypatch):
    """All that is stored in the working directory, which the test must leave as it is."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(data / "formats/run-v1", "run")
    shutil.copytree(data / "formats/study-v1", "study")
    shutil.copytree("run", "ladder/runs/particles=1000,steps=5,seed=1")
    for name in [*OTHERS, MODEL, "study/report.html", *(f"ladder/{name}" for name in LADDER)]:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("precious")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    shutil.copy(data / "formats/model-v1.json", "model.json")
    yield list(before)
    assert {path: path.read_bytes() for path in before} == before


def write(path):
    with replacing(Path(path)) as temporary:
        temporary.write_text("new")


def test_every_stored_file_is_refused_by_any_route(stored):
    assert len(stored) >= 20
    Path("here").symlink_to(".")
    for path in stored:
        for route in path, path.absolute(), "new/.." / path, "here" / path, path.with_name(path.name.upper()):
            with pytest.raises(InputError, match="would overwrite"):
                write(route)
    assert not Path("new").exists()


def test_a_run_is_known_without_its_trace_and_a_snapshot_without_its_run(data, tmp_path):
    shutil.copytree(data / "formats/run-v1", tmp_path / "run")
    (tmp_path / "run/trace.h5").unlink()
    moved = shutil.copy(next(tmp_path.glob("run/snapshots/*")), tmp_path / "start.dat")
    for path in tmp_path / "run/trace.csv", moved:
        with pytest.raises(InputError, match="would overwrite"):
            write(path)


@pytest.mark.parametrize(
    "name",
    ["run/report.html", "run/model.json", "study/table.csv", "trace.csv", "study.json", "convergence.png"],
)
def test_a_users_own_output_can_be_written_again(stored, name):
    write(name)
    write(name)
    assert Path(name).read_text() == "new"


@pytest.mark.parametrize(
    "command",
    [
        f"report run --csv {CHECKPOINT}",
        "report study --csv study/study.json",
        "report study -o study/report.html",
        "report run -o new/../run/trace.h5",
        "learn run -o study/study.json",
        "predict model.json -o ladder/extrapolated.csv",
        "export model.json -o run/slurm/run.sbatch",
        "fit run/trace.csv --case case.toml --free temperature -o ladder/convergence.png",
    ],
)
def test_commands_refuse_before_they_work(stored, command):
    with pytest.raises(InputError, match=r"^(-o|--csv) \S+ would overwrite .* of the (run|study|ladder) in "):
        CliRunner().invoke(cli, command.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "message"),
    [("report run --csv q/../q/x -o q/x", "are both"), ("predict model.json -o q/../model.json", "an input")],
)
def test_two_spellings_of_one_name_are_one_file(stored, command, message):
    assert message in launching.hpcdsmc(*command.split(), status=2).stderr


@pytest.mark.parametrize(
    "call",
    [
        lambda: hpcdsmc.Model.load("model.json").save("study/study.json"),
        lambda: hpcdsmc.UniversalModel.load().save(MODEL),
        lambda: hpcdsmc.Model.load("model.json").predict("1 ms").save("run/trace.csv"),
        lambda: hpcdsmc.write_report(hpcdsmc.load_trace("run"), CHECKPOINT),
        lambda: hpcdsmc.load_study("study").write_report("study/study.json"),
    ],
)
def test_functions_refuse(stored, call):
    with pytest.raises(InputError, match="would overwrite"):
        call()


def test_a_figure_is_refused(stored):
    from matplotlib.figure import Figure

    from hpcdsmc.inference.figure import save

    with pytest.raises(InputError, match="of the ladder"):
        save(Figure(), "ladder/convergence.png")
