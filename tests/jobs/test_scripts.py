"""Filling in the templates. Here bash runs them with stand-ins for Slurm; test_cluster.py has a real one."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from gases import case
from launching import python
from studies import study, study_file

from hpcdsmc import Case, HpcdsmcError, InputError, Study, load_snapshot, write_job
from hpcdsmc.batch.runner import Batch
from hpcdsmc.batch.study.run import run_one
from hpcdsmc.parallel.world import World

AWKWARD = 'it\'s "50%j" $(touch x) `touch y` #1; é'


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Installs a command that runs some shell, and records its arguments."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(name, body=""):
        record = folder / f"{name}.calls"
        record.touch()
        (folder / name).write_text(f"#!/bin/bash\n{{ printf '%s\\0' \"$@\"; echo; }} >>'{record}'\n{body}\n")
        (folder / name).chmod(0o755)
        return lambda: [line.split("\0")[:-1] for line in record.read_text().splitlines()]

    return install


def bash(script, cwd, **variables):
    slurm = {"SLURM_JOB_ID": "7", "SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "2"}
    return subprocess.run(
        ["bash", script], env=os.environ | slurm | variables, cwd=cwd, check=False
    ).returncode


def directives(script):
    return dict(re.findall(r"^#SBATCH --([\w-]+)=(.*)", script.read_text(), re.MULTILINE))


def copy_of(script):
    return shlex.split(re.search("^input=(.*)", script.read_text(), re.MULTILINE)[1])[0]


def test_users_text_reaches_commands_as_text(tmp_path, commands):
    module, launcher = commands("module"), commands("srun")
    commands("squeue", "echo NONE")
    output, words = tmp_path / AWKWARD, ["srun", f"--comment={AWKWARD}"]
    (script,) = write_job(case(), output, modules=["gcc/13", AWKWARD], launcher=shlex.join(words)).scripts

    assert bash(script, tmp_path) == 0
    assert module() == [["load", "gcc/13"], ["load", AWKWARD]]
    ours = [
        sys.executable,
        "-P",
        "-m",
        "hpcdsmc",
        "run",
        copy_of(script),
        "--output",
        str(output),
        "--resume",
    ]
    assert launcher() == [[words[1], *ours]]
    assert {path.name for path in tmp_path.iterdir()} == {"bin", AWKWARD}


@pytest.mark.parametrize(("template", "job"), [("run", "7"), ("sweep", "7_2"), ("learn", "7")])
@pytest.mark.parametrize(
    ("ranks_do", "restarts", "status", "requeued"),
    [
        ("exit 75", "", 75, True),
        ("exit 0", "", 0, False),
        ("exit 1", "", 1, False),
        ("exit 75", "100", 75, False),
        ("kill -TERM $PPID; exit 75", "", 75, False),
        ("kill -USR1 $PPID; exit 75", "3", 75, True),
    ],
)
def test_only_a_clean_stop_requeues(tmp_path, commands, template, job, ranks_do, restarts, status, requeued):
    scontrol, srun = commands("scontrol"), commands("srun", ranks_do)
    squeue = commands("squeue", f"echo {time.time() + 10**6:.0f}")
    write_job(case() if template == "run" else study({"run.seed": [1, 2]}), tmp_path / "out", launcher="srun")

    assert bash(tmp_path / f"out/slurm/{template}.sbatch", tmp_path, SLURM_RESTART_COUNT=restarts) == status
    assert scontrol() == [["requeue", job]] * requeued
    assert job in squeue()[0]
    assert 0.9e6 < int(srun()[0][-1].removesuffix(" s")) < 1e6


def test_missing_module_ends_the_job(tmp_path, commands):
    commands("module", "exit 3")
    srun = commands("srun")
    (script,) = write_job(case(), tmp_path / "out", modules=["mpi"], launcher="srun").scripts
    assert (bash(script, tmp_path), srun()) == (3, [])


def test_request_is_put_in_slurms_forms(tmp_path):
    options = {"account": 'a "b" #c', "partition": "x,y", "nodes": 3, "tasks_per_node": 8, "memory": "1.5 GB"}
    sweep, learn = write_job(
        study({"run.seed": [1, 2]}, learn={}), tmp_path / "5%", time="25.5 h", **options
    ).scripts
    assert directives(sweep) == {
        "job-name": "hpcdsmc-sweep",
        "array": "1-2",
        "account": r'"a \"b\" #c"',
        "partition": "x,y",
        "nodes": "3",
        "ntasks-per-node": "8",
        "hint": "nomultithread",
        "time": "1-01:30:00",
        "mem": "1536M",
        "output": f"{tmp_path}/5%%/slurm/sweep-%A_%a.log",
        "open-mode": "append",
    }
    assert [directives(learn)[key] for key in ("nodes", "ntasks-per-node")] == ["1", "2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"account": "a\n#SBATCH --nodes=99"}, "--account .* on one line"),
        ({"partition": ""}, "--partition"),
        ({"modules": ["a\nb"]}, "--module"),
        ({"launcher": "srun 'a"}, "open quote"),
        ({"nodes": 0}, "--nodes is 0"),
        ({"time": "12:00"}, "--time"),
        ({"time": "90"}, "--time"),
        ({"time": "10 s"}, "--time"),
        ({"memory": "16"}, "--memory"),
        ({"output": "a\nb"}, "-o .* on one line"),
        ({"output": "a\\b"}, "backslash"),
        ({"output": ""}, "output directory is ''"),
    ],
)
def test_bad_request_writes_nothing(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        write_job(case(), **{"output": "out"} | options)
    assert not list(tmp_path.iterdir())


def test_each_job_keeps_an_exact_copy_of_its_input(data, tmp_path, monkeypatch):
    first, second = case(seed=2**53 + 1), case(duration="2 ms")
    copies = [copy_of(write_job(each, tmp_path / "run").scripts[0]) for each in (first, second)]
    assert list(map(Case.from_toml, copies)) == [first, second]

    monkeypatch.chdir(data / "formats")
    planned = Study.from_toml("study-v1.toml", {"run.particles": 200})
    assert Study.from_toml(copy_of(write_job(planned, tmp_path / "study").scripts[0])) == planned


def test_the_copy_of_a_study_takes_numpy_values_and_long_lists(tmp_path):
    planned = study({"run.seed": list(np.arange(300)), "gas.number": [np.float64(1e4)]})
    assert Study.from_toml(copy_of(write_job(planned, tmp_path).scripts[0])) == planned


def test_users_text_stays_text_in_the_copy(data, tmp_path):
    snapshot = data / "formats/run-v1/snapshots/snapshot_0000000010.h5"
    start = shutil.copy(snapshot, tmp_path / f"{AWKWARD}\\n.h5")
    planned = Case.from_dict(load_snapshot(start).case.to_dict(), {"run.start_from": start})
    assert Case.from_toml(copy_of(write_job(planned, tmp_path / "out").scripts[0])) == planned


@pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")
def test_array_has_only_the_runs_that_are_left(tmp_path):
    planned = study({"run.seed": [1, 2, 3, 4]})
    run_one(planned, Batch("the study", tmp_path, World()), 2)
    assert directives(write_job(planned, tmp_path).scripts[0])["array"] == "1,3-4"
    assert [script.name for script in write_job(study({"run.seed": [2]}), tmp_path).scripts] == [
        "learn.sbatch"
    ]
    with pytest.raises(InputError, match=r"run\.seed is 1, but the run"):
        write_job(case(seed=1), tmp_path / "runs/seed=2")


def test_learning_is_submitted_after_the_array(tmp_path, commands):
    sbatch = commands("sbatch", "echo 'Welcome, 2 jobs left'; echo '41;cluster'")
    job = write_job(study(), tmp_path / "out", submit=True)
    assert job.ids == ("41", "41")
    assert sbatch()[1] == ["--parsable", "--dependency=afterany:41", str(job.scripts[1])]


def test_refused_learning_job_names_the_array_that_was_taken(tmp_path, commands):
    commands("sbatch", "[[ $2 == --dep* ]] && echo 'over quota' >&2 && exit 1; echo 41")
    with pytest.raises(InputError, match=r"over quota.* Job 41, from sweep\.sbatch, is in the queue"):
        write_job(study(), tmp_path / "out", submit=True)


def test_without_sbatch_the_script_is_still_written(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(HpcdsmcError, match="send it from a login node"):
        write_job(case(), tmp_path, submit=True)
    assert (tmp_path / "slurm/run.sbatch").exists()


def test_command_prints_what_to_submit_and_starts_no_mpi(tmp_path, commands):
    sbatch = commands("sbatch", "echo '41;cluster'")
    path = study_file(tmp_path, "[learn]")
    done = python("-X", "importtime", "-m", "hpcdsmc", "job", path, "-o", tmp_path / AWKWARD)
    assert "hpcdsmc.batch.slurm.request" in done.stderr
    assert "mpi4py" not in done.stderr
    subprocess.run(["bash", "-c", done.stdout.partition("\n\n")[2]], cwd=tmp_path, check=True)
    assert sbatch()[1] == ["--dependency=afterany:41", str(tmp_path / AWKWARD / "slurm/learn.sbatch")]


def test_the_options_outrank_the_sites_variables(tmp_path, commands, monkeypatch):
    commands("sbatch", f"env | grep ^SBATCH_ | sort >>'{tmp_path}/seen'; echo 41")
    for name in "ACCOUNT", "ARRAY_INX", "TIMELIMIT", "MEM_PER_CPU", "PARTITION", "QOS":
        monkeypatch.setenv(f"SBATCH_{name}", "site")
    options = "-o", tmp_path / "out", "--account=mine", "--memory=1G"
    command = [sys.executable, "-m", "hpcdsmc", "job", study_file(tmp_path, "[learn]"), *options]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    subprocess.run(["bash", "-c", printed.partition("\n\n")[2]], check=True)
    subprocess.run([*command, "--submit"], check=True)
    assert (tmp_path / "seen").read_text().split() == ["SBATCH_PARTITION=site", "SBATCH_QOS=site"] * 4
