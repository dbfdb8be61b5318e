"""The ramps of a case in other terms: when they end, and the same course through knots, factors or depths."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hpcdsmc import units
from hpcdsmc.case import entries, gas, schema
from hpcdsmc.case.case import FORMAT_VERSION, Case, typed_keys
from hpcdsmc.case.ramps import Change
from hpcdsmc.case.sequence import Ramps
from hpcdsmc.errors import InputError
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.schema import document

LISTS = ("values", "factors", "depths")
KEYS = ("to", "factor", "depth", *LISTS)

_KNOTS = 5


def ramp_ends(case: Case) -> dict[str, float]:
    """In s, by name."""
    return {name: changes[0].end for name, changes in _ramps(case).items()}


def restated(case: Case, name: str, key: str, knots: int | None = None) -> Case:
    """With ramp.`name` given by one of the `KEYS`. A list has so many `knots`, on its present course."""
    keys, prefix = typed_keys(case), f"ramp.{name}."
    entries.require_known(prefix + key, keys)
    shape, given = str(keys[f"{prefix}shape"]).strip().lower(), keys.get(prefix + key)
    if given is not None and (key not in LISTS or knots is None or knots == len(given)):
        return case
    if shape not in (
        ("linear", "exponential", "knots") if key in LISTS else ("linear", "exponential", "step")
    ):
        own = next((each for each in (*KEYS, "amplitude") if prefix + each in keys), "")
        raise InputError(f'a ramp with shape = "{shape}" cannot be put that way. Vary its {own} as they are.')
    changes = _ramps(case)[name]
    if key.startswith("depth") and changes[0].knob.dimension is not units.POWER:
        instead = prefix + ("values" if key in LISTS else "to")
        raise InputError(f"is for the powers of beams. For {changes[0].knob.name}, vary {instead} instead.")
    count = (knots or (len(changes[0].legs) if shape == "knots" else _KNOTS)) if key in LISTS else 1
    start, end = changes[0].start, changes[0].end
    # A step may follow at the very end.
    times = [
        end if shape == "step" else math.nextafter(start + (end - start) * (k + 1) / count, 0)
        for k in range(count)
    ]
    goals = [_goal(case, changes, key, time) for time in times]
    edits: dict[str, Any] = dict.fromkeys(KEYS) | {key: goals if key in LISTS else goals[0]}
    if key in LISTS and shape != "knots":
        edits |= {"shape": "knots", "interpolation": shape}
    return case.replace({prefix + each: value for each, value in edits.items()})


def _ramps(case: Case) -> Ramps:
    given = document.read(case.to_dict(), {}, schema.KEYS, FORMAT_VERSION, case.source)
    return schema.read_setup(given, gas.read(given["gas"]))[1]


def _goal(case: Case, changes: Sequence[Change], key: str, time: float) -> str | float:
    steady = {each.name: replace(each, modulations=()) for each in case.setup.schedules}
    if key.startswith("depth"):
        values = {name: each.at(time) for name, each in steady.items()}
        well = find_well(case.setup.potential_of(values, case.gas.mass))
        if not (well and 0 < well.depth < math.inf):
            when = units.readable(time, "s")
            raise InputError(f"the beams have no depth at {when} to start from. End the case's ramp higher.")
        return units.customary(well.depth * case.gas.mass, units.ENERGY)
    own = [steady.get(change.knob.name, change.knob.schedule) for change in changes]
    found = [each.at(time) for each in own]
    if is_factor := key.startswith("factor"):
        before = [each.at(math.nextafter(changes[0].start, -1)) for each in own]
        found = [value / first if first else math.nan for value, first in zip(found, before, strict=True)]
    if not all(math.isclose(each, found[0]) for each in found):
        raise InputError("no one such value gives the ramp of all its targets. Vary the key that it has.")
    return float(f"{found[0]:.6g}") if is_factor else units.exact(found[0], changes[0].knob.dimension)
