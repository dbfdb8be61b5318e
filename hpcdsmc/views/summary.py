"""The rows of a short table on some columns, for a notebook."""

from collections.abc import Iterator

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.display import number
from hpcdsmc.views.meanings import Columns, meaning

HEADINGS = ("column", "first", "last", "range", "shown in")


def span(times: Floats) -> str:
    """Like "25 from 0 to 96 ms"."""
    distinct = np.unique(times) * 1e3
    if len(distinct) < 2:
        return f"{distinct[0]:.6g} ms" if len(distinct) else "none"
    return f"{len(distinct):,} from {distinct[0]:.6g} to {distinct[-1]:.6g} ms"


def scan_in_words(holds: Floats, flights: Floats) -> str:
    return f"hold times: {span(holds)}; time of flight: {span(flights)}"


def rows(columns: Columns, names: list[str]) -> Iterator[tuple[str, ...]]:
    for name in names:
        values = columns[name] / meaning(name).size
        if len(finite := values[np.isfinite(values)]):
            extent = f"{number(finite.min())} to {number(finite.max())}"
            yield name, number(values[0]), number(values[-1]), extent, meaning(name).unit
