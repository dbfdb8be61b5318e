"""The numbers of a case that an optimisation varies, and their bounds."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hpcdsmc import display, units
from hpcdsmc.analysis.optimisation.goals import quantity
from hpcdsmc.case import Case, entries
from hpcdsmc.case.case import typed_keys
from hpcdsmc.case.entries import Entry, Keyed
from hpcdsmc.errors import InputError
from hpcdsmc.schema import document
from hpcdsmc.units import Dimension

Values = Mapping[str, float]  # in SI, by the parameters' names

_DIGITS = 5
_UNIT = re.compile(r"\s*[-+−]?[\d.]+(?:[eE][-+]?\d+)?\s*(.*)")
# Between two bounds, the surer first. "1...5" could end at .5, and the dash of "-3 -1" or "1e-2" is a sign.
_SEPARATORS = (r"\s(?:to|\.\.\.)\s|…|(?<!\.)\.\.(?!\.)", r"\s[-–—]\s|(?<![\s^*])(?<![\d.][eE])[-–—](?!\s)")


@dataclass(frozen=True)
class Parameter:
    name: str  # like "ramp.cool.duration", "ramp.cool.depths.2" or "beam.*.power"
    places: tuple[Entry, ...]  # all take the same value
    low: float
    high: float
    start: float
    dimension: Dimension | None
    unit: str  # as the user wrote the lower bound

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.dimension is not units.ANGLE

    @property
    def size(self) -> float:
        """Of its unit, in SI."""
        return units.parse(f"1 {self.unit}", self.dimension) if self.dimension else 1.0

    def value(self, coordinate: float) -> float:
        """The coordinate is 0 at the lower bound and 1 at the upper."""
        if self.is_logarithmic:
            return self.low * (self.high / self.low) ** coordinate
        return self.low + (self.high - self.low) * coordinate

    def coordinate(self, value: float) -> float:
        if self.is_logarithmic:
            return math.log(max(value / self.low, 1e-9)) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def rounded(self, value: float) -> float:
        """To the digits that a case is written with, and within the bounds."""
        return min(max(float(f"{value / self.size:.{_DIGITS}g}") * self.size, self.low), self.high)

    def written(self, value: float) -> str | float:
        number = f"{value / self.size:.12g}"
        return f"{number} {self.unit}" if self.dimension else float(number)

    def text(self, value: float) -> str:
        return f"{display.number(value / self.size)} {self.unit}".strip()


def values_of(case: Case) -> dict[str, Any]:
    """What each key has, as typed or by default. Under run.after the duration is a delay."""
    typed = typed_keys(case)
    delay = {"run.duration": "0 s"} if "run.after" in typed else {}
    return document.flattened(case.to_dict()) | delay | typed


def read(name: str, bounds: Any, case: Case) -> list[Parameter]:
    """One, or one for each entry of a list."""
    low, high = split(bounds)
    keys = values_of(case)
    found = []
    for own, places in _places(name, keys):
        starts = [place.value(keys) for place in places]
        if None in starts:
            raise InputError("the case has no value for it to start from. Give one there, or with --set.")
        dimension = _dimension(places[0].value(document.flattened(case.to_dict())), starts[0])
        ends = [quantity(each, dimension) for each in (low, high)]
        if ends[0] >= ends[1]:
            raise InputError(f"{low} is not below {high}. Give the lower bound first, and check the units.")
        first, *others = (quantity(str(each), dimension) for each in starts)
        if not all(math.isclose(first, other) for other in others):
            raise InputError("a * gives all one value, and they differ in the case. Vary each by its name.")
        found.append(Parameter(own, places, ends[0], ends[1], first, dimension, _unit(low, dimension)))
    return found


def changes(parameters: Sequence[Parameter], values: Values, keys: Keyed) -> dict[str, Any]:
    """For `Case.replace`. `keys` has the lists of which only some entries change."""
    new = {place: each.written(values[each.name]) for each in parameters for place in each.places}
    return entries.changed(keys, new)


def split(bounds: Any) -> tuple[str, str]:
    """A unit after the upper bound alone is that of both."""
    bounds = units.as_written(bounds)
    for separator in _SEPARATORS:
        if isinstance(bounds, str) and (
            parts := re.fullmatch(f"(.+?)(?:{separator})(.+)", bounds.strip()[:250])
        ):
            bounds = parts.groups()
    if isinstance(bounds, str) or not (isinstance(bounds, Sequence) and len(bounds) == 2):
        raise InputError(f'{bounds!r:.100} is not two bounds. Write them like "200 ms..2 s" or "0.1..0.5".')
    low, high = (str(each).strip() for each in bounds)
    first, second = (_UNIT.fullmatch(each) for each in (low, high))
    return f"{low} {second[1]}".strip() if first and second and not first[1] else low, high


def _places(name: str, keys: Keyed) -> Iterator[tuple[str, tuple[Entry, ...]]]:
    """The name of each number, with its entry in each section that a * stands for."""
    first, *others = (entries.find(each, keys) for each in entries.matching(name, keys))
    if name.startswith("run.") and name != "run.duration":
        raise InputError("is a setting of the simulation, not of the experiment. Give it with --set.")
    if any(len(each) != len(first) for each in others):
        raise InputError("a * gives all one value, and they differ in the case. Vary each by its name.")
    for own, *places in zip(first, first.values(), *(each.values() for each in others), strict=True):
        if len(first) == 1:
            yield name, tuple(places)
        elif not _begins_the_ramp(first[own], keys):
            yield f"{name}.{entries.split(own)[1]}", tuple(places)


def _begins_the_ramp(entry: Entry, keys: Keyed) -> bool:
    """Whether it is in a row at time 0 of a ramp's table."""
    section, _, key = entry.key.rpartition(".")
    times = keys.get(f"{section}.times")
    return bool(times and key in entries.ROWS and not entry.index and not units.parse(times[0], units.TIME))


def _dimension(stored: Any, typed: Any) -> Dimension | None:
    """By the SI unit in which the case stores the key, if it does. None for a plain number."""
    sample = typed if stored is None else stored
    if isinstance(sample, int | float) and not isinstance(sample, bool):
        return None
    if not (isinstance(sample, str) and (parts := _UNIT.fullmatch(sample))):
        raise InputError(f"{sample!r:.60} is not one number, so it cannot vary. Try each choice with --set.")
    return units.dimension_of(parts[1]) if parts[1] else None


def _unit(text: str, dimension: Dimension | None) -> str:
    """The one that is written, unless that is more than a unit, as in "2π × 100 Hz"."""
    if not dimension:
        return ""
    parts = _UNIT.fullmatch(text)
    return (
        parts[1].strip() if parts and "π" not in text and units.is_unit(parts[1], dimension) else dimension.si
    )
