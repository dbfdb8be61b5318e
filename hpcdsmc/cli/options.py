"""What commands share: their options, the case that they read and the file that they write."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

import hpcdsmc
from hpcdsmc.errors import InputError
from hpcdsmc.io.stored_files import require_not_stored

PATH = click.Path(path_type=Path)
CASE_PATH = click.Path(path_type=Path, readable=False)  # the reader has the better message

case_argument = click.argument("case_file", metavar="CASE", type=CASE_PATH)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help='Replace a value: "gas.tilt=45 deg".'
)
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="HEADING=NAME",
    help='Name a column of a table: "t_odt=hold time (ms)". Or by number: "2=power (W)", "3=ignore".',
)
wall_time_option = click.option(
    "--wall-time", metavar="TIME", help='Stop at a checkpoint within this: "90 min" or 1:30:00.'
)


def directory_option(description: str) -> Callable[[Any], Any]:
    return click.option("-o", "--output", required=True, metavar="DIR", help=description)


def output_option(description: str) -> Callable[[Any], Any]:
    return click.option("-o", "--output", required=True, type=PATH, help=description)


def check_output(output: Path, inputs: Iterable[Path], flag: str = "-o") -> None:
    """Refuse to write over a file that the user still needs, before any work is done."""
    try:
        target = Path(os.path.realpath(output))  # new/../file is found only once new has been made
        if target.is_dir():
            raise InputError(f"{flag} {output} is a directory. Give the name of a file.")
        if output.exists() and not output.is_file():
            raise InputError(f"{flag} {output} is not an ordinary file. Give the name of one.")
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(f"{flag} {output} would overwrite an input. Choose another name.")
        require_not_stored(output, flag)
    except OSError as error:
        raise InputError(f"cannot use {error.filename}: {error.strerror}. Choose another path.") from None


def parse_assignments(flag: str, texts: tuple[str, ...], example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'{flag} {text!r} has no "=". Write it like {flag} "{example}".')
        if key in values:
            raise InputError(f"{flag} names {key!r} twice. Give it once.")
        values[key] = value
    return values


def load_case(path: Path, assignments: tuple[str, ...], columns: tuple[str, ...] = ()) -> "hpcdsmc.Case":
    if not isinstance(case := load_case_or_study(path, assignments, columns), hpcdsmc.Case):
        raise InputError(f"{path} is a study, not one case. Carry it out with `hpcdsmc study`.")
    return case


def load_case_or_study(
    path: Path, assignments: tuple[str, ...], columns: tuple[str, ...] = ()
) -> "hpcdsmc.Case | hpcdsmc.Study":
    from hpcdsmc.batch.study.study import read_case_or_study

    return read_case_or_study(path, overrides(path, assignments, columns))


def overrides(path: Path, assignments: tuple[str, ...], columns: tuple[str, ...]) -> dict[str, Any]:
    """Those of --set, and --column for the one table that the case at `path` reads from a file."""
    from hpcdsmc.schema.document import flattened, parse_assignment, read_toml

    values = dict(map(parse_assignment, assignments))
    if not columns:
        return values
    keys = [*flattened(read_toml(path), levels=4), *values]
    sections = sorted({key.removeprefix("sweep.")[:-5] for key in keys if key.endswith(".file")})
    if not sections:
        raise InputError(f"--column names the columns of a file, and {path} reads none. Remove it.")
    if len(sections) > 1:
        raise InputError(
            f"--column could be for the file of {' or '.join(sections)}. Say which, like "
            f"--set '{sections[0]}.columns=[{', '.join(columns)}]'."
        )
    return values | {f"{sections[0]}.columns": list(columns)}
