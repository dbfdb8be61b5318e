"""From the lines of a table to its cells: what separates them, and where the header is."""

import csv
import re
import string
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, pairwise, zip_longest
from typing import NamedTuple

from hpcdsmc.errors import InputError
from hpcdsmc.tables.headings import TableKind
from hpcdsmc.tables.names import IGNORE
from hpcdsmc.tables.numbers import has_words, is_grouped, is_missing, is_number, is_quantity

# In the order in which they are tried. Two spaces stand for aligned columns whose cells may hold one.
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "  ": "spaces", " ": "spaces"}

# A failed formula, like #DIV/0!, is no comment, nor is the #### of a cell that was too narrow.
_COMMENT = re.compile(r'\s*(?:#(?!N/A|NV\b|[A-ZÄÖÜ/0]+[!?]|#{3,}[,;\t])#*|%+|//)|"#(?=\s|[^"]*"\W*$)')
_CLOSED_QUOTE = re.compile(r'(?<![^,;|\s])"(?:[^"]|"")*+"')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"')
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+(?:[(\[][^()\[\]]*[)\]]|/\s*\S+))*')
_BRACKETED = re.compile(r'\([^()]*\)|\[[^][]*\]|"[^"]*"')
# As East Asian keyboards type them. Not the separators, which would split a note.
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in string.digits + string.ascii_letters + ".+-()[]/"}
_MOST_LINES_IN_A_CELL = 100

MOST_LINES_ABOVE = 1000  # of the first row of numbers


class Line(NamedTuple):
    number: int
    text: str  # without the comment mark and the line break
    is_comment: bool
    is_ended: bool


def logical_lines(lines: Iterable[str]) -> Iterator[Line]:
    """The lines that hold a letter or digit, joined where a quoted cell has line breaks."""
    numbered = enumerate(lines, 1)
    for number, text in numbered:
        if comment := _COMMENT.match(text):
            text = text[comment.end() :]
        elif _has_open_quote(text):
            text = _joined(number, text, numbered)
        if re.search(r"[^\W_]", text):
            text = text if text.isascii() else text.translate(_FULL_WIDTH)
            yield Line(number, text.rstrip("\n\x1a"), bool(comment), text.endswith("\n"))


def split(text: str, separator: str) -> list[str]:
    if separator.startswith(" "):
        text = text.partition(" # ")[0].strip()
        cells = _SPACED_CELL.findall(text) if separator == " " else re.split(r"\s{2,}|\t", text)
        return [cell.strip('"') for cell in cells]
    if '"' in text:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return text.split(separator)


def _has_open_quote(text: str) -> bool:
    return '"' in text and _OPEN_QUOTE.search(_CLOSED_QUOTE.sub("_", text)) is not None


def _joined(number: int, text: str, following: Iterator[tuple[int, str]]) -> str:
    for later, more in following:
        # Two stray quotes would swallow the rows between them.
        is_row = sum(map(is_number, re.split(r"[,;|\t]", more.partition('"')[0]))) >= 2
        text = text.replace("\n", " ") + more
        if is_row or later - number > _MOST_LINES_IN_A_CELL or len(text) > csv.field_size_limit():
            break
        if not _has_open_quote(text):
            return text
    raise InputError(f'line {number}: a cell opens a quote (") and does not close it. Remove or close it.')


@dataclass(frozen=True)
class TableHeader:
    line: Line  # the first row, if the table has no header
    separator: str
    cells: list[str]
    below: Sequence[str] = ()  # what the lines under it add to each heading, such as a unit
    lines_below: Sequence[str] = ()
    is_missing: bool = False


def find_layout(lines: Iterator[Line], kind: TableKind) -> tuple[TableHeader, str, Iterator[Line]]:
    """The header, the separator of the rows, which np.savetxt lets differ, and the lines that are left."""
    header, separators = None, list(SEPARATORS)
    others: list[Line] = []  # since the header, or since the start
    for line in islice(lines, MOST_LINES_ABOVE):
        if declared := re.match(r'"?sep=([^\w"])', line.text, re.IGNORECASE):
            separators = [declared[1]]
        elif header and not line.is_comment and (separator := _row_separator(line, header, separators, kind)):
            header, lines = _fitted(header, line, kind), chain([line], lines)
            break
        elif (found := _as_header(line, separators, kind)) and _replaces(found, header, kind):
            header, others = found, []
        else:
            others.append(line)
    else:
        if header is None:
            header, others = _above_numbers(others, separators, kind)
        separator = header.separator
    header, others = _with_units(header, separator, others, kind)
    return header, separator, chain(others, lines)


def _cells(line: Line, separator: str) -> list[str]:
    return [cell.strip() for cell in split(line.text, separator)]


def _as_header(line: Line, separators: Sequence[str], kind: TableKind) -> TableHeader | None:
    if re.search("[,;|]", _BRACKETED.sub("", line.text)):  # then single spaces part the words of a heading
        separators = [separator for separator in separators if separator != " "]
    headers = (TableHeader(line, separator, _cells(line, separator)) for separator in separators)
    return next((h for h in headers if kind.is_header(h.cells)), None) if has_words(line.text) else None


def _replaces(later: TableHeader, earlier: TableHeader | None, kind: TableKind) -> bool:
    """Titles come before the header, so the later wins, unless it is a comment on a readable one."""
    if not (earlier and later.line.is_comment and kind.is_readable(earlier.cells)):
        return True
    return earlier.line.is_comment and kind.is_readable(later.cells)


def _row_separator(line: Line, header: TableHeader, separators: Sequence[str], kind: TableKind) -> str | None:
    """What separates the cells of `line`, if it is a row of numbers under `header`."""
    keys = [heading for heading in kind.headings(header.cells) if heading.role == "key"]
    places = [key.index for key in keys if not key.flaw] or [key.index for key in keys]
    own_units = {unit for key in keys if (unit := key.written_unit)}

    def is_key(cell: str) -> bool:
        has_unit = not kind.is_measured or cell.strip().endswith(tuple(own_units))
        return is_number(cell) or is_grouped(cell) or (has_unit and is_quantity(cell))

    own, size = header.separator[0], len(header.cells)
    rows = {mark: split(line.text, mark) for mark in (own, *sorted(separators, key="  ".__eq__))}
    keyed = [mark for mark, cells in rows.items() if any(is_key(cells[i]) for i in places if i < len(cells))]
    if own in keyed and own != " " and not any(rows[own][size:]):
        return own
    return next((mark for mark in keyed if len(rows[mark]) == size), own if own in keyed else None)


def _fitted(header: TableHeader, row: Line, kind: TableKind) -> TableHeader:
    """Aligned headings may stand only one space apart, or hold spaces. The length of a row tells."""
    sizes = [len(split(row.text, separator)) for separator in (" ", "  ")]
    if header.separator == " " and len(header.cells) != sizes[0] == len(_cells(header.line, "  ")) > 1:
        return TableHeader(header.line, "  ", _cells(header.line, "  "))
    if header.separator != "  " or len(header.cells) in sizes:
        return header
    finer = _as_header(header.line, [" "], kind)
    return finer if finer and len(finer.cells) == sizes[0] else header


def _above_numbers(
    lines: list[Line], separators: Sequence[str], kind: TableKind
) -> tuple[TableHeader, list[Line]]:
    """Where no line is a header by itself: the names and units above the first row, and the lines below."""
    first, separator = _first_row(lines, separators, kind)
    size = max(len(split(line.text, separator)) for line in lines[first:])
    above = [TableHeader(line, separator, _cells(line, separator)) for line in lines[:first]]
    titles = [h for h in above if len(h.cells) >= min(size, 2) and not any(map(is_quantity, h.cells))]
    row = _cells(lines[first], separator)
    if _counts_columns(row, kind):
        return TableHeader(lines[first], separator, [""] * len(row)), lines[first + 1 :]
    if kind.names.by_index and not kind.names.by_heading:
        # The numbers count the cells of a row, so a line with more or fewer is only a title.
        size, titles = len(row), [title for title in titles if _fits(title.cells, row)]
    if not titles:
        return TableHeader(lines[first], separator, [""] * size, is_missing=True), lines[first:]
    header = max(reversed(titles), key=lambda title: not title.line.is_comment)
    for names, units in pairwise(titles):
        is_pair = units is titles[-1] and len(names.cells) == len(units.cells)
        if kind.is_header(names.cells, units.cells) or (is_pair and any(map(kind.is_unit, units.cells))):
            header = replace(names, below=units.cells, lines_below=[units.line.text])
    rest = lines[lines.index(header.line) + 1 :]
    return header, [line for line in rest if line.text not in header.lines_below]


def _fits(title: Sequence[str], row: Sequence[str]) -> bool:
    return len(title) >= len(row) - (not row[-1]) and not any(title[len(row) :])


def _counts_columns(row: list[str], kind: TableKind) -> bool:
    """Whether `row` is 0,1,2, which pandas writes for a header. A ramp could well start so."""
    counted = row[1:] if not row[0] else row if kind.is_measured and len(row) > 2 else []
    return len(counted) > 1 and counted == [str(number) for number in range(len(counted))]


def _first_row(lines: list[Line], separators: Sequence[str], kind: TableKind) -> tuple[int, str]:
    """The index of the first line that is mostly numbers, and the separator that makes the most of them."""
    named = [index for index, name in kind.names.by_index.items() if name.casefold() != IGNORE]
    for index, line in enumerate(lines):
        rows = {mark: [is_quantity(cell) for cell in _cells(line, mark) if cell] for mark in separators}
        best, row = max(rows.items(), key=lambda item: (sum(item[1]), -len(item[1])))
        if not line.is_comment and (2 * sum(row) > len(row) or (sum(row) > 1 and best[0] != " ")):
            return index, best
        for mark in separators if len(named) > 1 and not line.is_comment else ():
            cells = _cells(line, mark)
            if all(place < len(cells) and is_number(cells[place]) for place in named):
                return index, mark
    raise InputError(f"{'it has' if lines else 'it is empty, with'} no rows of numbers. {kind.fix}")


def _with_units(
    header: TableHeader, separator: str, lines: list[Line], kind: TableKind
) -> tuple[TableHeader, list[Line]]:
    """The header with those of `lines` that add to it, and the rest."""
    rest: list[Line] = []
    for index, line in enumerate(lines):
        if not line.is_comment and sum(map(is_number, _cells(line, separator))) > 1:
            return header, rest + lines[index:]
        rows = (_cells(line, mark) for mark in (header.separator, separator))
        if row := next((row for row in rows if _adds_to(header, line, row, kind)), None):
            below = ["\n".join(cells).strip() for cells in zip_longest(header.below, row, fillvalue="")]
            header = replace(header, below=below, lines_below=[*header.lines_below, line.text])
        else:
            rest.append(line)
    return header, rest


def _adds_to(header: TableHeader, line: Line, cells: Sequence[str], kind: TableKind) -> bool:
    """Whether `cells` say more about the headings above them, as units or "FWHM" do."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if not filled or any(map(is_quantity, filled)):
        return False
    if header.separator.startswith(" ") and len(cells) != len(header.cells):
        return False
    if any(map(kind.is_unit, filled)):
        return len(cells) > 1
    return not line.is_comment and len(cells) == len(header.cells) and bool(header.below or not cells[0])
