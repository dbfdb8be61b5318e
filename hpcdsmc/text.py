"""The lines of a text file, whatever program saved it."""

import codecs
import io
import os
from collections.abc import Generator
from pathlib import Path

from hpcdsmc.errors import InputError

LONGEST_LINE = 100_000  # characters

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls
# Word processors and web pages leave spaces that look like any other, and marks that do not show.
_PLAIN = str.maketrans("\u00a0\u2009\u202f", "   ", "\u200b\u200e\u200f\ufeff")


def read_lines(path: Path, largest: int, fix: str) -> Generator[str, None, None]:
    """Each line, ended by "\\n" if the file ends it. `largest` is in bytes.

    Errors close with `fix`. The caller names the file, as it does for its own errors.
    """
    try:
        with path.open("rb") as file:
            stated, start = os.fstat(file.fileno()).st_size, file.peek(64)[:64]
            if start.startswith(_WORKBOOKS):
                raise InputError("it is a workbook or an archive, not text")
            encoding, seen = _encoding(start), 0
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            with io.TextIOWrapper(file, encoding, errors) as text:
                while line := text.readline(LONGEST_LINE + 1):
                    seen += len(line)  # a pipe states no size
                    if max(stated, seen) > largest:
                        raise InputError(f"it is over the limit of {largest / 1e6:g} MB")
                    yield _plain(line)
    except OSError as error:
        raise InputError(f"{error.strerror}. {fix}") from None
    except InputError as error:
        raise InputError(f"{error}. {fix}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its Latin letters.
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half.count(0) > len(half) / 2 and half.count(0) == start.count(0):
            return encoding
    return "utf-8"


def _plain(line: str) -> str:
    if "\0" in line:
        raise InputError("it is not text, or it is damaged")
    if len(line) > LONGEST_LINE:
        raise InputError(f"it has a line of over {LONGEST_LINE:,} characters")
    if line.isascii():
        return line
    raw = line.encode("utf-8", "surrogateescape")
    try:
        return raw.decode("utf-8").translate(_PLAIN)
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace").translate(_PLAIN)
