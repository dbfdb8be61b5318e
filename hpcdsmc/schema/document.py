"""From a file's bytes to tables whose keys are all known."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hpcdsmc.errors import InputError, naming, suggestion
from hpcdsmc.schema.section import Section
from hpcdsmc.text import read_lines
from hpcdsmc.units import as_written

LARGEST_FILE = 10_000_000  # bytes; a job script's case holds the rows of its ramps
_LONGEST_STATEMENT = 500  # characters; Python cannot print the deepest key or the largest integer beyond
# What physicists call a key, where no likeness of spelling would lead to it.
_SYMBOLS = {
    "n": "number",
    "t": "temperature",
    "temp": "temperature",
    "dt": "time_step",
    "lambda": "aspect_ratio",
    "omega": "frequencies",
    "frequency": "frequencies",
    "alpha": "polarisability",
    "w0": "waists",
    "position": "focus",
    "beta": "two_body",
    "l3": "three_body",
    "k3": "three_body",
}
_SPELLINGS = {"polarizability": "polarisability", "center": "centre", "waist": "waists"}
MOST_NAMED = 64  # of each kind
_NAME = re.compile(r"[A-Za-z0-9_-]{1,40}")
PAIR = "pair"  # the kind of section that has two names


class Keys(dict[str, Collection[str]]):
    """Those that each kind of section may have. Of the kinds that are `named`, a case has any number."""

    def __init__(self, keys: Mapping[str, Collection[str]], named: Collection[str]) -> None:
        super().__init__(keys)
        self.named = named

    def names(self, kind: str) -> int:
        """How many follow the kind in a heading."""
        return (kind in self.named) * (1 + (kind == PAIR))

    def title(self, kind: str) -> str:
        return kind + ("", ".NAME", ".A.B")[self.names(kind)]


@dataclass(frozen=True)
class Document:
    sections: Mapping[str, Section]  # under names like "gas" and "beam.a"

    def __getitem__(self, name: str) -> Section:
        return self.sections[name]

    def named(self, kind: str) -> dict[str, Section]:
        """In the order of their names: that of the file must not change a result."""
        names = sorted(name for name in self.sections if name.startswith(f"{kind}."))
        return {name.partition(".")[2]: self[name] for name in names}

    def of_kind(self, kind: str) -> list[Section]:
        """The one section of that name, or those that are named under it."""
        return [self[kind]] if kind in self.sections else list(self.named(kind).values())


def read_toml(path: Path) -> dict[str, Any]:
    with naming(path):
        lines = list(read_lines(path, LARGEST_FILE, "Give a case in TOML, as `hpcdsmc example` prints them."))
    for number, line in enumerate(lines, 1):
        if len(line.partition("#")[0].strip()) > _LONGEST_STATEMENT:
            raise InputError(
                f"{path}: line {number} is over {_LONGEST_STATEMENT} characters. Give each key its own line, "
                "and break a long list after its commas."
            )
    text = "".join(lines)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, str(error))}") from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `--set KEY=VALUE`. A value that is not TOML is text, as in `gas.tilt=45 deg`."""
    key, equals, value = text.partition("=")
    if not (key.strip() and equals and value.strip()) or len(text) > _LONGEST_STATEMENT:
        raise InputError(
            f'--set {text!r:.100} is not KEY=VALUE. Write it like --set "gas.temperature=500 nK".'
        )
    return key.strip(), _parse_value(value.strip())


def read(
    data: Mapping[str, Any], overrides: Mapping[str, Any], keys: Keys, version: int, source: str
) -> Document:
    """The sections of `data`, with `overrides` applied. Those that take no name are there even if empty."""
    if not isinstance(data, Mapping):
        raise InputError(f"{source}: {data!r:.100} is not a dictionary. To read a file, use Case.from_toml.")
    _check_version(data.get("version", version), version, source)
    with naming(source):
        tables = _tables(data, keys)
        _override(tables, overrides, keys)
        for kind in keys.named:
            if sum(name.startswith(f"{kind}.") for name in tables) > MOST_NAMED:
                raise InputError(f"a case has at most {MOST_NAMED} sections [{kind}.NAME]. Give fewer.")
    return Document({name: Section(source, name, table) for name, table in tables.items()})


def require_known(dotted: str, sections: Collection[str], keys: Keys) -> None:
    """Refuse a key that a case with these `sections` cannot have, or a section that it lacks."""
    kind, *rest = dotted.split(".")
    if kind in keys.named and (name := ".".join([kind, *rest[: keys.names(kind)]])) not in sections:
        others = [other for other in sections if other.startswith(f"{kind}.")]
        raise InputError(f"there is no [{name:.100}]. {suggestion(name, others) if others else ''}".strip())
    if len(rest) != 1 + keys.names(kind) or rest[-1] not in keys.get(kind, ()):
        whole = [f"{each}.{dotted}" for each in keys.named if f"{each}.{kind}" in sections]
        fix = f"Did you mean {whole[0]!r}?" if whole and kind not in keys else _fix_for_key(dotted, keys)
        raise InputError(f"unknown key {dotted}. {fix}")


def respelt(dotted: str) -> str:
    """A key in the one spelling that cases store."""
    name, dot, key = str(dotted).rpartition(".")
    return name + dot + _SPELLINGS.get(key, key)


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Tables within tables, from dotted keys."""
    data: dict[str, Any] = {}
    for dotted, value in values.items():
        *names, key = dotted.split(".")
        table = data
        for name in names:
            table = table.setdefault(name, {})
        table[key] = value
    return data


def flattened(table: Mapping[str, Any], levels: int = 3) -> dict[str, Any]:
    """Dotted keys. In TOML run.seed is a table in a table and "run.seed" one key: here both are one."""
    values: dict[str, Any] = {}
    for name, entry in table.items():
        below = levels if name == PAIR and levels > 2 else levels - 1
        inner = flattened(entry, below) if isinstance(entry, Mapping) and levels > 1 else None
        found = {str(name): entry} if inner is None else {f"{name}.{k}": v for k, v in inner.items()}
        for key in found.keys() & values.keys():
            raise InputError(f"{key} is given twice. Give it once.")
        values |= found
    return values


def _tables(data: Mapping[str, Any], keys: Keys) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {name: {} for name in keys if name not in keys.named}
    for name, table in data.items():
        if _is_key(name, keys) and name in keys.named and not isinstance(table, Mapping | list):
            raise InputError(f"{name} stands outside any section. {_fix_for_key(name, keys)}")
        if name in keys.named:
            tables |= {own: _table(own, each, keys) for own, each in named_tables(name, table, keys).items()}
        elif name in keys and isinstance(table, Mapping):
            tables[name] = _table(name, table, keys)
        elif name in keys:
            raise InputError(f"{name} must be one section. Start it with the line [{name}].")
        elif isinstance(table, Mapping):
            raise InputError(f"unknown section [{name}]. {suggestion(str(name), keys)}")
        elif name != "version":
            raise InputError(f"{name} stands outside any section. {_fix_for_key(str(name), keys)}")
    return tables


def named_tables(kind: str, table: Any, keys: Keys) -> dict[str, Mapping[str, Any]]:
    """All sections of a kind that is named, under their headings."""
    found = {kind: table}
    for _ in range(keys.names(kind)):
        if not all(isinstance(each, Mapping) for each in found.values()):
            break
        found = {f"{name}.{own}": inner for name, each in found.items() for own, inner in each.items()}
    if all(isinstance(each, Mapping) for each in found.values()):
        return found
    if kind == PAIR:
        raise InputError("each pair needs the names of two species. Start it with a line like [pair.gas.K].")
    raise InputError(f"each {kind} needs a name. Start it with a line like [{kind}.first].")


def _is_key(name: str, keys: Keys) -> bool:
    """Of a section without a name: "species" is both that and a kind of section."""
    return any(name in own for kind, own in keys.items() if kind not in keys.named)


def _table(name: str, given: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
    kind, *own = name.split(".")
    if len(own) != keys.names(kind) or not all(map(_NAME.fullmatch, own)):
        raise InputError(f"[{name:.100}]: a name has up to 40 of A-Z, a-z, 0-9, _ and -. Rename it.")
    table: dict[str, Any] = {}
    for written, value in given.items():
        if (key := respelt(written)) not in keys[kind]:
            raise InputError(f"unknown key {name}.{written}. {_fix_for_key(f'{name}.{written}', keys)}")
        if key in table:
            raise InputError(f"{name}.{key} is given twice, in two spellings. Give it once.")
        table[key] = as_written(value)
    return table


def _override(tables: dict[str, dict[str, Any]], overrides: Mapping[str, Any], keys: Keys) -> None:
    for dotted, value in overrides.items():
        name, _, key = str(dotted).rpartition(".")
        kind, _, own = name.partition(".")
        if kind not in keys or bool(own) != (kind in keys.named) or name.count(".") < keys.names(kind):
            raise InputError(f"unknown key {dotted}. {_fix_for_key(str(dotted), keys)}")
        # A new section starts with its first key. Without that, its name is more likely misspelt.
        if name not in tables and f"{name}.{(first := next(iter(keys[kind])))}" not in overrides:
            others = [other for other in tables if other.startswith(f"{kind}.")]
            fix = suggestion(name, others) if others else f"To add it, give {name}.{first} as well."
            raise InputError(f"{dotted}: there is no [{name}]. {fix}")
        tables.setdefault(name, {}).update(_table(name, {key: value}, keys))


def _check_version(found: Any, newest: int, source: str) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float):
        raise InputError(f"{source}: version is {found!r}, not a number. Write version = {newest}, unquoted.")
    if found not in range(1, newest + 1):
        raise InputError(
            f"{source}: version is {found!r}, and this hpcdsmc reads cases up to version {newest}. "
            "Correct the line, or upgrade hpcdsmc."
        )


def _fix_for_key(dotted: str, keys: Keys) -> str:
    name, _, key = dotted.rpartition(".")
    kind = name.partition(".")[0]
    titles = {section: keys.title(section) for section in keys}
    if dotted in keys and not _is_key(dotted, keys):
        return f"Name one key of the section, like {titles[dotted]}.{next(iter(keys[dotted]))}."
    if name.count(".") < keys.names(kind):
        example = key if key in keys[kind] else next(iter(keys[kind]))
        return f"Name the {kind} and its key, like {titles[kind]}.{example}."
    if name.count(".") == 1 + keys.names(kind) and respelt(name).rpartition(".")[2] in keys.get(kind, ()):
        return f"Give {name} whole."
    # A key that several sections have is at home in this one, or else in the first.
    homes = {known: section for section in (*reversed(list(keys)), kind) for known in keys.get(section, ())}
    symbol = None if key.lower() in keys.get(kind, ()) else _SYMBOLS.get(key.lower())
    near = get_close_matches(key.lower(), keys.get(kind, ()), n=1, cutoff=0.8)
    meant = symbol or next(iter(near or get_close_matches(key.lower(), homes, n=1)), None)
    if meant is None:
        return f"Choose from: {', '.join(keys.get(kind) or (f'[{title}]' for title in titles.values()))}."
    if homes[meant] == kind and (kind in keys.named or kind == name):
        return f"Did you mean {meant!r}?"
    place = f"It belongs under [{titles[homes[meant]]}], as {titles[homes[meant]]}.{meant}."
    return place if meant == key else f"Did you mean {meant!r}? {place}"


def _parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]"):
            return [item.strip(" \"'") for item in text[1:-1].split(",")]
        return text


def _syntax_hint(text: str, message: str) -> str:
    lines = text.split("\n")
    found = re.search(r"at line (\d+)", message)
    line = (lines[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]).strip()[:200]
    if re.search("[“”„‘’]", line):
        fix = 'Use straight quotes (").'
    elif "overwrite" in message or "twice" in message:
        fix = "Give each key and section once."
    elif re.search(r"=\s*\d+,\d", line):
        fix = "Use a decimal point, and no thousands separator."
    else:
        fix = 'Write key = value, with text and units in quotes: temperature = "700 nK".'
    return f" The line is {line!r}. {fix}"
