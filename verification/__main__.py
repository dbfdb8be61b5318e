"""python -m verification FOLDER"""

import sys
from pathlib import Path
from tempfile import TemporaryFile

import click

from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.parallel.world import World
from verification.bench import FAULTS, Bench
from verification.cases import CASES, run_once
from verification.figures import draw
from verification.results import Result
from verification.table import table


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", type=click.Choice(list(CASES)), multiple=True, help="Run this case. May be repeated.")
@click.option("--quick", is_flag=True, help="Fewer points and particles.")
@click.option("--break", "fault", type=click.Choice(FAULTS), help="Give the engine this fault.")
@click.option(
    "--sparta",
    type=click.Path(exists=True, dir_okay=False, executable=True, resolve_path=True, path_type=Path),
    help="Run this SPARTA program, in place of reading its stored traces.",
)
def main(folder: Path, only: tuple[str, ...], quick: bool, fault: str | None, sparta: Path | None) -> None:
    """Test the engine against kinetic theory and SPARTA, and exit with 1 if any case disagrees.

    Results and figures go to FOLDER. A case whose result is there is not run again.
    """
    try:
        results = _verify(
            [name for name in CASES if name in (only or CASES)], Bench(quick, fault, sparta, folder)
        )
    except HpcdsmcError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_status)
    if failed := [name for name, result in results.items() if not result.agrees]:
        click.echo(f"\nDisagreement in: {', '.join(failed)}.")
        sys.exit(1)
    points = sum(series.strain.size for result in results.values() for series in result.judged)
    click.echo(f"\nAll {points} points agree.")


def _verify(names: list[str], bench: Bench) -> dict[str, Result]:
    if World().size > 1:
        raise InputError("the cases run on one rank. Start this without mpirun.")
    _require_writable(bench.folder)
    results = {}
    for name in names:
        click.echo(f"{name}: ", nl=False, err=True)
        results[name], kept = run_once(name, bench)
        click.echo(
            f"{results[name].seconds:.0f} s" + (", kept from an earlier run" if kept else ""), err=True
        )
    click.echo(table(results))
    for figure in dict.fromkeys(CASES[name].figure for name in names):
        panels = [panel for name in names if CASES[name].figure == figure for panel in results[name].panels]
        draw(panels, bench.folder / f"verification-{figure}{bench.suffix}.png")
    return results


def _require_writable(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Choose another folder.") from None


if __name__ == "__main__":
    main()
