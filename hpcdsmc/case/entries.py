"""One value of a case by its name, as `Case.replace`, fits and optimisations take it.

A name is a dotted key, or one entry of a key's list: "trap.frequencies.z" by its axis, and any other counted
from 1, as in "ramp.cool.depths.2".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from hpcdsmc.case.schema import KEYS
from hpcdsmc.errors import InputError
from hpcdsmc.schema import document

Keyed = Mapping[str, Any]  # values as they are written, under dotted keys

# The lists that make up a table, for which a file can stand.
ROWS = ("times", "values", "factors", "depths", "energies", "angles", "cross_sections")


@dataclass(frozen=True)
class Entry:
    key: str
    index: int | None = None  # in that key's list

    def value(self, keys: Keyed) -> Any:
        """None if there is none. A lone value and a list of one stand for each other."""
        found, index = keys.get(self.key), self.index or 0
        if not isinstance(found, list):
            return found
        return found[index] if index < len(found) else None


def spelt(name: str) -> str:
    """With its key in the one spelling that cases store. A section's own name stays as it is."""
    key, label = split(".".join(part.strip() for part in name.split(".")))
    if key.count(".") > KEYS.names(key.partition(".")[0]):
        key = document.respelt(key)
    return f"{key}.{label}" if label else key


def split(name: str) -> tuple[str, str]:
    """The key, and the label of the entry, which is empty if the name is of the whole key."""
    key, _, label = name.rpartition(".")
    has_label = label and key.count(".") == 1 + KEYS.names(name.partition(".")[0])
    return (key, label) if has_label else (name, "")


def of_key(key: str, keys: Keyed) -> dict[str, Entry]:
    """Under their names: those of its list, or else itself."""
    if not isinstance(listed := keys.get(key), list):
        return {key: Entry(key)}
    labels = "xyz" if len(listed) == 3 and _has_axes(key, keys) else range(1, len(listed) + 1)
    return {f"{key}.{label}": Entry(key, index) for index, label in enumerate(labels)}


def find(name: str, keys: Keyed) -> dict[str, Entry]:
    """The one entry of that name, or all of a whole key. The key may be one that `keys` leave out."""
    key, label = split(name)
    require_known(key, keys)
    found = of_key(key, keys)
    if not label:
        return found
    if name in found:
        return {name: found[name]}
    if not isinstance(keys.get(key), list):
        raise InputError(f"the case has no list under {key}, and so no entry {label:.20}. Give it whole.")
    names = list(found)
    choices = ", ".join(names if len(names) <= 3 else [names[0], "…", names[-1]])
    raise InputError(f"{key} has no entry {label:.20}. Choose from: {choices}.")


def require_known(key: str, keys: Keyed) -> None:
    """Refuse a key that this case cannot have."""
    document.require_known(key, {each.rpartition(".")[0] for each in keys}, KEYS)


def matching(name: str, keys: Keyed) -> list[str]:
    """A name for each section that a * stands for, as in "beam.*.power". If none has the key, itself."""
    key, label = split(name)
    found = [each for each in keys if fnmatchcase(each, key)] if ".*." in key else []
    return [f"{each}.{label}" if label else each for each in found] or [name]


def changed(keys: Keyed, values: Mapping[Entry, Any]) -> dict[str, Any]:
    """The whole of each key in which an entry takes a new value."""
    found: dict[str, Any] = {}
    for entry, value in values.items():
        if entry.index is None:
            found[entry.key] = value
        else:
            found.setdefault(entry.key, list(keys[entry.key]))[entry.index] = value
    return found


def _has_axes(key: str, keys: Keyed) -> bool:
    """A ramp's values follow its targets, which are x, y and z only if they are named as one key."""
    section, _, last = key.rpartition(".")
    targets = keys.get(f"{section}.target")
    return last not in ROWS and section != "run" and not (isinstance(targets, list) and len(targets) > 1)
