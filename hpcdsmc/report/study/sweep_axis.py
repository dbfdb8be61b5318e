"""The swept value that a study's results are plotted against."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hpcdsmc import units
from hpcdsmc.analysis.study.runs import Values, shown
from hpcdsmc.errors import InputError

_DIMENSIONS = [each for each in vars(units).values() if isinstance(each, units.Dimension)]


@dataclass(frozen=True)
class SweepAxis:
    key: str
    label: str  # with the unit
    places: list[float]  # of each point
    ticks: list[str] | None  # at 0, 1, 2 and so on, if the values are not numbers
    series: list[str]  # of each point: what tells it from the others at its place

    @classmethod
    def of(cls, points: Sequence[Values]) -> "SweepAxis | None":
        """The key with the most values, and by preference none of [run]. None if only the seed changes."""
        keys = dict.fromkeys(key for point in points for key in point if key != "run.seed")
        texts = {key: [shown(point.get(key, "–")) for point in points] for key in keys}
        if not (varied := [key for key in keys if len(set(texts[key])) > 1]):
            return None
        key = max(varied, key=lambda key: (not key.startswith("run."), len(set(texts[key]))))
        free = [
            other
            for other in varied
            if len(set(zip(texts[key], texts[other], strict=True))) > len(set(texts[key]))
        ]
        series = [", ".join(f"{other} = {texts[other][k]:.40}" for other in free) for k in range(len(points))]
        if numbers := _numbers([point.get(key) for point in points]):
            places, unit = numbers
            return cls(key, f"{key} ({unit})" if unit else key, places, None, series)
        ticks = list(dict.fromkeys(texts[key]))
        return cls(key, key, [ticks.index(text) for text in texts[key]], ticks, series)

    @property
    def logarithmic(self) -> bool:
        return not self.ticks and 0 < 10 * min(self.places) < max(self.places) < math.inf

    @property
    def members(self) -> dict[str, list[int]]:
        """The indices of each series' points, under its label."""
        return {label: [k for k, own in enumerate(self.series) if own == label] for label in self.series}


def _numbers(values: Sequence[Any]) -> tuple[list[float], str] | None:
    """In the unit of the first."""
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        return [float(value) for value in values], ""
    for dimension in _DIMENSIONS:
        for unit in str(values[0]).lstrip("0123456789+-. "), dimension.example.partition(" ")[2]:
            with suppress(InputError):
                size = units.parse(f"1 {unit}", dimension)
                return [units.parse(value, dimension) / size for value in values], unit
    return None
