"""The rows of a table of widths as they were saved: in SI, but unsorted and with their repeats and gaps."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables.headings import WidthHeading
from hpcdsmc.tables.headings import TableKind
from hpcdsmc.tables.reader import TableReader, name_lines

SAME_TIME = 1e-12  # relative; a computed 0.30000000000000004 repeats 0.3
NO_ROWS = "no row has both a time and a width. Add some, with no # before them."


@dataclass(frozen=True)
class Rows:
    columns: Sequence[WidthHeading]  # time first
    values: NDArray[np.float64]  # (row, column); NaN where a cell is missing
    lines: NDArray[np.int64]  # of the file, for each row
    remarks: list[str]  # on what was left out

    def refuse(self, faulty: NDArray[np.bool_], fault: str) -> None:
        for column, where in zip(self.columns, faulty.T, strict=True):
            if where.any():
                raise InputError(
                    f"{name_lines(self.lines[where])}, {column}: the value {fault}. "
                    "Correct it, or leave the cell empty for a failed shot."
                )


def read_rows(path: Path, kind: TableKind[WidthHeading]) -> Rows:
    table, values, lines = TableReader(path, kind), array("d"), array("q")
    for line, cells in table:
        values.extend(table.numbers.row(cells, line))
        lines.append(line)
    matrix = np.asarray(values).reshape(-1, len(table.headings))
    rows = Rows(table.headings, matrix, np.asarray(lines), table.remarks)
    rows.refuse(np.isinf(matrix), "is infinite")
    return rows
