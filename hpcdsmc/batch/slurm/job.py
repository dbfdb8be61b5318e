"""`write_job`: which scripts a case, a study or an optimisation needs."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomli_w

from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.directory import is_pending
from hpcdsmc.batch.slurm import request
from hpcdsmc.batch.slurm.submission import submit_chain
from hpcdsmc.batch.slurm.template import Directives, Variables, filled
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.preparation import prepare
from hpcdsmc.batch.study.study import Study, read_case_or_study
from hpcdsmc.batch.study.sweep import built_in, digest, ranges
from hpcdsmc.case import Case
from hpcdsmc.case.case import typed_keys
from hpcdsmc.errors import InputError, whole_number
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.resuming import settled
from hpcdsmc.io.run_directory import RunDirectory, output_path
from hpcdsmc.schema.document import nested

_LARGEST_COUNT = 100_000


@dataclass(frozen=True)
class _Stage:
    """What one script has of its own."""

    name: str
    template: str
    variables: Variables
    directives: Directives = field(default_factory=dict)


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
    variables = {
        "output": str(path),
        "modules": request.modules(modules),
        "launcher": request.launcher(launcher),
        "hpcdsmc": [sys.executable, "-P", "-m", "hpcdsmc"],  # -P: no file in the job's directory is imported
    }
    if optimise:
        stages = _optimisation(subject, optimise, path)
    else:
        stages = _run(subject, path) if isinstance(subject, Case) else _study(subject, path, tasks_per_node)
    scripts = tuple(path / "slurm" / f"{stage.name}.sbatch" for stage in stages)
    for script, stage in zip(scripts, stages, strict=True):
        directives = shared | stage.directives | {"job-name": f"hpcdsmc-{stage.name}"}
        directives["output"] = _log(script, is_array="array" in directives)
        _write(script, filled(stage.template, directives, {**variables, **stage.variables}))
    return Job(scripts, submit_chain(scripts) if submit else ())


def _loggable(path: Path) -> Path:
    if "\\" in request.plain("-o", str(path)):
        raise InputError(f"-o {path} has a backslash, and Slurm cannot name logs there. Choose another.")
    return path


def _log(script: Path, is_array: bool) -> str:
    return f"{str(script.with_suffix('')).replace('%', '%%')}-{'%A_%a' if is_array else '%j'}.log"


def _run(case: Case, path: Path) -> list[_Stage]:
    """The copy of the case spells out every default."""
    case = settled(case, path, resume=True)
    is_pending(case, RunDirectory(path))  # refuses a run that cannot go on
    return [_Stage("run", "run", {"input": _saved_copy("case", case.to_dict(), path)})]


def _study(study: Study, path: Path, tasks_per_node: int) -> list[_Stage]:
    """The array has only the runs that are left. Each fit takes one rank."""
    directory = StudyDirectory(path)
    study, pending = prepare(study, directory)
    directory.write_index(study)
    copy = {"input": _saved_copy("study", study.to_dict(), path)}
    ranks = min(tasks_per_node, max(1, len(study.runs) * len(study.methods)))
    sweep = [_Stage("sweep", "sweep", copy, {"array": ranges(pending)})] if pending else []
    return [*sweep, _Stage("learn", "learn", copy, {"nodes": 1, "ntasks-per-node": ranks})]


def _optimisation(case: Case | Study, keywords: Mapping[str, Any], path: Path) -> list[_Stage]:
    """A run's script with another command. The case is copied as typed, since its defaults will move."""
    from hpcdsmc.batch.optimisation.directory import OptimisationDirectory
    from hpcdsmc.batch.optimisation.problem import pose
    from hpcdsmc.batch.optimisation.question import Question
    from hpcdsmc.batch.optimisation.search import Search

    if not isinstance(case, Case):
        raise InputError(f"{case.source} is a study, and only one case can be optimised. Give a case.")
    question = Question.from_keywords(keywords)
    Search(pose(case, question), OptimisationDirectory(path))  # refuses what could not go on
    copy = _saved_copy("case", nested(typed_keys(case)), path)
    return [_Stage("optimise", "run", {"input": copy, "command": "optimise", "options": question.options()})]


def _saved_copy(kind: str, tables: Mapping[str, Any], path: Path) -> str:
    """Named after its text, so that it does not replace the copy of a job that is still in the queue."""
    text = tomli_w.dumps(built_in(tables))
    _write(copy := path / "slurm" / f"{kind}-{digest(text)}.toml", text)
    read_case_or_study(copy, {})  # better to fail now than after days in the queue
    return str(copy)


def _write(path: Path, text: str) -> None:
    with replacing(path, as_owner=True) as temporary:
        temporary.write_text(text, "utf-8")
