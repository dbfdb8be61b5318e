"""What a fit has found."""

from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

from hpcdsmc.inference.goodness import Goodness
from hpcdsmc.inference.problem import FitProblem, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Fitted:
    """One parameter, in SI."""

    value: float
    error: float  # 1σ; infinite if the parameter is not determined
    interval: tuple[float | None, float | None]  # 95%; None where the data set no limit
    determined: bool
    given: float  # the value before the fit
    unit: str


@dataclass(frozen=True)
class OtherSolution:
    values: dict[str, float]
    delta_chi2: float  # above the best, with the errors of a bad fit inflated
    collisionality: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """Print it for the report."""

    source: str
    model: str
    parameters: dict[str, Fitted]
    correlations: dict[str, dict[str, float]]
    goodness: Goodness
    collisionality: float  # the collision rate over ω̄, at the best fit
    other_solutions: list[OtherSolution]
    remarks: list[str]  # on what was left out of the table
    warnings: list[str]
    _problem: FitProblem = field(repr=False)
    _solutions: list[Solution] = field(repr=False)  # the best, and then the others

    def __str__(self) -> str:
        from hpcdsmc.inference.summary import summary

        return summary(self, self._problem)

    def to_dict(self) -> dict[str, Any]:
        shots = self._problem.shots
        return {
            "source": self.source,
            "model": self.model,
            "method": "weighted least squares",
            "shots": dict(zip(shots.axes, shots.measured.sum(axis=0).tolist(), strict=True)),
            "times": len(shots.times),
            "parameters": {name: asdict(fitted) for name, fitted in self.parameters.items()},
            "correlations": self.correlations,
            "goodness": asdict(self.goodness),
            "collisionality": self.collisionality,
            "other_solutions": [asdict(other) for other in self.other_solutions],
            "remarks": self.remarks,
            "warnings": self.warnings,
        }

    def plot(self) -> "Figure":
        """The shots and the fit, above the residuals."""
        from hpcdsmc.inference.figure import residual_figure

        return residual_figure(self._problem, self._solutions)

    def save_plot(self, path: str | PathLike[str]) -> None:
        """As PNG, PDF or SVG, by the suffix."""
        from hpcdsmc.inference.figure import save

        save(self.plot(), path)
