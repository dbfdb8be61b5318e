"""The file that a command writes, which must not be one that the user still needs."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from hpcdsmc.errors import InputError


def output_option(description: str) -> Callable[[Any], Any]:
    return click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help=description)


def check_output(output: Path, inputs: Iterable[Path]) -> None:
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
