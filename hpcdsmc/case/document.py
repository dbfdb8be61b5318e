"""From a file's bytes to tables whose keys are all known."""

import re
import tomllib
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.text import read_lines

LARGEST_FILE = 1_000_000  # bytes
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
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        lines = list(read_lines(path, LARGEST_FILE, "Give a case in TOML, as `hpcdsmc example` prints them."))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for number, line in enumerate(lines, 1):
        if len(line.partition("#")[0].strip()) > _LONGEST_STATEMENT:
            raise InputError(
                f"{path}: line {number} is over {_LONGEST_STATEMENT} characters. Give each key its own line."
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


def sections(
    data: Mapping[str, Any],
    overrides: Mapping[str, Any],
    keys: Mapping[str, Collection[str]],
    version: int,
    source: str,
) -> dict[str, dict[str, Any]]:
    """A table for each section in `keys`, with `overrides` applied."""
    if not isinstance(data, Mapping):
        raise InputError(f"{source}: {data!r:.100} is not a dictionary. To read a file, use Case.from_toml.")
    _check_version(data.get("version", version), version, source)
    values: dict[str, Any] = {}
    for name, table in data.items():
        if name in keys and isinstance(table, Mapping):
            values |= {f"{name}.{key}": value for key, value in table.items()}
        elif name in keys:
            raise InputError(f"{source}: {name} must be one section. Start it with the line [{name}].")
        elif isinstance(table, Mapping):
            raise InputError(f"{source}: unknown section [{name}]. {suggestion(str(name), keys)}")
        elif name != "version":
            raise InputError(f"{source}: {name} stands outside any section. {_fix_for_key(str(name), keys)}")
    tables: dict[str, dict[str, Any]] = {name: {} for name in keys}
    for dotted, value in (values | dict(overrides)).items():
        name, _, key = dotted.partition(".")
        if key not in keys.get(name, ()):
            raise InputError(f"{source}: unknown key {dotted}. {_fix_for_key(dotted, keys)}")
        tables[name][key] = value
    return tables


def _check_version(found: Any, newest: int, source: str) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float):
        raise InputError(f"{source}: version is {found!r}, not a number. Write version = {newest}, unquoted.")
    if found not in range(1, newest + 1):
        raise InputError(
            f"{source}: version is {found!r}, and this hpcdsmc reads cases up to version {newest}. "
            "Correct the line, or upgrade hpcdsmc."
        )


def _fix_for_key(dotted: str, keys: Mapping[str, Collection[str]]) -> str:
    name, _, key = dotted.rpartition(".")
    homes = {known: section for section in keys for known in keys[section]}
    if dotted in keys:
        return f"Name one key of the section, like {dotted}.{next(iter(keys[dotted]))}."
    meant = _SYMBOLS.get(key.lower()) or next(iter(get_close_matches(key.lower(), homes, n=1)), None)
    if meant is None:
        return f"Choose from: {', '.join(keys.get(name, homes))}."
    if homes[meant] == name:
        return f"Did you mean {meant!r}?"
    place = f"It belongs under [{homes[meant]}], as {homes[meant]}.{meant}."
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
