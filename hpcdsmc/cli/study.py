"""`study`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from hpcdsmc.cli import console, progress
from hpcdsmc.cli.cases import set_option
from hpcdsmc.errors import InputError

if TYPE_CHECKING:
    from hpcdsmc.batch.study.results import StudyResults


@click.command()
@click.argument("study_file", metavar="STUDY", type=click.Path(path_type=Path, readable=False))
@click.option("-o", "--output", required=True, metavar="DIR", help="The directory for the study's files.")
@set_option
@click.option("--wall-time", metavar="TIME", help='Stop cleanly within this: "90 min" or 1:30:00.')
@click.option("--run", "only", type=int, metavar="N", help="Only simulate run N, as a task of an array does.")
@click.option("--learn-only", is_flag=True, help="Simulate nothing: learn from what is finished, and report.")
@progress.option
@console.json_option
def study(
    study_file: Path,
    output: str,
    assignments: tuple[str, ...],
    wall_time: str | None,
    only: int | None,
    learn_only: bool,
    style: str,
    as_json: bool,
) -> None:
    """Simulate a sweep, learn from each run, and write one report.

    It does only what is left to do, with or without mpirun. On SIGUSR1, SIGTERM or Ctrl-C it writes a
    checkpoint and exits with status 75.
    """
    if only is not None and (learn_only or as_json):
        raise InputError("--run simulates one run and no more. Leave out --learn-only and --json.")
    from hpcdsmc.parallel.world import World

    world = World()
    with world.ending_together():
        from hpcdsmc import Study
        from hpcdsmc.batch.runner import Batch, Display
        from hpcdsmc.batch.study.run import run_all, run_one
        from hpcdsmc.schema.document import parse_assignment

        planned = world.on_root(lambda: Study.from_toml(study_file, dict(map(parse_assignment, assignments))))
    display = None if style == "none" else Display(console.log, partial(progress.showing, style))
    batch = Batch("the study", output, world, wall_time, display)
    if only is None:
        run_all(planned, batch, learn_only, partial(_print_results, as_json))
    else:
        run_one(planned, batch, only)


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
