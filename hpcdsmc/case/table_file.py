"""What the cells of a ramp's or a cross section's file mean: quantities, in the units of their headings."""

import os
import re
from functools import partial
from pathlib import Path

from hpcdsmc.errors import InputError
from hpcdsmc.tables.headings import ColumnHeading, TableKind
from hpcdsmc.tables.numbers import is_quantity
from hpcdsmc.tables.reader import TableReader
from hpcdsmc.units import Dimension, parse

LARGEST_FILE = 1_000_000  # bytes

_FIX = 'Give a CSV file with units in its headings, like "time (ms),power (W)".'
_UNIT = re.compile(r".*?[(\[](.*)[)\]]|[^/]*/(.*)|.* in (.*)|.*_([^_]+)_?")
_FACTOR = re.compile(r"(?<![a-z])(?:factor|share|fraction)s?(?![a-z])", re.IGNORECASE)
_FACTOR_UNIT = "factor"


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
