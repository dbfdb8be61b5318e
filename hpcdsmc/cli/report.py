"""`hpcdsmc report`."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import click

import hpcdsmc
from hpcdsmc.cli import console
from hpcdsmc.cli.options import PATH, check_output, column_option
from hpcdsmc.errors import InputError
from hpcdsmc.io.stored_files import is_study


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, help="The HTML file to write.")
@click.option("--title", help="The page's heading.")
@click.option("--figures", type=PATH, metavar="DIR", help="Also save each figure here.")
@click.option("--figure-format", metavar="pdf|svg", help="Of the saved figures. The default is pdf.")
@click.option(
    "--csv",
    "table",
    type=PATH,
    help="Write the observables here, in SI: a row for each sample of a run, or for each run of a study.",
)
@column_option
@console.json_option
def report(
    paths: tuple[Path, ...],
    output: Path | None,
    table: Path | None,
    columns: tuple[str, ...],
    as_json: bool,
    **choices: Any,
) -> None:
    """Write one self-contained page on runs and models, or give what a lab reads from runs.

    PATH is a run directory, a trace.h5, a CSV file or a model file, or else the directory of one study.
    Without -o or --csv, the observables are printed.
    """
    from hpcdsmc.cli import observables
    from hpcdsmc.models.files import is_model_file

    options = {key: value for key, value in choices.items() if value is not None}
    _check_outputs(paths, output, table, options)
    study = _study_among(paths)
    if study and columns:
        raise InputError(f"--column is for tables, and {study} is a study. Remove it.")
    if table or as_json or not output:
        if models := [path for path in paths if is_model_file(path)]:
            raise InputError(f"{models[0]} is a model, which has no observables. Give only -o page.html.")
        give = observables.of_study if study else partial(observables.of_runs, columns=columns)
        give(paths, table, "json" if as_json else None if table else "text")
    if output:
        _write_page(paths, study, output, options, columns)
    for written in filter(None, (table, output)):
        click.echo(f"Wrote {written}.", err=as_json)


def _check_outputs(paths: tuple[Path, ...], output: Path | None, table: Path | None, options: Any) -> None:
    if output:
        check_output(output, paths)
    elif options:
        raise InputError(f"--{next(iter(options)).replace('_', '-')} is for the page. Add -o page.html.")
    if table:
        if output and os.path.realpath(table) == os.path.realpath(output):
            raise InputError(f"--csv and -o are both {table}. Give two names.")
        check_output(table, paths, "--csv")


def _study_among(paths: tuple[Path, ...]) -> Path | None:
    study = next((path for path in paths if is_study(path)), None)
    if study and len(paths) > 1:
        raise InputError(f"{study} is a study, which has a page to itself. Give it alone.")
    return study


def _write_page(
    paths: tuple[Path, ...],
    study: Path | None,
    output: Path,
    options: dict[str, Any],
    columns: tuple[str, ...],
) -> None:
    from hpcdsmc.models.files import is_model_file

    if study:
        hpcdsmc.load_study(study).write_report(output, **options)
    else:
        models = {path: hpcdsmc.Model.load(path) for path in paths if is_model_file(path)}
        # Beside models of named variables alone, a table is read for those and not for widths.
        reads = [model.reads for model in models.values()]
        names = sum(reads, ()) if all(reads) else ()
        items = [models.get(p) or hpcdsmc.load_trace(p, columns=columns, variables=names) for p in paths]
        hpcdsmc.write_report(items, output, **options)
