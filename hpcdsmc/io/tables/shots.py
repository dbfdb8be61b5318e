"""A laboratory's table to its shots: rms widths in SI, with the repeats kept apart."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables import lab_columns
from hpcdsmc.io.tables.headings import MEASURES, PERCENT, PIXELS, WidthHeading
from hpcdsmc.io.tables.rows import NO_ROWS, SAME_TIME, Rows, read_rows
from hpcdsmc.tables.reader import name_lines

Floats = NDArray[np.float64]

LARGEST_FILE = 20_000_000  # bytes
MOST_SHOTS = 20_000


@dataclass(frozen=True, eq=False)
class Shots:
    """In order of time. Every shot has at least one width, and every axis at least one shot."""

    axes: tuple[str, ...]
    t: Floats  # s
    widths: Floats  # [shot, axis] in m; NaN where it failed
    errors: Floats | None  # likewise, if the table has error bars for every axis
    lines: NDArray[np.int64]  # of the file
    remarks: tuple[str, ...] = ()  # on what was left out

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.widths)

    @cached_property
    def groups(self) -> NDArray[np.int64]:
        """Which of the distinct times each shot is at."""
        return np.append(0, np.cumsum(np.diff(self.t) > SAME_TIME * np.abs(self.t[:-1])))

    @cached_property
    def times(self) -> Floats:
        """The distinct times."""
        return self.t[np.unique(self.groups, return_index=True)[1]]

    def sums(self, values: Floats | NDArray[np.bool_]) -> Floats:
        """[time, axis]: the sums of `values`, which are laid out like the widths, over the repeats."""
        columns = np.where(self.measured, values, 0).T
        return np.column_stack([np.bincount(self.groups, column) for column in columns])

    def means(self, values: Floats, weights: Floats | float = 1.0) -> Floats:
        """[time, axis]: likewise their means, or NaN where there is no shot."""
        total = self.sums(np.where(self.measured, weights, 0.0))
        return self.sums(weights * values) / np.where(total > 0, total, np.nan)

    def without(self, dropped: NDArray[np.bool_], why: str) -> "Shots":
        """Without some widths. `why` is the remark, with {} for their lines."""
        if not (where := (dropped & self.measured).any(axis=1)).any():
            return self
        remarks = (*self.remarks, why.format(name_lines(np.sort(self.lines[where]))))
        return replace(self, widths=np.where(dropped, np.nan, self.widths), remarks=remarks).tidied()

    def tidied(self) -> "Shots":
        """Without empty rows and axes, in an order that does not depend on the file's."""
        usable = self.measured & ~np.isnan(self.t)[:, None]
        if not usable.any():
            raise InputError(NO_ROWS)
        order = np.lexsort((*self.widths.T, self.t))
        rows, columns = order[usable[order].any(axis=1)], np.flatnonzero(usable.any(axis=0))
        cells = np.ix_(rows, columns)
        errors = None if self.errors is None else self.errors[cells]
        axes = tuple(self.axes[column] for column in columns)
        return Shots(axes, self.t[rows], self.widths[cells], errors, self.lines[rows], self.remarks)


def read_shots(path: Path, measure: str | None = None, pixel_size: float | None = None) -> Shots:
    """`measure` is for headings that do not name one. `pixel_size` is in m, at the cloud."""
    try:
        rows = read_rows(path, partial(lab_columns.choose, measure=measure), LARGEST_FILE)
        if len(rows.values) > MOST_SHOTS:
            raise InputError(f"it is over the limit of {MOST_SHOTS:,} rows. Average the repeats first.")
        return _shots(rows, pixel_size)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _shots(rows: Rows, pixel_size: float | None) -> Shots:
    columns = dict(zip(rows.columns[1:], rows.values.T[1:], strict=True))
    _check_pixels([column for column in columns if column.unit == PIXELS], pixel_size)
    rms = {
        column: values * (pixel_size if column.unit == PIXELS else 1) / MEASURES[column.measure]
        for column, values in columns.items()
    }
    # Programs that fit images mark a failure with 0 or −1.
    widths = {c.axis: np.where(values > 0, values, np.nan) for c, values in rms.items() if not c.is_error}
    errors = {
        column.axis: values / 100 * widths[column.axis] if column.unit == PERCENT else rms[column]
        for column, values in columns.items()
        if column.is_error and (values > 0).any()
    }
    t, table, remarks = rows.values[:, 0], np.column_stack(list(widths.values())), list(rows.remarks)
    if (failed := np.isnan(table).any(axis=1) | np.isnan(t)).any():
        remarks.append(f"a time or a width is missing, zero or negative on {name_lines(rows.lines[failed])}")
    bars = np.column_stack([errors[axis] for axis in widths]) if len(errors) == len(widths) else None
    if bars is None and any(column.is_error for column in columns):
        remarks.append("the error bars were ignored, as not every width has them")
    elif spreads := [column for column in columns if column.is_spread]:
        remarks.append(
            f"{spreads[0]} counts as the error of its row: if a row is a mean of n shots, divide it by √n"
        )
    return Shots(tuple(widths), t, table, bars, rows.lines, tuple(remarks)).tidied()


def _check_pixels(in_pixels: list[WidthHeading], pixel_size: float | None) -> None:
    if in_pixels and pixel_size is None:
        raise InputError(
            f'{in_pixels[0]} is in pixels. Give the size of one at the cloud, like --pixel-size "2.6 um".'
        )
    if pixel_size is not None and not in_pixels:
        raise InputError("no width that is read is in pixels. Remove --pixel-size, or correct the headings.")
