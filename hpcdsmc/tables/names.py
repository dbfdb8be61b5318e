"""The names that a user gives to a table's columns, as with --column "t_odt=hold time (ms)"."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hpcdsmc.errors import InputError

Columns = Mapping[str, str] | Mapping[int, str] | Mapping[str | int, str] | Sequence[str] | None

IGNORE = "ignore"

_LAST_BRACKETS = re.compile(r"\s*[(\[]([^(\[]*)[)\]]\s*$")
_FIX = 'Write it like "t_odt=hold time (ms)", "2=sigma_x (um)" or "3=ignore".'


@dataclass(frozen=True)
class ColumnNames:
    by_heading: dict[str, str] = field(default_factory=dict)
    by_index: dict[int, str] = field(default_factory=dict)  # from 0, where users count from 1

    @classmethod
    def parse(cls, columns: Columns) -> "ColumnNames":
        """From a mapping of headings to names, or from texts like "HEADING=NAME"."""
        names, seen = cls(), set()
        for heading, name in _pairs(columns):
            if _plain(heading) in seen:
                raise InputError(f"the column {heading!r:.60} is named twice. Name it once.")
            seen.add(_plain(heading))
            if not re.fullmatch("[0-9]{1,6}", heading):
                names.by_heading[heading] = name
            elif int(heading):
                names.by_index[int(heading) - 1] = name
            else:
                raise InputError(f"there is no column 0. Count from 1, as in {f'1={name}'!r:.60}.")
        return names

    def of_heading(self, text: str, below: str) -> str:
        return next((name for key, name in self.by_heading.items() if _closeness(key, text, below)), "")

    def placed(self, headings: Sequence[tuple[str, str]]) -> dict[int, str]:
        """By index, among columns that each have a text and what is below it. Every name must fit one."""
        placed = dict(self.by_index)
        if (last := max(placed, default=-1)) >= len(headings):
            raise InputError(f"there is no column {last + 1}: it has {len(headings)}. Correct the number.")
        for key, name in self.by_heading.items():
            scores = [_closeness(key, *heading) for heading in headings]
            if not any(scores):
                found = ", ".join(f"{' '.join(pair).strip()!r:.40}" for pair in headings[:20] if any(pair))
                raise InputError(
                    f"no column is headed {key!r:.60}. It has {found or 'no headings'}. "
                    f"Give a heading, or a number, like {option(0, name)}."
                )
            index, *others = (k for k, score in enumerate(scores) if score == max(scores))
            if others:
                raise InputError(
                    f"columns {index + 1} and {others[0] + 1} are both headed {key!r:.60}. "
                    f"Give the number, like {option(index, name)}."
                )
            if index in placed:
                raise InputError(f"column {index + 1} is named twice. Name it once.")
            placed[index] = name
        return placed


def option(index: int, name: str) -> str:
    """For messages: what to type. A number fits any column, whatever its heading holds."""
    return f'--column "{index + 1}={name}"'


def written_unit(text: str, below: str = "") -> str:
    """What a heading has in brackets at its end, or else the one word beneath it."""
    under = below.partition("\n")[0]
    if found := _LAST_BRACKETS.search(text) or _LAST_BRACKETS.search(under):
        return found[1].strip()
    return under if len(under.split()) == 1 else ""


def is_same_spelling(one: str, other: str) -> bool:
    return _plain(one) == _plain(other)


def _pairs(columns: object) -> list[tuple[str, str]]:
    entries = [columns] if isinstance(columns, str) else () if columns is None else columns
    if isinstance(entries, Mapping):
        pairs = list(entries.items())
    elif isinstance(entries, list | tuple) and all(isinstance(entry, str) for entry in entries):
        pairs = [entry.rpartition("=")[::2] for entry in entries]
    else:
        raise InputError(f"{columns!r:.100} does not name columns. {_FIX}")
    for heading, name in pairs:
        if not (isinstance(name, str) and name.strip() and str(heading).strip()) or len(name) > 200:
            raise InputError(f"{f'{heading}={name}'.lstrip('=')!r:.100} is not HEADING=NAME. {_FIX}")
    return [(str(heading).strip(), name.strip()) for heading, name in pairs]


def _closeness(key: str, text: str, below: str) -> int:
    """3 for the very heading, 2 for another spelling or one of its rows, 1 without its unit, or else 0."""
    if key == text:
        return 3
    under = below.partition("\n")[0]
    forms = [text, under, f"{text} {under}", f"{text} {below}", f"{text} ({under})"]
    if _plain(key) in map(_plain, forms):
        return 2
    return int(_plain(key) in (_plain(_LAST_BRACKETS.sub("", form)) for form in forms))


def _plain(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").split())
