"""What an optimisation found, as figures and as text."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hpcdsmc import display
from hpcdsmc.analysis.optimisation.goals import Figures, Goal, Measure
from hpcdsmc.analysis.optimisation.parameters import Parameter, Values
from hpcdsmc.analysis.results import Estimate
from hpcdsmc.case import Case
from hpcdsmc.display import NONE, TitledRows
from hpcdsmc.models.evaporation.model import EvaporationModel

NUDGE = 0.1  # of a parameter's value, or of its range if that holds zero


@dataclass(frozen=True)
class Trial:
    """One simulation."""

    name: str  # of its directory under runs/
    values: Values
    seed: int
    predicted: Figures  # before it ran
    end: Figures = field(default_factory=dict)
    errors: Figures = field(default_factory=dict)  # one standard error
    failure: str | None = None  # why it has no `end`, or one without the observables that are sought


@dataclass(frozen=True)
class Sensitivity:
    """By the model, as one parameter moves and the others stay."""

    less: Figures  # the relative change of each observable, for NUDGE less of the parameter
    more: Figures
    values: Sequence[float]  # from one bound to the other
    scan: Sequence[Figures]  # the observables at each


@dataclass(frozen=True, eq=False)
class Optimum:
    """Observables are in SI, under the names of `observe`."""

    case: Case  # that best.toml holds
    values: Values
    result: Mapping[str, Estimate]  # the mean of the fresh seeds
    start: Mapping[str, Estimate]  # one run of the case as it was given; empty if that lost its cloud
    predicted: Figures
    agreed: bool  # whether the search ended because the model and the simulation agreed
    limits_met: bool  # by the fresh seeds, within two standard errors
    on_bound: Mapping[str, str]  # "lower" or "upper", for each parameter that is
    sensitivities: Mapping[str, Sensitivity]
    model: EvaporationModel
    search: Sequence[Trial]
    fresh: Sequence[Trial]
    warnings: Sequence[str]
    goal: Goal = field(repr=False)
    parameters: Sequence[Parameter] = field(repr=False)
    path: Path = field(repr=False)

    @property
    def gain(self) -> Estimate | None:
        """The factor by which the objective is better than at the start."""
        first, best = (each.get(self.goal.objective.column) for each in (self.start, self.result))
        if not (first and best and first.value > 0 and best.value > 0):
            return None
        factor = (first.value / best.value) ** self.goal.sign
        return Estimate(
            factor, factor * math.hypot(*((each.error or 0) / each.value for each in (first, best)))
        )

    def to_dict(self) -> dict[str, Any]:
        """What `hpcdsmc optimise --json` prints."""
        return {
            **self.goal.to_dict(),
            "parameters": {each.name: self._parameter(each) for each in self.parameters},
            "result": {name: asdict(each) for name, each in self.result.items()},
            "start": {name: asdict(each) for name, each in self.start.items()},
            "gain": self.gain and asdict(self.gain),
            "predicted": dict(self.predicted),
            "agreed": self.agreed,
            "limits_met": self.limits_met,
            "simulations": len(self.search) + len(self.fresh),
            "search": [asdict(trial) for trial in self.search],
            "fresh": [asdict(trial) for trial in self.fresh],
            "equations": str(self.model),
            "warnings": list(self.warnings),
        }

    def _parameter(self, parameter: Parameter) -> dict[str, Any]:
        sensitivity = self.sensitivities[parameter.name]
        return {
            "value": self.values[parameter.name],
            "unit": parameter.dimension.si if parameter.dimension else "",
            "start": parameter.start,
            "bounds": [parameter.low, parameter.high],
            "on_bound": self.on_bound.get(parameter.name),
            "less": dict(sensitivity.less),
            "more": dict(sensitivity.more),
        }

    def _repr_html_(self) -> str:
        return display.tables(summary(self)) + display.warnings(self.warnings)


def summary(optimum: Optimum) -> Iterator[TitledRows]:
    """Each table begins with its header."""
    yield f"For {optimum.goal}", parameter_rows(optimum)
    yield f"Simulated with {display.count(len(optimum.fresh), 'fresh seed')}", result_rows(optimum)
    yield f"How much each parameter matters: {NUDGE:.0%} less of it, and more", sensitivity_rows(optimum)


def parameter_rows(optimum: Optimum) -> list[list[str]]:
    rows = [["parameter", "start", "best", "bounds", ""]]
    for each in optimum.parameters:
        bounds, side = f"{each.text(each.low)} to {each.text(each.high)}", optimum.on_bound.get(each.name)
        best = each.text(optimum.values[each.name])
        rows.append([each.name, each.text(each.start), best, bounds, f"on the {side} bound" if side else ""])
    return rows


def result_rows(optimum: Optimum) -> list[list[str]]:
    rows = [["", "start", "best", "the model", ""]]
    for measure in optimum.goal.shown:
        first, best = (_text(measure, each.get(measure.column)) for each in (optimum.start, optimum.result))
        remarks = [each.relation for each in optimum.goal.limits if each.measure == measure]
        if measure == optimum.goal.objective and (gain := optimum.gain):
            remarks.insert(0, _comparison(gain))
        expected = measure.text(optimum.predicted.get(measure.column, math.nan))
        rows.append([measure.name, first, best, expected, ", ".join(remarks)])
    return rows


def sensitivity_rows(optimum: Optimum) -> list[list[str]]:
    measures = optimum.goal.measures
    return [
        ["parameter", *(each.name for each in measures)],
        *(
            [
                name,
                *(
                    f"{_share(found.less[each.column])}, {_share(found.more[each.column])}"
                    for each in measures
                ),
            ]
            for name, found in optimum.sensitivities.items()
        ),
    ]


def trial_rows(optimum: Optimum) -> list[list[str]]:
    measures = [each for each in optimum.goal.measures if not each.is_exact]
    rows = [["run", "seed", *(text for each in measures for text in (each.name, "predicted"))]]
    for trial in (*optimum.search, *optimum.fresh):
        cells = (
            text
            for each in measures
            for text in (
                each.text(trial.end.get(each.column, math.nan), trial.errors.get(each.column)),
                each.text(trial.predicted.get(each.column, math.nan)),
            )
        )
        rows.append([trial.name, str(trial.seed), *cells])
    return rows


def _comparison(gain: Estimate) -> str:
    """A start that misses the limits can have the better objective."""
    factor = max(gain.value, 1 / gain.value)
    size = display.reading(factor, factor * (gain.error or 0) / gain.value)
    return f"{'better' if gain.value >= 1 else 'worse'} by a factor of {size}"


def _text(measure: Measure, estimate: Estimate | None) -> str:
    return measure.text(estimate.value, estimate.error) if estimate else NONE


def _share(change: float) -> str:
    return display.minus(f"{change:+z.1%}") if math.isfinite(change) else NONE
