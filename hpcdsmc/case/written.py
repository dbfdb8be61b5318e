"""A case as its user wrote it, without the defaults, so that it can be edited and read again."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from hpcdsmc import units
from hpcdsmc.case import entries
from hpcdsmc.case.entries import ROWS
from hpcdsmc.case.schema import KEYS
from hpcdsmc.case.trap import BY_AXIS, BY_SHAPE
from hpcdsmc.errors import InputError
from hpcdsmc.schema import document

Tables = dict[str, dict[str, Any]]  # under names like "gas" and "beam.a"

_FILE = ("file", "columns")
# The sections whose defaults follow from other values. A ramp's and a beam's are constants.
WITH_DEFAULTS = ("gas", "trap", "run")


def tables_of(data: Mapping[str, Any]) -> Tables:
    """Of nested dictionaries that are known to be sound."""
    tables: Tables = {}
    for kind, table in data.items():
        if kind in KEYS.named:
            tables |= {name: dict(each) for name, each in document.named_tables(kind, table, KEYS).items()}
        elif kind in KEYS:
            tables[kind] = dict(table)
    return tables


def layout(tables: Tables) -> dict[str, Any]:
    """As in a file, without empty sections."""
    return document.nested({name: table for name, table in tables.items() if table})


def keyed(tables: Tables) -> dict[str, Any]:
    """Under dotted keys."""
    return {f"{name}.{key}": value for name, table in tables.items() for key, value in table.items()}


def without_defaults(
    spelt_out: Tables, is_same: Callable[[Tables], bool], names: Collection[str] = WITH_DEFAULTS
) -> Tables:
    """Without each key of the sections `names` that can be left out."""
    tables = spelt_out
    for name in names:
        # Backwards, but for the flag whose default depends on whether a time step is given.
        keys = [*reversed(spelt_out.get(name, {}))]
        for key in sorted(keys, key=lambda key: key == "adaptive_step"):
            fewer = tables | {name: _without(tables[name], [key])}
            if key != "species" and is_same(fewer):
                tables = fewer
    return tables


def with_differences(tables: Tables, before: Tables, after: Tables, defaults: Collection[str]) -> Tables:
    """With all that sets one spelt-out case apart from another, but for the `defaults` of its run."""
    tables = {name: table for name, table in tables.items() if name in after or name not in before}
    for name, new in after.items():
        old, table = before.get(name, {}), tables.get(name, {})
        changed = {key: value for key, value in new.items() if old.get(key) != value}
        if name == "run":
            changed = _without(changed, defaults)
            table = _without(table, ["after"] * ("duration" in changed))  # which then counts from t = 0
        if name == "trap" and changed.keys() & BY_AXIS:
            table, changed = (
                _without(table, BY_SHAPE + BY_AXIS),
                _without(changed, BY_AXIS) | _by_axis(new),
            )
        if changed.keys() & ROWS:
            table, changed = _without(table, _FILE), changed | _only(new, ROWS)
        tables[name] = _without(table, old.keys() - new.keys()) | changed
    return tables


def with_rows(tables: Tables, spelt_out: Tables, but: Collection[str] = ()) -> Tables:
    """With the rows that each file gave in its place: it may since have changed, or gone."""
    return tables | {
        name: _without(table, _FILE) | rows
        for name, table in tables.items()
        if "file" in table and name not in but and (rows := _only(spelt_out.get(name, {}), ROWS))
    }


def with_files(tables: Tables, earlier: Tables) -> Tables:
    """Undoes `with_rows`, where the `earlier` tables name a file."""
    return tables | {
        name: _without(table, ROWS) | _only(earlier[name], _FILE)
        for name, table in tables.items()
        if "file" not in table and "file" in earlier.get(name, ())
    }


def dotted(*changes: Mapping[str, Any]) -> dict[str, Any]:
    """From keys with or without their section, and from whole tables."""
    found: dict[str, Any] = {}
    for name, value in (item for each in changes for item in each.items()):
        if isinstance(value, Mapping) and (name in KEYS or _is_section(name)):
            inner = dotted({f"{name}.{key}": each for key, each in value.items()})
        else:
            homes = [home for home in WITH_DEFAULTS if name in KEYS[home]]
            inner = {entries.spelt(f"{homes[0]}.{name}" if homes else str(name)): units.as_written(value)}
        for key in inner.keys() & found.keys():
            raise InputError(f"{key} is given twice. Give it once.")
        found |= inner
    return found


def edited(
    tables: Tables, spelt_out: Tables, changes: Mapping[str, Any]
) -> tuple[Tables, dict[str, Any], set[str]]:
    """The tables that are left once room is made, the values to set, and whose file is to be read again."""
    values: dict[str, Any] = {}
    tables, stale = dict(tables), set()
    if "trap" in tables:
        keys = {
            key.split(".")[1] for key, new in changes.items() if key.startswith("trap.") and new is not None
        }
        tables["trap"] = _in_form_of(keys, tables["trap"], spelt_out.get("trap", {}))
    for given, value in changes.items():
        whole, label = entries.split(given)
        name, _, key = whole.rpartition(".")
        if label and whole in changes:
            raise InputError(f"{given} is given twice, also in {whole}. Give it once.")
        if value is None:
            tables = _removed(tables, given)
        elif label:
            known = keyed(spelt_out) | keyed(tables) | values
            values |= entries.changed(known, {entries.find(given, known)[given]: value})
        else:
            values[whole] = value
        if name in tables and key in (*_FILE, "target"):
            stale.add(name)
        if name in tables and value is not None and key == "file":
            tables[name] = _without(tables[name], ROWS)
        if name in tables and value is not None and key in ROWS:
            tables |= with_rows({name: tables[name]}, spelt_out)
    return tables, values, stale


def _removed(tables: Tables, whole: str) -> Tables:
    """Without a key, a section, or all sections of a kind."""
    if whole in KEYS or whole in tables:
        return {name: table for name, table in tables.items() if whole not in (name, name.partition(".")[0])}
    name, _, key = whole.rpartition(".")
    document.require_known(whole, tables, KEYS)
    return tables | {name: _without(tables.get(name, {}), [key])}


def _in_form_of(keys: set[str], trap: dict[str, Any], spelt_out: Mapping[str, Any]) -> dict[str, Any]:
    """The same [trap], by axis or by shape as `keys` are. One that is not cylindrical has no shape."""
    if keys & {*BY_AXIS} and trap.keys() & BY_SHAPE:
        return _by_axis(spelt_out) | _without(trap, BY_SHAPE)
    if keys & {*BY_SHAPE} and trap.keys() & BY_AXIS:
        (x, y, z), initial = ([units.parse(f, units.FREQUENCY) for f in spelt_out[key]] for key in BY_AXIS)
        if x == y == initial[0] == initial[1] and min(x, z, initial[2]) > 0:
            mean = units.exact(math.cbrt(x * y * z), units.FREQUENCY)
            shape = zip(BY_SHAPE, (mean, (z / x) ** 2, (z / initial[2]) ** 2), strict=True)
            return dict(shape) | _without(trap, BY_AXIS)
    return trap


def _by_axis(trap: Mapping[str, Any]) -> dict[str, Any]:
    is_quenched = trap["initial_frequencies"] != trap["frequencies"]
    return _only(trap, BY_AXIS if is_quenched else ["frequencies"])


def _is_section(name: str) -> bool:
    """Or the first part of the heading of one."""
    kind, *own = name.split(".")
    return 0 < len(own) <= KEYS.names(kind)


def _only(table: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in keys}


def _without(table: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}
