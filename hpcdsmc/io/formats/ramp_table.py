"""The ramps of a case as one table, for a lab's control system."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

from hpcdsmc import units
from hpcdsmc.case import Case
from hpcdsmc.io.atomic import replacing
from hpcdsmc.physics.schedule import Modulation, Ramp, Schedule

_EVEN_ROWS = 1000  # at most, and over a tenth of that
_BEND = 0.1  # of an e-fold or a radian between two rows, so that a straight line is at most 0.13% off
_MOST_ROWS = 100_000  # of one curve
_UNITS = {
    units.FREQUENCY: "Hz",
    units.ENERGY: "uK",
    units.ANGLE: "deg",
    units.LENGTH: "um",
    units.ELECTRIC_DIPOLE: "D",
    units.MAGNETIC_DIPOLE: "mu_B",
}


def ramped(case: Case) -> list[Schedule]:
    return [each for each in case.setup.schedules if each.events]


def unit_of(schedule: Schedule) -> tuple[str, float]:
    """The one that a lab would use, and its size in SI."""
    if not (dimension := schedule.dimension):
        return "", 1.0
    unit = _UNITS.get(dimension, dimension.si)
    return unit, units.parse(f"1 {unit}", dimension)


def rows(case: Case) -> list[tuple[float, ...]]:
    """The time and each ramped value in SI, until the end or the release. A jump has two rows at one time."""
    schedules, end = ramped(case), min(case.run.duration, case.setup.release)
    step = 10.0 ** math.ceil(math.log10(end / _EVEN_ROWS)) if end else 1.0
    events = {0.0, end, *(time for time in case.setup.events if time < end)}
    even = (k * step for k in range(math.ceil(end / step)))
    between = (time for each in schedules for time in _along_curves(each, step, end))
    times = {float(f"{time:.9g}"): time for time in (*between, *even, *events)}
    found = []
    for time in sorted(times.values()):
        before, after = (
            [each.at(instant) for each in schedules] for instant in (math.nextafter(time, -1), time)
        )
        found += [(time, *before)] * (not all(map(math.isclose, before, after))) + [(time, *after)]
    return found


def _along_curves(schedule: Schedule, step: float, end: float) -> Iterator[float]:
    """More times for each exponential or sine that is too quick for the even `step`."""
    exponentials = (each for each in schedule.ramps if each.exponential)
    curves: list[Ramp | Modulation] = [*exponentials, *schedule.modulations]
    for curve in (each for each in curves if each.rate * step > _BEND):
        length = min(curve.end, end) - curve.start
        count = min(math.ceil(length * curve.rate / _BEND), _MOST_ROWS)
        yield from (curve.start + length * k / count for k in range(count))


def write_ramp_table(case: Case, path: Path) -> None:
    names, found = [each.name for each in ramped(case)], [("ms", 1e-3), *map(unit_of, ramped(case))]
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            f"{name} ({unit})" if unit else name
            for name, (unit, _) in zip(["time", *names], found, strict=True)
        )
        for row in rows(case):
            writer.writerow(f"{value / size:.9g}" for value, (_, size) in zip(row, found, strict=True))
