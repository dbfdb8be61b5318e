"""`write_job`: the scripts for a case or a study, filled in and sent to sbatch."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.directory import is_pending
from hpcdsmc.batch.slurm import request
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.preparation import prepare
from hpcdsmc.batch.study.study import Study, read_case_or_study
from hpcdsmc.batch.study.sweep import built_in, digest, ranges
from hpcdsmc.case import Case
from hpcdsmc.case.case import typed_keys
from hpcdsmc.errors import HpcdsmcError, InputError, whole_number
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.resuming import settled
from hpcdsmc.io.run_directory import RunDirectory, output_path
from hpcdsmc.schema.document import nested

Directives = dict[str, object]

_LARGEST_COUNT = 100_000
# Sites and login scripts set these, and sbatch puts them before the #SBATCH lines of the same options.
_VARIABLES = {
    "account": ("SBATCH_ACCOUNT",),
    "partition": ("SBATCH_PARTITION",),
    "time": ("SBATCH_TIMELIMIT",),
    "mem": ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU"),
    "array": ("SBATCH_ARRAY_INX",),
}


@dataclass(frozen=True)
class Job:
    scripts: tuple[Path, ...]  # each is to start after the one before
    ids: tuple[str, ...]  # Slurm's, if they were submitted


@checks_arguments(subject=lambda path: read_case_or_study(Path(path), {}))
def write_job(
    subject: Case | Study,
    output: str | os.PathLike[str],
    *,
    account: str | None = None,
    partition: str | None = None,
    nodes: int = 1,
    tasks_per_node: int = 1,
    time: str = "12 h",
    memory: str | None = None,
    modules: Sequence[str] = (),
    launcher: str | None = None,
    optimise: Mapping[str, Any] | None = None,
    submit: bool = False,
) -> Job:
    """Write Slurm scripts that carry out a case or a study in the directory `output`, under `output`/slurm.

    They read a copy of `subject` that is saved beside them, so editing its file does not change a queued job.
    With `optimise`, the keywords of `hpcdsmc.optimise` from `vary` to `learner`, the job optimises the case.
    """
    path = _loggable(output_path(output).absolute())
    shared: Directives = {
        "account": None if account is None else request.plain("--account", account),
        "partition": None if partition is None else request.plain("--partition", partition),
        "nodes": whole_number("--nodes", nodes, _LARGEST_COUNT),
        "ntasks-per-node": whole_number("--tasks-per-node", tasks_per_node, _LARGEST_COUNT),
        "time": request.time_limit(time),
        "mem": None if memory is None else request.memory(memory),
    }
    commands = {
        "modules": request.modules(modules),
        "launcher": request.launcher(launcher),
        "hpcdsmc": [sys.executable, "-P", "-m", "hpcdsmc"],  # -P: no file in the job's directory is imported
    }
    folder = path / "slurm"
    if optimise:
        script = _optimisation(subject, optimise, folder, shared, {"output": str(path), **commands})
        return Job((script,), _submit_chain([script]) if submit else ())
    if isinstance(subject, Case):  # its copy spells out every default
        subject = settled(subject, path, resume=True)
        is_pending(subject, RunDirectory(path))  # refuses a run that cannot go on
    stages = {"run": {}} if isinstance(subject, Case) else _study(subject, path, tasks_per_node)
    variables = {"input": str(_save_copy(subject, folder)), "output": str(path), **commands}
    scripts = tuple(folder / f"{name}.sbatch" for name in stages)
    for script, (name, own) in zip(scripts, stages.items(), strict=True):
        _write(script, _filled(name, shared | own | {"output": _log(folder, name)}, variables))
    return Job(scripts, _submit_chain(scripts) if submit else ())


def overriding_variables(script: Path) -> list[str]:
    """Those of this environment that would undo what the script asks for. sbatch must not see them."""
    asked = re.findall(r"^#SBATCH --([\w-]+)=", script.read_text("utf-8"), re.MULTILINE)
    # A script without an array must not become one.
    return [
        name
        for option in dict.fromkeys([*asked, "array"])
        for name in _VARIABLES.get(option, ())
        if name in os.environ
    ]


def _loggable(path: Path) -> Path:
    if "\\" in request.plain("-o", str(path)):
        raise InputError(f"-o {path} has a backslash, and Slurm cannot name logs there. Choose another.")
    return path


def _log(folder: Path, name: str) -> str:
    return f"{str(folder).replace('%', '%%')}/{name}-{'%A_%a' if name == 'sweep' else '%j'}.log"


def _optimisation(
    case: Case | Study,
    question: Mapping[str, Any],
    folder: Path,
    directives: Directives,
    variables: Mapping[str, str | Sequence[str]],
) -> Path:
    """A run's script with another command. The case is copied as typed, since its defaults will move."""
    from hpcdsmc.batch.optimisation.directory import OptimisationDirectory
    from hpcdsmc.batch.optimisation.problem import as_options, pose
    from hpcdsmc.batch.optimisation.search import Search

    if not isinstance(case, Case):
        raise InputError(f"{case.source} is a study, and only one case can be optimised. Give a case.")
    options = as_options(question)
    # A search refuses what could not go on.
    Search(pose(case, **{"vary": {}, **question}), OptimisationDirectory(folder.parent))
    text = tomli_w.dumps(nested(typed_keys(case)))
    _write(copy := folder / f"case-{digest(text)}.toml", text)
    own = {"job-name": "hpcdsmc-optimise", "output": _log(folder, "optimise")}
    task = {"input": str(copy), "command": "optimise", "options": options}
    _write(script := folder / "optimise.sbatch", _filled("run", directives | own, {**variables, **task}))
    return script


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
    with replacing(path, as_owner=True) as temporary:
        temporary.write_text(text, "utf-8")


def _filled(name: str, directives: Directives, variables: Mapping[str, str | Sequence[str]]) -> str:
    """A template is a working script, in which whole lines are replaced.

    `directives` go in #SBATCH lines, unless they are None, and `variables` in the shell's.
    """
    lines = (files("hpcdsmc_jobs") / f"{name}.sbatch").read_text(encoding="utf-8").split("\n")
    for key, value in directives.items():
        if value is not None:
            lines[_place(lines, f"##?SBATCH --{key}=")] = f"#SBATCH --{key}={_for_sbatch(str(value))}"
    for key, words in variables.items():
        quoted = shlex.quote(words) if isinstance(words, str) else f"({shlex.join(words)})"
        lines[_place(lines, f"{key}=")] = f"{key}={quoted}"
    return "\n".join(lines)


def _place(lines: Sequence[str], start: str) -> int:
    (index,) = (index for index, line in enumerate(lines) if re.match(start, line))
    return index


def _for_sbatch(text: str) -> str:
    """sbatch expands nothing, but it splits at spaces, stops at #, and removes quotes and backslashes."""
    if re.fullmatch(r"[\w%.,:/+-]+", text, re.ASCII):
        return text
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _submit_chain(scripts: Sequence[Path]) -> tuple[str, ...]:
    """Each starts once the one before has ended, however it ended. Returns their job ids."""
    ids: list[str] = []
    for script in scripts:
        try:
            ids.append(_submit(script, [f"--dependency=afterany:{job}" for job in ids[-1:]]))
        except HpcdsmcError as error:
            sent = f" Job {ids[-1]}, from {scripts[len(ids) - 1].name}, is in the queue." if ids else ""
            raise type(error)(f"{error}{sent}") from None
    return tuple(ids)


def _submit(script: Path, options: Sequence[str]) -> str:
    command = ["sbatch", "--parsable", *options, str(script)]
    unwanted = overriding_variables(script)
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    try:
        answer = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
    except OSError as error:
        raise HpcdsmcError(
            f"cannot run sbatch: {error.strerror}. {script} is written: send it from a login node."
        ) from None
    if answer.returncode:
        said = " ".join(answer.stderr.split())
        raise InputError(f"sbatch refused {script} ({said}). Correct the option that it names.")
    # Sites' wrappers print notices too, and a federation adds ";cluster".
    if not (ids := re.findall(r"^(\d+)(?:;.*)?$", answer.stdout, re.MULTILINE)):
        raise HpcdsmcError(f"sbatch took {script}, but gave no job id: {answer.stdout!r:.200}. See squeue.")
    return ids[-1]
