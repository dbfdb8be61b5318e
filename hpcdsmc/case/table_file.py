"""A small table of quantities, from a CSV file as a spreadsheet or a script saves it."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from hpcdsmc.errors import InputError
from hpcdsmc.text import read_lines

LARGEST_FILE = 1_000_000  # bytes

_FIX = 'Give a CSV file with units in its headings, like "time (ms),power (W)".'
_NUMERIC = re.compile(r"[-+−]?(?:[.,]?\d|nan$|inf$)", re.IGNORECASE)
_BARE = re.compile(r"[-+−]?(?:[\d.,]+(?:e[-+−]?\d+)?|nan|inf)", re.IGNORECASE)
_UNIT = re.compile(r".*?[(\[](.*)[)\]]|[^/]*/(.*)|.* in (.*)|.*_([^_]*)")
_FACTOR = re.compile(r"\b(?:factor|share|fraction)s?\b", re.IGNORECASE)
_WORDS = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")  # a unit in brackets stays with the word before it


@dataclass(frozen=True)
class Row:
    place: str  # what messages call it
    cells: list[object]  # quantities as a case file has them; factors are plain numbers


def read_rows(path: Path) -> list[Row]:
    """Each cell with the unit of its column. The caller names the file in errors."""
    lines = _lines(path)
    first = next((k for k, (_, line) in enumerate(lines) if _NUMERIC.match(line.lstrip(' \t",;'))), None)
    if first is None:
        raise InputError(f"it has no rows of numbers. {_FIX}")
    delimiter = next((mark for mark in "\t;," if mark in lines[first][1]), None)
    rows = [(number, _cells(line, delimiter)) for number, line in lines[first:] if not line.startswith("#")]
    width = len(rows[0][1])
    headings = _headings([_cells(line.lstrip("#% "), delimiter) for _, line in lines[:first]], width)
    skip = headings[0] == "" and any(headings) and width > 2  # pandas and R number their rows
    return [_row(number, cells, headings, skip) for number, cells in rows]


def _lines(path: Path) -> list[tuple[int, str]]:
    if path.exists() and not path.is_file():
        raise InputError(f"it is not a file. {_FIX}")
    lines = enumerate(read_lines(path, LARGEST_FILE, _FIX), 1)
    return [(number, line.strip(" \n\x1a")) for number, line in lines if line.strip(' \t\n\x1a,;"')]


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return _WORDS.findall(line)
    cells = [
        cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _headings(above: list[list[str]], width: int) -> list[str]:
    """From the last line that is as wide as the rows. A line of units alone joins the names above it."""
    fitting = [cells for cells in above if len(cells) == width]
    if not fitting:
        return [""] * width
    if len(fitting) > 1 and not any(map(_UNIT.fullmatch, fitting[-1])):
        return [f"{name} ({unit})" for name, unit in zip(*fitting[-2:], strict=True)]
    return fitting[-1]


def _row(number: int, cells: list[str], headings: list[str], skip: bool) -> Row:
    if len(cells) != len(headings) or not all(cells):
        raise InputError(
            f"line {number} has {sum(map(bool, cells))} values, and the table {len(headings)} columns. "
            "Fill every cell, and start a line of remarks with #."
        )
    try:
        return Row(f"line {number}", [_quantity(*pair) for pair in zip_longest(cells, headings)][skip:])
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None


def _quantity(cell: str, heading: str) -> object:
    if not _BARE.fullmatch(cell):
        return cell
    number = cell.replace("−", "-").replace(",", ".")
    if not heading or _FACTOR.search(heading.replace("_", " ")):
        try:
            return float(number) if heading else number
        except ValueError:
            return cell
    if not (found := _UNIT.fullmatch(heading)):
        raise InputError(f"the heading {heading!r:.60} has no unit. {_FIX}")
    return f"{number} {next(filter(None, found.groups()), '').strip()}"
