"""The results as a Markdown table."""

import math
from collections.abc import Mapping

import numpy as np

from verification.results import Result, Series

_HEADER = (
    "case",
    "quantity",
    "points",
    "worst at",
    "theory",
    "simulation",
    "off by",
    "bias allowed",
    "agrees",
)


def table(results: Mapping[str, Result]) -> str:
    """A row for each series, with the point that comes closest to failing."""
    rows = [
        (name, *_row(series, panel.ticks))
        for name, result in results.items()
        for panel in result.panels
        for series in panel.series
        if series.bias is not None
    ]
    return "\n".join("| " + " | ".join(row) + " |" for row in (_HEADER, ["---"] * len(_HEADER), *rows))


def _row(series: Series, ticks: list[str]) -> tuple[str, ...]:
    x, theory, measured, error, scale = series.columns[:, np.argmax(series.strain)]
    digits = max(0, 1 - math.floor(math.log10(error))) if 0 < error < math.inf else 5
    return (
        series.label,
        str(series.strain.size),
        ticks[round(x)] if ticks else f"{x:.3g}",
        f"{theory:z.{digits}f}",
        f"{measured:z.{digits}f}" + (f" ± {error:.{digits}f}" if error else ""),
        _share((measured - theory) / scale, "+"),
        _share(series.bias or 0),
        "yes" if series.agrees else "NO",
    )


def _share(value: float, sign: str = "") -> str:
    return f"{value:{sign}.2%}" if abs(value) >= 1e-4 or not value else f"{value:{sign}.0e}"
