"""What users install is all there, and works away from the checkout."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import launching
import pytest

ROOT = Path(__file__).parents[1]
INSTALLED_AS = {"hpcdsmc": "hpcdsmc", "jobs": "hpcdsmc_jobs", "learners": "."}
SMALLER = ["--set", "run.particles=2e4", "--set", "run.duration=30ms", "--set", "run.time_step=50us"]


def call(*command, cwd=None, **environment):
    environment = {
        name: value for name, value in launching.ENVIRONMENT.items() if name != "PYTHONPATH"
    } | environment
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built through the source distribution, from a copy, so that no earlier build can hide a gap."""
    folder = tmp_path_factory.mktemp("wheel")
    source = shutil.copytree(
        ROOT,
        folder / "source",
        ignore=shutil.ignore_patterns(".*", "*.egg-info", "build", "demo", "__pycache__"),
    )
    call(sys.executable, "-m", "build", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


def run_and_learn(folder, launcher, command, **environment):
    (folder / "case.toml").write_text(call(*command, "example", "pancake", cwd=folder, **environment))
    call(launcher, "-n", "2", *command, "run", "case.toml", "-o", "run", *SMALLER, cwd=folder, **environment)
    call(*command, "learn", "run", "-o", "model.json", cwd=folder, **environment)
    call(*command, "report", "run", "model.json", "-o", "report.html", cwd=folder, **environment)
    call(*command, "predict", "model.json", "-o", "widths.csv", cwd=folder, **environment)
    assert len((folder / "widths.csv").read_text().splitlines()) == 302


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    wanted = {
        (Path(name) / path.relative_to(ROOT / folder)).as_posix()
        for folder, name in INSTALLED_AS.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == wanted


def test_the_wheel_imports_its_whole_api(wheel, tmp_path):
    site = tmp_path / "site"
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel)
    script = "from hpcdsmc import *; import hpcdsmc; print(hpcdsmc.__file__)"
    assert Path(
        call(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=str(site)).strip()
    ).is_relative_to(site)


@pytest.mark.full
def test_the_wheel_runs_a_case_and_learns_from_it(wheel, tmp_path):
    site = tmp_path / "site"
    call(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, wheel)
    where = call(
        sys.executable, "-c", "import hpcdsmc; print(hpcdsmc.__file__)", cwd=tmp_path, PYTHONPATH=str(site)
    )
    assert Path(where.strip()).is_relative_to(site)
    run_and_learn(tmp_path, "mpirun", [sys.executable, "-m", "hpcdsmc"], PYTHONPATH=str(site))


@pytest.mark.full
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_new_environment_runs_a_case_and_learns_from_it(wheel, tmp_path, origin):
    tools = tmp_path / "venv/bin"
    call(sys.executable, "-m", "venv", tools.parent)
    call(tools / "pip", "install", "mpich", wheel if origin == "wheel" else f"git+{ROOT.as_uri()}")
    run_and_learn(tmp_path, tools / "mpirun", [tools / "hpcdsmc"])
