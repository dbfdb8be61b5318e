"""The rows of a table of widths as they were saved: in SI, but unsorted and with their repeats and gaps."""

import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.errors import InputError
from hpcdsmc.io.tables.headings import WidthHeading, recognise
from hpcdsmc.tables.headings import TableKind
from hpcdsmc.tables.reader import TableReader, name_lines

SAME_TIME = 1e-12  # relative; a computed 0.30000000000000004 repeats 0.3
NO_ROWS = "no row has both a time and a width. Add some, with no # before them."
_EXAMPLE = "'t (ms), sigma_x (um), sigma_z (um)'"

Choice = tuple[list[WidthHeading], list[str]]  # the columns to read, and remarks on the others
Chooser = Callable[[list[WidthHeading]], Choice]


@dataclass(frozen=True)
class Rows:
    columns: Sequence[WidthHeading]  # time first
    values: Floats  # (row, column); NaN where a cell is missing
    lines: Ints  # of the file, for each row
    remarks: list[str]  # on what was left out

    def refuse(self, faulty: Mask, fault: str) -> None:
        for column, where in zip(self.columns, faulty.T, strict=True):
            if where.any():
                raise InputError(
                    f"{name_lines(self.lines[where])}, {column}: the value {fault}. "
                    "Correct it, or leave the cell empty for a failed shot."
                )


def read_rows(path: Path, choose: Chooser, largest: int) -> Rows:
    """The time, and the columns that `choose` picks. `largest` is in bytes."""
    fix = f"Give a table of numbers, saved as CSV, under a header like {_EXAMPLE}."
    kind = TableKind(recognise, partial(_with_time, choose), largest, fix, is_measured=True)
    table, values, lines = TableReader(path, kind), array("d"), array("q")
    for line, cells in table:
        values.extend(table.numbers.row(cells, line))
        lines.append(line)
    matrix = np.asarray(values).reshape(-1, len(table.headings))
    rows = Rows(table.headings, matrix, np.asarray(lines), table.remarks)
    rows.refuse(np.isinf(matrix), "is infinite")
    return rows


def _with_time(choose: Chooser, headings: list[WidthHeading]) -> Choice:
    times = [heading for heading in headings if heading.role == "key"]
    if not (times and any(heading.role == "value" for heading in headings)):
        lacking = "width" if times else "time column"
        raise InputError(f"it names no {lacking}. Put one like {_EXAMPLE} above the numbers.")
    if not (chosen := [time for time in times if not time.flaw]):
        raise InputError(f"{times[0]} {times[0].flaw}")
    others, remarks = choose(headings)
    first: dict[str, WidthHeading] = {}
    for column in chosen + others:
        if (earlier := first.setdefault(column.name, column)) is not column:
            raise InputError(f"{earlier} and {column} both give {column.name}. Keep one of them.")
        # Nobody means mega, but in capitals the Greek μ looks like an M too.
        if column.power == -3 and re.search(r"M(?i:s|m|secs?)\W*$", column.below or column.text):
            remarks.append(f"the M in {column} was read as milli")
    return chosen + others, remarks
