"""Messages, tables and JSON on the terminal."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import click

from hpcdsmc.parallel.launcher import Launch, launch

json_option = click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON, in SI.")


def log(line: str) -> None:
    """To standard error. The work goes on if the pipe is closed, or the log's disk is full."""
    with suppress(OSError):
        click.echo(line, err=True)


def error(message: str) -> None:
    log(f"{click.style('error:', fg='red', bold=True)} {message}")


def warning(message: str) -> None:
    log(f"{click.style('warning:', fg='yellow', bold=True)} {message}")


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """For `warnings.showwarning`: the words, without the line of code that raised them."""
    warning(str(message))


def print_json(figures: Any) -> None:
    """Strict JSON: a figure that is not finite becomes null."""
    finite = json.loads(json.dumps(figures), parse_constant=lambda _: None)
    # Line by line: Open MPI loses a line that it has half forwarded when standard error is written to.
    for line in json.dumps(finite, indent=2).split("\n"):
        click.echo(line)


def print_rows(rows: Iterable[Sequence[str]], title: str | None = None) -> None:
    """Text in aligned columns, indented under `title` if there is one."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    if title:
        # Open MPI gives its ranks a terminal even when its own output is a log.
        click.secho(title, bold=True, color=None if launch() == Launch() else False)
    for row in table:
        line = "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        click.echo(("  " if title else "") + line.rstrip())


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    """Wall time, to the precision that an estimate deserves."""
    for unit, size in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"
