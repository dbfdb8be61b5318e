"""A case or a study as TOML, which the standard library only reads."""

import json
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any


def dumps(data: Mapping[str, Any]) -> str:
    lines = []
    for name, entry in data.items():
        if isinstance(entry, Mapping):
            lines += ["", f"[{name}]", *_assignments(entry)]
        elif isinstance(entry, list):
            lines += [line for table in entry for line in ("", f"[[{name}]]", *_assignments(table))]
        else:
            lines += _assignments({name: entry})
    return "\n".join(lines) + "\n"


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    return json.dumps(str(value), ensure_ascii=False)
