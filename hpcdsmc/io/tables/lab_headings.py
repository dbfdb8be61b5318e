"""The headings of a laboratory's table: any Gaussian width, in metres or pixels, and its error bar."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from hpcdsmc.errors import InputError
from hpcdsmc.io.tables import headings as plain
from hpcdsmc.io.tables.headings import AXES, METRES, TIME, Column, Vocabulary

# In units of the rms width, for a Gaussian. Of two columns for one axis, the earlier measure is read.
MEASURES = {"rms": 1.0, "1/e2": 2.0, "fwhm": math.sqrt(8 * math.log(2)), "hwhm": math.sqrt(2 * math.log(2))}
PIXELS, PERCENT = "px", "%"

_MEASURE_WORDS = dict.fromkeys(plain.RMS_WORDS, "rms") | {name: name for name in MEASURES} | {"waist": "1/e2"}
_UNIT_WORDS = (
    {word: f"1e{power}" for word, power in METRES.items()}
    | dict.fromkeys(("px", "pix", "pixel", "pixels"), PIXELS)
    | dict.fromkeys(("%", "percent"), PERCENT)
)
_SIZE_WORDS = {"width", "size", "radius", "w", "r"}
_SPREAD_WORDS = {"sd", "std", "stdev", "stddev", "dev"}
_ERROR_WORDS = _SPREAD_WORDS | {"err", "error", "errors", "errorbar", "stderr", "unc", "uncertainty"}
_ERROR_WORDS |= {"se", "sem", "d", "δ", "delta", "±", "+"}
_IDLE_WORDS = plain.IDLE_WORDS | {"bar", "standard", "of", "the"}
_KNOWN_WORDS = {*_MEASURE_WORDS, *_UNIT_WORDS, *AXES, *_SIZE_WORDS, *_ERROR_WORDS, *_IDLE_WORDS}
_EXAMPLE = (
    "Name a width like 'sigma_z (um)', 'FWHM x (px)' or '1/e² radius y (um)', "
    "along x, y, z or perp of the trap."
)


@dataclass(frozen=True)
class LabColumn(Column):
    axis: str = ""
    measure: str = ""  # a key of MEASURES
    unit: str = ""  # PIXELS, PERCENT, or a length such as "1e-6"
    is_size: bool = False  # it speaks of a width; 'z_err' alone could belong to a position
    is_error: bool = False
    is_spread: bool = False  # an error column that calls itself a standard deviation


def lab_vocabulary(measure: str | None) -> Vocabulary:
    """`measure` is that of the widths whose headings do not name one."""
    return Vocabulary(partial(_choose, measure=measure), _is_readable)


def _is_readable(cells: Sequence[str]) -> bool:
    timed = any(column.name == TIME and not column.flaw for column in plain.recognise(cells, ()))
    return timed and any(column.axis and column.unit for column in _understood(cells, [""] * len(cells)))


def _choose(
    headings: Sequence[str], units: Sequence[str], measure: str | None
) -> tuple[list[Column], list[str]]:
    resembling, understood = plain.recognise(headings, units), _understood(headings, units)
    time = _time([column for column in resembling if column.name == TIME])
    candidates = [column for column in understood if column.axis and not column.is_error]
    widths = [
        _width([column for column in candidates if column.axis == axis], measure)
        for axis in ("x", "y", "perp", "z")
        if any(column.axis == axis for column in candidates)
    ]
    others = {column.index: column for column in (*resembling, *understood) if column.name != TIME}
    if not widths:
        suspect = f"{others[min(others)]} is not known as a width" if others else "no column is a width"
        raise InputError(f"{suspect}. {_EXAMPLE}")
    chosen: list[Column] = [time, *widths, *_error_bars(understood, widths)]
    plain.require_distinct(chosen)
    unread = sorted(others.keys() - {column.index for column in chosen})
    return chosen, [f"{others[index]} was ignored" for index in unread] + plain.remarks_on_capitals(chosen)


def _time(candidates: Sequence[Column]) -> Column:
    if not (sound := [column for column in candidates if not column.flaw]):
        raise InputError(f"{candidates[0]} {candidates[0].flaw}")
    plain.require_distinct(sound)
    return sound[0]


def _width(candidates: Sequence[LabColumn], measure: str | None) -> LabColumn:
    """The one to read of the columns for one axis."""

    def rank(column: LabColumn) -> tuple[bool, int, bool]:
        return column.unit in ("", PERCENT), [*MEASURES, ""].index(column.measure), column.unit == PIXELS

    best = min(candidates, key=rank)
    plain.require_distinct([column for column in candidates if rank(column) == rank(best)])
    if best.unit in ("", PERCENT):
        raise InputError(f"{best} has no known unit. Give it in m, cm, mm, µm, nm or px.")
    if not (best.measure or measure):
        raise InputError(
            f"{best} could be an rms width, a 1/e² radius or a FWHM. "
            "Say which in the heading, or with --measure rms, 1/e2 or fwhm."
        )
    if measure and best.measure not in ("", measure):
        raise InputError(f"{best} says {best.measure}, but --measure says {measure}. Correct one of them.")
    return replace(best, measure=best.measure or measure or "")


def _error_bars(understood: Sequence[LabColumn], widths: Sequence[LabColumn]) -> list[LabColumn]:
    """What an error bar's heading leaves out, it takes from its width."""
    by_index, bars = {column.index: column for column in understood}, []
    for bar in understood:
        owner = _owner(bar, by_index) if bar.is_error else None
        if width := next((width for width in widths if owner and width.index == owner.index), None):
            unit = bar if bar.unit else width
            own = replace(bar, name=f"the error bar of {width.name}", axis=width.axis, measure=width.measure)
            bars.append(replace(own, unit=unit.unit, power=unit.power))
    return bars


def _owner(bar: LabColumn, by_index: dict[int, LabColumn]) -> LabColumn | None:
    """The nearest width that fits. Unless the bar speaks of a width, no other quantity may stand between."""
    left = bar.index
    while left - 1 in by_index:
        left -= 1
    if bar.axis:
        places = [*range(bar.index - 1, left - 1, -1), *(by_index if bar.is_size else ())]
    else:
        places = [bar.index - 1] if left < bar.index else []
    fitting = [
        width
        for width in (by_index[place] for place in places)
        if not width.is_error
        and bar.axis in ("", width.axis)
        and (bar.measure == width.measure or not (bar.measure and width.measure))
    ]
    return next((width for width in fitting if width.unit == bar.unit), fitting[0] if fitting else None)


def _understood(headings: Sequence[str], units: Sequence[str]) -> list[LabColumn]:
    columns = (_column(index, *cells) for index, cells in enumerate(zip(headings, units, strict=True)))
    return [column for column in columns if column]


def _column(index: int, heading: str, below: str) -> LabColumn | None:
    """A width or an error bar, if every word of its heading is known."""
    words = _words(f"{heading} {below}")
    axes, measures, units = (
        {meanings[word] for word in words if word in meanings}
        for meanings in (AXES, _MEASURE_WORDS, _UNIT_WORDS)
    )
    is_size, is_error = bool(measures or words & _SIZE_WORDS), bool(words & _ERROR_WORDS)
    if not (is_size or is_error) or len(axes) > 1 or len(measures) > 1:
        return None
    if not words <= _KNOWN_WORDS:
        return None
    axis, measure, unit = (min(found, default="") for found in (axes, measures, units))
    column = LabColumn(
        index,
        heading,
        name=f"the width along {axis}",
        power=min((METRES[word] for word in words if word in METRES), default=0),
        axis=axis,
        measure=measure,
        unit=unit,
        is_size=is_size,
        is_error=is_error,
        is_spread=bool(words & _SPREAD_WORDS) and words.isdisjoint(("err", "error")),
    )
    if len(units) > 1:
        raise InputError(f"{column} has two units. Keep the right one.")
    return column


def _words(heading: str) -> set[str]:
    text = " ".join(plain.words_in(heading.replace(";", " ")))
    text = re.sub(r"\b(1 )?e ?\^? ?2\b", "1/e2", text)
    text = re.sub(r"\b([dδ])(?=sigma|σ|fwhm|w[xyz]?\b)", r"\1 ", text)
    text = re.sub(r"\b(fwhm|hwhm|waist|width|radius|sig|err|w|r)(?=[xyz]\b)", r"\1 ", text)
    return set(text.split())
