"""Which columns of a laboratory's table `fit` reads: any Gaussian width, and its error bar."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables.headings import MEASURES, PERCENT, PIXELS, WidthHeading

_EXAMPLE = (
    "Name a width like 'sigma_z (um)', 'FWHM x (px)' or '1/e² radius y (um)', "
    "along x, y, z or perp of the trap."
)


def choose(headings: list[WidthHeading], measure: str | None) -> tuple[list[WidthHeading], list[str]]:
    """`measure` is that of the widths whose headings do not name one."""
    understood = [column for column in headings if column.is_known]
    if clashing := [column for column in understood if column.has_two_units]:
        raise InputError(f"{clashing[0]} {clashing[0].flaw}")
    sizes = [column for column in understood if not column.is_error]
    widths = [width for axis in ("x", "y", "perp", "z") for width in _best(sizes, axis, measure)]
    others = [column for column in headings if column.is_known or column.role == "value"]
    if not widths:
        raise InputError(f"{others[0]} is not known as a width. {_EXAMPLE}")
    chosen = widths + _error_bars(understood, widths)
    read = {column.index for column in chosen}
    return chosen, [f"{column} was ignored" for column in others if column.index not in read]


def _best(sizes: Sequence[WidthHeading], axis: str, measure: str | None) -> list[WidthHeading]:
    """The column to read for `axis`, if there is one, or those that tie for it."""

    def rank(column: WidthHeading) -> tuple[bool, int, bool]:
        return column.unit in ("", PERCENT), [*MEASURES, ""].index(column.measure), column.unit == PIXELS

    if not (candidates := [column for column in sizes if column.axis == axis]):
        return []
    best = min(candidates, key=rank)
    if best.unit in ("", PERCENT):
        raise InputError(f"{best} has no known unit. Give it in m, cm, mm, µm, nm or px.")
    if not (known := best.measure or measure):
        raise InputError(
            f"{best} could be an rms width, a 1/e² radius or a FWHM. "
            "Say which in the heading, or with --measure rms, 1/e2 or fwhm."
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
