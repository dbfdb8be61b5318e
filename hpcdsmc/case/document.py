"""From a file's bytes to tables whose keys are all known."""

import codecs
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from hpcdsmc.errors import InputError, suggestion

LARGEST_FILE = 1_000_000  # bytes


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `hpcdsmc example` lists cases to start from.") from None
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path} is over {LARGEST_FILE // 10**6} MB, so it is not a case. Give a TOML file.")
    # Word processors and web pages leave spaces that look like any other, and TOML refuses them.
    text = re.sub(r"\r\n?", "\n", _decode(raw, path)).translate({0xA0: " ", 0x202F: " ", 0x200B: None})
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_syntax_hint(text, str(error))}") from None


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `--set KEY=VALUE`. A value that is not TOML is text, as in `gas.tilt=45 deg`."""
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f'--set {text!r} has no "=". Write it like --set "gas.temperature=500 nK".')
    return key.strip(), _parse_value(value.strip())


def sections(
    data: Mapping[str, Any],
    overrides: Mapping[str, Any],
    keys: Mapping[str, Collection[str]],
    version: int,
    source: str,
) -> dict[str, dict[str, Any]]:
    """A table for each section in `keys`, with `overrides` applied."""
    if (found := data.get("version", version)) not in range(1, version + 1):
        raise InputError(
            f"{source}: version is {found!r}, and this hpcdsmc reads cases up to version {version}. "
            "Correct the line, or upgrade hpcdsmc."
        )
    values: dict[str, Any] = {}
    for name, table in data.items():
        if name in keys and isinstance(table, Mapping):
            values |= {f"{name}.{key}": value for key, value in table.items()}
        elif name in keys:
            raise InputError(f"{source}: {name} must be one section. Start it with the line [{name}].")
        elif isinstance(table, Mapping):
            raise InputError(f"{source}: unknown section [{name}]. {suggestion(name, keys)}")
        elif name != "version":
            raise InputError(f"{source}: {name} stands outside any section. {_fix_for_key(name, keys)}")
    tables: dict[str, dict[str, Any]] = {name: {} for name in keys}
    for dotted, value in (values | dict(overrides)).items():
        name, _, key = dotted.partition(".")
        if key not in keys.get(name, ()):
            raise InputError(f"{source}: unknown key {dotted}. {_fix_for_key(dotted, keys)}")
        tables[name][key] = value
    return tables


def _fix_for_key(dotted: str, keys: Mapping[str, Collection[str]]) -> str:
    name, _, key = dotted.rpartition(".")
    homes = {known: section for section in keys for known in keys[section]}
    if key in homes:
        return f"It belongs under [{homes[key]}], as {homes[key]}.{key}."
    return suggestion(key, keys.get(name, homes))


def _parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text.startswith("[") and text.endswith("]"):
            return [item.strip(" \"'") for item in text[1:-1].split(",")]
        return text


def _decode(raw: bytes, path: Path) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    else:
        encodings = [] if b"\0" in raw else ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not a text file. Give a case in TOML, saved as UTF-8.")


def _syntax_hint(text: str, message: str) -> str:
    lines = text.split("\n")
    found = re.search(r"at line (\d+)", message)
    line = (lines[int(found[1]) - 1] if found else lines[-1]).strip()[:200]
    if re.search("[“”„‘’]", line):
        fix = 'Use straight quotes (").'
    elif "overwrite" in message or "twice" in message:
        fix = "Give each key and section once."
    elif re.search(r"=\s*\d+,\d", line):
        fix = "Use a decimal point, and no thousands separator."
    else:
        fix = 'Write key = value, with text and units in quotes: temperature = "700 nK".'
    return f" The line is {line!r}. {fix}"
