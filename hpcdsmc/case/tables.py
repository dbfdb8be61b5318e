"""A table that a section gives as lists, or as the name of a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from hpcdsmc.case.table_file import read_quantities
from hpcdsmc.errors import InputError
from hpcdsmc.schema.section import Section
from hpcdsmc.units import Dimension

MOST_ROWS = 2000

Value = TypeVar("Value")


@dataclass(frozen=True)
class Column:
    section: Section
    key: str  # the one that messages name
    places: list[str]
    cells: list[Any]

    def read(self, convert: Callable[[Any], Value]) -> list[Value]:
        values = []
        for index, cell in enumerate(self.cells):
            try:
                values.append(convert(cell))
            except InputError as error:
                raise self.error(index, str(error)) from None
        return values

    def error(self, index: int, message: str) -> InputError:
        return self.section.error(self.key, f"{self.places[index]}: {message}")


def columns(section: Section, first: str, second: str, dimension: Dimension) -> tuple[Column, Column]:
    """The lists under two keys, or the column of `file` that has `dimension` and the rest of it."""
    if "file" in section:
        section.refuse((first, second), "cannot be mixed with file. Keep one of the two forms.")
        return _from_file(section, dimension)
    if first not in section:
        raise section.error(first, f'is missing. Give {first} and {second} as lists, or file = "table.csv".')
    left, right = _from_list(section, first), _from_list(section, second)
    if len(left.cells) != len(right.cells):
        raise section.error(
            second, f"has {len(right.cells)} entries, and {first} has {len(left.cells)}. Give one for each."
        )
    return left, right


def _from_list(section: Section, key: str) -> Column:
    with section.field(key, "[…]") as cells:
        if not isinstance(cells, list | tuple):
            raise InputError(f"{cells!r:.100} is not a list. Put its entries in [square brackets].")
        _require_rows(len(cells))
    return Column(section, key, [f"entry {k}" for k in range(1, len(cells) + 1)], list(cells))


def _from_file(section: Section, dimension: Dimension) -> tuple[Column, Column]:
    path = section.path("file", "a table", '"table.csv"')
    try:
        rows = read_quantities(path, dimension)
        _require_rows(len(rows))
        if any(len(cells) < 2 for cells in rows.values()):
            raise InputError(
                "it has only one column of numbers. Give two, with a comma, a semicolon or a tab between."
            )
    except InputError as error:
        raise section.error("file", f"{path}: {error}") from None
    places = [f"{path}, line {line}" for line in rows]
    return (
        Column(section, "file", places, [cells[0] for cells in rows.values()]),
        Column(section, "file", places, [rest if len(rest) > 1 else rest[0] for _, *rest in rows.values()]),
    )


def _require_rows(count: int) -> None:
    if not 2 <= count <= MOST_ROWS:
        raise InputError(f"a table has 2 to {MOST_ROWS:,} rows, and this one has {count:,}.")
