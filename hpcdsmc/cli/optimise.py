"""`optimise`, and the options that `job` shares with it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from hpcdsmc.cli import console
from hpcdsmc.cli.batches import starting
from hpcdsmc.cli.options import (
    case_argument,
    column_option,
    directory_option,
    load_case,
    parse_assignments,
    set_option,
    wall_time_option,
)
from hpcdsmc.errors import HpcdsmcError, InputError


def _only_one(_: click.Context, option: click.Parameter, names: tuple[str, ...]) -> str | None:
    """click would keep the last, without a word."""
    if len(set(names)) > 1:
        raise InputError(
            f"--{option.name} names {' and '.join(names):.100}, but only one observable can be sought. "
            "Limit the others with --require."
        )
    return names[0] if names else None


_objective_option = partial(click.option, metavar="OBSERVABLE", multiple=True, callback=_only_one)

_OPTIONS = {
    "vary": click.option(
        "--vary",
        multiple=True,
        metavar="KEY=LOW..HIGH",
        help='A key to vary: "ramp.cool.duration=0.2 s..2 s".',
    ),
    "minimise": _objective_option("--minimise", "--minimize", help="Like T_over_TF."),
    "maximise": _objective_option("--maximise", "--maximize", help="Like phase_space_density."),
    "require": click.option(
        "--require",
        multiple=True,
        metavar="LIMIT",
        help='Like "number>=3000", "duration<=2 s", "power<=5 W".',
    ),
    "knots": click.option(
        "--knots", type=int, metavar="N", help="Of a ramp whose factors, values or depths vary.  [default: 5]"
    ),
    "budget": click.option(
        "--budget", type=int, metavar="N", help="The most simulations in all.  [default: 12]"
    ),
    "seeds": click.option(
        "--seeds", type=int, metavar="N", help="Of them, to check the answer.  [default: 3]"
    ),
    "learner": click.option("--learner", metavar="NAME", help="That learns the equations.  [default: mstls]"),
}


def question_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS.values()):
        command = option(command)
    return command


def take_question(options: dict[str, Any]) -> dict[str, Any]:
    """Remove those from `options`. Returns the ones that were given, as `hpcdsmc.optimise` takes them."""
    given = {name: value for name in _OPTIONS if (value := options.pop(name)) not in (None, ())}
    if given:
        given["vary"] = parse_assignments("--vary", given.get("vary", ()), "ramp.cool.duration=0.2 s..2 s")
    return given


@click.command()
@case_argument
@directory_option("The directory for the runs, best.toml, ramp.csv and report.html.")
@question_options
@set_option
@column_option
@wall_time_option
@console.progress_option
@console.json_option
def optimise(
    case_file: Path, assignments: tuple[str, ...], columns: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    """Find the ramp, or the other keys of a case, that cool best.

    It simulates, learns a model of evaporation and searches that, by turns, and then checks the answer with
    fresh seeds. It does only what is left to do, with or without mpirun. On SIGUSR1, SIGTERM or Ctrl-C it
    writes a checkpoint and exits with status 75.
    """
    keywords = take_question(options)
    with starting("the optimisation", **options) as batch:
        from hpcdsmc.analysis.optimisation.results import summary
        from hpcdsmc.batch.optimisation.directory import OptimisationDirectory
        from hpcdsmc.batch.optimisation.question import Question
        from hpcdsmc.batch.optimisation.run import run_search

        case = batch.world.on_root(lambda: load_case(case_file, assignments, columns))
    optimum = run_search(case, Question(**keywords), batch)
    if batch.world.rank == 0 and as_json:
        console.print_json({"output": options["output"], **optimum.to_dict()})
    elif batch.world.rank == 0:
        for title, rows in summary(optimum):
            console.print_rows(rows, title)
        files = OptimisationDirectory(optimum.path)
        written = {"case": files.best, "ramps": files.ramp, "model": files.model, "report": files.report}
        console.print_rows(((name, str(path)) for name, path in written.items()), "Files")
    if not optimum.limits_met:
        raise HpcdsmcError("no case was found that meets the limits. The files hold the closest one.")
