"""`hpcdsmc.optimise`: simulate, learn and search by turns."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from hpcdsmc.analysis.optimisation.results import Optimum
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.directory import failure_reason
from hpcdsmc.batch.optimisation.conclusion import conclude
from hpcdsmc.batch.optimisation.directory import OptimisationDirectory
from hpcdsmc.batch.optimisation.problem import pose
from hpcdsmc.batch.optimisation.question import Question
from hpcdsmc.batch.optimisation.search import Search, Task
from hpcdsmc.batch.runner import Batch
from hpcdsmc.case import Case
from hpcdsmc.errors import CloudGoneError, HpcdsmcWarning
from hpcdsmc.parallel.world import World, on_root


@checks_arguments(on_root, case=Case.from_toml, vary=None)
def optimise(
    case: Case,
    output: str | PathLike[str],
    *,
    vary: Mapping[str, Any],
    minimise: str | None = None,
    maximise: str | None = None,
    require: str | Sequence[str] = (),
    knots: int | None = None,
    budget: int = Question.budget,
    seeds: int = Question.seeds,
    learner: str = Question.learner,
    wall_time: str | None = None,
    comm: Any = None,
) -> Optimum:
    """Find the values of some keys that give the lowest or highest observable, on all ranks of `comm`.

    `vary` is like `{"ramp.cool.duration": ("200 ms", "2 s"), "ramp.cool.factors": "0.1..1"}`, and
    `require` like `["number>=3000", "power<=5 W"]`. `budget` is the most simulations, of which `seeds`
    check the answer. The directory `output` gets best.toml, ramp.csv and report.html, and keeps the runs, so
    a second call does only what is left. SIGUSR1, SIGTERM, Ctrl-C and `wall_time` stop it with
    UnfinishedError, as in `simulate`.
    """
    question = Question(vary, minimise, maximise, require, knots, budget, seeds, learner)
    return run_search(case, question, Batch("the optimisation", output, World(comm), wall_time))


def run_search(case: Case, question: Question, batch: Batch) -> Optimum:
    """Only rank 0 learns and searches. All ranks simulate."""
    world, directory = batch.world, OptimisationDirectory(batch.directory.path)
    search: Search

    def prepare() -> Case:
        nonlocal search
        search = Search(pose(case, question), directory, batch.display.say, batch.check_stop)
        _warn(search.problem.remarks)
        return search.problem.start

    def finish() -> Optimum:
        optimum = conclude(search)
        _warn(optimum.warnings)
        return optimum

    with batch.running():
        batch.require_memory([world.on_root(prepare)])
        batch.lock()
        world.on_root(lambda: search.begin())
        while task := world.on_root(lambda: search.next_task()):
            failure = _simulate(batch, task)
            world.on_root(lambda: search.record(failure))  # noqa: B023, as it is called at once
        return world.on_root(finish)


def _simulate(batch: Batch, task: Task) -> str | None:
    """Why the cloud was lost, if it was. The warnings that matter are those of the answer."""
    try:
        with warnings.catch_warnings(action="ignore", category=HpcdsmcWarning):
            batch.simulate(task.name, task.case, task.title)
    except CloudGoneError as error:
        return failure_reason(error).removeprefix(f"{task.case.source}: ").partition(" The trace")[0]
    return None


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, HpcdsmcWarning, stacklevel=1)
