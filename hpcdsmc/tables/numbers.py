"""The numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from hpcdsmc.errors import InputError
from hpcdsmc.tables.headings import PERCENT, ColumnHeading
from hpcdsmc.tables.names import written_unit

_NUMBER = re.compile(r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+))(?:[eEdD]([-+]?\d{1,4}))?")
_QUANTITY = re.compile(
    r"[-+]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?(?: ?[^\W\d]\S*| ?[°%])?|nan|inf)", re.IGNORECASE
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[.,'’ ]\d{3})+(?:[.,]\d*)?")
# Only these cannot be fractions: 1 250, 1'250, 1,250.5 and 1.250.000.
_SURELY_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?=[ '’]|.{4}[.,])([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?"
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a fraction or a thousand
_WITH_UNIT = re.compile(r"(.{0,40}\d) ?([^\W\d]{1,8}|%)")
_MISSING = re.compile(r"-{0,3}|[—?.]|n/?a|n\.a\.|-?nan|none|null|missing|#(n/a|nv|(div/0|value|num|ref)!)")
_LETTER = re.compile(r"[^\W\d_eE]")  # other than the e of an exponent
_MARKS = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def is_quantity(cell: str) -> bool:
    """Whether `cell` is a number, with or without a unit of its own."""
    return _QUANTITY.fullmatch(_plain(cell)[:200]) is not None


def is_grouped(cell: str) -> bool:
    return _SURELY_GROUPED.fullmatch(_plain(cell)) is not None


def is_zero(cell: str) -> bool:
    return re.match(r"[-+]?[0.,]+(?![\d.,])", _plain(cell)) is not None


def has_words(text: str) -> bool:
    return _LETTER.search(text) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(_plain(cell).casefold()) is not None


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
    """Reads the numbers of one table, and makes sure that none of its marks could separate thousands."""

    def __init__(self, headings: Sequence[ColumnHeading], separator: str, trusts_points: bool) -> None:
        self._headings, self._separator, self._trusts_points = headings, separator, trusts_points
        self._in_si = not any(heading.power for heading in headings)
        self._grouping = {heading.index: _thousands_marks(heading.sample) for heading in headings}
        self._in_si &= not any(self._grouping.values())
        self._certain: dict[str, str] = {}  # for each mark, the first place where it can only be decimal
        self._doubtful: dict[str, str] = {}  # and the first where it could be either
        self._marks_seen: defaultdict[int, set[str]] = defaultdict(set)  # by column; "" for an integer

    def row(self, cells: Sequence[str], line: int) -> list[float]:
        """The value of each cell, or NaN where it is missing."""
        # A run's trace has up to 2e7 cells, nearly all of which take this path.
        if self._in_si and self._certain.keys() == {"."} and "_" not in "".join(cells):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        return [self._value(cell, heading, line) for cell, heading in zip(cells, self._headings, strict=True)]

    def spelt(self, cell: str, heading: ColumnHeading, line: int) -> str | None:
        """The number in `cell` as Python spells it, or None if there is anything else."""
        cell = self._bare(cell.strip(), heading)
        if not (match := _NUMBER.fullmatch(_plain(cell))):
            if _GROUPED.fullmatch(_plain(cell)):
                raise InputError(f"{_place(cell, heading, line)} has a thousands separator. Remove it.")
            return None
        mark = "." if "." in cell else "," if "," in cell else ""
        self._marks_seen[heading.index].add(mark)
        if mark and mark not in (places := self._doubtful if _EITHER.fullmatch(match[0]) else self._certain):
            places[mark] = _place(cell, heading, line)
        # Shifting the exponent in the text rounds once, so 21.6 µm has the bits of 2.16e-5 m.
        exponent = int(match[2] or 0) + heading.power
        return match[1].replace(",", ".") + (f"e{exponent}" if exponent else "")

    def require_certain_marks(self) -> None:
        """Refuse a number like 1,234 beside the other mark, or if no number settles it and it is unusual."""
        usual = "," if self._separator == ";" and not self._trusts_points else "."
        may_group = self._separator in (";", "\t") if self._trusts_points else self._separator != ","
        mixed = may_group and any(len(marks) > 1 for marks in self._marks_seen.values())
        for mark, place in self._doubtful.items():
            doubt = f"{place} could have a decimal {_MARKS[mark]} or a thousands separator"
            other = "," if mark == "." else "."
            if elsewhere := (self._doubtful | self._certain).get(other):
                raise InputError(
                    f"{doubt}: it has a {_MARKS[mark]}, but {elsewhere} has a {_MARKS[other]}. "
                    "Use one decimal mark throughout, and no thousands separator."
                )
            if (mark != usual or mixed) and mark not in self._certain:
                raise InputError(
                    f"{doubt}. Remove thousands separators, or save with more or fewer than three decimals."
                )

    def _bare(self, cell: str, heading: ColumnHeading) -> str:
        """Without the heading's own unit, and without what surely separates thousands."""
        if not cell[-1:].isdigit() and (found := _WITH_UNIT.fullmatch(cell)):
            own = written_unit(heading.given) or heading.written_unit
            if found[2] == heading.unit == PERCENT or (own and _micro(found[2]) == _micro(own)):
                cell = found[1]
        for mark in self._grouping[heading.index]:
            if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+((?!\{mark})[.,]\d+)?", cell):
                return cell.replace(mark, "")
        return cell

    def _value(self, cell: str, heading: ColumnHeading, line: int) -> float:
        if number := self.spelt(cell, heading, line):
            return float(number)
        if is_missing(cell):
            return math.nan
        fault = "is not a number. Give one plain number, with its unit in the header"
        if is_infinite(cell) and heading.is_error:  # as a failed fit of an image gives
            return math.inf
        if is_infinite(cell):
            fault = "is infinite. Correct it"
        raise InputError(f"{_place(cell, heading, line)} {fault}, or leave the cell empty.")


def _place(cell: str, heading: ColumnHeading, line: int) -> str:
    return f"line {line}, {heading}: {cell.strip()!r:.60}"


def _plain(cell: str) -> str:
    return cell.strip().replace("−", "-").replace("–", "-")


def _thousands_marks(column: Sequence[str]) -> set[str]:
    """Those that some cell surely puts between thousands, and none surely uses as a decimal mark."""
    marks = {found[1] for found in map(_SURELY_GROUPED.fullmatch, column) if found}
    fractions = [cell for cell in column if marks and is_number(cell) and not _EITHER.fullmatch(cell)]
    return marks - set("".join(fractions))


def _micro(unit: str) -> str:
    return re.sub("[µμ]", "u", unit)


def _lengths(cell: str) -> tuple[int, int, int]:
    """How many digits stand before the decimal mark, after it, and in the exponent."""
    digits, _, exponent = _plain(cell).lower().replace(",", ".").partition("e")
    whole, _, decimals = digits.partition(".")
    return len(whole.lstrip("+-")), len(decimals), len(exponent.lstrip("+-"))
