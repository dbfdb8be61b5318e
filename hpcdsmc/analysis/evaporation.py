"""The figures that describe a model of evaporation. Their names are the keys of `learn --json`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hpcdsmc.analysis.results import Estimate, Findings, measured, percent
from hpcdsmc.display import TitledRows
from hpcdsmc.models.evaporation.corrections import PLAIN
from hpcdsmc.models.evaporation.history import READS, History
from hpcdsmc.models.evaporation.model import EvaporationModel

Errors = dict[str, float]  # the largest |model/data − 1| along a run, of the number and of the temperature
SCORE_HEADER = ("run", "N", "T", "left out: N", "T", "plain theory: N", "T")


@dataclass(frozen=True)
class EvaporationScore:
    source: str
    error: Errors
    left_out_error: Errors | None  # with the weights that the other runs give
    plain_error: Errors

    def cells(self) -> list[str]:
        """Under `SCORE_HEADER`."""
        columns = self.error, self.left_out_error, self.plain_error
        return [self.source, *(percent(errors, name) for errors in columns for name in READS)]


@dataclass(frozen=True)
class Correction:
    term: str
    coefficient: Estimate


@dataclass(frozen=True)
class EvaporationAnalysis(Findings):
    strategy: str
    learner: str | None  # None for the plain theory
    traces: list[EvaporationScore]
    terms: list[Correction]
    notes: list[str]
    warnings: list[str]

    def term_rows(self) -> list[tuple[str, str]]:
        return [(row.term, measured(row.coefficient)) for row in self.terms]

    def summary(self) -> Iterator[TitledRows]:
        yield "Corrections", [("term", "weight"), *self.term_rows()]
        yield "The largest error along each run", [SCORE_HEADER, *(each.cells() for each in self.traces)]


def analyse_evaporation(model: EvaporationModel, resamples: int = 0) -> EvaporationAnalysis:
    """It does not run the learner again, so it has no use for `resamples`."""
    return EvaporationAnalysis(
        strategy=model.kind,
        learner=model.learner,
        traces=[score(model, *pair) for pair in zip(model.runs, model.left_out, strict=True)],
        terms=[Correction(term, Estimate(w, model.errors[term])) for term, w in model.weights.items()],
        notes=["with one run there is none to leave out, so the error on other ramps is not known."]
        * (len(model.runs) == 1),
        warnings=model.warnings,
    )


def score(model: EvaporationModel, run: History, left_out: Sequence[float] | None = None) -> EvaporationScore:
    own, plain = (run.errors(closure).max(axis=0).tolist() for closure in (model.closure, PLAIN))
    return EvaporationScore(run.source, _named(own), _named(left_out) if left_out else None, _named(plain))


def _named(values: Sequence[float]) -> Errors:
    return dict(zip(READS, values, strict=True))
