"""The figures that describe a model, in SI, and as text for a terminal and for a page alike.

Their names are the keys of `hpcdsmc learn --json`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from hpcdsmc import display
from hpcdsmc.arrays import Floats
from hpcdsmc.display import NONE, TitledRows
from hpcdsmc.models.axes import subscript

ByWidth = dict[str, float]
_ROUNDING = 1e-9
ERROR_HEADER = ("model", "ansatz", "held out", "noise floor")
LEFT_OUT_TITLE = "Δ2 of each trace, for a model learned without it"


class Findings(ABC):
    """What `analyse` gives for any kind of model. Each kind is a dataclass."""

    notes: list[str]  # why a figure is missing
    warnings: list[str]  # those that `learn` gave on the model

    @abstractmethod
    def summary(self) -> Iterator[TitledRows | str]:
        """The tables and sentences that `hpcdsmc learn` prints under the equations."""

    def to_dict(self) -> dict[str, Any]:
        """For --json."""
        return asdict(self)  # type: ignore[call-overload]

    def _in_notebook(self) -> Iterable[TitledRows | str]:
        return self.summary()

    def _repr_html_(self) -> str:
        return display.tables(self._in_notebook()) + display.warnings([*self.warnings, *self.notes])


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float | None  # one standard error, given the model's terms; None for an unrefined nd or pi model


@dataclass(frozen=True)
class Score:
    """How well one trace is followed. Δ2 is a fraction, and infinite for a model that diverges."""

    source: str
    delta2: ByWidth
    ansatz_delta2: ByWidth | None
    noise_floor: ByWidth
    held_out_delta2: ByWidth | None
    left_out_delta2: ByWidth | None = None  # of a model that was learned from the other traces


@dataclass(frozen=True)
class Mode:
    frequency_hz: Estimate
    damping_rate_per_s: Estimate


@dataclass(frozen=True)
class Linearisation:
    """δσ̈ + 2 Γ δσ̇ + O δσ = 0 about the equilibrium. Rows and columns are in the order of the widths."""

    equilibrium_m: dict[str, Estimate]
    o_per_s2: list[list[Estimate]]
    gamma_per_s: list[list[Estimate]]
    modes: list[Mode]


@dataclass(frozen=True)
class TermRow:
    term: str
    group: str
    enforced: bool
    ansatz: float | None
    coefficient: Estimate
    magnitude: float


@dataclass(frozen=True)
class WidthFindings(Findings):
    """What all models of widths are scored by."""

    strategy: str
    learner: str
    widths: list[str]
    delta2: ByWidth  # this and the next three are the worst over `traces`
    ansatz_delta2: ByWidth | None
    noise_floor: ByWidth
    held_out_delta2: ByWidth | None
    traces: list[Score]

    def _score_tables(self) -> Iterator[TitledRows]:
        for score in self.traces:
            rows = ([f"σ{subscript(axis)}", *error_cells(score, axis)] for axis in score.delta2)
            yield f"Δ2 on {score.source}", [["", *ERROR_HEADER], *rows]
        if left_out := left_out_rows(self.traces):
            yield LEFT_OUT_TITLE, left_out


@dataclass(frozen=True)
class Analysis(WidthFindings):
    bounded: bool  # to ten times the training time
    stable: bool  # every mode is damped
    linear: Linearisation | None  # None without an equilibrium
    ansatz_linear: Linearisation | None  # its equilibrium is the thermal widths
    hydrodynamic_volume_m3: list[list[Estimate]] | None
    empirical_hydrodynamic_volume_m3: float | None
    terms: list[TermRow]
    inclusion: dict[str, float] | None  # of every term that the learner may drop
    notes: list[str]
    warnings: list[str]

    def summary(self) -> Iterator[TitledRows | str]:
        yield from self._score_tables()
        if self.linear:
            yield "Small oscillations", mode_rows(self)
        if flows := [row for row in self.terms if ":" not in row.term]:
            rows = [(row.term, measured(row.coefficient)) for row in flows]
            yield "Vortical flow", [("term", "coefficient (m⁴/s²)"), *rows]
        yield verdict(self)

    def _in_notebook(self) -> Iterable[TitledRows | str]:
        terms = [
            (row.term, row.group, measured(row.coefficient), "enforced" * row.enforced) for row in self.terms
        ]
        return *self.summary(), ("Terms", [("term", "group", "coefficient (SI)", ""), *terms])


def percent(errors: ByWidth | None, axis: str) -> str:
    if errors is None:
        return NONE
    return f"{100 * errors[axis]:.1f}%" if math.isfinite(errors[axis]) else "diverges"


def error_cells(score: Score | WidthFindings, axis: str) -> list[str]:
    """Under `ERROR_HEADER`."""
    columns = score.delta2, score.ansatz_delta2, score.held_out_delta2, score.noise_floor
    return [percent(errors, axis) for errors in columns]


def left_out_rows(scores: Sequence[Score]) -> list[list[str]]:
    """A header and a row for each trace, or nothing if none was left out."""
    if not any(score.left_out_delta2 for score in scores):
        return []
    return [
        ["trace", *(f"σ{subscript(axis)}" for axis in scores[0].delta2)],
        *([each.source, *(percent(each.left_out_delta2, axis) for axis in each.delta2)] for each in scores),
    ]


def worst(errors: Iterable[ByWidth | None]) -> ByWidth | None:
    known = [each for each in errors if each]
    return {axis: max(each[axis] for each in known) for axis in known[0]} if known else None


def overall(scores: Sequence[Score]) -> dict[str, Any]:
    """The fields of `WidthFindings` that follow from the scores."""
    names = "delta2", "ansatz_delta2", "noise_floor", "held_out_delta2"
    return {name: worst(getattr(each, name) for each in scores) for name in names} | {"traces": list(scores)}


def estimates(value: Floats, others: Sequence[Floats], nudge: float) -> list[Any]:
    """As nested lists. The `others` lie `nudge` standard errors along each independent direction."""
    if not others or any(other.shape != value.shape for other in others):
        errors = np.full(value.shape, None)
    else:
        errors = np.linalg.norm(np.array(others) - value, axis=0) / nudge
        errors[errors < _ROUNDING * np.abs(value)] = 0  # such as what a constraint fixes
    return np.asarray(np.frompyfunc(Estimate, 2, 1)(value, errors)).tolist()


def measured(estimate: Estimate, unit: float = 1.0) -> str:
    """In multiples of `unit`. Without an error it has four digits."""
    value, error = estimate.value, estimate.error
    return (
        display.reading(value, error, unit)
        if error and math.isfinite(error)
        else display.number(value / unit)
    )


def mode_cells(mode: Mode) -> list[str]:
    return [measured(mode.frequency_hz), measured(mode.damping_rate_per_s)]


def mode_rows(analysis: Analysis) -> list[list[str]]:
    """A header, and the model's modes beside the ansatz's."""
    sides = [side.modes for side in (analysis.linear, analysis.ansatz_linear) if side]
    rows = [["mode", "frequency (Hz)", "damping (1/s)", "ansatz: frequency", "damping"][: 1 + 2 * len(sides)]]
    for number, modes in enumerate(zip_longest(*sides), 1):
        cells = (cell for mode in modes for cell in (mode_cells(mode) if mode else [NONE] * 2))
        rows.append([str(number), *cells])
    return rows


def verdict(analysis: Analysis) -> str:
    """One sentence on the equilibrium and the stability."""
    if not analysis.bounded:
        return "The model diverges within ten times the training time."
    if analysis.linear is None:
        return (
            "The model stays bounded for ten times the training time, but has no equilibrium near the data."
        )
    ours = analysis.linear.equilibrium_m
    widths = ", ".join(f"σ{subscript(axis)} = {1e6 * width.value:.5g} µm" for axis, width in ours.items())
    if analysis.ansatz_linear:
        thermal = analysis.ansatz_linear.equilibrium_m
        offset = max(abs(ours[axis].value / thermal[axis].value - 1) for axis in ours)
        widths += f" (within {100 * offset:.2g}% of the thermal widths)"
    state = "stable" if analysis.stable else "not stable"
    return f"The equilibrium, {widths}, is {state}. The model stays bounded for ten times the training time."
