"""What a case finds, and whether that agrees with theory."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError
from hpcdsmc.io.atomic import replacing

FORMAT_VERSION = 1
STANDARD_ERRORS = 3
MOST_BIAS = 0.03


@dataclass(frozen=True)
class Series:
    """Measurements, each of which must lie within three standard errors and `bias` × `scale` of theory."""

    label: str
    x: ArrayLike
    theory: ArrayLike
    measured: ArrayLike
    error: ArrayLike
    bias: float | None  # None for points that are only drawn
    scale: ArrayLike | None = None  # by default the theory
    curve: tuple[ArrayLike, ArrayLike] | None = None  # the theory between the points
    approximation: tuple[ArrayLike, ArrayLike] | None = None  # a simpler theory, drawn dashed

    def __post_init__(self) -> None:
        if self.bias is not None and not 0 <= self.bias <= MOST_BIAS:
            raise ValueError(f"{self.label}: the bias must be between 0 and {MOST_BIAS}")

    @property
    def columns(self) -> Floats:
        """x, theory, measured, error and scale, with a value for each point."""
        scale = self.theory if self.scale is None else self.scale
        columns = np.atleast_1d(self.x, self.theory, self.measured, self.error, np.abs(scale))
        return np.array(np.broadcast_arrays(*columns), float)

    @property
    def strain(self) -> Floats:
        """Each point's distance from theory over the distance allowed. Infinite if it has no value."""
        _, theory, measured, error, scale = self.columns
        allowed = STANDARD_ERRORS * error + (self.bias or 0) * scale
        return np.where(np.isfinite(measured + allowed), np.abs(measured - theory) / allowed, np.inf)

    @property
    def agrees(self) -> bool:
        return self.bias is None or bool(np.all(self.strain <= 1))


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    logarithmic: bool = False  # along x
    ticks: list[str] = field(default_factory=list)  # names for x = 0, 1, …


@dataclass(frozen=True)
class Result:
    panels: list[Panel]
    seconds: float  # of CPU time

    @property
    def judged(self) -> list[Series]:
        return [series for panel in self.panels for series in panel.series if series.bias is not None]

    @property
    def agrees(self) -> bool:
        return all(series.agrees for series in self.judged)

    def save(self, path: Path) -> None:
        text = json.dumps({"version": FORMAT_VERSION, **asdict(self)}, default=lambda array: array.tolist())
        with replacing(path) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: Path) -> "Result":
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            if stored["version"] != FORMAT_VERSION:
                raise ValueError(f"it has version {stored['version']}, not {FORMAT_VERSION}")
            panels = [
                Panel(**panel | {"series": [Series(**series) for series in panel["series"]]})
                for panel in stored["panels"]
            ]
            result = cls(panels, float(stored["seconds"]))
            if not sum(series.strain.size for series in result.judged):
                raise ValueError("it holds no measurements")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"cannot read {path}: {error}. Delete it, and the case runs again.") from None
        return result


def mean_and_error(samples: ArrayLike) -> tuple[Floats, Floats]:
    """The mean over independent samples along the first axis, and its standard error."""
    values = np.asarray(samples, float)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(len(values))
