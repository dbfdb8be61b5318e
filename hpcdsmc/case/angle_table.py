"""A table of dσ/dΩ against the energy and the angle: a grid in the case, or a row for each pair in a file."""

import math
from typing import Any

import numpy as np

from hpcdsmc import units
from hpcdsmc.arrays import Floats
from hpcdsmc.case import tables
from hpcdsmc.case.table_file import Wanted
from hpcdsmc.errors import InputError
from hpcdsmc.physics.cross_section import Differential, covers_both_halves
from hpcdsmc.schema.section import Section, within

KEYS = ("angles", "normalisation")

# Tables often leave the steradian out.
_PER_STERADIAN = units.Dimension("area per steradian", "m^2/sr", "1e-12 cm^2/sr", ((1, "1/sr"),))
_OTHER_ANGLE = (
    r"[φϕη]|(?<![a-z])(phi|eta|azimuth(al)?|lab(oratory)?)(?![a-z])",
    "seems to hold another angle. Give θ, by which the pair turns in the frame of its centre of mass.",
)
_OTHER_VALUE = (
    r"(?<![a-z])(d[\s(_\\]*(θ|theta|cos)|sin[\s(_\\]*(θ|theta)|(log|ln)(?![a-z]))",
    "does not seem to hold dσ/dΩ. Give that itself: dσ/dθ is 2π sin θ times it, and dσ/d cos θ is 2π times.",
)
_WANTED = Wanted(
    units.ENERGY,
    _PER_STERADIAN,
    "energy (uK)",
    ("cross section",),
    more_keys={units.ANGLE: "angle (deg)"},
    impostors=(_OTHER_ANGLE, _OTHER_VALUE),
)
_NORMALISATIONS = {"full_sphere": 1.0, "half_sphere": 0.5}
_WHICH = (
    'For identical particles, give "full_sphere" if dσ/dΩ sums to σ over all angles, as ½|f(θ) ± f(π − θ)|² '
    'does, or "half_sphere" if it does so up to 90°, as |f(θ) ± f(π − θ)|² does.'
)
_LOPSIDED = 0.05  # of σ, the most by which the two halves may differ

Grid = tuple[list[float], list[float], list[list[float]]]  # energies, angles, and [energy][angle]


def read(section: Section) -> Differential:
    if "normalisation" not in section:
        raise section.error("normalisation", f"is missing, and it is worth a factor of two. {_WHICH}")
    factor = _NORMALISATIONS[section.choice("normalisation", _NORMALISATIONS, _WHICH)]
    energies, angles, values = _from_file(section) if "file" in section else _from_lists(section)
    thetas, grid = np.array(angles), np.array(values)
    in_file = f"{section.values['file']}: " if "file" in section else ""
    if fault := _gap(thetas):
        raise section.error("file" if in_file else "angles", in_file + fault)
    table = Differential.of(tuple(energies), thetas, factor * grid)
    for each, size, row in zip(energies, table.cross_sections, grid, strict=True):
        if fault := _lopsided(thetas, row) if size > 0 else "is zero at every angle. Leave that energy out.":
            where = f"{in_file}at {units.customary(each, units.ENERGY)}"
            raise section.error("file" if in_file else "cross_sections", f"{where} dσ/dΩ {fault}")
    section.record["energies"] = [units.exact(each, units.ENERGY) for each in energies]
    section.record["angles"] = [units.exact(each, units.ANGLE) for each in angles]
    section.record["cross_sections"] = [[units.exact(each, _PER_STERADIAN) for each in row] for row in values]
    return table


def energy(text: Any) -> float:
    return within(text, units.ENERGY, ("1e-18 K", "1e6 K"))


def _angle(text: Any) -> float:
    return within(text, units.ANGLE, ("0 deg", "180.1 deg"))  # 3.142 rad is meant to be 180°


def _value(text: Any) -> float:
    return within(text, _PER_STERADIAN, ("0 cm^2/sr", "1 cm^2/sr"))


def _from_lists(section: Section) -> Grid:
    left, right = tables.columns(section, "energies", "cross_sections", _WANTED)
    top = tables.from_list(section, "angles")
    if (count := len(left.cells) * len(top.cells)) > tables.MOST_ROWS:
        raise section.error("angles", f"a table has at most {tables.MOST_ROWS:,} values, not {count:,}.")
    energies, angles = left.read(energy), top.read(_angle)
    left.require_rising(energies, "energies", units.ENERGY)
    top.require_rising(angles, "angles", units.ANGLE)

    def row(cells: Any) -> list[float]:
        if not isinstance(cells, list | tuple) or len(cells) != len(angles):
            raise InputError(f"must be a list of {len(angles)} values, one for each angle.")
        return [_value(cell) for cell in cells]

    return energies, angles, right.read(row)


def _from_file(section: Section) -> Grid:
    """The rows may come in any order."""
    section.refuse(["angles"], "cannot be mixed with file. Keep one of the two forms.")
    left, right = tables.columns(section, "energies", "cross_sections", _WANTED)
    found: dict[tuple[float, float], float] = {}
    rows = zip(left.read(energy), right.read(lambda cells: (_angle(cells[0]), _value(cells[1]))), strict=True)
    for index, (at, (angle, value)) in enumerate(rows):
        if (at, angle) in found:
            raise left.error(index, f"{_place(at, angle)} has a value already. Give each pair once.")
        found[at, angle] = value
    energies, angles = (sorted(set(each)) for each in zip(*found, strict=True))
    path = section.values["file"]
    if min(len(energies), len(angles)) < 2:
        raise section.error("file", f"{path}: a table needs two energies or more, and two angles or more.")
    if gap := next(((at, angle) for at in energies for angle in angles if (at, angle) not in found), None):
        raise section.error(
            "file", f"{path}: {_place(*gap)} has no value. Give the same angles at every energy."
        )
    return energies, angles, [[found[at, angle] for angle in angles] for at in energies]


def _place(at: float, angle: float) -> str:
    return f"{units.customary(at, units.ENERGY)} at {units.customary(angle, units.ANGLE)}"


def _gap(thetas: Floats) -> str:
    """The centres of bins stop short of both ends, but by less than a step."""
    end = math.pi if covers_both_halves(thetas) else math.pi / 2
    if max(thetas[0], end - thetas[-1]) <= 1.001 * np.diff(thetas).max():
        return ""
    first, last = (units.customary(each, units.ANGLE) for each in thetas[[0, -1]].tolist())
    return f"the angles run from {first} to {last}. Give them from 0 to 90 deg, or from 0 to 180 deg."


def _lopsided(thetas: Floats, row: Floats) -> str:
    if not covers_both_halves(thetas):
        return ""
    given = 1 - np.cos(thetas)
    u = np.unique(np.r_[0, given, 2 - given, 2])
    ahead, behind = np.interp([u, 2 - u], given, row)
    widths = np.diff(u, prepend=0) + np.diff(u, append=2)
    if np.abs(ahead - behind) @ widths <= _LOPSIDED * (ahead + behind) @ widths:
        return ""
    return (
        "is not the same at θ and at 180° − θ, as that of identical particles is. Give the symmetrised "
        "cross section, or only its angles up to 90 deg."
    )
