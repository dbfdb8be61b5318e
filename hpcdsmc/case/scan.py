"""The keys of [run] that ask for a scan: hold times, each with a release and an image after a flight."""

import math
import re
from typing import Any

from hpcdsmc import units
from hpcdsmc.case.setup import Setup
from hpcdsmc.errors import InputError
from hpcdsmc.schema.section import Range, Section, within

KEYS = ("hold_times", "time_of_flight")
MOST_HOLD_TIMES, MOST_TIMES_OF_FLIGHT = 1000, 100

_HOLDS, _FLIGHTS = ("0 s", "1e6 s"), ("0 s", "10 s")
_EVEN = '"0 ms to 96 ms every 4 ms"'
_DIGITS = 12  # that a time keeps, so that 3 × 0.1 ms is 0.3 ms, and two spellings of one time are one
_MISCOUNT = 3e-4  # collisions of a molecule that one step of a flight may get wrong

Times = tuple[float, ...]  # s, rising


def read(section: Section, setup: Setup) -> tuple[Times, Times]:
    """The hold times and the times of flight. Without a flight, the images are taken in the trap."""
    if "hold_times" not in section:
        section.refuse(
            ["time_of_flight"],
            f"needs the times at which to let go. Add a line like hold_times = {_EVEN} under [run].",
        )
        return (), ()
    if setup.release < math.inf:
        raise section.error(
            "hold_times", "cannot be mixed with trap.release, as each hold time is a release. Keep one."
        )
    holds = _times(section, "hold_times", _HOLDS, MOST_HOLD_TIMES)
    if "time_of_flight" not in section:
        return holds, (0.0,)
    return holds, _times(section, "time_of_flight", _FLIGHTS, MOST_TIMES_OF_FLIGHT)


def write(holds: Times, flights: Times) -> dict[str, Any]:
    if not holds:
        return {}
    held, flown = ([units.exact(time, units.TIME) for time in times] for times in (holds, flights))
    return {"hold_times": held, "time_of_flight": flown if len(flown) > 1 else flown[0]}


def flight_steps_per_second(omega: float, collision_rate: float) -> float:
    """For a released cloud that changes at `omega`. The trapezoid rule errs by about rate × ω² Δt³ a step."""
    return math.cbrt(collision_rate * omega**2 / _MISCOUNT)


def _times(section: Section, key: str, limits: Range, most: int) -> Times:
    """Of one time, one even range, or a list of either."""
    with section.field(key, _EVEN) as given:
        entries = given if isinstance(given, list) else [given]
        if not entries:
            raise InputError(f'is empty. Write it like ["5 ms", "10 ms"] or {_EVEN}.')
        times: list[float] = []
        for entry in entries:
            is_range = isinstance(entry, str) and re.search(r"\.\.|\b(to|every)\b", entry.lower())
            times += _even(entry, limits, most) if is_range else [within(entry, units.TIME, limits)]
            if len(times) > most:
                raise InputError(f"has over {most:,} times. Give fewer, or split the scan between runs.")
    return tuple(sorted({abs(float(f"{time:.{_DIGITS}g}")) for time in times}))


def _even(text: str, limits: Range, most: int) -> list[float]:
    """With both ends. Of a range that is too long, only enough to show that."""
    if not (parts := re.fullmatch(r"(.+?)(?:\.\.|\sto\s)(.+?)\severy\s(.+)", text[:200], re.IGNORECASE)):
        raise InputError(f"{text!r:.100} is not a range of times. Write it like {_EVEN}.")
    first, last = (within(part.strip(), units.TIME, limits) for part in parts.group(1, 2))
    step = within(parts[3].strip(), units.TIME, ("1 ps", limits[1]))
    if last < first:
        raise InputError(f"{text!r} ends before it starts. Give the earlier time first.")
    steps = (last - first) / step
    if steps <= most and abs(steps - round(steps)) > 1e-6:
        ends = (first + whole * step for whole in (math.floor(steps), math.ceil(steps)))
        choices = " or ".join(units.readable(end, "s", _DIGITS) for end in ends)
        raise InputError(f"{text!r} does not end on one of its steps. End it at {choices}.")
    return [first + index * step for index in range(min(round(steps), most) + 1)]
