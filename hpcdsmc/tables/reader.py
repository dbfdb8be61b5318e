"""A table's rows, told from the notes, footers and repeated headers among them."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Generic

from hpcdsmc.errors import InputError
from hpcdsmc.tables.headings import AnyHeading, TableKind
from hpcdsmc.tables.layout import SEPARATORS, Line, find_layout, logical_lines, split
from hpcdsmc.tables.names import IGNORE, is_same_spelling, option, written_unit
from hpcdsmc.tables.numbers import (
    Numbers,
    has_words,
    is_infinite,
    is_missing,
    is_number,
    is_quantity,
    looks_cut,
)
from hpcdsmc.tables.workbook import is_workbook, read_sheets
from hpcdsmc.text import read_lines

MOST_LINES = 2_000_000

_SAMPLED_LINES = 1000
_SUMMARY = re.compile(r"\s*(grand total|totals?|sum|mean|average|avg|median|std|stdev|min|max):?\s*")
_NOTES = re.compile(r"note|comment|remark|label|descr|info", re.IGNORECASE)
_UNIT_AT_END = re.compile(r"(?:[_/]| in )([^_/ ]{2,}|[smWKJ])_?$")
_UNCALIBRATED = re.compile(r"px|pix|pixels?|[mkuµ]?V|dBm", re.IGNORECASE)


class TableReader(Generic[AnyHeading]):
    """Yields once the number of each row's line, and its cells under `headings`. Callers name the file."""

    def __init__(self, path: Path, kind: TableKind[AnyHeading]) -> None:
        lines, self.remarks = _lines(path, kind)
        header, self._separator, lines = find_layout(lines, kind)
        first = list(islice(lines, _SAMPLED_LINES))
        self._lines = chain(first, lines)
        rows = [split(line.text, self._separator) for line in first if not line.is_comment]
        headings = _sampled(kind.named_headings(header.cells, header.below), rows)
        try:
            self.headings, remarks = kind.choose([each for each in headings if not each.is_ignored])
            _require_read(headings, self.headings, kind)
        except InputError as error:
            subject = "it has no header, and " if header.is_missing else ""
            raise InputError(f"line {header.line.number}: {subject}{error}") from None
        self.remarks += remarks + _overruled_units(self.headings, kind)
        self.numbers = Numbers(self.headings, self._separator, trusts_points=not kind.is_measured)
        self._kind, self._header = kind, header
        self._named = max((k for k, cell in enumerate(header.cells, 1) if cell), default=len(header.cells))
        self._last = max(heading.index for heading in self.headings)
        # A comma inside a row's last number pushes its digits under the next heading.
        spare = [each for each in headings if each.index == self._last + 1 and each.text and not each.given]
        self._notes = next((each for each in spare if _NOTES.search(each.text) or not each.has_numbers), None)
        # Between spaces an empty cell leaves no trace, and the cells after it would shift.
        # Without a header, only their number shows that a row's cells are in place.
        is_strict = self._separator.startswith(" ") or (header.is_missing and kind.names.by_index)
        self._fewest = len(header.cells) if is_strict else self._last + 1

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        for line, cells in self._measured_rows() if self._kind.is_measured else self._all_rows():
            self._require_in_place(line, cells)
            yield line.number, [cells[heading.index] for heading in self.headings]
        self.numbers.require_certain_marks()

    def _all_rows(self) -> Iterator[tuple[Line, list[str]]]:
        """From the first line with a number on, each filled up with empty cells."""
        rows = ((line, split(line.text, self._separator)) for line in self._lines if not line.is_comment)
        for line, cells in dropwhile(lambda row: not any(map(is_quantity, row[1])), rows):
            self._require_whole_number(line, cells)
            yield line, cells + [""] * (self._fewest - len(cells))

    def _measured_rows(self) -> Iterator[tuple[Line, list[str]]]:
        """Without text, and without a last line that was cut off. `remarks` gains a note on each."""
        skipped: list[int] = []
        last_cells: deque[str] = deque(maxlen=1000)
        is_labelled = False  # whether even the first row starts with a word like "mean"
        footer = 0  # the first line with a word for its key and more under a value; no row may follow
        for line in self._lines:
            if line.is_comment:
                self._repeats_header(line)
                continue
            cells = split(line.text, self._separator)
            is_summary = bool(self.headings[0].index and _SUMMARY.fullmatch(cells[0].casefold()))
            is_labelled |= is_summary and not last_cells
            if (is_summary and not is_labelled) or self._is_text(cells):
                skipped.append(line.number)
                if self._repeats_header(line):
                    footer = 0
                elif self._has_values(cells):
                    footer = footer or line.number
            elif not line.is_ended and self._is_cut(cells, last_cells):
                self.remarks.append(
                    f"line {line.number} looks cut off and was dropped (if whole, end it with a line break)"
                )
            elif footer:
                raise InputError(
                    f"line {footer}, {self.headings[0]}: its time is not a number, and rows follow. "
                    "Correct it, or start the line with # to leave it out."
                )
            else:
                yield line, cells
                last_cells.append(cells[self._last])
        if skipped:
            self.remarks.append(f"text on {name_lines(skipped)} was skipped")

    def _is_text(self, cells: Sequence[str]) -> bool:
        key = cells[min(self.headings[0].index, len(cells) - 1)]
        if not has_words(key) or is_missing(key) or is_number(key) or is_infinite(key):
            return False
        return not (re.match(r"\s*[-+.]?\d", key) and self._has_values(cells))

    def _has_values(self, cells: Sequence[str]) -> bool:
        return any(cells[h.index].strip() for h in self.headings[1:] if h.index < len(cells))

    def _repeats_header(self, line: Line) -> bool:
        """Whether `line` repeats the header or its units, as where files were joined. Others are an error."""
        header = self._header
        cells = [cell.strip() for cell in split(line.text, header.separator)]
        if cells == header.cells or line.text in header.lines_below:
            return True
        is_units = len(cells) == len(header.cells) and self._kind.is_unit(cells[self.headings[0].index])
        if is_units or (self._kind.is_readable(cells) if line.is_comment else self._kind.is_header(cells)):
            raise InputError(
                f"line {line.number}: this header differs from that on line {header.line.number}. "
                "Keep one table in each file."
            )
        return False

    def _is_cut(self, cells: Sequence[str], above: Sequence[str]) -> bool:
        return len(cells) < self._fewest or (len(cells) == self._last + 1 and looks_cut(cells[-1], above))

    def _has_split_number(self, cells: Sequence[str]) -> bool:
        """Whether an unquoted decimal comma seems to have pushed digits into a spare column."""
        if self._separator != "," or len(cells) <= self._named:
            return False
        return cells[min(self._last + 1, self._named)].isdigit() and not any("." in cell for cell in cells)

    def _require_whole_number(self, line: Line, cells: Sequence[str]) -> None:
        pair = ",".join(cells[self._last : self._last + 2]).strip()
        if self._notes and self._separator == "," and re.fullmatch(r"[-+]?\d+,\d[\d.]*", pair):
            raise InputError(
                f"line {line.number}: {pair!r:.60} could be one number, whose end fell into {self._notes}. "
                f"Write it without a comma, or say {option(self._notes.index, IGNORE)}."
            )

    def _require_in_place(self, line: Line, cells: Sequence[str]) -> None:
        if len(cells) < self._fewest:
            fix = "Write NA for each missing value."
        elif "".join(cells[len(self._header.cells) :]).strip() or self._has_split_number(cells):
            fix = "Give each column a heading, and quote cells that hold the separator."
            fix += " Decimal commas need semicolons or tabs between cells." if self._separator == "," else ""
        else:
            return
        above = "the first row, on line {}, has" if self._header.is_missing else "the header on line {} names"
        raise InputError(
            f"line {line.number}: {SEPARATORS.get(self._separator, repr(self._separator))} split it into "
            f"{len(cells)} cell{'s' if len(cells) > 1 else ''}, but "
            f"{above.format(self._header.line.number)} {self._named}. {fix}"
        )


def _lines(path: Path, kind: TableKind) -> tuple[Iterator[Line], list[str]]:
    """Of a text file or of one sheet, and a remark if other sheets were passed over."""
    if is_workbook(path):
        sheets = read_sheets(path, kind.fix) or {"": []}
        ranks = {title: _likeness(lines, kind) for title, lines in sheets.items()}
        title, *others = sorted(sheets, key=lambda title: -ranks[title])
        passed = ", ".join(repr(other) for other in others if ranks[other])
        remark = f"the sheet {title!r} was read, and not {passed} (for another, save with that one open)"
        return logical_lines(sheets[title]), [remark] if passed else []
    # All lines at once, so that a file over the limits is refused before the slow work starts.
    text = deque(islice(read_lines(path, kind.largest, kind.fix), MOST_LINES + 1))
    if len(text) > MOST_LINES:
        raise InputError(f"it is over the limit of {MOST_LINES:,} lines. Keep every tenth row, say.")
    return logical_lines(text.popleft() for _ in range(len(text))), []


def _likeness(sheet: list[str], kind: TableKind) -> int:
    """2 for a table of this kind, 1 for any with numbers, or else 0."""
    try:
        header = find_layout(logical_lines(sheet), kind)[0]
    except InputError:
        return 0
    return 1 + kind.is_header(header.cells, header.below)


def _sampled(headings: list[AnyHeading], rows: Sequence[Sequence[str]]) -> list[AnyHeading]:
    rows = [row for row in rows if any(map(is_quantity, row))]
    sampled = []
    for heading in headings:
        cells = [row[heading.index].strip() for row in rows if heading.index < len(row)]
        filled = tuple(cell for cell in dict.fromkeys(cells) if not is_missing(cell))
        has_numbers = 2 * sum(map(is_quantity, filled)) >= max(len(filled), 1)
        sampled.append(replace(heading, sample=filled, has_numbers=has_numbers))
    return sampled


def _require_read(headings: Sequence[AnyHeading], chosen: Sequence[AnyHeading], kind: TableKind) -> None:
    read = {heading.index for heading in chosen}
    for heading in headings:
        if heading.given and not heading.is_ignored and heading.index not in read:
            raise InputError(
                f"{heading} cannot be used by that name. Correct it, or say "
                f"{option(heading.index, IGNORE)}. {kind.fix}"
            )


def _overruled_units(headings: Sequence[AnyHeading], kind: TableKind) -> list[str]:
    return [
        f"{heading} was read in the unit of its name, and not in {own}"
        for heading in headings
        if (unit := written_unit(heading.given) or _stated_unit(heading.given, "", kind))
        if (own := _stated_unit(heading.text, heading.below, kind)) and not is_same_spelling(unit, own)
    ]


def _stated_unit(text: str, below: str, kind: TableKind) -> str:
    """In brackets, beneath, or at the end, as in "t_s"."""
    units = [written_unit(text, below), *_UNIT_AT_END.findall(text)]
    return next((unit for unit in units if kind.is_unit(unit) or _UNCALIBRATED.fullmatch(unit)), "")


def name_lines(lines: Iterable[int]) -> str:
    numbers = list(map(str, lines))
    shown = ", ".join(numbers[:5]) + (f" and {len(numbers) - 5} more" if len(numbers) > 5 else "")
    return f"line{'s' if len(numbers) > 1 else ''} {shown}"
