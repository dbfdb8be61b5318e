"""`job`."""

import shlex
from pathlib import Path
from typing import Any

import click

from hpcdsmc.cli.cases import load_case_or_study, set_option


@click.command()
@click.argument("file", metavar="CASE_OR_STUDY", type=click.Path(path_type=Path, readable=False))
@click.option(
    "-o", "--output", required=True, metavar="DIR", help="For the results. Scripts go in DIR/slurm."
)
@set_option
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
def job(file: Path, output: str, assignments: tuple[str, ...], **choices: Any) -> None:
    """Write Slurm scripts for a case or a study.

    A case gets one job that requeues itself until it is done. A study gets an array of such jobs, and a job
    after it that learns and writes the report.
    """
    import hpcdsmc

    written = hpcdsmc.write_job(load_case_or_study(file, assignments), output, **choices)
    if written.ids:
        for script, number in zip(written.scripts, written.ids, strict=True):
            click.echo(f"Submitted {script} as job {number}.")
        return
    *array, last = (shlex.quote(str(script)) for script in written.scripts)
    click.echo(f"Wrote {' and '.join(map(str, written.scripts))}. To submit, add --submit, or run:\n")
    for first in array:
        click.echo(f"  array=$(sbatch --parsable {first})")
    click.echo("  sbatch " + '--dependency="afterany:${array%;*}" ' * len(array) + last)
