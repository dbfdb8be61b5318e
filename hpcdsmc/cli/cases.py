"""`example`, `check` and `job`, which prepare a run."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Any

import click

import hpcdsmc
from hpcdsmc.cli import console
from hpcdsmc.cli.optimise import question_options, take_question
from hpcdsmc.cli.options import (
    CASE_PATH,
    case_argument,
    column_option,
    directory_option,
    load_case_or_study,
    set_option,
)
from hpcdsmc.errors import InputError, suggestion


@click.command()
@click.argument("name", required=False)
@click.option("--table", is_flag=True, help="Print the example's simulated table for `fit` instead.")
def example(name: str | None, table: bool) -> None:
    """List the bundled examples, or print the one called NAME."""
    found = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted((files("hpcdsmc_jobs") / "cases").iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }
    if table:
        tables = {each: files("hpcdsmc_jobs") / "data" / f"{each}.csv" for each in found}
        found = {each: file.read_text(encoding="utf-8") for each, file in tables.items() if file.is_file()}
    if name is None:
        console.print_rows((each, text.splitlines()[0].lstrip("# ")) for each, text in found.items())
    elif name in found:
        click.echo(found[name].encode(), nl=False)
    else:
        raise InputError(
            f"there is no {'table' if table else 'example'} called {name!r}. {suggestion(name, found)}"
        )


@click.command()
@case_argument
@set_option
@column_option
@click.option(
    "--ranks", type=click.IntRange(1, 10**7), help="Estimate for so many ranks.  [default: one a node]"
)
@click.option("--nodes", type=click.IntRange(1, 10**7), default=1, help="On so many machines like this one.")
@click.option("--all", "in_full", is_flag=True, help="Assess every run of a long sweep of beams.")
@console.json_option
def check(
    case_file: Path,
    assignments: tuple[str, ...],
    columns: tuple[str, ...],
    ranks: int | None,
    nodes: int,
    in_full: bool,
    as_json: bool,
) -> None:
    """Validate a case or a study, and print its scales and cost."""
    from hpcdsmc.cli.assessment import show_case, show_study

    case, ranks = load_case_or_study(case_file, assignments, columns), ranks or nodes
    if isinstance(case, hpcdsmc.Study):
        show_study(case, ranks, nodes, as_json, in_full)
    else:
        show_case(case, ranks, nodes, as_json)


@click.command()
@click.argument("file", metavar="CASE_OR_STUDY", type=CASE_PATH)
@directory_option("For the results. Scripts go in DIR/slurm.")
@set_option
@column_option
@click.option("--account", metavar="NAME", help="The account to charge.")
@click.option("--partition", metavar="NAME", help="The partition to run in.")
@click.option("--nodes", type=int, default=1, show_default=True, metavar="N", help="For each run.")
@click.option(
    "--tasks-per-node", type=int, default=1, show_default=True, metavar="N", help="One for each core."
)
@click.option(
    "--time", default="12 h", show_default=True, metavar="TIME", help="A job requeues itself after this."
)
@click.option("--memory", metavar="SIZE", help="For each node, like 16G.")
@click.option("--module", "modules", multiple=True, metavar="NAME", help="Load this module first.")
@click.option(
    "--launcher",
    metavar="COMMAND",
    help="What starts the ranks.  [default: this Python's mpirun, or else srun]",
)
@click.option("--submit", is_flag=True, help="Also send the scripts to sbatch.")
@question_options
def job(
    file: Path, output: str, assignments: tuple[str, ...], columns: tuple[str, ...], **choices: Any
) -> None:
    """Write Slurm scripts for a case, a study or an optimisation.

    A case gets one job that requeues itself until it is done. A study gets an array of such jobs, and a job
    after it that learns and writes the report. With the options of `optimise`, the one job carries that out.
    """
    from hpcdsmc.batch.slurm.submission import overriding_variables

    question, subject = take_question(choices), load_case_or_study(file, assignments, columns)
    written = hpcdsmc.write_job(subject, output, optimise=question or None, **choices)
    if written.ids:
        for script, number in zip(written.scripts, written.ids, strict=True):
            click.echo(f"Submitted {script} as job {number}.")
        return

    def sbatch(script: Path, option: str) -> str:
        unset = "".join(f"-u {name} " for name in overriding_variables(script))
        return f"{unset and 'env '}{unset}sbatch {option}{shlex.quote(str(script))}"

    *array, last = written.scripts
    click.echo(f"Wrote {' and '.join(map(str, written.scripts))}. To submit, add --submit, or run:\n")
    for first in array:
        click.echo(f"  array=$({sbatch(first, '--parsable ')})")
    click.echo("  " + sbatch(last, '--dependency="afterany:${array%;*}" ' * len(array)))
