"""JSON that people may have edited: read with messages that name the field, and written to be read."""

import json
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError, suggestion

LARGEST_FILE = 20_000_000  # bytes

T = TypeVar("T")

_KINDS = {str: "text", bool: "true or false", list: "a list", dict: "an object"}


@dataclass(frozen=True)
class Node:
    """A value in a document, which knows where it stands."""

    value: Any
    source: str
    place: str = ""

    @classmethod
    def read(cls, path: Path) -> "Node":
        try:
            with path.open("rb") as file:
                raw = file.read(LARGEST_FILE + 1)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Give a model file from `hpcdsmc learn`.") from None
        if len(raw) > LARGEST_FILE:
            raise InputError(
                f"{path} is over {LARGEST_FILE // 10**6} MB, so it is not a model. Give a model file."
            )
        try:
            return cls(json.loads(raw, object_pairs_hook=_without_repeats), str(path))
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{path} is not valid JSON ({error}). Mend it, or learn the model again."
            ) from None

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.source}: {self.place or 'the file'} {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of any InputError."""
        try:
            yield
        except InputError as error:
            raise self.error(f"is wrong: {error}") from None

    def __getitem__(self, key: str) -> "Node":
        child = Node(self.of_type(dict).get(key), self.source, f"{self.place}.{key}".lstrip("."))
        if key not in self.value:
            raise child.error("is missing. Restore it, or learn the model again.")
        return child

    def with_keys(self, keys: Collection[str]) -> "Node":
        for key in self.of_type(dict):
            if key not in keys:
                raise self.error(f"has an unknown key {key[:100]!r}. {suggestion(key[:100], keys)}")
        return self

    def of_type(self, kind: type[T]) -> T:
        if type(self.value) is not kind:
            raise self.error(f"is {self.value!r:.60}. It must be {_KINDS[kind]}.")
        return self.value

    def items(self, fewest: int, most: int) -> list["Node"]:
        if not fewest <= len(self.of_type(list)) <= most:
            raise self.error(f"has {len(self.value)} entries. It must have from {fewest} to {most}.")
        return [Node(item, self.source, f"{self.place}[{k}]") for k, item in enumerate(self.value)]

    def number(self) -> float:
        if type(self.value) not in (int, float) or not abs(self.value) < 1e150:
            raise self.error(f"is {self.value!r:.60}. It must be a finite number, without quotes.")
        return float(self.value)

    def numbers(self, fewest: int, most: int, gaps: bool = False) -> Floats:
        """With `gaps`, null stands for NaN."""
        items = self.items(fewest, most)
        return np.array([math.nan if gaps and item.value is None else item.number() for item in items])


def dumps(value: Any, indent: str = "") -> str:
    """A line for each innermost list or object."""
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if not any(isinstance(child, dict | list) for child in children):
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + dumps(child, inner) for child in value) + f"\n{indent}]"
    lines = (f"{inner}{json.dumps(key)}: {dumps(child, inner)}" for key, child in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key[:100]!r} stands twice")
        table[key] = value
    return table
