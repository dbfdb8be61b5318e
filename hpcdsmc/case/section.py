"""Typed, checked values out of one section of a case."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from hpcdsmc import units
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.units import Dimension

Range = tuple[str, str]  # the least and the greatest quantity that is accepted, as users write them


@dataclass(frozen=True)
class Section:
    source: str
    name: str
    values: Mapping[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.source}: {self.name}.{key}: {message}")

    @contextmanager
    def field(self, key: str, example: str) -> Iterator[Any]:
        """The raw value of `key`. Errors raised while it is in hand are given its address."""
        if key not in self:
            raise self.error(key, f"is missing. Add a line like {key} = {example} under [{self.name}].")
        try:
            yield self.values[key]
        except InputError as error:
            raise self.error(key, str(error)) from None

    def quantity(self, key: str, dimension: Dimension, limits: Range) -> float:
        with self.field(key, f'"{dimension.example}"') as text:
            return within(text, dimension, limits)

    def number(self, key: str, low: float, high: float, example: str) -> float:
        with self.field(key, example) as value:
            if isinstance(value, bool) or not isinstance(value, Real):
                raise InputError(f"{value!r:.100} is not a plain number. Write it like {example}, unquoted.")
            if not low <= value <= high:  # type: ignore[operator]
                raise InputError(f"{value!s:.100} is out of range. Give a number from {low:g} to {high:g}.")
            return float(value)

    def integer(self, key: str, low: int, high: int, example: str) -> int:
        number = self.number(key, low, high, example)
        if not number.is_integer():
            raise self.error(key, f"{number} is not a whole number. Write it like {example}.")
        return int(self.values[key] if isinstance(self.values[key], Integral) else number)

    def choice(self, key: str, choices: Collection[str], otherwise: str = "") -> str:
        with self.field(key, f'"{next(iter(choices))}"') as text:
            for choice in choices:
                if str(text).strip().lower() == choice.lower():
                    return choice
            fix = f"{suggestion(str(text)[:100], choices)} {otherwise}".strip()
            raise InputError(f"{text!r:.100} is not known. {fix}")


def within(text: Any, dimension: Dimension, limits: Range) -> float:
    """The SI value of `text`, which must lie within `limits`."""
    value = units.parse(text, dimension)
    low, high = (units.parse(limit, dimension) for limit in limits)
    if value <= 0 < low or value < 0 == low:
        raise InputError(f"{text!r} is {'negative' if value else 'zero'}. Give a positive {dimension.name}.")
    if not (low <= value <= high or math.isclose(value, low) or math.isclose(value, high)):
        raise InputError(f"{text!r} is out of range. Check the unit: it must be {limits[0]} to {limits[1]}.")
    return value
