"""The templates on a real Slurm. Run these with `.ci/slurm .venv/bin/pytest -m slurm`."""

import os
import re
import shutil
import subprocess
import time
from importlib.resources import files

import pytest
from evaporating import knife
from gases import case_file
from launching import ENVIRONMENT, TIMEOUT, hpcdsmc, python_command
from studies import study_file

from hpcdsmc import Case, load_study, load_trace

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif("HPCDSMC_TEST_CLUSTER" not in os.environ, reason="needs the cluster of .ci/slurm"),
]

AWKWARD = 'it\'s "50%j" $(touch x) `touch y` #1; é'
PMI2 = "srun --mpi=pmi2"


def slurm(*command, cwd=None, status=0, **variables):
    done = subprocess.run(
        command,
        stdin=subprocess.DEVNULL,
        env=ENVIRONMENT | variables,
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
    )
    assert done.returncode == status, done.stderr
    return done.stdout.strip() if status == 0 else done.stderr


def about(job):
    return dict(re.findall(r"(\w+)=(\S*)", slurm("scontrol", "show", "job", job)))


def wait_for(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, slurm("scontrol", "show", "job")
        time.sleep(0.1)


def wait_for_empty_queue():
    wait_for(lambda: not slurm("squeue", "--noheader"))


def rows(run):
    return (run / "trace.csv").read_bytes().count(b"\n") if (run / "trace.csv").exists() else 0


def wait_for_more_rows(run):
    before = rows(run)
    wait_for(lambda: rows(run) > before + 2)


def submit(file, output, *options, cwd=None):
    return re.findall(
        r"as job (\d+)\.", hpcdsmc("job", file, "-o", output, "--submit", *options, cwd=cwd).stdout
    )


def copy_templates(folder):
    for name in ("run", "sweep", "learn", "scaling"):
        shutil.copy(files("hpcdsmc_jobs") / f"{name}.sbatch", folder)


def assert_same_as_uninterrupted(run, case, *options):
    hpcdsmc("run", case, "-o", case.parent / "straight", *options)
    assert (run / "trace.csv").read_bytes() == (case.parent / "straight/trace.csv").read_bytes()


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    slurm("scancel", "--partition", "test")
    wait_for_empty_queue()


def test_copied_run_template_requeues_after_a_signal_and_loses_nothing(tmp_path):
    case = case_file(tmp_path, duration="40 ms")
    copy_templates(tmp_path)
    job = slurm(
        "sbatch", "--parsable", "--ntasks-per-node=1", "run.sbatch", cwd=tmp_path, SLURM_MPI_TYPE="pmi2"
    )
    wait_for_more_rows(tmp_path / "run")
    slurm("scancel", "--signal=USR1", job)
    wait_for_empty_queue()

    assert "stopped on SIGUSR1" in (tmp_path / f"run-{job}.log").read_text()
    assert [about(job)[key] for key in ("JobState", "Restarts", "NumNodes")] == ["COMPLETED", "1", "2"]
    assert "ReqB:S:C:T=0:0:*:1" in slurm("scontrol", "show", "job", job)  # one thread of each core
    assert load_trace(tmp_path / "run").info["ranks"] == 2
    assert_same_as_uninterrupted(tmp_path / "run", case)


def test_a_rank_that_is_slow_to_exit_does_not_lose_the_requeue(tmp_path):
    copy_templates(tmp_path)
    (tmp_path / "rank").write_text("((SLURM_RESTART_COUNT)) && exit; sleep $((3 * SLURM_PROCID)); exit 75")
    script = tmp_path / "run.sbatch"
    script.write_text(script.read_text().replace("hpcdsmc=(hpcdsmc)", "hpcdsmc=(bash rank)"))
    job = slurm("sbatch", "--parsable", "--ntasks-per-node=1", script, cwd=tmp_path)
    wait_for(lambda: about(job)["Restarts"] == "1" or about(job)["JobState"] == "FAILED")
    assert about(job)["Restarts"] == "1", about(job)["ExitCode"]


def test_learning_waits_for_an_array_with_a_requeued_task(tmp_path):
    sections = '[sweep]\nrun.seed = [1, 2]\n[learn]\nstrategies = ["av"]\n'
    output = tmp_path / AWKWARD
    study = study_file(tmp_path, sections)
    array, learning = submit(study, output, "--nodes=2", "--set", "run.duration=40 ms", cwd=tmp_path)
    study.write_text("edited while the job is in the queue")
    wait_for_more_rows(output / "runs/seed=2")
    slurm("scancel", "--signal=USR1", f"{array}_2")  # the task that has the array's own id
    wait_for_empty_queue()

    assert "stopped on SIGUSR1" in (output / f"slurm/sweep-{array}_2.log").read_text()
    assert [about(job)["Restarts"] for job in (f"{array}_1", f"{array}_2")] == ["0", "1"]
    assert about(learning)["JobState"] == "COMPLETED"
    assert [run.models[0].state for run in load_study(output).runs] == ["finished"] * 2
    assert "av by mstls" in (output / "report.html").read_text()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", AWKWARD, "study.toml"]
    settings = "--set", "run.duration=40 ms", "--set", "run.seed=2"
    assert_same_as_uninterrupted(output / "runs/seed=2", tmp_path / "case.toml", *settings)


@pytest.mark.full
def test_an_optimisation_goes_on_through_a_requeue(tmp_path):
    knife({"run.particles": 1000}).save(case := tmp_path / "knife.toml")
    question = "--vary=ramp.cool.to=3 µK..5 µK", "--minimise=T", "--require=N>=6e5", "--budget=3", "--seeds=1"
    output = tmp_path / AWKWARD
    (job,) = submit(case, output, "--nodes=2", f"--launcher={PMI2}", *question)
    wait_for((output / "runs/search-02").exists)
    first = (output / "runs/search-01/trace.h5").stat().st_mtime_ns
    slurm("scancel", "--signal=USR1", job)
    wait_for_empty_queue()

    assert "the optimisation stopped on SIGUSR1" in (output / f"slurm/optimise-{job}.log").read_text()
    assert [about(job)[key] for key in ("JobState", "Restarts")] == ["COMPLETED", "1"]
    assert (output / "runs/search-01/trace.h5").stat().st_mtime_ns == first
    (fresh,) = map(load_trace, output.glob("runs/fresh-*"))
    assert fresh.info["ranks"] == 2
    assert Case.from_toml(output / "best.toml").replace(seed=fresh.case.run.seed) == fresh.case


def test_job_requeues_before_its_time_limit_but_not_once_cancelled(tmp_path):
    endless, run = case_file(tmp_path, duration="100 s"), tmp_path / "run"
    (job,) = submit(endless, run, "--time=1 min", "--memory=1G", "--partition=test", f"--launcher={PMI2}")
    wait_for(lambda: about(job)["Restarts"] == "1")
    log = run / f"slurm/run-{job}.log"
    assert "stopped before its wall time is up" in log.read_text()

    wait_for_more_rows(run)
    slurm("scancel", job)
    wait_for_empty_queue()
    assert "stopped on SIGTERM" in log.read_text()
    assert [about(job)[key] for key in ("JobState", "Restarts")] == ["CANCELLED", "1"]


def test_copies_from_a_bare_srun_are_explained_once(tmp_path):
    command = python_command("-m", "hpcdsmc", "run", case_file(tmp_path), "-o", tmp_path / "run")
    said = slurm("srun", "--nodes=2", "--mpi=none", "--kill-on-bad-exit=0", *command, status=2)
    assert said.count("srun started 2 processes") == 1
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("launcher", "size"), [("", 1), ("srun -n 1 -N 1", 1), ("mpirun -n 1", 1), ("mpirun", 2)]
)
def test_other_launches_in_an_allocation_raise_no_alarm(tmp_path, launcher, size):
    (tmp_path / "size.py").write_text(
        "from hpcdsmc.parallel.world import World\nassert World().size == " + str(size)
    )
    script = f"#!/bin/sh\n{launcher} python size.py"
    (tmp_path / "size.sbatch").write_text(script)
    job = slurm("sbatch", "--parsable", "--nodes=2", "--ntasks=2", "size.sbatch", cwd=tmp_path)
    wait_for_empty_queue()
    assert about(job)["JobState"] == "COMPLETED", (tmp_path / f"slurm-{job}.out").read_text()


def test_interactive_shell_raises_no_alarm(tmp_path):
    shell = "srun -n 2 --pty sh -c '[ $SLURM_PROCID = 1 ] || hpcdsmc doctor >said 2>&1'"
    slurm("script", "--quiet", "--command", shell, "terminal", cwd=tmp_path)
    assert "1 rank on 1 node" in (tmp_path / "said").read_text()


def test_the_options_outrank_the_sites_variables(tmp_path):
    command = "job", case_file(tmp_path), "-o", tmp_path / "run", "--partition=test", "--time=2 h", "--submit"
    site = {"SBATCH_PARTITION": "absent", "SBATCH_TIMELIMIT": "5"}
    (job,) = re.findall(r"as job (\d+)\.", hpcdsmc(*command, environment=site).stdout)
    assert [about(job)[key] for key in ("Partition", "TimeLimit")] == ["test", "02:00:00"]


def test_refusal_by_sbatch_is_passed_on(tmp_path):
    said = hpcdsmc(
        "job", case_file(tmp_path), "-o", tmp_path / "run", "--partition=a b#c", "--submit", status=2
    )
    assert "invalid partition specified: a b#c" in said.stderr


@pytest.mark.full
def test_copied_array_reports_its_failed_task(tmp_path):
    study_file(tmp_path, "[sweep]\nrun.seed = [1, 2, 3, 4]\n")
    copy_templates(tmp_path)
    hpcdsmc("job", "study.toml", "-o", "study", cwd=tmp_path)
    (tmp_path / "study/runs/seed=3").mkdir(parents=True)
    (tmp_path / "study/runs/seed=3/trace.csv").write_text("not ours")
    options = {"cwd": tmp_path, "SLURM_MPI_TYPE": "pmi2"}
    array = slurm("sbatch", "--parsable", "--array=1-4%1", "sweep.sbatch", **options)
    learning = slurm("sbatch", "--parsable", f"--dependency=afterany:{array}", "learn.sbatch", **options)
    wait_for_empty_queue()

    states = [about(job)["JobState"] for job in (f"{array}_3", f"{array}_4", learning)]
    assert states == ["FAILED", "COMPLETED", "FAILED"]
    assert "Run 3 (seed=3) failed" in (tmp_path / "study/report.html").read_text()


@pytest.mark.full
@pytest.mark.parametrize("launcher", [PMI2, "mpirun"])
def test_preempted_job_loses_nothing(tmp_path, launcher):
    case, run = case_file(tmp_path, duration="40 ms"), tmp_path / "run"
    (job,) = submit(case, run, "--nodes=2", f"--launcher={launcher}")
    wait_for_more_rows(run)
    slurm("scontrol", "requeue", job)  # what Slurm does to pre-empt
    wait_for_empty_queue()

    assert "stopped on SIGTERM" in (run / f"slurm/run-{job}.log").read_text()
    assert [about(job)[key] for key in ("JobState", "Restarts")] == ["COMPLETED", "1"]
    assert_same_as_uninterrupted(run, case)


def test_the_scaling_template_times_each_number_of_ranks(tmp_path):
    case_file(tmp_path)
    copy_templates(tmp_path)
    script = tmp_path / "scaling.sbatch"
    script.write_text(script.read_text().replace("=2e7", "=4000").replace("=5e5", "=1000"))
    job = slurm("sbatch", "--parsable", "--ntasks-per-node=1", script, cwd=tmp_path, SLURM_MPI_TYPE="pmi2")
    wait_for_empty_queue()
    table = [line.split(",") for line in (tmp_path / f"scaling-{job}.log").read_text().splitlines()[1:]]
    runs = ["strong 1 4000", "weak 1 1000", "strong 2 4000", "weak 2 2000"]
    assert [" ".join(row[:3]) for row in table] == runs
    assert all(float(row[3]) > 0 for row in table)
