"""Data that people may have edited, checked by pydantic, with errors that name the field and the fix."""

import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator
from pydantic_core import ErrorDetails

from hpcdsmc.errors import InputError, naming, suggestion

T = TypeVar("T")

# What a value must be, by the type of pydantic's error. The braces are filled from the error's context.
_REQUIREMENTS = {
    "string_type": "text",
    "bool_type": "true or false, without quotes",
    "int_type": "a whole number, without quotes",
    "float_type": "a finite number, without quotes",
    "finite_number": "a finite number, without quotes",
    "list_type": "a list",
    "tuple_type": "a list",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
    "literal_error": "{expected}",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
}


class Schema(BaseModel):
    """A table with fixed keys. Nothing in it is converted: "1" is not a number, and 1 is not true."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(data, Mapping) and cls.model_config.get("extra") is None:
            for key in (str(key)[:100] for key in data if key not in keys):
                raise InputError(f"has an unknown key {key!r}. {suggestion(key, keys)}")
        return data


def validated(kind: type[T], data: Any, source: str, field: str = "", if_missing: str = "Add it.") -> T:
    """`data` as a `kind`, or an InputError for its first fault. `field` says where `data` is in `source`.

    A validator reports a fault by raising InputError with the problem and the fix.
    """
    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as failure:
        error = failure.errors()[0]
        place = _dotted(field, error["loc"], data, missing=error["type"] == "missing")
        raise field_error(source, place, _problem(error, if_missing)) from None


def field_error(source: str, field: str, problem: str) -> InputError:
    return InputError(f"{source}: {field}: {problem}" if field else f"{source}: {problem}")


def naming_field(source: str, field: str) -> AbstractContextManager[None]:
    """Put the file and the field in front of any InputError."""
    return naming(f"{source}: {field}" if field else source)


def _dotted(field: str, location: Sequence[int | str], data: Any, missing: bool) -> str:
    """Pydantic's location also names the members of unions, which are not in the data."""
    for key in location:
        if isinstance(data, list | tuple) and isinstance(key, int) and key < len(data):
            field, data = f"{field}[{key}]", data[key]
        elif isinstance(data, Mapping) and key in data:
            field, data = f"{field}.{key!s:.100}", data[key]
    return (f"{field}.{location[-1]}" if missing else field).lstrip(".")


def _problem(error: ErrorDetails, if_missing: str) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    match kind:
        case "value_error":
            return str(context["error"])
        case "missing":
            return f"is missing. {if_missing}"
        case "too_short":
            return f"has {len(value)} entries. It must have at least {context['min_length']}."
        case "too_long":
            return f"has {len(value)} entries. It must have at most {context['max_length']}."
        case "literal_error" if "'" in context["expected"]:
            choices = [choice.strip("'") for choice in re.split(", | or ", context["expected"])]
            return f"{value!r:.60} is not known. {suggestion(str(value)[:100], choices)}"
    if kind in _REQUIREMENTS:
        return f"is {value!r:.60}. It must be {_REQUIREMENTS[kind].format_map(context)}."
    return f"is {value!r:.60}. {error['msg']}."
