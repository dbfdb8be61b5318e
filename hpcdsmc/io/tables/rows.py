"""The rows of a table as they were saved: in SI, but unsorted and with their repeats and gaps."""

import re
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables.cells import SEPARATORS, Line, logical_lines, split
from hpcdsmc.io.tables.headings import RMS_WIDTHS, WIDTHS, Column, Vocabulary, is_header, is_unit
from hpcdsmc.io.tables.layout import Layout, find_layout
from hpcdsmc.io.tables.numbers import Numbers, has_words, is_infinite, is_missing, is_number, looks_cut

_SUMMARY = re.compile(
    r"\s*(grand total|totals?|sum|mean|average|avg|median|std|stdev|min|max):?\s*", re.IGNORECASE
)


@dataclass(frozen=True)
class Rows:
    columns: Sequence[Column]  # time first
    values: NDArray[np.float64]  # (row, column); NaN where a cell is missing
    lines: NDArray[np.int64]  # of the file, for each row
    remarks: list[str]  # on what was left out


def read_rows(text: Iterable[str], vocabulary: Vocabulary = RMS_WIDTHS) -> Rows:
    layout, lines = find_layout(logical_lines(text), vocabulary)
    body, numbers = _Body(layout, vocabulary), Numbers(layout.columns, layout.separator)
    values, line_numbers = array("d"), array("q")
    for line in lines:
        if cells := body.cells(line):
            values.extend(numbers.row(cells, line.number))
            line_numbers.append(line.number)
    numbers.require_certain_mark()
    table = np.asarray(values).reshape(-1, len(layout.columns))
    rows = Rows(layout.columns, table, np.asarray(line_numbers), layout.remarks + body.remarks())
    _require_physical(rows)
    return rows


def name_lines(numbers: Sequence[int] | NDArray[np.int64]) -> str:
    shown = ", ".join(map(str, numbers[:5])) + (f" and {len(numbers) - 5} more" if len(numbers) > 5 else "")
    return f"line{'s' if len(numbers) > 1 else ''} {shown}"


class _Body:
    """Tells the rows of numbers from the notes, footers and repeated headers among them."""

    def __init__(self, layout: Layout, vocabulary: Vocabulary) -> None:
        self._layout, self._is_readable = layout, vocabulary.is_readable
        self._most = len(layout.header.cells)
        self._named = max(index for index, cell in enumerate(layout.header.cells, 1) if cell)
        self._last = max(column.index for column in layout.columns)
        # Between spaces an empty cell leaves no trace, and the cells after it would shift.
        self._fewest = self._most if layout.separator.startswith(" ") else self._last + 1
        self._last_cells: deque[str] = deque(maxlen=1000)
        self._labelled = False  # whether even the first row starts with a word like "mean"
        self._footer = 0  # the first line with a word for a time and more under a width; no row may follow
        self._skipped: list[int] = []
        self._cut: list[int] = []

    def cells(self, line: Line) -> list[str] | None:
        """The cells of `line`, if it is a row of the table."""
        if line.is_comment:
            self._repeats_header(line)
            return None
        cells = split(line.text, self._layout.separator)
        if self._is_text(cells):
            self._skip(line, cells)
        elif not line.is_ended and self._is_cut(cells):
            self._cut.append(line.number)
        else:
            self._require_in_place(line, cells)
            self._last_cells.append(cells[self._last])
            return cells
        return None

    def remarks(self) -> list[str]:
        remarks = [f"text on {name_lines(self._skipped)} was skipped"] if self._skipped else []
        return remarks + [
            f"line {number} looks cut off and was dropped (if it is whole, end it with a line break)"
            for number in self._cut
        ]

    def _is_text(self, cells: Sequence[str]) -> bool:
        index = self._layout.columns[0].index
        if index and _SUMMARY.fullmatch(cells[0]):
            self._labelled |= not self._last_cells
            if not self._labelled:
                return True
        time = cells[min(index, len(cells) - 1)]
        if not has_words(time) or is_missing(time) or is_number(time) or is_infinite(time):
            return False
        return not (re.match(r"\s*[-+.]?\d", time) and self._has_widths(cells))

    def _has_widths(self, cells: Sequence[str]) -> bool:
        return any(cells[c.index].strip() for c in self._layout.columns[1:] if c.index < len(cells))

    def _skip(self, line: Line, cells: Sequence[str]) -> None:
        self._skipped.append(line.number)
        if self._repeats_header(line):
            self._footer = 0
        elif self._has_widths(cells):
            self._footer = self._footer or line.number

    def _repeats_header(self, line: Line) -> bool:
        """Whether `line` repeats the header or its units, as where files were joined. Others are an error."""
        header = self._layout.header
        cells = [cell.strip() for cell in split(line.text, header.separator)]
        if cells == header.cells or line.text in self._layout.unit_lines:
            return True
        is_units = len(cells) == len(header.cells) and is_unit(cells[self._layout.columns[0].index])
        if is_units or (self._is_readable(cells) if line.is_comment else is_header(cells)):
            raise InputError(
                f"line {line.number}: this header differs from that on line {header.line.number}. "
                "Keep one table in each file."
            )
        return False

    def _is_cut(self, cells: Sequence[str]) -> bool:
        if len(cells) == self._last + 1 and looks_cut(cells[-1], self._last_cells):
            return True
        return len(cells) < self._fewest

    def _has_split_number(self, cells: Sequence[str]) -> bool:
        """Whether an unquoted decimal comma seems to have pushed digits into a spare column."""
        if self._layout.separator != "," or len(cells) <= self._named:
            return False
        return cells[self._last + 1].isdigit() and not any("." in cell for cell in cells)

    def _require_in_place(self, line: Line, cells: Sequence[str]) -> None:
        if self._footer:
            raise InputError(
                f"line {self._footer}, {self._layout.columns[0]}: its time is not a number, and rows follow. "
                "Correct it, or start the line with # to leave it out."
            )
        separator = self._layout.separator
        if len(cells) < self._fewest:
            fix = "Write NA for each missing value."
        elif any(cell.strip() for cell in cells[self._most :]) or self._has_split_number(cells):
            fix = "Give each column a heading, and quote cells that hold the separator."
            fix += " Decimal commas need semicolons or tabs between cells." if separator == "," else ""
        else:
            return
        raise InputError(
            f"line {line.number}: {SEPARATORS.get(separator, repr(separator))} split it into {len(cells)} "
            f"cell{'s' if len(cells) > 1 else ''}, but the header on line {self._layout.header.line.number} "
            f"names {self._named}. {fix}"
        )


def _require_physical(rows: Rows) -> None:
    for column, values in zip(rows.columns, rows.values.T, strict=True):
        faults = {"is infinite": np.isinf(values)}
        if column.name in WIDTHS:
            faults["is zero or negative, which no width is"] = values <= 0
        for fault, where in faults.items():
            if where.any():
                raise InputError(
                    f"{name_lines(rows.lines[where])}, {column}: the value {fault}. "
                    "Correct it, or leave the cell empty for a failed shot."
                )
