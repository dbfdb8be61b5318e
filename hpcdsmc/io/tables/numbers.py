"""The numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables.headings import Column

_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eEdD](?P<exponent>[-+]?\d{1,4}))?", re.ASCII
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,'’ ]\d{3})+(?:[.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a fraction or a thousand
_MISSING = {
    "",
    "-",
    "--",
    "---",
    "—",
    "?",
    ".",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "-nan",
    "none",
    "null",
    "missing",
}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|(div/0|value|num|ref)!)", re.IGNORECASE)
_LETTER = re.compile(r"[^\W\d_eE]")  # other than the e of an exponent
_MARKS = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def has_words(text: str) -> bool:
    return _LETTER.search(text) is not None


def is_missing(cell: str) -> bool:
    return _plain(cell).casefold() in _MISSING or _SPREADSHEET_ERROR.fullmatch(cell.strip()) is not None


def is_infinite(cell: str) -> bool:
    return _plain(cell).casefold().lstrip("+-") in ("inf", "infinity", "∞")


def looks_cut(cell: str, above: Sequence[str]) -> bool:
    """Whether `cell` ends sooner than every number above it in its column."""
    earlier = [_lengths(text) for text in above if is_number(text)]
    if not earlier or is_missing(cell):
        return False
    whole, decimals, exponent = _lengths(cell)
    least_whole, least_decimals, least_exponent = map(min, zip(*earlier, strict=True))
    if exponent or not is_number(cell):
        return exponent < least_exponent or not is_number(cell)
    return least_exponent > 0 or decimals < least_decimals or (not decimals and whole < least_whole - 1)


class Numbers:
    """Converts rows to SI, and makes sure that the table has one decimal mark, beyond doubt."""

    def __init__(self, columns: Sequence[Column], separator: str) -> None:
        self._columns, self._separator = columns, separator
        self._in_si = not any(column.power for column in columns)
        self._mark, self._marked_at, self._certain = "", "", False
        self._marks_seen: defaultdict[int, set[str]] = defaultdict(set)  # by column; "" for an integer

    def row(self, cells: Sequence[str], line: int) -> list[float]:
        """The value of each column, or NaN where it is missing."""
        texts = [cells[column.index] for column in self._columns]
        # A run's trace has up to 2e7 cells, nearly all of which take this path.
        if self._in_si and self._certain and self._mark == "." and "_" not in "".join(texts):
            try:
                return list(map(float, texts))
            except ValueError:
                pass
        return [self._cell(text, column, line) for text, column in zip(texts, self._columns, strict=True)]

    def require_certain_mark(self) -> None:
        """Refuse a table in which every mark could as well separate thousands, if anything hints at that."""
        if self._certain or not self._mark:
            return
        usual = "," if self._separator == ";" else "."
        mixed = self._separator != "," and any(len(marks) > 1 for marks in self._marks_seen.values())
        if self._mark != usual or mixed:
            raise InputError(
                f"{self._marked_at} could have a decimal {_MARKS[self._mark]} or a thousands separator. "
                "Remove thousands separators, or save with more or fewer than three decimals."
            )

    def _cell(self, text: str, column: Column, line: int) -> float:
        if not (match := _match(text)):
            if is_missing(text):
                return math.nan
            raise InputError(f"line {line}, {column}: {text.strip()!r:.60} {_fault(text)}")
        mark = next((mark for mark in _MARKS if mark in match["digits"]), "")
        if mark not in ("", self._mark):
            self._set_mark(mark, f"line {line}, {column}: {match[0]!r:.60}")
        if not self._certain:
            self._marks_seen[column.index].add(mark)
            self._certain = bool(mark) and not _EITHER.fullmatch(match[0])
        # Shifting the exponent in the text rounds once, so 21.6 µm has the bits of 2.16e-5 m.
        return float(f"{match['digits'].replace(',', '.')}e{int(match['exponent'] or 0) + column.power}")

    def _set_mark(self, mark: str, place: str) -> None:
        if self._mark:
            raise InputError(
                f"{place} has a {_MARKS[mark]}, but {self._marked_at} has a {_MARKS[self._mark]}. "
                "Use one decimal mark throughout, and no thousands separator."
            )
        self._mark, self._marked_at = mark, place


def _plain(cell: str) -> str:
    return cell.strip().replace("−", "-").replace("–", "-")


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(_plain(cell))


def _lengths(cell: str) -> tuple[int, int, int]:
    """How many digits stand before the decimal mark, after it, and in the exponent."""
    digits, _, exponent = _plain(cell).lower().replace(",", ".").partition("e")
    whole, _, decimals = digits.partition(".")
    return len(whole.lstrip("+-")), len(decimals), len(exponent.lstrip("+-"))


def _fault(cell: str) -> str:
    if _GROUPED.fullmatch(_plain(cell)):
        return "has a thousands separator. Save the numbers without one."
    if is_infinite(cell):
        return "is infinite. Correct the cell, or leave it empty."
    return "is not a number. Give one plain number, with its unit in the header, or leave the cell empty."
