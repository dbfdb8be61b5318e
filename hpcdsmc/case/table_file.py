"""A small table of quantities, from a CSV file as a spreadsheet or a script saves it."""

import csv
import os
import re
from dataclasses import dataclass
from pathlib import Path

from hpcdsmc.errors import InputError
from hpcdsmc.text import read_lines

LARGEST_FILE = 1_000_000  # bytes

_FIX = 'Give a CSV file with units in its headings, like "time (ms),power (W)".'
_NUMBER = r"[-+−]?(?:[.,]?\d[\d.,]*(?:e[-+−]?\d+)?|nan|inf)"
_BARE = re.compile(_NUMBER, re.IGNORECASE)
_QUANTITY = re.compile(rf"{_NUMBER}(?: ?[^\W\d]\S*| ?°)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_UNIT = re.compile(r".*?[(\[](.*)[)\]]|[^/]*/(.*)|.* in (.*)|.*_([^_]*)")
_FACTOR = re.compile(r"(?<![a-z])(?:factor|share|fraction)s?(?![a-z])", re.IGNORECASE)
_WORDS = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")  # a unit in brackets stays with the word before it
_FAILED_FORMULA = re.compile(r"#(?:N/A|NV|[A-ZÄÖÜ/0]+[!?]|#{3,}[,;\t])")
_LONGEST_LINE = 5000  # characters


@dataclass(frozen=True)
class Row:
    place: str  # what messages call it
    cells: list[object]  # quantities as a case file has them; factors are plain numbers


@dataclass(frozen=True)
class _Line:
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return self.text.lstrip('"').startswith("#") and not _FAILED_FORMULA.match(self.text.lstrip('"'))

    def cells(self, delimiter: str | None) -> list[str]:
        text = self.text.lstrip("# ") if self.is_comment else self.text
        if delimiter is None:
            return [word.strip('"') for word in _WORDS.findall(text)]
        cells = [
            cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        ]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def read_rows(path: Path) -> list[Row]:
    """Each cell with the unit of its column. The caller names the file in errors."""
    lines = _lines(path)
    delimiter = _delimiter(lines)
    first = _first_row(lines, delimiter)
    rows = {line.number: line.cells(delimiter) for line in lines[first:] if not line.is_comment}
    above = sorted(lines[:first], key=lambda line: not line.is_comment)  # so comments are the last resort
    headings = _headings([line.cells(delimiter) for line in above]) or [""] * max(map(len, rows.values()))
    _refuse_grouping(rows)
    kept = _columns(headings, list(rows.values()))
    return [_row(number, cells, headings, kept) for number, cells in rows.items()]


def _lines(path: Path) -> list[_Line]:
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113, since Path's can raise
        raise InputError(f"it is not a file. {_FIX}")
    texts = (text.strip(" \n\x1a") for text in read_lines(path, LARGEST_FILE, _FIX))
    lines = [_Line(number, text) for number, text in enumerate(texts, 1) if text.strip(' \t,;"#')]
    for line in lines:
        if len(line.text) > _LONGEST_LINE:
            raise InputError(
                f"line {line.number} is over {_LONGEST_LINE:,} characters. Give each row a line."
            )
    return lines


def _delimiter(lines: list[_Line]) -> str | None:
    """The mark that most lines with digits have. Commas count last, as they may be decimal."""
    texts = [line.text for line in lines if not line.is_comment and re.search(r"\d", line.text)]
    return next((mark for mark in "\t;|," if 2 * sum(mark in text for text in texts) > len(texts)), None)


def _first_row(lines: list[_Line], delimiter: str | None) -> int:
    """A row with a slip in one cell is still a row: it must not be passed over as a title."""
    for index, line in enumerate(lines):
        cells = [cell for cell in line.cells(delimiter) if cell]
        numbers = sum(bool(_QUANTITY.fullmatch(cell)) for cell in cells)
        below_headings = index > 0 and all(map(_is_heading, filter(None, lines[index - 1].cells(delimiter))))
        if numbers and not line.is_comment and (numbers == len(cells) or numbers > 1 or below_headings):
            return index
    raise InputError(f"it has no rows of numbers. {_FIX}")


def _is_heading(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell) or _FACTOR.search(cell))


def _headings(above: list[list[str]]) -> list[str]:
    """From the last line that has units in it, or else from a line of names and one of units beneath it."""
    lines = [cells for cells in above if len(cells) > 1 and not any(map(_BARE.fullmatch, cells))]
    with_units = [cells for cells in lines if sum(map(_is_heading, cells)) > 1]
    if with_units:
        return with_units[-1]
    if len(lines) > 1 and len(lines[-2]) == len(lines[-1]) and not any(map(_is_heading, lines[-1])):
        return [unit and f"{name} ({unit})" for name, unit in zip(*lines[-2:], strict=True)]
    return lines[-1] if lines else []


def _columns(headings: list[str], rows: list[list[str]]) -> list[int]:
    """Not those of remarks, nor those in front without a heading, where pandas and R number their rows."""
    front = next((k for k, heading in enumerate(headings) if heading), 0)
    return [
        k
        for k in range(front, len(headings))
        if _is_heading(headings[k]) or any(k < len(cells) and _QUANTITY.fullmatch(cells[k]) for cells in rows)
    ]


def _refuse_grouping(rows: dict[int, list[str]]) -> None:
    """1,500 is a decimal only beside other decimal commas, and 1.500 only where there are none."""
    numbers = [(line, cell) for line, cells in rows.items() for cell in cells if _BARE.fullmatch(cell)]
    commas = any(
        cell.count(",") == 1 and "." not in cell and not _GROUPED.fullmatch(cell) for _, cell in numbers
    )
    for line, cell in numbers:
        if (found := _GROUPED.fullmatch(cell)) and (found[1] == ",") != commas:
            raise InputError(
                f"line {line}: {cell} could have a decimal {'comma' if found[1] == ',' else 'point'} or a "
                "thousands separator. Write all numbers with a decimal point, and no separator."
            )


def _row(number: int, cells: list[str], headings: list[str], kept: list[int]) -> Row:
    try:
        if len(cells) > len(headings):
            raise InputError(f"it has {len(cells)} cells under {len(headings)} headings. Check its commas.")
        for k in kept:
            if k >= len(cells) or not cells[k]:
                raise InputError(f"column {k + 1} is empty. Fill it, or start a line of remarks with #.")
        return Row(f"line {number}", [_quantity(cells[k], headings[k]) for k in kept])
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None


def _quantity(cell: str, heading: str) -> object:
    if not (heading and _BARE.fullmatch(cell)):
        return cell
    if cell.count(",") + cell.count(".") > 1:
        raise InputError(f"{cell:.60} has a thousands separator. Remove it.")
    number = cell.replace("−", "-").replace(",", ".")
    found = _UNIT.fullmatch(heading)
    if _FACTOR.search(heading) and not re.search(r"[(\[].*[^-1\s].*[)\]]|%", heading):
        return float(number)
    if not found:
        raise InputError(f"the heading {heading!r:.60} has no unit. {_FIX}")
    return f"{number} {next(filter(None, found.groups()), '').strip()}"
