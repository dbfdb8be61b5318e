"""A table of widths against time, as people save one, to a trace."""

import re
import warnings
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.errors import HpcdsmcWarning, InputError, naming
from hpcdsmc.io.tables.choice import how_to_name, is_run
from hpcdsmc.io.tables.headings import LENGTH, WidthHeading
from hpcdsmc.io.tables.rows import NO_ROWS, SAME_TIME, Rows, read_rows
from hpcdsmc.tables.headings import words_in
from hpcdsmc.tables.names import Columns
from hpcdsmc.tables.reader import name_lines
from hpcdsmc.trace import Trace

LARGEST_FILE = 600_000_000  # bytes; the longest run writes under 480 MB

_BY_AXIS = ("vrms_{}_m_s", "com_{}_m", "com_v{}_m_s", "rv_{}_m2_s")
_OF_A_RUN = [*(name.format(axis) for name in _BY_AXIS for axis in "xyz"), "energy_J", "number", "collisions"]
_OTHER_QUANTITIES = {
    r"err|unc|\b(se|sem|sd|std|stdev|ci|d|delta)\b|±|\+|δ": (
        "is an error bar, not a width. Add the widths themselves."
    ),
    r"fwhm": "is a FWHM, not an rms width. Divide a Gaussian's by 2.3548.",
    r"hwhm": "is a HWHM, not an rms width. Divide a Gaussian's by 1.1774.",
    r"1/e2|waist": "is a 1/e² radius, not an rms width. Divide it by 2.",
    r"\bvar|\bsq|\^2|[xyzmσ]2\b": "is a variance, not a width. Take its square root.",
    r"\b(px|pix|pixels?)\b": "is in pixels. Multiply it by the size of a pixel at the cloud.",
}
_EXAMPLE = "Name an rms width like 'sigma_z (um)', along x, y, z or perp, in m, cm, mm, µm or nm."


def read_table(path: Path, columns: Columns = None) -> Trace:
    """The table in SI, at strictly increasing times. One warning lists all that was dropped or averaged."""
    with naming(path):
        rows = _without_gaps(read_rows(path, _choose, LARGEST_FILE, columns))
    table, averaged = by_time(rows.values)
    if remarks := rows.remarks + averaged:
        warnings.warn(f"{path}: {'; '.join(remarks)}.", HpcdsmcWarning, stacklevel=2)
    by_name = {column.name: values.copy() for column, values in zip(rows.columns, table.T, strict=True)}
    return Trace(by_name, source=str(path), lines=np.column_stack([rows.values[:, 0], rows.lines]))


def _without_gaps(rows: Rows) -> Rows:
    """Drop the rows that lack a time or any width, and the columns that hold nothing."""
    filled = ~np.isnan(rows.values)
    is_width = np.array([column.role == "value" for column in rows.columns])
    rows.refuse(is_width & (rows.values <= 0), "is zero or negative, which no width is")
    usable = filled[:, 0] & filled[:, is_width].any(axis=1)
    if not usable.any():
        raise InputError(NO_ROWS)
    used = np.count_nonzero(filled[usable], axis=0) > 0
    used |= ~is_width & is_run(rows.columns)  # a run writes NaN for what it cannot measure
    gaps = usable & ~filled[:, is_width & used].all(axis=1)
    remarks = list(rows.remarks)
    if not usable.all():
        remarks.append(
            f"for want of a time or a width, nothing was read on {name_lines(rows.lines[~usable])}"
        )
    if gaps.any():
        remarks.append(f"a width is missing on {name_lines(rows.lines[gaps])}")
    remarks += [f"{column} is empty and was dropped" for column in compress(rows.columns, ~used)]
    columns = list(compress(rows.columns, used))
    return Rows(columns, rows.values[np.ix_(usable, used)], rows.lines[usable], remarks)


def by_time(table: Floats) -> tuple[Floats, list[str]]:
    """One row for each time, in order, and a remark if that took averaging."""
    table = table[np.argsort(table[:, 0])]
    t = table[:, 0]
    is_first = np.append(True, t[1:] > t[:-1] + SAME_TIME * np.abs(t[:-1]))
    if is_first.all():
        return table, []
    means = np.column_stack([t[is_first] + 0.0, *(_means(values, is_first) for values in table.T[1:])])
    return means, [f"repeats were averaged, so {len(table)} rows give {len(means)} times"]


def _means(values: Floats, is_first: Mask) -> Floats:
    """The mean of each group. Sorted and summed above its least value, it ignores order and keeps copies."""
    starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    values = values[np.lexsort((values, group))]
    excess = values - values[starts][group]
    counts = np.bincount(group, ~np.isnan(values))
    return values[starts] + np.bincount(group, np.nan_to_num(excess)) / np.maximum(counts, 1)


def _choose(headings: list[WidthHeading]) -> tuple[list[WidthHeading], list[str]]:
    """Plain rms widths, and the rest of what a run writes."""
    own = [
        replace(column, name=column.text, role="other", unit="", power=0)
        for column in headings
        if is_run(headings) and _is_of_a_run(column)
    ]
    taken = {column.index for column in own}
    headings = [column for column in headings if column.index not in taken]
    resembling = [column for column in headings if column.role == "value"]
    widths = [c for c in resembling if (c.measure, c.unit, c.flaw, c.is_error) == ("rms", LENGTH, "", False)]
    names, remarks = {width.name for width in widths}, []
    for column in (column for column in resembling if column not in widths):
        other = next((why for words, why in _OTHER_QUANTITIES.items() if re.search(words, column.words)), "")
        # A width that lacks only its unit was meant to be read.
        if column.is_named and not other and column.name not in names:
            flaw = column.flaw if column.has_two_units else "has no known unit."
            raise InputError(f"{column} {flaw} {_EXAMPLE} {how_to_name(column)}")
        if not widths:
            flaw = other or "is not known as an rms width."
            raise InputError(f"{column} {flaw} {_EXAMPLE} {how_to_name(column)}")
        if not (other and column.name in names):
            remarks.append(f"{column} was ignored, as it is not a plain rms width")
    return sorted(widths + own + _retyped(headings), key=lambda column: column.index), remarks


def _retyped(headings: list[WidthHeading]) -> list[WidthHeading]:
    """The moments and counts of a run, in any table that gives its time as a run does."""
    if not any(words_in(column.given or column.text) == ["t", "s"] for column in headings):
        return []
    names = {" ".join(words_in(name)): name for name in _OF_A_RUN}
    return [replace(column, name=names[column.words]) for column in headings if column.words in names]


def _is_of_a_run(column: WidthHeading) -> bool:
    """In a run's own file: whether it is not one that a user added, such as notes or a width in µm."""
    is_numeric = column.has_numbers or not column.sample
    is_known = column.text == "t_s" or (column.is_known and bool(column.axis and column.measure))
    return column.text.isidentifier() and is_numeric and not (is_known or column.given)
