"""The sheets of an .xlsx workbook, each as the lines of a table with tabs between its cells."""

import re
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

from hpcdsmc.errors import InputError

LARGEST_FILE = 20_000_000  # bytes
LARGEST_UNPACKED = 100_000_000  # bytes
MOST_CELLS = 2_000_000  # empty ones among them


def is_workbook(path: Path) -> bool:
    """By its content. A pipe is left unread, and whatever cannot be opened is left to the reader of text."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def read_sheets(path: Path, fix: str) -> dict[str, list[str]]:
    """By title, the visible sheets that hold anything. The one that was open at saving comes first."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # on styles and extensions
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
            if path.stat().st_size > LARGEST_FILE or unpacked > LARGEST_UNPACKED:
                raise InputError(
                    f"it is over a workbook's limit of {LARGEST_FILE / 1e6:g} MB, or "
                    f"{LARGEST_UNPACKED / 1e6:g} MB unpacked. Save the table as CSV."
                )
            return _sheets(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False))
    except InputError:
        raise
    except Exception:  # the library lets the errors of zipfile, zlib and the XML parser through
        raise InputError(f"it is a workbook or an archive, but no sound .xlsx file. {fix}") from None


def _sheets(book: Any) -> dict[str, list[str]]:
    sheets, cells = {}, 0
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sorted(visible, key=lambda sheet: sheet is not book.active):
        sheet.reset_dimensions()  # some programs state too few rows
        rows = []
        for row in sheet.iter_rows():
            if (cells := cells + max(len(row), 1)) > MOST_CELLS:
                raise InputError(f"it is over the limit of {MOST_CELLS:,} cells. Save the table as CSV.")
            rows.append("\t".join(map(_text, row)).rstrip("\t"))
        if any(rows):
            tabs = max(row.count("\t") for row in rows)
            if tabs * sum(map(bool, rows)) > 10 * MOST_CELLS:
                raise InputError("it has cells far to the right of its table. Delete them.")
            sheets[sheet.title] = [row and row + "\t" * (tabs - row.count("\t")) + "\n" for row in rows]
    return sheets


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else " ".join(str(value).replace('"', "'").split())
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):  # 50% is stored as 0.5
        return _certain(f"{Decimal(repr(value)).scaleb(2):f}") + "%"
    return _certain(repr(value))


def _certain(number: str) -> str:
    """With a fourth decimal after three, so that the point cannot be taken to separate thousands."""
    return number + "0" if re.search(r"\.\d{3}$", number) else number
