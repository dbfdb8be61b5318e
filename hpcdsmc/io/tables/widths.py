"""A table of widths against time, as people save one, to a trace."""

import warnings
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.tables import trace_columns
from hpcdsmc.io.tables.rows import NO_ROWS, SAME_TIME, Rows, read_rows
from hpcdsmc.tables.reader import name_lines
from hpcdsmc.trace import Trace

LARGEST_FILE = 600_000_000  # bytes; the longest run writes under 480 MB


def read_table(path: Path) -> Trace:
    """The table in SI, at strictly increasing times. One warning lists all that was dropped or averaged."""
    try:
        rows = _without_gaps(read_rows(path, trace_columns.choose, LARGEST_FILE))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    table, remarks = _by_time(rows.values), rows.remarks
    if len(table) < len(rows.values):
        remarks = [*remarks, f"repeats were averaged, so {len(rows.values)} rows give {len(table)} times"]
    if remarks:
        warnings.warn(f"{path}: {'; '.join(remarks)}.", HpcdsmcWarning, stacklevel=2)
    columns = {column.name: values.copy() for column, values in zip(rows.columns, table.T, strict=True)}
    return Trace(columns, source=str(path))


def _without_gaps(rows: Rows) -> Rows:
    """Drop the rows that lack a time or any width, and the columns that hold nothing."""
    filled = ~np.isnan(rows.values)
    is_width = np.array([column.role == "value" for column in rows.columns])
    rows.refuse(is_width & (rows.values <= 0), "is zero or negative, which no width is")
    usable = filled[:, 0] & filled[:, is_width].any(axis=1)
    if not usable.any():
        raise InputError(NO_ROWS)
    used = np.count_nonzero(filled[usable], axis=0) > 0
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


def _by_time(table: NDArray[np.float64]) -> NDArray[np.float64]:
    """One row for each time, in order."""
    table = table[np.argsort(table[:, 0])]
    t = table[:, 0]
    is_first = np.append(True, t[1:] > t[:-1] + SAME_TIME * np.abs(t[:-1]))
    if is_first.all():
        return table
    return np.column_stack([t[is_first] + 0.0, *(_means(values, is_first) for values in table.T[1:])])


def _means(values: NDArray[np.float64], is_first: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The mean of each group. Sorted and summed above its least value, it ignores order and keeps copies."""
    starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    values = values[np.lexsort((values, group))]
    excess = values - values[starts][group]
    counts = np.bincount(group, ~np.isnan(values))
    return values[starts] + np.bincount(group, np.nan_to_num(excess)) / np.maximum(counts, 1)
