"""From the lines of a table to its cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hpcdsmc.errors import InputError
from hpcdsmc.tables.numbers import is_number

# In the order in which they are tried. Two spaces stand for aligned columns whose cells may hold one.
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", "  ": "spaces", " ": "spaces"}

# A failed formula, like #DIV/0!, is no comment, nor is the #### of a cell that was too narrow.
_COMMENT = re.compile(r'\s*(?:#(?!N/A|NV\b|[A-ZÄÖÜ/0]+[!?]|#{3,}[,;\t])#*|%+|//)|"#(?=\s|[^"]*"\W*$)')
_CLOSED_QUOTE = re.compile(r'(?<![^,;|\s])"(?:[^"]|"")*+"')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"')
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+(?:[(\[][^()\[\]]*[)\]]|/\s*\S+))*')
_MOST_LINES_IN_A_CELL = 100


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
