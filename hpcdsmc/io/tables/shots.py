"""A laboratory's table to its shots: rms widths in SI, with the repeats kept apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from hpcdsmc.arrays import Floats, Ints, Mask
from hpcdsmc.errors import InputError, naming
from hpcdsmc.io.tables.choice import how_to_name
from hpcdsmc.io.tables.headings import MEASURES, PIXELS, WidthHeading
from hpcdsmc.io.tables.rows import NO_ROWS, SAME_TIME, Rows, read_rows
from hpcdsmc.tables.headings import PERCENT
from hpcdsmc.tables.names import IGNORE, Columns, option
from hpcdsmc.tables.numbers import is_zero
from hpcdsmc.tables.reader import name_lines

LARGEST_FILE = 20_000_000  # bytes
MOST_SHOTS = 20_000

_EXAMPLE = (
    "Name a width like 'sigma_z (um)', 'FWHM x (px)' or '1/e² radius y (um)', "
    "along x, y, z or perp of the trap."
)


@dataclass(frozen=True, eq=False)
class Shots:
    """In order of time. Every shot has at least one width, and every axis at least one shot."""

    axes: tuple[str, ...]
    t: Floats  # s
    widths: Floats  # [shot, axis] in m; NaN where it failed
    errors: Floats | None  # likewise, if the table has error bars for every axis
    lines: Ints  # of the file
    remarks: tuple[str, ...] = ()  # on what was left out

    @cached_property
    def measured(self) -> Mask:
        return ~np.isnan(self.widths)

    @cached_property
    def groups(self) -> Ints:
        """Which of the distinct times each shot is at."""
        return np.append(0, np.cumsum(np.diff(self.t) > SAME_TIME * np.abs(self.t[:-1])))

    @cached_property
    def times(self) -> Floats:
        """The distinct times."""
        return self.t[np.unique(self.groups, return_index=True)[1]]

    def sums(self, values: Floats | Mask) -> Floats:
        """[time, axis]: the sums of `values`, which are laid out like the widths, over the repeats."""
        columns = np.where(self.measured, values, 0).T
        return np.column_stack([np.bincount(self.groups, column) for column in columns])

    def means(self, values: Floats, weights: Floats | float = 1.0) -> Floats:
        """[time, axis]: likewise their means, or NaN where there is no shot."""
        total = self.sums(np.where(self.measured, weights, 0.0))
        return self.sums(weights * values) / np.where(total > 0, total, np.nan)

    def without(self, dropped: Mask, why: str) -> "Shots":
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


def read_shots(
    path: Path, measure: str | None = None, pixel_size: float | None = None, columns: Columns = None
) -> Shots:
    """`measure` is for headings that do not name one. `pixel_size` is in m, at the cloud."""
    with naming(path):
        rows = read_rows(path, partial(_choose, measure=measure), LARGEST_FILE, columns)
        if len(rows.values) > MOST_SHOTS:
            raise InputError(f"it is over the limit of {MOST_SHOTS:,} rows. Average the repeats first.")
        return _shots(rows, pixel_size)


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


def _choose(headings: list[WidthHeading], measure: str | None) -> tuple[list[WidthHeading], list[str]]:
    """Any Gaussian width, and its error bar. `measure` is that of widths whose headings do not name one."""
    _refuse_flight(headings)
    understood = [column for column in headings if column.is_known]
    if clashing := [column for column in understood if column.has_two_units]:
        raise InputError(f"{clashing[0]} {clashing[0].flaw} {how_to_name(clashing[0])}")
    sizes = [column for column in understood if not column.is_error]
    widths = [width for axis in ("x", "y", "perp", "z") for width in _best(sizes, axis, measure)]
    others = [column for column in headings if column.is_known or column.role == "value"]
    if not widths:
        raise InputError(f"{others[0]} is not known as a width. {_EXAMPLE} {how_to_name(others[0])}")
    chosen = widths + _error_bars(understood, widths)
    read = {column.index for column in chosen}
    return chosen, [f"{column} was ignored" for column in others if column.index not in read]


def _refuse_flight(headings: Sequence[WidthHeading]) -> None:
    for column in headings:
        if column.is_flight and not all(map(is_zero, column.sample)):
            raise InputError(
                f"{column} is a time of flight, but the widths must be those in the trap. "
                f"If they are, say {option(column.index, IGNORE)}."
            )


def _best(sizes: Sequence[WidthHeading], axis: str, measure: str | None) -> list[WidthHeading]:
    """The column to read for `axis`, if there is one, or those that tie for it."""

    def rank(column: WidthHeading) -> tuple[bool, bool, int, bool]:
        lacks_unit, order = column.unit in ("", PERCENT), [*MEASURES, ""].index(column.measure)
        return not column.given, lacks_unit, order, column.unit == PIXELS

    if not (candidates := [column for column in sizes if column.axis == axis]):
        return []
    best = min(candidates, key=rank)
    if best.unit in ("", PERCENT):
        raise InputError(f"{best} has no known unit. Give it in m, cm, mm, µm, nm or px. {how_to_name(best)}")
    if not (known := best.measure or measure):
        raise InputError(
            f"{best} could be an rms width, a 1/e² radius or a FWHM. "
            f"Say which in the heading, or with --measure rms, 1/e2 or fwhm. {how_to_name(best)}"
        )
    if measure and measure != known:
        raise InputError(f"{best} says {known}, but --measure says {measure}. Correct one of them.")
    tied = [column for column in candidates if rank(column) == rank(best)]
    return [replace(column, name=f"the width along {axis}", measure=known) for column in tied]


def _error_bars(understood: Sequence[WidthHeading], widths: Sequence[WidthHeading]) -> list[WidthHeading]:
    """What an error bar's heading leaves out, it takes from its width."""
    by_index, bars = {column.index: column for column in understood}, []
    for bar in understood:
        owner = _owner(bar, by_index) if bar.is_error else None
        if width := next((width for width in widths if owner and width.index == owner.index), None):
            unit = bar if bar.unit else width
            own = replace(bar, name=f"the error bar of {width.name}", axis=width.axis, measure=width.measure)
            bars.append(replace(own, unit=unit.unit, power=unit.power))
    return bars


def _owner(bar: WidthHeading, by_index: dict[int, WidthHeading]) -> WidthHeading | None:
    """The nearest width that fits. Unless the bar speaks of a width, no other quantity may stand between."""
    left = list(takewhile(by_index.__contains__, range(bar.index - 1, -1, -1)))
    places = [*left, *(by_index if bar.is_size else ())] if bar.axis else left[:1]
    fitting = [
        width
        for width in (by_index[place] for place in places)
        if not width.is_error
        and bar.axis in ("", width.axis)
        and (bar.measure == width.measure or not (bar.measure and width.measure))
    ]
    return next((width for width in fitting if width.unit == bar.unit), fitting[0] if fitting else None)
