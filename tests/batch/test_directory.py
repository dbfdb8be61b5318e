"""Each kind of batch keeps out of the others' directories, and away from its user's files."""

import shutil

import pytest
from click.testing import CliRunner

from hpcdsmc import InputError
from hpcdsmc.batch.convergence.converge import LadderDirectory
from hpcdsmc.batch.optimisation.directory import OptimisationDirectory
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.cli import cli

KINDS = [LadderDirectory, OptimisationDirectory, StudyDirectory]
WORK = [
    ("run", "trace.h5"),
    ("run", "checkpoints/checkpoint_0000000010.h5"),
    ("study", "study.json"),
    ("optimisation", "optimisation.json"),
    ("ladder", "runs/particles=1000,steps=5,seed=1/trace.h5"),
]


def put(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.parametrize("batch", KINDS)
@pytest.mark.parametrize(("work", "file"), WORK)
def test_only_its_own_kind_of_work_is_taken_up(tmp_path, batch, work, file):
    put(tmp_path / file, f'{{"format": "hpcdsmc-{work}"}}')
    if work == batch.kind:
        put(tmp_path / "trace.h5")  # as after `hpcdsmc run best/best.toml -o best`
        batch(tmp_path).require_own()
    else:
        with pytest.raises(InputError, match=f"holds an? {work}, but no {batch.kind}"):
            batch(tmp_path).require_own()


@pytest.mark.parametrize(
    ("batch", "file"), [*zip(KINDS, ["convergence.png", "ramp.csv", "models"], strict=True)]
)
def test_a_users_file_is_not_overwritten_and_an_unsent_job_is_no_obstacle(tmp_path, batch, file):
    put(tmp_path / "slurm/run.sbatch")
    batch(tmp_path).require_own()
    put(tmp_path / file)
    with pytest.raises(InputError, match=f"holds {file}, but no {batch.kind}"):
        batch(tmp_path).require_own()


def test_a_model_that_is_called_study_json_makes_no_study_of_a_run(data, tmp_path):
    run = shutil.copytree(data / "formats/run-v1", tmp_path / "run")
    shutil.copy(data / "formats/model-v1.json", run / "study.json")
    assert "temperature" in CliRunner().invoke(cli, ["report", str(run)], catch_exceptions=False).stdout
