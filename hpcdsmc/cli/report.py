"""`hpcdsmc report`."""

from pathlib import Path
from typing import Any

import click

from hpcdsmc.cli.outputs import check_output, output_option
from hpcdsmc.errors import InputError


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path))
@output_option("The HTML file to write.")
@click.option("--title", help="The page's heading.")
@click.option("--figures", type=click.Path(path_type=Path), metavar="DIR", help="Also save each figure here.")
@click.option("--figure-format", metavar="pdf|svg", help="Of the saved figures. The default is pdf.")
def report(paths: tuple[Path, ...], output: Path, **choices: Any) -> None:
    """Write one self-contained page on runs and models.

    PATH is a run directory, a trace.h5, a CSV file or a model file, or else the directory of one study.
    """
    import hpcdsmc

    check_output(output, paths)
    options = {key: value for key, value in choices.items() if value is not None}
    if studies := [path for path in paths if (path / "study.json").is_file()]:
        if len(paths) > 1:
            raise InputError(f"{studies[0]} is a study, which has a page to itself. Give it alone.")
        hpcdsmc.load_study(studies[0]).write_report(output, **options)
    else:
        items = [hpcdsmc.Model.load(path) if _is_model(path) else hpcdsmc.load_trace(path) for path in paths]
        hpcdsmc.write_report(items, output, **options)
    click.echo(f"Wrote {output}.")


def _is_model(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".json" or file.read(1) == b"{"
    except OSError:
        return path.suffix.lower() == ".json" and not path.is_dir()
