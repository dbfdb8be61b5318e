"""What can be sought or limited, and the limits on them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hpcdsmc import display, units
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.units import Dimension

Figures = Mapping[str, float]  # in SI, by the names of `observe`'s columns

DURATION = "duration_s"
_DENSITY = Dimension("density", "1/m^3", "1e12 cm^-3")
_ROUNDING = 1e-4  # of a measure that follows from the case alone


@dataclass(frozen=True)
class Measure:
    """An observable at the end of a run or at its release, or a property of the sequence."""

    column: str
    name: str  # for people
    dimension: Dimension | None = None
    unit: str = ""  # in which it is shown

    @property
    def size(self) -> float:
        """Of that unit, in SI."""
        return units.parse(f"1 {self.unit}", self.dimension) if self.dimension else 1.0

    @property
    def is_exact(self) -> bool:
        """Whether it follows from the case, without a simulation."""
        return self.column == DURATION or self.column.endswith("power_W")

    @property
    def is_of_density(self) -> bool:
        """Whether the model has it from the shape of the cloud, which its training does not test."""
        return self.column in ("peak_density_m3", "phase_space_density", "efficiency")

    def text(self, value: float, error: float | None = None) -> str:
        return (
            f"{display.reading(value, error, self.size)} {self.unit if math.isfinite(value) else ''}".strip()
        )

    def level(self, value: float) -> float:
        """The scale on which it is compared: differences are relative changes. NaN where there is none."""
        if self.column == "efficiency":  # which may be negative
            return math.asinh(value)
        return math.log(value) if 0 < value < math.inf else math.nan

    def value(self, level: float) -> float:
        return math.sinh(level) if self.column == "efficiency" else math.exp(min(level, 700))


_MEASURES = (
    Measure("number", "number"),
    Measure("temperature_K", "temperature", units.TEMPERATURE, "nK"),
    Measure("T_over_TF", "T/T_F"),
    Measure("T_over_Tc", "T/T_c"),
    Measure("phase_space_density", "phase-space density"),
    Measure("peak_density_m3", "peak density", _DENSITY, "cm^-3"),
    Measure("efficiency", "efficiency"),
    Measure("eta", "eta"),
    Measure("depth_K", "depth", units.TEMPERATURE, "nK"),
    Measure(DURATION, "duration", units.TIME, "ms"),
    Measure("power_W", "power", units.POWER, "W"),
)
_SYMBOLS = {"N": "number", "T": "temperature"}  # a small n may be a density, and a small t a time
_SHORT = {
    "molecules": "number",
    "atoms": "number",
    "psd": "phase-space density",
    "density": "peak density",
    "η": "eta",
    "runduration": "duration",
}
_SIGNS = str.maketrans("≥⩾≧≤⩽≦", ">>><<<")
_STATISTICS = {"T_over_TF": "fermion", "T_over_Tc": "boson"}


@dataclass(frozen=True)
class Limit:
    measure: Measure
    sign: int  # 1 if the measure must be at least `bound`, and −1 if at most
    bound: float

    def __str__(self) -> str:
        return f"{self.measure.name} {self.relation}"

    @property
    def relation(self) -> str:
        return f"{'≥' if self.sign > 0 else '≤'} {self.measure.text(self.bound)}"

    def is_met(self, value: float, error: float = 0.0) -> bool:
        slack = error + _ROUNDING * abs(self.bound) * self.measure.is_exact
        return self.sign * (value - self.bound) >= -slack


@dataclass(frozen=True)
class Goal:
    objective: Measure
    sign: int  # 1 to minimise it, and −1 to maximise it
    limits: tuple[Limit, ...]

    def __str__(self) -> str:
        within = " with " * bool(self.limits) + " and ".join(map(str, self.limits))
        return f"the {'lowest' if self.sign > 0 else 'highest'} {self.objective.name}{within}"

    @property
    def measures(self) -> list[Measure]:
        """Each once, with the objective first."""
        return list(dict.fromkeys([self.objective, *(limit.measure for limit in self.limits)]))

    @property
    def shown(self) -> list[Measure]:
        """Those, and what every summary has."""
        usual = ("number", "temperature_K", "phase_space_density", DURATION)
        return list(dict.fromkeys([*self.measures, *(each for each in _MEASURES if each.column in usual)]))

    def to_dict(self) -> dict[str, Any]:
        limits = [
            {"observable": each.measure.column, "at_least" if each.sign > 0 else "at_most": each.bound}
            for each in self.limits
        ]
        return {"minimise" if self.sign > 0 else "maximise": self.objective.column, "require": limits}


def find(word: str, case: Case) -> Measure:
    """By its name or its column, however those are spaced or capitalised."""
    beams = [Measure(f"{name}_W", name, units.POWER, "W") for name in _powers(case)]
    offered = [each for each in _MEASURES if beams or each.column != "power_W"] + beams
    wanted = _plain(_SYMBOLS.get(word.strip()) or _SHORT.get(_plain(word), word))
    for measure in offered:
        if wanted in (_plain(measure.name), _plain(measure.column)):
            if (needed := _STATISTICS.get(measure.column, case.gas.statistics)) != case.gas.statistics:
                other = next(column for column in _STATISTICS if column != measure.column)
                raise InputError(f"{measure.name} is for {needed}s, and this gas is not. Take {other}.")
            return measure
    names = (each.column if "/" in each.name else re.sub("[ -]", "_", each.name) for each in offered)
    raise InputError(
        f"{word!r:.60} is no observable that can be sought or limited. {suggestion(word[:60], names)}"
    )


def read_limit(text: str, case: Case) -> Limit:
    if not (parts := re.fullmatch(r"([^<>=]+)([<>])=?([^<>=]+)", text.translate(_SIGNS).strip())):
        raise InputError('is not one limit. Write it like "number>=3000" or "duration<=2 s", in quotes.')
    measure = find(parts[1].strip(), case)
    bound = quantity(parts[3].strip(), measure.dimension)
    if math.isnan(measure.level(bound)):
        raise InputError(f"the {measure.name} is always above zero. Give a positive limit.")
    return Limit(measure, 1 if parts[2] == ">" else -1, bound)


def quantity(text: str, dimension: Dimension | None) -> float:
    """In SI. Without a dimension it is a plain number."""
    return units.parse(text, dimension) if dimension else units.parse_plain(text, "0.5 or 1e4")


def of_sequence(case: Case) -> dict[str, float]:
    """The run's duration, and the greatest power of each beam and of all together."""
    schedules = [each for each in case.setup.schedules if each.name in _powers(case)]
    times = [BEFORE, *(time for each in schedules for time in each.extremes if time <= case.run.duration)]
    powers = {f"{each.name}_W": [each.at(time) for time in (*times, case.run.duration)] for each in schedules}
    total = {"power_W": max(map(sum, zip(*powers.values(), strict=True)))} if powers else {}
    return {DURATION: case.run.duration} | {name: max(each) for name, each in powers.items()} | total


def _powers(case: Case) -> list[str]:
    return [each.name for each in case.setup.schedules if re.fullmatch(r"beam\..*\.power", each.name)]


def _plain(word: str) -> str:
    return re.sub(r"[\W_]|over", "", word.lower())
