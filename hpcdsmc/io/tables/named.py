"""Any columns of a table, by the names in their headings, with or without units."""

import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path
from typing import cast

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.errors import HpcdsmcWarning, InputError, naming, suggestion
from hpcdsmc.io.tables.choice import hold_time, is_run, one_of_each
from hpcdsmc.io.tables.column_units import in_si
from hpcdsmc.io.tables.headings import WidthHeading, recognise
from hpcdsmc.io.tables.rows import rows_of
from hpcdsmc.io.tables.widths import LARGEST_FILE, by_time
from hpcdsmc.tables.headings import TableKind
from hpcdsmc.tables.names import ColumnNames, Columns, option, written_unit
from hpcdsmc.tables.reader import name_lines
from hpcdsmc.trace import Trace

_BARE_TIME = re.compile("t|(?i:(hold_?)?time)")
_JITTER = 0.05
_FIX = "Give a table of numbers, saved as CSV or .xlsx, under a header like 't (ms), N, T (nK)'."


@dataclass(frozen=True)
class _Heading(WidthHeading):
    factor: float = 1.0  # to SI
    remark: str = ""


def read_named(path: Path, names: Collection[str], columns: Columns = None) -> Trace:
    """The time, and those of `names` that the table has.

    `info` has their "units", the names "unread", and those that are "unrepeated" in the rows of one time.
    """
    unread: list[str] = []
    choose, given = partial(_choose, names, unread), ColumnNames.parse(columns)
    kind = TableKind(partial(_recognise, names), choose, _is_unit, LARGEST_FILE, _FIX, True, given)
    with naming(path):
        rows = rows_of(path, kind)
        headings, filled = cast(list[_Heading], rows.columns), ~np.isnan(rows.values)
        if not (usable := filled[:, 0] & filled[:, 1:].any(axis=1)).any():
            raise InputError("no row has both a time and a value. Add some, with no # before them.")
    values = rows.values[usable] * [heading.factor for heading in headings]
    (table, averaged), remarks = by_time(values), list(rows.remarks)
    if not usable.all():
        remarks.append(
            f"for want of a time or a value, nothing was read on {name_lines(rows.lines[~usable])}"
        )
    if (gaps := usable & ~filled[:, [each.name in names for each in headings]].all(axis=1)).any():
        remarks.append(f"a value is missing on {name_lines(rows.lines[gaps])}")
    if remarks := remarks + averaged:
        warnings.warn(f"{path}: {'; '.join(remarks)}.", HpcdsmcWarning, stacklevel=2)
    info: dict[str, object] = {
        "units": {each.name: each.unit for each in headings[1:] if each.unit},
        "unread": unread,
    }
    info["unrepeated"] = [each.name for each in compress(headings, _unrepeated(values, table))]
    by_name = {heading.name: own.copy() for heading, own in zip(headings, table.T, strict=True)}
    return Trace(by_name, None, info, str(path), np.column_stack([values[:, 0], rows.lines[usable]]))


def _unrepeated(values: Floats, means: Floats) -> Mask:
    """For each column, whether rows of one time differ by more than a setting's jitter."""
    rows = np.searchsorted(means[:, 0], values[:, 0], "right") - 1
    measured = np.ma.masked_invalid(values)
    scatter = np.sqrt(np.mean((measured - means[rows]) ** 2, axis=0))
    limit = _JITTER * np.maximum(2 * measured.std(axis=0), np.abs(measured).mean(axis=0))
    return np.asarray((scatter > limit).filled(False))


def listed(entries: str | Iterable[str]) -> tuple[str, ...]:
    """Of a list, or of text with commas, or of a list of such texts."""
    text = entries if isinstance(entries, str) else ",".join(entries)
    return tuple(filter(None, map(str.strip, text.split(","))))


def _is_unit(cell: str) -> bool:
    return bool((in_si(cell.strip().strip("()[]")) or (1, ""))[1])


def _recognise(names: Collection[str], index: int, text: str, below: str) -> _Heading:
    unit = written_unit(text, below)
    name = re.sub(r"\s*[(\[][^(\[]*[)\]]\s*$", "", text)
    if not unit and (found := re.fullmatch(r"(.+?)(?:\s*/\s*| in )(.+)", name)) and _is_unit(found[2]):
        name, unit = found.groups()
    name, known = "_".join(name.split()), in_si(unit)
    size, si = known or (1.0, unit)
    if name in names and name != "t_s":
        remark = "" if known else f"has a unit that is not known, and stays in {unit}"
        return _Heading(index, text, below, "value", si, name=name, factor=size, remark=remark)
    heading = _Heading(**vars(recognise(index, text, below)))
    if heading.role != "key" or (name == "T" and si != "s"):
        return _Heading(index, text, below, name=name)
    if heading.flaw and _BARE_TIME.fullmatch(name) and (si == "s" or not unit):
        remark = "" if unit else "has no unit, and counts as seconds"
        return replace(heading, unit=si, power=0, flaw="", factor=size, remark=remark)
    return heading


def _choose(
    names: Collection[str], unread: list[str], headings: list[_Heading]
) -> tuple[list[_Heading], list[str]]:
    unread += [heading.name for heading in headings if heading.role == "other" and heading.name]
    times = [heading for heading in headings if heading.role == "key"]
    values = [heading for heading in headings if heading.role == "value"]
    if is_run(headings):  # whose observables need all its columns
        times = [heading for heading in times if heading.text == "t_s"]
        values = [replace(h, name=h.text, power=0) for h in headings if h.has_numbers and h.text != "t_s"]
    if not times:
        for heading in values:
            if _BARE_TIME.fullmatch(heading.name) and heading.unit in ("s", ""):
                raise InputError(f"{heading} is the time. To use it in terms, give --inputs t_s.")
        raise InputError(f"it names no time column. Name it, like {option(0, 't (ms)')}. {_FIX}")
    if not values:
        name = next(iter(names))
        fix = suggestion(name, unread) if unread else _FIX
        raise InputError(f"no column is named {name!r:.60}. {fix} Or name one, like {option(1, name)}.")
    chosen = cast(list[_Heading], one_of_each([hold_time(times), *values]))
    return chosen, [f"{heading} {heading.remark}" for heading in chosen if heading.remark]
