"""Where a table's header is, and what separates its cells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables import headings
from hpcdsmc.io.tables.cells import SEPARATORS, Line, split
from hpcdsmc.io.tables.headings import Column, Vocabulary
from hpcdsmc.io.tables.numbers import has_words, is_missing, is_number

MOST_LINES_ABOVE = 1000  # of the first row of numbers
_EXAMPLE = "t (ms), sigma_x (um), sigma_z (um)"


@dataclass(frozen=True)
class Header:
    line: Line
    separator: str
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    header: Header
    unit_lines: list[str]
    separator: str  # of the rows; np.savetxt lets it differ from the header's
    columns: list[Column]  # those to read, time first
    remarks: list[str]


def find_layout(lines: Iterator[Line], vocabulary: Vocabulary) -> tuple[Layout, Iterator[Line]]:
    """The layout, and the lines below the header and its units."""
    header, separators = None, list(SEPARATORS)
    others: list[Line] = []  # since the header, or since the start
    for line in islice(lines, MOST_LINES_ABOVE):
        if declared := re.match(r'"?sep=([^\w"])', line.text, re.IGNORECASE):
            separators = [declared[1]]
        elif header and not line.is_comment and (separator := _row_separator(line, header, separators)):
            layout, rest = _layout(_fitted(header, line), separator, others, vocabulary)
            return layout, chain(rest, [line], lines)
        elif (found := _as_header(line, separators)) and not (
            header and _outranks(header, found, vocabulary)
        ):
            header, others = found, []
        else:
            others.append(line)
    if header is None:
        raise _no_header(others)
    layout, rest = _layout(header, header.separator, others, vocabulary)
    return layout, chain(rest, lines)


def _as_header(line: Line, separators: Sequence[str]) -> Header | None:
    if not has_words(line.text):
        return None
    for separator in separators:
        cells = [cell.strip() for cell in split(line.text, separator)]
        if len(cells) > 1 and headings.is_header(cells):
            return Header(line, separator, cells)
    return None


def _outranks(earlier: Header, later: Header, vocabulary: Vocabulary) -> bool:
    """Titles come before the header, so the later wins, unless it is a comment on a readable one."""
    if not later.line.is_comment or not vocabulary.is_readable(earlier.cells):
        return False
    return not earlier.line.is_comment or not vocabulary.is_readable(later.cells)


def _row_separator(line: Line, header: Header, separators: Sequence[str]) -> str | None:
    """What separates the cells of `line`, if it is a row of numbers under `header`."""
    times = headings.time_indices(header.cells)
    own = " " if header.separator == "  " else header.separator
    rows = {
        separator: split(line.text, separator) for separator in (own, *sorted(separators, key="  ".__eq__))
    }
    timed = [
        separator
        for separator, cells in rows.items()
        if any(is_number(cells[i]) for i in times if i < len(cells))
    ]
    size = len(header.cells)
    if own in timed and own != " " and not any(rows[own][size:]):
        return own
    return next(
        (separator for separator in timed if len(rows[separator]) == size), own if own in timed else None
    )


def _fitted(header: Header, row: Line) -> Header:
    """Aligned headings may stand only one space apart. The length of a row tells."""
    sizes = [len(split(row.text, separator)) for separator in (" ", "  ")]
    if header.separator != "  " or len(header.cells) in sizes:
        return header
    finer = _as_header(header.line, [" "])
    return finer if finer and len(finer.cells) == sizes[0] else header


def _layout(
    header: Header, separator: str, below: list[Line], vocabulary: Vocabulary
) -> tuple[Layout, list[Line]]:
    """The layout, and those lines between the header and the numbers that are not its units."""
    units, unit_lines, rest = [""] * len(header.cells), [], []
    for line in below:
        rows = [split(line.text, candidate) for candidate in (header.separator, separator)]
        if row := next((row for row in rows if _qualifies(line, row, header)), None):
            units = [
                f"{unit} {cell}".strip() for unit, cell in zip(units, row + [""] * len(units), strict=False)
            ]
            unit_lines.append(line.text)
        else:
            rest.append(line)
    try:
        return Layout(header, unit_lines, separator, *vocabulary.choose(header.cells, units)), rest
    except InputError as error:
        raise InputError(f"line {header.line.number}: {error}") from None


def _qualifies(line: Line, cells: Sequence[str], header: Header) -> bool:
    """Whether `cells` say more about the headings above them, as units or "FWHM" do."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled or any(map(is_number, filled)):
        return False
    if header.separator.startswith(" ") and len(cells) != len(header.cells):
        return False
    if any(map(headings.is_unit, filled)):
        return len(cells) > 1
    return not line.is_comment and len(cells) == len(header.cells) and not cells[0].strip()


def _is_mostly_numbers(line: Line) -> bool:
    cells = re.findall(r"[^,;|\s]+", line.text)
    return sum(map(is_number, cells)) > len(cells) / 2


def _no_header(lines: Sequence[Line]) -> InputError:
    """The error for a table without a header, which points at the line that comes closest to one."""
    if not lines:
        return InputError(f"it is empty. Give a table under a header like '{_EXAMPLE}'.")
    first_row = next((index for index, line in enumerate(lines) if _is_mostly_numbers(line)), 0)
    line = lines[max(first_row - 1, 0)]
    timed = any(headings.time_indices(split(line.text, separator)) for separator in SEPARATORS)
    return InputError(
        f"line {line.number}: {line.text.strip()!r:.100} is not a header: it names no "
        f"{'width' if timed else 'time column'}. Put one like '{_EXAMPLE}' above the numbers."
    )
