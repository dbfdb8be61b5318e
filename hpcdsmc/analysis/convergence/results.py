"""What a ladder says about a case."""

from dataclasses import asdict, dataclass
from typing import Any

from hpcdsmc.analysis.convergence.extrapolation import Measured
from hpcdsmc.case import Case
from hpcdsmc.trace import Trace


@dataclass(frozen=True)
class WidthError:
    """As fractions, in Δ2 against the limit. A width that barely moves has only its offset."""

    offset: Measured  # of the width's mean over time, relative to it; Δ2 is blind to this
    bias: Measured | None = None
    cell_bias: Measured | None = None
    step_bias: Measured | None = None  # None for an adaptive step, too
    noise: Measured | None = None  # of one run
    limit_noise: float | None = None  # of the extrapolated trace


@dataclass(frozen=True)
class Recommendation:
    """The cheapest settings that give one run the wanted accuracy. Bias and noise are the worst width's."""

    particles: int
    time_step: float | None  # s; None leaves it adaptive
    bias: float
    noise: float
    seconds: float  # on one core, roughly
    bytes: float


@dataclass(frozen=True)
class Convergence:
    case: Case
    accuracy: float  # wanted, in Δ2, of bias and noise together
    widths: dict[str, WidthError]  # by axis
    order: Measured | None  # p of the error ∝ particles^(−p), if the ladder shows it
    recommendation: Recommendation | None
    warnings: list[str]
    limit: Trace  # extrapolated to many particles and short steps

    def to_dict(self) -> dict[str, Any]:
        """All but the trace, for JSON."""
        return {
            "case": self.case.to_dict(),
            "accuracy": self.accuracy,
            "widths": {
                axis: {name: _plain(value) for name, value in vars(width).items()}
                for axis, width in self.widths.items()
            },
            "order": _plain(self.order),
            "recommendation": self.recommendation and asdict(self.recommendation),
            "warnings": self.warnings,
        }


def _plain(value: Any) -> Any:
    return value._asdict() if isinstance(value, Measured) else value
