"""The [sweep] and [[points]] sections: the values that set each run apart, and the names that they give."""

import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from itertools import groupby, product
from numbers import Integral, Real
from typing import Any

from hpcdsmc.analysis.study.runs import Values, shown
from hpcdsmc.errors import InputError
from hpcdsmc.schema.document import flattened

MOST_RUNS = 1000  # Slurm's arrays reach this index by default

_LONGEST = 120  # characters
_UNSAFE = re.compile(r"[^A-Za-z0-9_.,=+-]")


def combinations(sweep: Any, points: Any) -> list[Values]:
    """Each point with each combination of the sweep's values. The last key changes fastest."""
    grid, listed = _grid(sweep), _points(points)
    for point in listed:
        for key in grid.keys() & point.keys():
            raise InputError(f"{key} is under both [sweep] and [[points]]. Keep one.")
    if (count := len(listed) * math.prod(map(len, grid.values()))) > MOST_RUNS:
        raise InputError(
            f"[sweep] and [[points]] make {count:,} runs, and a study has at most {MOST_RUNS:,}. "
            "Give fewer values, or split the study."
        )
    return [point | dict(zip(grid, row, strict=True)) for point in listed for row in product(*grid.values())]


def built_in(value: Any) -> Any:
    """In the types that JSON and TOML take. From Python, a value may be a NumPy number or a path."""
    if isinstance(value, Mapping):
        return {key: built_in(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return list(map(built_in, value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    return value if isinstance(value, bool) else str(value)


def ranges(numbers: Sequence[int]) -> str:
    """Rising numbers as Slurm's --array takes them: 1-3,7."""
    spans = [[n for _, n in span] for _, span in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)


def _grid(sweep: Any) -> dict[str, list[Any]]:
    if not isinstance(sweep, Mapping):
        raise InputError("sweep must be one section. Start it with the line [sweep].")
    grid = flattened(sweep)
    for key, values in grid.items():
        if not isinstance(values, list | tuple) or not values:
            raise InputError(
                f"sweep.{key}: {values!r:.100} is not a list of values. Write it like run.seed = [1, 2, 3]."
            )
    return grid


def _points(points: Any) -> list[Values]:
    if not (isinstance(points, list | tuple) and points and all(isinstance(p, Mapping) for p in points)):
        raise InputError("points must be a list of tables. Start each with the line [[points]].")
    return [flattened(point) for point in points]


def run_name(values: Values) -> str:
    """Like aspect_ratio=8,temperature=700nK: from what a run is, and not from its place in the sweep."""
    parts = sorted(f"{key.partition('.')[2]}={_compact(value)}" for key, value in values.items())
    return file_name(",".join(parts) or "base")


def file_name(text: str) -> str:
    """`text` if any file system and shell takes it as it is. Otherwise a digest stands for what is lost."""
    if len(text) <= _LONGEST and not _UNSAFE.search(text) and not text.startswith("."):
        return text
    return f"{_UNSAFE.sub('_', text).lstrip('.')[: _LONGEST - 9]}-{digest(text)}"


def digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()[:8]


def _compact(value: object) -> str:
    if isinstance(value, list | tuple):
        return "_".join(map(_compact, value))
    return shown(value).replace(" ", "").replace("µ", "u").replace("μ", "u")
