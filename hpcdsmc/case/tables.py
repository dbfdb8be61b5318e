"""A table that a section gives as lists, or as a file of quantities with units in its headings."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from hpcdsmc.errors import InputError
from hpcdsmc.schema.section import Section
from hpcdsmc.tables.headings import ColumnHeading, TableKind
from hpcdsmc.tables.numbers import is_quantity
from hpcdsmc.tables.reader import TableReader
from hpcdsmc.units import Dimension, parse

MOST_ROWS = 2000

Value = TypeVar("Value")

LARGEST_FILE = 1_000_000  # bytes

_FIX = 'Give a CSV file with units in its headings, like "time (ms),power (W)".'
_UNIT = re.compile(r".*?[(\[](.*)[)\]]|[^/]*/(.*)|.* in (.*)|.*_([^_]+)_?")
_FACTOR = re.compile(r"(?<![a-z])(?:factor|share|fraction)s?(?![a-z])", re.IGNORECASE)
_FACTOR_UNIT = "factor"


@dataclass(frozen=True)
class TableColumn:
    section: Section
    key: str  # the one that messages name
    places: list[str]
    cells: list[Any]

    def read(self, convert: Callable[[Any], Value]) -> list[Value]:
        values = []
        for index, cell in enumerate(self.cells):
            try:
                values.append(convert(cell))
            except InputError as error:
                raise self.error(index, str(error)) from None
        return values

    def error(self, index: int, message: str) -> InputError:
        return self.section.error(self.key, f"{self.places[index]}: {message}")


def columns(
    section: Section, first: str, second: str, dimension: Dimension
) -> tuple[TableColumn, TableColumn]:
    """The lists under two keys, or the column of `file` that has `dimension` and the rest of it."""
    if "file" in section:
        section.refuse((first, second), "cannot be mixed with file. Keep one of the two forms.")
        return _from_file(section, dimension)
    if first not in section:
        raise section.error(first, f'is missing. Give {first} and {second} as lists, or file = "table.csv".')
    left, right = _from_list(section, first), _from_list(section, second)
    if len(left.cells) != len(right.cells):
        raise section.error(
            second, f"has {len(right.cells)} entries, and {first} has {len(left.cells)}. Give one for each."
        )
    return left, right


def _from_list(section: Section, key: str) -> TableColumn:
    with section.field(key, "[…]") as cells:
        if not isinstance(cells, list | tuple):
            raise InputError(f"{cells!r:.100} is not a list. Put its entries in [square brackets].")
        _require_rows(len(cells))
    return TableColumn(section, key, [f"entry {k}" for k in range(1, len(cells) + 1)], list(cells))


def _from_file(section: Section, dimension: Dimension) -> tuple[TableColumn, TableColumn]:
    path = section.path("file", "a table", '"table.csv"')
    try:
        rows = read_quantities(path, dimension)
        _require_rows(len(rows))
        if any(len(cells) < 2 for cells in rows.values()):
            raise InputError(
                "it has only one column of numbers. Give two, with a comma, a semicolon or a tab between."
            )
    except InputError as error:
        raise section.error("file", f"{path}: {error}") from None
    places = [f"{path}, line {line}" for line in rows]
    return (
        TableColumn(section, "file", places, [cells[0] for cells in rows.values()]),
        TableColumn(
            section, "file", places, [rest if len(rest) > 1 else rest[0] for _, *rest in rows.values()]
        ),
    )


def _require_rows(count: int) -> None:
    if not 2 <= count <= MOST_ROWS:
        raise InputError(f"a table has 2 to {MOST_ROWS:,} rows, and this one has {count:,}.")


def read_quantities(path: Path, dimension: Dimension) -> dict[int, list[object]]:
    """By line, the cells as a case has them: factors are numbers. Those that have `dimension` come first."""
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113, since Path's can raise
        raise InputError(f"it is not a file. {_FIX}")
    kind = TableKind(partial(_recognise, dimension), _choose, LARGEST_FILE, _FIX, is_measured=False)
    table = TableReader(path, kind)
    rows = dict(table)
    columns = [
        [_quantity(table, heading, cells[k].strip(), line) for line, cells in rows.items()]
        for k, heading in enumerate(table.headings)
        if heading.unit or any(is_quantity(cells[k]) for cells in rows.values())  # the rest are remarks
    ]
    table.numbers.require_certain_marks()
    columns.sort(key=lambda column: not (column and _has(column[0], dimension)))
    return {line: [column[k] for column in columns] for k, line in enumerate(rows)}


def _recognise(dimension: Dimension, index: int, text: str, below: str) -> ColumnHeading:
    unit = _unit(text) or (below and _unit(f"{text} ({below.splitlines()[0].strip('()[]')})"))
    if not unit or is_quantity(text):
        return ColumnHeading(index, text, below)
    return ColumnHeading(index, text, below, "key" if _has(f"1 {unit}", dimension) else "value", unit)


def _unit(heading: str) -> str:
    if _FACTOR.search(heading) and not re.search(r"[(\[].*[^-1\s].*[)\]]|%", heading):
        return _FACTOR_UNIT
    found = _UNIT.fullmatch(heading)
    return next(filter(None, found.groups()), "").strip() if found else ""


def _choose(headings: list[ColumnHeading]) -> tuple[list[ColumnHeading], list[str]]:
    """Not the columns in front without a heading, where pandas and R number their rows."""
    return headings[next((heading.index for heading in headings if heading.text), 0) :], []


def _quantity(table: TableReader[ColumnHeading], heading: ColumnHeading, cell: str, line: int) -> object:
    if not cell:
        raise InputError(
            f"line {line}: column {heading.index + 1} is empty. Fill it, or start a line of remarks with #."
        )
    if not (number := table.numbers.spelt(cell, heading, line)):
        return cell
    if not heading.unit:
        lacking = (
            f"the heading {heading.text!r:.60} has no unit"
            if heading.text
            else f"{cell!r:.60} has no unit, and no heading"
        )
        raise InputError(f"line {line}: {lacking}. {_FIX}")
    return float(number) if heading.unit == _FACTOR_UNIT else f"{number} {heading.unit}"


def _has(cell: object, dimension: Dimension) -> bool:
    try:
        parse(cell, dimension)
    except InputError:
        return False
    return True
