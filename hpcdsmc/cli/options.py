"""What commands share: their options, the case that they read and the file that they write."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

import hpcdsmc
from hpcdsmc.errors import InputError

PATH = click.Path(path_type=Path)
CASE_PATH = click.Path(path_type=Path, readable=False)  # the reader has the better message

case_argument = click.argument("case_file", metavar="CASE", type=CASE_PATH)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help='Replace a value: "gas.tilt=45 deg".'
)


def directory_option(description: str) -> Callable[[Any], Any]:
    return click.option("-o", "--output", required=True, metavar="DIR", help=description)


def output_option(description: str) -> Callable[[Any], Any]:
    return click.option("-o", "--output", required=True, type=PATH, help=description)


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse to write over a file that the user still needs."""
    try:
        if output.is_dir():
            raise InputError(f"-o {output} is a directory. Give the name of a file.")
        if not output.exists():
            return
        if not output.is_file():
            raise InputError(f"-o {output} is not an ordinary file. Give the name of one.")
        if any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"-o {output} would overwrite an input. Choose another name.")
        if output.name in ("trace.h5", "trace.csv") and output.with_name("trace.h5").exists():
            raise InputError(f"-o {output} would overwrite the trace of a run. Choose another name.")
    except OSError as error:
        raise InputError(f"cannot use {error.filename}: {error.strerror}. Choose another path.") from None


def load_case(path: Path, assignments: tuple[str, ...]) -> "hpcdsmc.Case":
    if not isinstance(case := load_case_or_study(path, assignments), hpcdsmc.Case):
        raise InputError(f"{path} is a study, not one case. Carry it out with `hpcdsmc study`.")
    return case


def load_case_or_study(path: Path, assignments: tuple[str, ...]) -> "hpcdsmc.Case | hpcdsmc.Study":
    from hpcdsmc.batch.study.study import read_case_or_study

    return read_case_or_study(path, overrides(assignments))


def overrides(assignments: tuple[str, ...]) -> dict[str, Any]:
    from hpcdsmc.schema.document import parse_assignment

    return dict(map(parse_assignment, assignments))
