"""What a fit has found."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case import Case
from hpcdsmc.inference import estimates
from hpcdsmc.inference.descent import Solution
from hpcdsmc.inference.estimates import Fitted, FittedInput, OtherSolution
from hpcdsmc.inference.goodness import Goodness, relative_errors
from hpcdsmc.inference.measurement import Block, Measurement
from hpcdsmc.inference.solving import Outcome
from hpcdsmc.inference.summary import Summary
from hpcdsmc.text import expanded

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Calibration:
    """Print it for the report."""

    source: str
    model: str
    parameters: dict[str, Fitted]
    inputs: dict[str, FittedInput]  # those that were given with an uncertainty
    correlations: dict[str, dict[str, float]]
    goodness: Goodness
    collisionality: float  # the collision rate over ω̄, at the best fit
    other_solutions: list[OtherSolution]
    remarks: list[str]  # on what was left out of the tables
    warnings: list[str]
    _outcome: Outcome = field(repr=False)
    _tables: Measurement = field(repr=False)

    def __str__(self) -> str:
        return Summary(self, self._outcome, self._tables).text()

    def _repr_html_(self) -> str:
        return Summary(self, self._outcome, self._tables).html()

    @cached_property
    def cases(self) -> dict[str, Case]:
        """With the fitted values and inputs: one for each table, or for each setting in it."""
        problem = self._outcome.problem
        changes = problem.changes(self._outcome.best.point)
        return {
            each.label: each.entries.changed(own) for each, own in zip(problem.series, changes, strict=True)
        }

    @property
    def case(self) -> Case:
        """The first of `cases`."""
        return next(iter(self.cases.values()))

    def to_dict(self) -> dict[str, Any]:
        problem = self._outcome.problem
        recorded = problem.recorded(self._outcome.best.point)
        tables = [
            {
                "source": self._tables.sources[block.table],
                "shots": _counts([block]),
                "errors_from": block.noise.source,
                "relative_errors": relative_errors([block], recorded),
            }
            for block in problem.blocks
        ]
        return {
            "source": self.source,
            "model": self.model,
            "method": "weighted least squares",
            "shots": _counts(problem.blocks),
            "times": len(recorded),
            "tables": tables,
            "parameters": {name: asdict(fitted) for name, fitted in self.parameters.items()},
            "inputs": {name: asdict(fitted) for name, fitted in self.inputs.items()},
            "correlations": self.correlations,
            "goodness": asdict(self.goodness),
            "collisionality": self.collisionality,
            "other_solutions": [asdict(other) for other in self.other_solutions],
            "remarks": self.remarks,
            "warnings": self.warnings,
        }

    def plot(self) -> "Figure":
        """A pyplot figure of the shots and the fit, above the residuals."""
        from hpcdsmc.inference.figure import residual_figure
        from hpcdsmc.views.figure import new_figure

        return residual_figure(self._outcome.problem, self._drawn, new_figure)

    @checks_arguments()
    def save_plot(self, path: str | PathLike[str]) -> None:
        """As PNG, PDF or SVG, by the suffix."""
        from hpcdsmc.inference.figure import figure_format, residual_figure, save

        figure_format(path)
        save(residual_figure(self._outcome.problem, self._drawn), path)

    @property
    def _drawn(self) -> list[Solution]:
        return [self._outcome.best, *self._outcome.rivals[:1]]

    @checks_arguments()
    def save_case(self, path: str | PathLike[str]) -> list[Path]:
        """Write each of `cases` as TOML, and return the paths. Several are numbered, like fit-1.toml."""
        paths = case_paths(expanded(path), len(self.cases))
        for case, own in zip(self.cases.values(), paths, strict=True):
            case.save(own)
        return paths


def calibration(outcome: Outcome, tables: Measurement) -> Calibration:
    """Without its remarks and warnings."""
    return Calibration(
        source=", ".join(tables.sources),
        model=outcome.problem.forward.solver.name,
        parameters=estimates.fitted_parameters(outcome),
        inputs=estimates.fitted_inputs(outcome),
        correlations=estimates.correlations(outcome),
        goodness=outcome.goodness,
        collisionality=outcome.problem.collisionality(outcome.best.point),
        other_solutions=[estimates.other_solution(outcome, rival) for rival in outcome.rivals],
        remarks=[],
        warnings=[],
        _outcome=outcome,
        _tables=tables,
    )


def case_paths(path: Path, count: int) -> list[Path]:
    return [path] if count == 1 else [path.with_stem(f"{path.stem}-{n}") for n in range(1, count + 1)]


def _counts(blocks: Sequence[Block]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for shots in (block.shots for block in blocks):
        counts.update(dict(zip(shots.quantities, shots.measured.sum(axis=0).tolist(), strict=True)))
    return dict(counts)
