"""The figures that describe a model of named variables. Their names are the keys of `learn --json`."""

from collections.abc import Iterator
from dataclasses import dataclass

from hpcdsmc.analysis.results import Estimate, Findings, measured, percent
from hpcdsmc.arrays import Floats
from hpcdsmc.display import TitledRows
from hpcdsmc.models.variables.courses import Course
from hpcdsmc.models.variables.model import VariablesModel

ByVariable = dict[str, float]
SCORE_HEADER = ("model", "left out", "noise floor")


@dataclass(frozen=True)
class VariablesScore:
    source: str
    delta2: ByVariable
    left_out_delta2: ByVariable | None
    noise_floor: ByVariable

    def cells(self, name: str) -> list[str]:
        """Under `SCORE_HEADER`."""
        return [percent(each, name) for each in (self.delta2, self.left_out_delta2, self.noise_floor)]


@dataclass(frozen=True)
class Coefficient:
    term: str
    enforced: bool
    coefficient: Estimate


@dataclass(frozen=True)
class VariablesAnalysis(Findings):
    strategy: str
    learner: str
    variables: list[str]
    order: int
    inputs: list[str]
    units: dict[str, str]
    delta2: ByVariable  # the worst over `traces`
    traces: list[VariablesScore]
    terms: list[Coefficient]
    notes: list[str]
    warnings: list[str]

    def term_rows(self) -> list[tuple[str, str]]:
        return [(row.term, measured(row.coefficient) + ", enforced" * row.enforced) for row in self.terms]

    def summary(self) -> Iterator[TitledRows]:
        yield "Terms", [("term", "coefficient (SI)"), *self.term_rows()]
        for each in self.traces:
            rows = [(name, *each.cells(name)) for name in self.variables]
            yield f"Δ2 on {each.source}", [("", *SCORE_HEADER), *rows]


def analyse_variables(model: VariablesModel, resamples: int = 0) -> VariablesAnalysis:
    """It does not run the learner again, so it has no use for `resamples`."""
    symbols, errors = model.symbols, model.errors
    left_out = [None] * len(model.courses) if model.left_out is None else model.left_out
    scores = [score(model, *pair) for pair in zip(model.courses, left_out, strict=True)]
    terms = zip(model.coefficients.items(), model.equations.enforced.tolist(), strict=True)
    return VariablesAnalysis(
        strategy="nd",
        learner=model.learner,
        variables=list(symbols.variables),
        order=symbols.order,
        inputs=list(symbols.inputs),
        units=dict(model.units),
        delta2={name: max(each.delta2[name] for each in scores) for name in symbols.variables},
        traces=scores,
        terms=[Coefficient(name, fixed, Estimate(value, errors[name])) for (name, value), fixed in terms],
        notes=[],
        warnings=list(model.warnings),
    )


def score(model: VariablesModel, course: Course, left_out: Floats | None = None) -> VariablesScore:
    def named(values: Floats) -> ByVariable:
        return dict(zip(model.symbols.variables, values.tolist(), strict=True))

    delta2, floor = course.delta2(*model.following(course)), course.noise / course.spread
    return VariablesScore(
        course.source, named(delta2), None if left_out is None else named(left_out), named(floor)
    )
