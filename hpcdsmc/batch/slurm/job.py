"""`write_job`: the scripts for a case or a study."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import tomli_w

from hpcdsmc.batch.directory import is_pending
from hpcdsmc.batch.slurm import request, template
from hpcdsmc.batch.slurm.submission import submit_chain
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.names import digest
from hpcdsmc.batch.study.preparation import prepare
from hpcdsmc.batch.study.study import Study, read_case_or_study
from hpcdsmc.batch.study.sweep import built_in, ranges
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.output_lock import settled
from hpcdsmc.io.run_directory import RunDirectory, output_path

Directives = dict[str, object]

_LOGS = {"run": "run-%j.log", "sweep": "sweep-%A_%a.log", "learn": "learn-%j.log"}


@dataclass(frozen=True)
class Job:
    scripts: tuple[Path, ...]  # each is to start after the one before
    ids: tuple[str, ...]  # Slurm's, if they were submitted


def write_job(
    subject: Case | Study,
    output: str | PathLike[str],
    *,
    account: str | None = None,
    partition: str | None = None,
    nodes: int = 1,
    tasks_per_node: int = 1,
    time: str = "12 h",
    memory: str | None = None,
    modules: Sequence[str] = (),
    launcher: str | None = None,
    submit: bool = False,
) -> Job:
    """Write Slurm scripts that carry out a case or a study in the directory `output`, under `output`/slurm.

    They read a copy of `subject` that is saved beside them, so editing its file does not change a queued job.
    """
    if not isinstance(subject, Case | Study):
        raise InputError(f"write_job needs a Case or a Study, not {subject!r:.100}. Make one with from_toml.")
    path = _loggable(output_path(output).absolute())
    shared: Directives = {
        "account": None if account is None else request.plain("--account", account),
        "partition": None if partition is None else request.plain("--partition", partition),
        "nodes": request.count("--nodes", nodes),
        "ntasks-per-node": request.count("--tasks-per-node", tasks_per_node),
        "time": request.time_limit(time),
        "mem": None if memory is None else request.memory(memory),
    }
    commands = {
        "modules": request.modules(modules),
        "launcher": request.launcher(launcher),
        "hpcdsmc": [sys.executable, "-P", "-m", "hpcdsmc"],  # -P: no file in the job's directory is imported
    }
    if isinstance(subject, Case):  # its copy spells out every default
        subject = settled(subject, path, resume=True)
    stages = _run(subject, path) if isinstance(subject, Case) else _study(subject, path, tasks_per_node)
    folder = path / "slurm"
    variables = {"input": str(_save_copy(subject, folder)), "output": str(path), **commands}
    scripts = tuple(folder / f"{name}.sbatch" for name in stages)
    for script, (name, own) in zip(scripts, stages.items(), strict=True):
        log = f"{str(folder).replace('%', '%%')}/{_LOGS[name]}"
        _write(script, template.filled(name, shared | own | {"output": log}, variables))
    return Job(scripts, submit_chain(scripts) if submit else ())


def _loggable(path: Path) -> Path:
    if "\\" in request.plain("-o", str(path)):
        raise InputError(f"-o {path} has a backslash, and Slurm cannot name logs there. Choose another.")
    return path


def _run(case: Case, path: Path) -> dict[str, Directives]:
    is_pending(case, RunDirectory(path))
    return {"run": {}}


def _study(study: Study, path: Path, tasks_per_node: int) -> dict[str, Directives]:
    """The array has only the runs that are left. Each fit takes one rank."""
    directory = StudyDirectory(path)
    study, pending = prepare(study, directory)
    directory.write_index(study)
    ranks = min(tasks_per_node, max(1, len(study.runs) * len(study.methods)))
    sweep: dict[str, Directives] = {"sweep": {"array": ranges(pending)}} if pending else {}
    return sweep | {"learn": {"nodes": 1, "ntasks-per-node": ranks}}


def _save_copy(subject: Case | Study, folder: Path) -> Path:
    """Named after its text, so that it does not replace the copy of a job that is still in the queue."""
    text = tomli_w.dumps(built_in(subject.to_dict()))
    path = folder / f"{'case' if isinstance(subject, Case) else 'study'}-{digest(text)}.toml"
    _write(path, text)
    read_case_or_study(path, {})  # better to fail now than after days in the queue
    return path


def _write(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, "utf-8")
