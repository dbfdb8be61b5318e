"""The figures that describe a model. Their names are the keys of `hpcdsmc learn --json`. All is in SI."""

from dataclasses import asdict, dataclass
from typing import Any

from hpcdsmc.analysis.uncertainty import Estimate

ByWidth = dict[str, float]


@dataclass(frozen=True)
class Score:
    """How well one trace is followed. Δ2 is a fraction, and infinite for a model that diverges."""

    source: str
    delta2: ByWidth
    ansatz_delta2: ByWidth | None
    noise_floor: ByWidth
    held_out_delta2: ByWidth | None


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
class Analysis:
    strategy: str
    learner: str
    widths: list[str]
    delta2: ByWidth  # this and the next three are the worst over `traces`
    ansatz_delta2: ByWidth | None
    noise_floor: ByWidth
    held_out_delta2: ByWidth | None
    traces: list[Score]
    bounded: bool  # to ten times the training time
    stable: bool  # every mode is damped
    linear: Linearisation | None  # None without an equilibrium
    ansatz_linear: Linearisation | None  # its equilibrium is the thermal widths
    hydrodynamic_volume_m3: list[list[Estimate]] | None
    empirical_hydrodynamic_volume_m3: float | None
    terms: list[TermRow]
    inclusion: dict[str, float] | None  # of every term that the learner may drop
    notes: list[str]  # why a figure is missing

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
