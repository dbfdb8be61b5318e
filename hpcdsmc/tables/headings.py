"""The headings of a table, and what the reader must be told about each kind of table."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Generic, Literal, TypeVar

from hpcdsmc.tables.names import IGNORE, ColumnNames, option, written_unit

PERCENT = "%"


@dataclass(frozen=True)
class ColumnHeading:
    index: int
    text: str
    below: str  # what the lines under the header add to it, such as a unit
    role: Literal["key", "value", "other"] = "other"  # a header names a key, such as the time, and a value
    unit: str = ""
    power: int = 0  # of ten, by which `Numbers.row` multiplies its numbers
    flaw: str = ""  # why it cannot be read
    given: str = ""  # the user's name for it, which stands in for the text
    sample: tuple[str, ...] = field(default=(), compare=False)  # the distinct cells of its first rows
    has_numbers: bool = False  # most of those are
    is_error: bool = False

    def __str__(self) -> str:
        own = " ".join(f"{self.text} {self.below}".split())
        parts = [f"{own!r:.60}"] * bool(own) + [f"named {self.given!r:.60}"] * bool(self.given)
        return f"column {self.index + 1}" + (f" ({', '.join(parts)})" if parts else "")

    @property
    def varies(self) -> bool:
        return len(self.sample) > 1

    @property
    def wording(self) -> str:
        return self.given or f"{self.text} {self.below}"

    @property
    def written_unit(self) -> str:
        return written_unit(self.text, self.below)

    def suggestion(self, name: str) -> str:
        """For messages: the option that gives it this name, in the file's own unit if there is one."""
        own = self.written_unit if self.role != "other" and self.unit else ""
        return option(self.index, name.replace(f"({written_unit(name)})", f"({own})") if own else name)

    @property
    def is_ignored(self) -> bool:
        return self.given.casefold() == IGNORE


AnyHeading = TypeVar("AnyHeading", bound=ColumnHeading)


@dataclass(frozen=True)
class TableKind(Generic[AnyHeading]):
    recognise: Callable[[int, str, str], AnyHeading]  # from the index, the text and what is below
    choose: Callable[[list[AnyHeading]], tuple[list[AnyHeading], list[str]]]  # those to read, and remarks
    is_unit: Callable[[str], bool]  # of a cell under the header
    largest: int  # bytes
    fix: str  # for a file that is no such table
    # A measured table can spare a row, with a remark, and its key is the first column chosen.
    # In the others every row counts, and a point is decimal, as it is in a case file.
    is_measured: bool
    names: ColumnNames

    def headings(self, cells: Sequence[str], below: Sequence[str] = ()) -> list[AnyHeading]:
        """Of any line. Names given by number are left out: they would make a header of every line."""
        return [
            self._heading(index, *pair, self.names.of_heading(*pair))
            for index, pair in enumerate(_paired(cells, below))
        ]

    def named_headings(self, cells: Sequence[str], below: Sequence[str]) -> list[AnyHeading]:
        """Of the header, with all of the user's names."""
        pairs = _paired(cells, below)
        names = self.names.placed(pairs)
        return [self._heading(index, *pair, names.get(index, "")) for index, pair in enumerate(pairs)]

    def is_header(self, cells: Sequence[str], below: Sequence[str] = ()) -> bool:
        return {"key", "value"} <= {heading.role for heading in self.headings(cells, below)}

    def is_readable(self, cells: Sequence[str]) -> bool:
        return {"key", "value"} <= {heading.role for heading in self.headings(cells) if not heading.flaw}

    def _heading(self, index: int, text: str, below: str, name: str) -> AnyHeading:
        if not name:
            return self.recognise(index, text, below)
        heading, unit = self.recognise(index, name, ""), written_unit(text, below)
        if unit and not (heading.unit or written_unit(name) or name.casefold() == IGNORE):
            heading = self.recognise(index, f"{name} ({unit})", "")
        return replace(heading, text=text, below=below, given=name)


def _paired(cells: Sequence[str], below: Sequence[str]) -> list[tuple[str, str]]:
    return [(text[:200], unit[:200]) for text, unit in zip_longest(cells, below[: len(cells)], fillvalue="")]


def _powers(symbols: str, names: str) -> dict[str, int]:
    short = {"": 0, "c": -2, "m": -3, "u": -6, "μ": -6, "n": -9}
    long = {"": 0, "centi": -2, "milli": -3, "micro": -6, "nano": -9}
    return {
        prefix + unit: power
        for prefixes, units in ((short, symbols), (long, names))
        for prefix, power in prefixes.items()
        for unit in units.split()
    }


# A closed list, because pint finds a unit in most short words, and converts pixels as 1/96 inch.
SECONDS = _powers("s sec secs", "second seconds sec")
METRES = _powers("m", "metre metres meter meters") | {"micron": -6, "microns": -6}


def is_unit(cell: str) -> bool:
    words = words_in(cell)
    return len(words) == 1 and (words[0] in SECONDS or words[0] in METRES)


def words_in(heading: str) -> list[str]:
    """The words of "HoldTime/ms", "σz [µm]" or "$\\sigma_z$ in $\\mu$m", in lower case."""
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?<![a-z])mu[\s$}]*(?=[ms]\b)", "μ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])", " ", text).casefold()
    text = re.sub(r"(sigma|σ|rms)(?=[xyz⊥⟂]|perp)|[⊥⟂]", r"\g<0> ", text)
    return [word for word in re.split(r'[\s_()\[\]{}<>,;/:.$\\"-]+', text) if word not in ("", "in")]
