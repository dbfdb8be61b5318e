"""A case or a study as TOML, which the standard library only reads."""

import json
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

_WIDEST_LIST = 90  # characters; a longer one takes a line for each entry, as case files limit their lines


def dumps(data: Mapping[str, Any]) -> str:
    lines = []
    for name, entry in data.items():
        if isinstance(entry, Mapping):
            lines += _section(name, entry)
        elif isinstance(entry, list):
            lines += [line for table in entry for line in ("", f"[[{name}]]", *_assignments(table))]
        else:
            lines += _assignments({name: entry})
    return "\n".join(lines) + "\n"


def _section(name: str, table: Mapping[str, Any]) -> list[str]:
    if table and all(isinstance(entry, Mapping) for entry in table.values()):
        return [line for own, entry in table.items() for line in _section(f"{name}.{own}", entry)]
    return ["", f"[{name}]", *_assignments(table)]


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        entries = list(map(_value, value))
        if len(line := f"[{', '.join(entries)}]") <= _WIDEST_LIST:
            return line
        return "[\n" + "".join(f"    {entry},\n" for entry in entries) + "]"
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    return json.dumps(str(value), ensure_ascii=False)
