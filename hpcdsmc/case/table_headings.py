"""What the headings of a ramp or a cross section mean: their units, and the target that each names."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hpcdsmc.errors import InputError
from hpcdsmc.tables.headings import PERCENT, ColumnHeading, words_in
from hpcdsmc.tables.names import written_unit
from hpcdsmc.tables.numbers import is_quantity
from hpcdsmc.units import AREA, Dimension, parse

FACTOR = "factor"  # in place of a unit

Dimensions = tuple[Dimension, ...]  # of the key, of the values, and of any other key

_UNIT = re.compile(
    r".*[(\[]([^(\[]*)[)\]]|.*?[(\[](.*)[)\]]|[^/]*/(.*)|.* in (.*)|.*_([^_]{2,}|[sWKDJ])_?", re.IGNORECASE
)
_FACTOR = re.compile(r"(?<![a-z])(?:factor|share|fraction)s?(?![a-z])", re.IGNORECASE)
_READING = re.compile(r"\b(err|errors?|stderr|unc|uncertainty|sd|std|stdev|sem|mon|monitor|readback)\b|±")
# As they are meant in a heading that is all in capitals or in small letters. Nobody means megawatts.
_RESPELT = {
    unit.casefold(): unit
    for unit in "s ms us µs ns sec msec seconds W mW uW µW Hz kHz K mK uK µK nK deg rad cm^2 cm2 m^2".split()  # noqa: SIM905
} | {"percent": PERCENT, "pct": PERCENT}
_RESPELT |= {unit.casefold(): unit for unit in ("mm", "um", "µm", "nm", "bohr", "a0", "cm^2/sr", "cm2/sr")}


def recognise(dimensions: Dimensions, index: int, text: str, below: str) -> ColumnHeading:
    """Its role is "other" unless it has a unit of one of the `dimensions`, or holds factors."""
    heading = ColumnHeading(index, text, below)
    if is_quantity(text):
        return heading
    lower = [_unit(line) or _respelt(line.strip("()[] ")) for line in below.splitlines()]
    units = [unit for unit in (_unit(text), *lower) if unit]
    if not (known := [unit for unit in units if _meaning(unit, dimensions)]):
        return replace(heading, unit=written_unit(text, below))
    if PERCENT in known and not written_unit(text):
        known = [unit for unit in known if unit != FACTOR]
    meanings = {_meaning(unit, dimensions) for unit in known}
    # A unit of something else, like V under "power (W)", contradicts it too.
    is_foreign = any(re.fullmatch("[mkuµ]?V|dBm", unit) for unit in (written_unit(text), *lower[:1]))
    flaw = "has another unit below it. Keep the right one." if len(meanings) > 1 or is_foreign else ""
    role = "key" if fits(f"1 {known[0]}", dimensions[0]) else "value"
    return replace(heading, role=role, unit=known[0], flaw=flaw)  # type: ignore[arg-type]


def is_unit(dimensions: Dimensions, cell: str) -> bool:
    return len(cell) < 40 and _meaning(_respelt(cell.strip("()[] ")), dimensions) is not None


def fits(cell: str, dimension: Dimension) -> bool:
    try:
        parse(cell, dimension)
    except InputError:
        return False
    return True


def named_target(heading: ColumnHeading, targets: Sequence[str]) -> int | None:
    """Which of `targets` it names, by what tells them apart: "P_b (W)" names beam.b.power."""
    words = _words(re.sub(rf"(?<![^\W_]){re.escape(heading.unit or '?')}(?![^\W_])", " ", heading.wording))
    parts = [target.split(".") for target in targets]
    shared = set.intersection(*map(set, parts))
    marks = [[part for part in own if part not in shared] or own[1:-1] or own for own in parts]
    scores = [sum(map(len, mark)) * all(_words(part) in words for part in mark) for mark in marks]
    return scores.index(max(scores)) if max(scores) and scores.count(max(scores)) == 1 else None


def is_reading(heading: ColumnHeading, targets: Sequence[str]) -> bool:
    """Whether it holds error bars or what a monitor saw. A beam may well be called "monitor"."""
    own = _words(" ".join(targets))
    return any(found[0] not in own.split() for found in _READING.finditer(_words(heading.wording)))


def _words(text: str) -> str:
    """With a space on both sides of each. Numbers stand alone, and so does the axis of fx or ωz."""
    words = " ".join(words_in(re.sub(r"(?<=[a-z])(?=[A-Z]\b)|\b[Pp](?=[A-Za-z]\b)", r"\g<0> ", text)))
    words = re.sub(r"\b(f|w|ω|ν|nu|omega|freq)(?=[xyz]\b)|\bbeam|\d+", r" \g<0> ", words)
    return f" {' '.join(words.split())} "


def _unit(heading: str) -> str:
    if _FACTOR.search(heading) and not re.search(r"[(\[].*[^-1\s].*[)\]]|%", heading):
        return FACTOR
    if re.search(r"%\s*$", heading):
        return PERCENT
    found = _UNIT.fullmatch(heading)
    return _respelt(next(filter(None, found.groups()), "").strip()) if found else ""


def _respelt(unit: str) -> str:
    return _RESPELT.get(unit.casefold(), unit)


def _meaning(unit: str, dimensions: Dimensions) -> tuple[str, float] | None:
    """What it measures, and its size."""
    if unit in (FACTOR, PERCENT):
        return None if dimensions[1].si.startswith(AREA.si) else (unit, 1.0)
    if unit[:1].isdigit() or unit in ("a", "b"):  # these name beams, though pint knows them as year and barn
        return None
    return next(
        ((each.name, parse(f"1 {unit}", each)) for each in dimensions if fits(f"1 {unit}", each)), None
    )
