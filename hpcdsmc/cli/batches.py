"""`converge` and `study`, which each run a batch of cases."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import hpcdsmc
from hpcdsmc.cli import console
from hpcdsmc.cli.options import (
    CASE_PATH,
    case_argument,
    column_option,
    directory_option,
    load_case,
    overrides,
    set_option,
    wall_time_option,
)
from hpcdsmc.errors import InputError

if TYPE_CHECKING:
    from hpcdsmc.analysis.convergence.measurement import Convergence
    from hpcdsmc.batch.convergence.ladder import Rung
    from hpcdsmc.batch.runner import Batch
    from hpcdsmc.batch.study.results import StudyResults


@click.command()
@case_argument
@directory_option("The directory for the ladder's files.")
@set_option
@column_option
@click.option("--accuracy", default="3%", show_default=True, metavar="Δ2", help="Wanted, of one run.")
@click.option("--repeats", default=1, metavar="N", help="Run N times the seeds, for smaller error bars.")
@wall_time_option
@console.progress_option
@console.json_option
def converge(
    case_file: Path,
    assignments: tuple[str, ...],
    columns: tuple[str, ...],
    accuracy: str,
    repeats: int,
    as_json: bool,
    **running: Any,
) -> None:
    """Measure the numerical error of a case, and recommend settings.

    It runs a ladder of other particles and time steps, with or without mpirun, and does only what is left to
    do. On SIGUSR1, SIGTERM or Ctrl-C it writes a checkpoint and exits with status 75.
    """
    with starting("the ladder", **running) as batch:
        from hpcdsmc.batch.convergence.converge import LadderDirectory, run_ladder

        world, directory = batch.world, LadderDirectory(Path(running["output"]))
        case = world.on_root(lambda: load_case(case_file, assignments, columns))
    result = run_ladder(case, batch, accuracy, repeats, partial(_print_plan, case, world.size))
    if world.rank == 0 and as_json:
        console.print_json({"output": running["output"], **result.to_dict()})
    elif world.rank == 0:
        _print_errors(result)
        _print_recommendation(result, world.size)
        files = [("figure", str(directory.figure)), ("limit", f"{directory.limit} and .csv")]
        console.print_rows(files, "Files")


def _print_plan(case: "hpcdsmc.Case", ranks: int, rungs: Sequence["Rung"]) -> None:
    from hpcdsmc.batch.convergence.ladder import settings
    from hpcdsmc.preflight.resources import seconds_needed

    costs = [sum(seconds_needed(each, ranks) for each in rung) for rung in rungs]
    console.log(
        f"The whole ladder takes about {console.duration(sum(costs))} on {console.count(ranks, 'rank')}, "
        f"{sum(costs) / seconds_needed(case, ranks):.1f} times the case itself:"
    )
    for rung, cost in zip(rungs, costs, strict=True):
        runs = console.count(len(rung), "run")
        console.log(f"  {runs} of {settings(rung[0])}: {console.duration(cost)}")


def _print_errors(result: "Convergence") -> None:
    from hpcdsmc.analysis.convergence.summary import error_rows
    from hpcdsmc.batch.convergence.ladder import settings

    title = f"Error of one run with {settings(result.case)}: Δ2 against the limit, in %"
    console.print_rows(error_rows(result), title)
    if order := result.order:
        click.echo(f"  The cells' error has the order {order.value:.2f} ± {order.error:.2f}; 2/3 is assumed.")


def _print_recommendation(result: "Convergence", ranks: int) -> None:
    from hpcdsmc.analysis.convergence.summary import recommendation

    title, rows = recommendation(result, ranks)
    console.print_rows(rows, title)


@click.command()
@click.argument("study_file", metavar="STUDY", type=CASE_PATH)
@directory_option("The directory for the study's files.")
@set_option
@column_option
@wall_time_option
@click.option("--run", "only", type=int, metavar="N", help="Only simulate run N, as a task of an array does.")
@click.option("--learn-only", is_flag=True, help="Simulate nothing: learn from what is finished, and report.")
@console.progress_option
@console.json_option
def study(
    study_file: Path,
    assignments: tuple[str, ...],
    columns: tuple[str, ...],
    only: int | None,
    learn_only: bool,
    as_json: bool,
    **running: Any,
) -> None:
    """Simulate a sweep, learn from each run, and write one report.

    It does only what is left to do, with or without mpirun. On SIGUSR1, SIGTERM or Ctrl-C it writes a
    checkpoint and exits with status 75.
    """
    if only is not None and (learn_only or as_json):
        raise InputError("--run simulates one run and no more. Leave out --learn-only and --json.")
    with starting("the study", **running) as batch:
        from hpcdsmc.batch.study.run import run_all, run_one

        planned = batch.world.on_root(
            lambda: hpcdsmc.Study.from_toml(study_file, overrides(study_file, assignments, columns))
        )
    if only is None:
        run_all(planned, batch, learn_only, partial(_print_results, as_json))
    else:
        run_one(planned, batch, only)


@contextmanager
def starting(name: str, output: str, wall_time: str | None, style: str) -> Iterator["Batch"]:
    """A batch on all ranks, which end together if one of them fails in the block."""
    from hpcdsmc.parallel.world import World

    world = World()
    with world.ending_together():
        from hpcdsmc.batch.runner import Batch, Display

        display = None if style == "none" else Display(console.log, partial(console.showing_progress, style))
        yield Batch(name, output, world, wall_time, display)


def _print_results(as_json: bool, results: "StudyResults") -> None:
    from hpcdsmc.analysis.study.runs import has_other_seeds, overview_rows
    from hpcdsmc.batch.study.directory import StudyDirectory

    if as_json:
        console.print_json(results.to_dict())
        return
    title = "Runs, and Δ2 of each model's worst width" if results.runs[0].models else "Runs"
    console.print_rows(overview_rows(results.runs), title)
    if has_other_seeds(results.runs):
        console.print_rows(overview_rows(results.runs, other_seed=True), "Δ2 on the next seed")
    click.echo(f"Wrote {StudyDirectory(results.path).report}.")
