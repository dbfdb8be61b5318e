"""What the headings of a table mean: "σz [µm]" is `sigma_z_m`, in units of 1e-6."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from hpcdsmc.errors import InputError

TIME = "t_s"
WIDTHS = ("sigma_x_m", "sigma_y_m", "sigma_z_m", "sigma_perp_m")
_OF_A_RUN = [
    *(
        name.format(axis)
        for name in ("vrms_{}_m_s", "com_{}_m", "com_v{}_m_s", "rv_{}_m2_s")
        for axis in "xyz"
    ),
    *("energy_J", "number", "collisions"),
]


def _powers(symbols: str, names: str) -> dict[str, int]:
    short = {"": 0, "c": -2, "m": -3, "u": -6, "μ": -6, "n": -9}
    long = {"": 0, "centi": -2, "milli": -3, "micro": -6, "nano": -9}
    return {
        prefix + unit: power
        for prefixes, units in ((short, symbols), (long, names))
        for prefix, power in prefixes.items()
        for unit in units.split()
    }


# A closed list, because pint finds a unit in most short words, and converts pixels as 1/96 inch.
_SECONDS = _powers("s sec secs", "second seconds sec")
METRES = _powers("m", "metre metres meter meters") | {"micron": -6, "microns": -6}
_TIME_WORDS = {"t", "time", "times", "hold", "holding", "wait", "waiting", "delay", "evolution", "elapsed"}
RMS_WORDS = {"sigma", "σ", "sig", "rms"}
IDLE_WORDS = {"width", "size", "radius", "cloud", "gaussian", "fit", "fitted", "mean", "avg", "average"}
AXES = {"x": "x", "y": "y", "z": "z", "perp": "perp", "⊥": "perp", "⟂": "perp"}

_LIKE_A_WIDTH = re.compile(
    r"sigma|σ|width|radius|size|waist|fwhm|hwhm|variance|\bvar\b|\b(w|r|s|sig) ?[xyz]\b"
)
_IMPOSTORS = {
    r"err|unc|\b(se|sem|sd|std|stdev|ci|d|delta)\b|±|\+|δ|\bdsigma|\bdσ": (
        "is an error bar, not a width. Add the widths themselves."
    ),
    r"fwhm": "is a FWHM, not an rms width. Divide a Gaussian's by 2.3548.",
    r"hwhm": "is a HWHM, not an rms width. Divide a Gaussian's by 1.1774.",
    r"\b1 e ?\^?2|waist": "is a 1/e² radius, not an rms width. Divide it by 2.",
    r"\bvar|\bsq|\^2|[xyzmσ]2\b": "is a variance, not a width. Take its square root.",
    r"\b(px|pix|pixels?)\b": "is in pixels. Multiply it by the size of a pixel at the cloud.",
}
_TIME_EXAMPLE = "Name it like 't (ms)', in s, ms, µs or ns."
_WIDTH_EXAMPLE = "Name an rms width like 'sigma_z (um)', along x, y, z or perp, in m, cm, mm, µm or nm."


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    name: str  # in the trace; empty for a width without a known axis
    power: int = 0  # its unit is 10**power times the SI unit
    flaw: str = ""  # why it cannot be read, if it only resembles `name`
    is_impostor: bool = False  # the heading says what else it is, such as an error bar
    lacks_unit: bool = False  # a unit is all that it needs

    def __str__(self) -> str:
        return f"column {self.index + 1} ({self.heading!r:.60})"


@dataclass(frozen=True)
class Vocabulary:
    """Which headings a reader understands."""

    choose: Callable[[Sequence[str], Sequence[str]], tuple[list[Column], list[str]]]
    is_readable: Callable[[Sequence[str]], bool]


def is_header(cells: Sequence[str]) -> bool:
    """Whether `cells` name a time and something like a width, readable or not."""
    kinds = {column.name == TIME for column in recognise(cells, ())}
    return kinds == {True, False}


def is_readable(cells: Sequence[str]) -> bool:
    """Whether `cells` name a time and a width, each with its unit."""
    return {column.name == TIME for column in recognise(cells, ()) if not column.flaw} == {True, False}


def time_indices(cells: Sequence[str]) -> list[int]:
    """Where the time may be: under the headings that surely name it, or else under all that might."""
    times = [column for column in recognise(cells, ()) if column.name == TIME]
    return [column.index for column in [column for column in times if not column.flaw] or times]


def is_unit(cell: str) -> bool:
    words = words_in(cell)
    return len(words) == 1 and (words[0] in _SECONDS or words[0] in METRES)


def choose(headings: Sequence[str], units: Sequence[str]) -> tuple[list[Column], list[str]]:
    """The columns to read, time first, and remarks on the choice. `units` are the cells below."""
    found = recognise(headings, units)
    chosen = [column for column in found if not column.flaw]
    names = {column.name for column in chosen}
    flawed = [column for column in found if column.flaw]
    _require_time_and_width(names, flawed)
    if any(words_in(column.heading) == words_in(TIME) for column in chosen):
        chosen += _columns_of_a_run(headings, units)
    require_distinct(chosen)
    return sorted(chosen, key=lambda column: (column.name != TIME, column.index)), _remarks(chosen, flawed)


RMS_WIDTHS = Vocabulary(choose, is_readable)


def _columns_of_a_run(headings: Sequence[str], units: Sequence[str]) -> list[Column]:
    names = {tuple(words_in(name)): name for name in _OF_A_RUN}
    keys = (tuple(words_in(f"{heading} {unit}")) for heading, unit in zip(headings, units, strict=True))
    return [Column(index, headings[index], names[key]) for index, key in enumerate(keys) if key in names]


def _remarks(chosen: Sequence[Column], flawed: Sequence[Column]) -> list[str]:
    names = {column.name for column in chosen}
    ignored = [
        f"{column} was ignored, as it is not a plain rms width"
        for column in flawed
        if column.name != TIME and not (column.is_impostor and column.name in names)
    ]
    return ignored + remarks_on_capitals(chosen)


def remarks_on_capitals(chosen: Sequence[Column]) -> list[str]:
    """Nobody means mega, but in capitals the Greek μ looks like an M too."""
    return [
        f"the M in {column} was read as milli"
        for column in chosen
        if column.power == -3 and re.search(r"M(?i:s|m|secs?)\W*$", column.heading)
    ]


def _require_time_and_width(names: set[str], flawed: Sequence[Column]) -> None:
    for column in flawed:
        if column.name == TIME:
            needed = TIME not in names
        else:  # a width that lacks only its unit was meant to be read
            needed = names <= {TIME} or (column.name not in names and column.lacks_unit)
        if needed:
            raise InputError(f"{column} {column.flaw}")
    if names <= {TIME}:
        raise InputError(f"no column is a width. {_WIDTH_EXAMPLE}")


def require_distinct(columns: Sequence[Column]) -> None:
    first: dict[str, Column] = {}
    for column in columns:
        if first.setdefault(column.name, column) is not column:
            raise InputError(f"{first[column.name]} and {column} both give {column.name}. Keep one of them.")


def recognise(headings: Sequence[str], units: Sequence[str]) -> list[Column]:
    found = []
    for index, heading in enumerate(headings):
        unit = units[index] if index < len(units) else ""
        column = _column(index, heading)
        if column and words_in(unit):
            both = _column(index, f"{heading} {unit}") or column
            column = both if column.flaw or not is_unit(unit) else _confirmed(column, unit)
        if column:
            found.append(column)
    return found


def _confirmed(column: Column, unit: str) -> Column:
    """A column whose unit stands both in its heading and below it."""
    if (_SECONDS if column.name == TIME else METRES).get(words_in(unit)[0]) == column.power:
        return column
    return replace(column, flaw=f"has another unit below it, {unit!r}. Keep the right one.", lacks_unit=True)


def _column(index: int, heading: str) -> Column | None:
    words = words_in(heading)
    if not words or len(heading) > 200:
        return None
    if words[0] in _TIME_WORDS or set(words[1:2]) == {"time"}:
        return _time(index, heading, words)
    return _width(index, heading, words)


def _time(index: int, heading: str, words: list[str]) -> Column:
    *name, unit = words
    if not set(name) <= _TIME_WORDS:
        return Column(index, heading, TIME, flaw=f"is not known as the hold time. {_TIME_EXAMPLE}")
    if unit not in _SECONDS:
        return Column(index, heading, TIME, flaw=f"has no known unit. {_TIME_EXAMPLE}")
    return Column(index, heading, TIME, _SECONDS[unit])


def _width(index: int, heading: str, words: list[str]) -> Column | None:
    text, axes = " ".join(words), [AXES[word] for word in words if word in AXES]
    name = f"sigma_{axes[0]}_m" if len(axes) == 1 else ""
    others = [word for word in words if word not in RMS_WORDS | IDLE_WORDS | AXES.keys()]
    is_rms = bool(name) and not RMS_WORDS.isdisjoint(words)
    if is_rms and len(others) == 1 and others[0] in METRES:
        return Column(index, heading, name, METRES[others[0]])
    lacks_unit = is_rms and len(others) <= 1
    if not (lacks_unit or _LIKE_A_WIDTH.search(text)):
        return None
    for pattern, flaw in _IMPOSTORS.items():
        if re.search(pattern, text):
            return Column(index, heading, name, flaw=f"{flaw} {_WIDTH_EXAMPLE}", is_impostor=True)
    if lacks_unit:
        return Column(index, heading, name, flaw=f"has no known unit. {_WIDTH_EXAMPLE}", lacks_unit=True)
    return Column(index, heading, name, flaw=f"is not known as an rms width. {_WIDTH_EXAMPLE}")


def words_in(heading: str) -> list[str]:
    """The words of "HoldTime/ms", "σz [µm]" or "$\\sigma_z$ in $\\mu$m", in lower case."""
    text = unicodedata.normalize("NFKC", heading)
    text = re.sub(r"(?<![a-z])mu[\s$}]*(?=[ms]\b)", "μ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[XYZ])(?=[A-Z][a-z])", " ", text).casefold()
    text = re.sub(r"(sigma|σ|rms)(?=[xyz⊥⟂]|perp)|[⊥⟂]", r"\g<0> ", text)
    return [word for word in re.split(r'[\s_()\[\]{}<>,/:.$\\"-]+', text) if word not in ("", "in")]
