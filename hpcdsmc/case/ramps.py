"""The [ramp.NAME] sections, each read by itself."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Any

from hpcdsmc import units
from hpcdsmc.case import tables
from hpcdsmc.case.table_file import Wanted
from hpcdsmc.errors import InputError
from hpcdsmc.physics.schedule import Modulation
from hpcdsmc.schema.section import ANGLES, Knob, Section, plain, within

_COMMON = ("target", "shape", "start", "after")
_BY_SHAPE = {
    "linear": ("duration", "to", "factor", "depth"),
    "exponential": ("duration", "to", "factor", "depth"),
    "step": ("to", "factor", "depth"),
    "sine": ("duration", "frequency", "amplitude", "phase"),
    "table": ("times", "values", "factors", "file", "columns", "interpolation"),
    "knots": ("duration", "values", "factors", "depths", "interpolation"),
}
KEYS = tuple(dict.fromkeys(_COMMON + sum(_BY_SHAPE.values(), ())))

INSTANTS = ("0 s", "1e6 s")
DEPTHS = ("1 pK", "1000 K")
_DURATIONS = ("1 ps", "1e6 s")
_LARGEST_FACTOR = 1e9
MOST_KNOTS = 50


@dataclass(frozen=True)
class Leg:
    """A stretch of a ramp. It begins at whatever value the knob has by then."""

    start: float  # s
    end: float  # s
    to: float
    exponential: bool = False


@dataclass(frozen=True)
class Change:
    """What one section does to one knob."""

    section: Section
    key: str  # the one that holds the values, for messages
    knob: Knob
    start: float  # s
    end: float  # s
    legs: tuple[Leg, ...] = ()
    relative: bool = False  # then the legs lead to multiples of the value at `start`
    modulation: Modulation | None = None
    by_depth: bool = False  # then they lead to depths of the trap in J, until `depths.resolved`


def read(section: Section, knobs: Sequence[Knob], origin: float, known: Iterable[Knob]) -> list[Change]:
    """A change for each of the section's `knobs`. Its `start` counts from the time `origin`."""
    shape = section.choice("shape", _BY_SHAPE)
    own = _COMMON + _BY_SHAPE[shape]
    section.refuse(
        [key for key in KEYS if key not in own],
        f'means nothing with shape = "{shape}", which takes {", ".join(_BY_SHAPE[shape])}. Remove it.',
    )
    start = later(origin, section.quantity("start", units.TIME, INSTANTS, default=0.0))
    if shape == "sine":
        return _sine(section, knobs, start)
    if shape == "table":
        return _table(section, knobs, start, known)
    if shape == "knots":
        return _knots(section, knobs, start)
    return _sweep(section, knobs, start, shape)


def _sweep(section: Section, knobs: Sequence[Knob], start: float, shape: str) -> list[Change]:
    end = start if shape == "step" else _end(section, start)
    key = _one_of(section, ("depth", "factor", "to"), knobs)
    with section.field(key, f'"{knobs[0].dimension.example}", or factor = 0.5,') as given:
        values, section.record[key] = _goal(section, key, given, knobs)
    return _through(section, key, knobs, [start, end], [values], shape == "exponential")


def _knots(section: Section, knobs: Sequence[Knob], start: float) -> list[Change]:
    """Stretches of equal length, each of which ends at one of the values."""
    end, key = _end(section, start), _one_of(section, ("depths", "factors", "values"), knobs)
    with section.field(key, "[…], or factors = [0.7, 0.5, 0.4],") as given:
        if not (isinstance(given, list | tuple) and 1 <= len(given) <= MOST_KNOTS):
            raise InputError(f"needs 1 to {MOST_KNOTS} entries in [square brackets]. For more, use a table.")
    column = tables.TableColumn(section, key, [f"entry {k + 1}" for k in range(len(given))], list(given))
    rows, written = zip(*column.read(lambda cell: _goal(section, key, cell, knobs)), strict=True)
    section.record[key] = list(written)
    between = section.choice("interpolation", ("exponential", "linear"), default="exponential")
    times = [start + (end - start) * k / len(rows) for k in range(len(rows))]
    return _through(section, key, knobs, [*times, end], rows, between == "exponential")


def _one_of(section: Section, keys: Sequence[str], knobs: Sequence[Knob]) -> str:
    """The key that says where the ramp goes. If there is none, the last is asked for."""
    key = next((key for key in keys if key in section), keys[-1])
    section.refuse(set(keys) - {key}, f"cannot be mixed with {key}. Keep one of the two.")
    if key.startswith("depth") and knobs[0].dimension is not units.POWER:
        raise section.error(key, f"is for the powers of beams. For {knobs[0].name}, give {keys[-1]} instead.")
    return key


def _goal(section: Section, key: str, given: Any, knobs: Sequence[Knob]) -> tuple[list[float], Any]:
    """Where a stretch ends for each knob, and how a stored case writes that."""
    if key.startswith("depth"):
        depth = within(given, units.ENERGY, DEPTHS)
        return [depth] * len(knobs), units.exact(depth, units.ENERGY)
    relative = key.startswith("factor")
    values = _each(section, given, knobs, _level(knobs[0], relative))
    return values, _written(values, knobs[0], relative)


def _through(
    section: Section,
    key: str,
    knobs: Sequence[Knob],
    times: Sequence[float],
    goals: Sequence[Sequence[float]],
    exponential: bool,
) -> list[Change]:
    relative, by_depth = key.startswith("factor"), key.startswith("depth")
    return [
        Change(section, key, knob, times[0], times[-1], legs, relative, by_depth=by_depth)
        for knob, own in zip(knobs, zip(*goals, strict=True), strict=True)
        if (
            legs := tuple(Leg(a, b, to, exponential) for (a, b), to in zip(pairwise(times), own, strict=True))
        )
    ]


def _sine(section: Section, knobs: Sequence[Knob], start: float) -> list[Change]:
    end = _end(section, start) if "duration" in section else math.inf
    omega = section.quantity("frequency", units.FREQUENCY, ("0.01 mHz", "1000 MHz"))
    phase = section.quantity("phase", units.ANGLE, ANGLES, default=0.0)
    with section.field("amplitude", "0.05") as given:
        relative = not any(isinstance(each, str) for each in _listed(given))
        amplitudes = _each(section, given, knobs, _amplitude(knobs[0], relative))
    section.record["amplitude"] = _written(amplitudes, knobs[0], relative)
    sines = [Modulation(start, end, omega, amplitude, phase, relative) for amplitude in amplitudes]
    return [
        Change(section, "amplitude", knob, start, end, modulation=sine)
        for knob, sine in zip(knobs, sines, strict=True)
    ]


def _table(section: Section, knobs: Sequence[Knob], start: float, known: Iterable[Knob]) -> list[Change]:
    if relative := "factors" in section:
        section.refuse(["values"], "cannot be mixed with factors. Keep one of the two.")
    dimension, targets = knobs[0].dimension, tuple(knob.name for knob in knobs)
    # A heading like "rotation" or "x" need not mean a key of another section that the case may not even have.
    kin = (knob for knob in known if not knob.optional or knob.name.startswith(targets[0].split(".")[0]))
    others = tuple(knob.name for knob in kin if knob.dimension == dimension and knob.name not in targets)
    wanted = Wanted(units.TIME, dimension, "time (ms)", targets, others)
    clock, levels = tables.columns(section, "times", "factors" if relative else "values", wanted)
    relative = relative or ("file" in section and isinstance(_listed(levels.cells[0])[0], float))
    offsets = _rising_times(clock)
    rows = levels.read(lambda given: _each(section, given, knobs, _level(knobs[0], relative)))
    section.record["times"] = [units.exact(offset, units.TIME) for offset in offsets]
    section.record["factors" if relative else "values"] = [_written(row, knobs[0], relative) for row in rows]
    between = section.choice("interpolation", ("linear", "exponential", "step"), default="linear")
    times = [later(start, offset) for offset in offsets]
    spans = [(times[0], times[0]), *((b if between == "step" else a, b) for a, b in pairwise(times))]

    def legs(values: Sequence[float]) -> tuple[Leg, ...]:
        steps = zip(spans, values, strict=True)
        return tuple(Leg(a, b, value, between == "exponential" and a < b) for (a, b), value in steps)

    return [
        Change(section, levels.key, knob, times[0], times[-1], legs(values), relative)
        for knob, values in zip(knobs, zip(*rows, strict=True), strict=True)
    ]


def _rising_times(column: tables.TableColumn) -> list[float]:
    times = column.read(lambda text: within(text, units.TIME, INSTANTS))
    for index, (earlier, time) in enumerate(pairwise(times), 1):
        if time < earlier:
            raise column.error(
                index,
                f"the times are out of order: {units.readable(time, 's', 9)} follows "
                f"{units.readable(earlier, 's', 9)}. Sort the rows by time, or correct this one.",
            )
    return times


def _end(section: Section, start: float) -> float:
    return later(start, section.quantity("duration", units.TIME, _DURATIONS))


def later(time: float, delay: float) -> float:
    """In decimals, so that a ramp of 0.2 s from 0.1 s ends just where one from 0.3 s begins."""
    return float(Decimal(repr(time)) + Decimal(repr(delay)))


def _each(
    section: Section, given: Any, knobs: Sequence[Knob], convert: Callable[[Any], float]
) -> list[float]:
    """A value for each knob, from one for all or from a list."""
    values = [convert(each) for each in _listed(given)]
    if len(values) == 1:
        return values * len(knobs)
    if any("*" in target for target in section.record["target"]):
        raise InputError(
            "a target with * takes one value for all. For a value each, list the targets by name."
        )
    if len(values) != len(knobs):
        names = ", ".join(knob.name for knob in knobs)
        raise InputError(f"has {len(values)} values for {names}. Give one for all, or one for each.")
    return values


def _written(values: Sequence[float], knob: Knob, relative: bool) -> Any:
    texts = [value if relative else units.exact(value, knob.dimension) for value in values]
    return texts if len(set(values)) > 1 else texts[0]


def _listed(given: Any) -> Sequence[Any]:
    return given if isinstance(given, list | tuple) else [given]


def _level(knob: Knob, relative: bool) -> Callable[[Any], float]:
    if relative:
        return lambda given: plain(given, -_LARGEST_FACTOR, _LARGEST_FACTOR, "0.5")
    return lambda given: within(given, knob.dimension, knob.limits)


def _amplitude(knob: Knob, relative: bool) -> Callable[[Any], float]:
    if relative:
        return lambda given: plain(given, -1, 1, "0.05")
    return lambda given: units.parse(given, knob.dimension)
