"""The runs of a study that differ only in the trap's aspect ratio and the seed, as the paper's do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from hpcdsmc.analysis.monomials import ansatz_delta2, describe
from hpcdsmc.analysis.published import published_model
from hpcdsmc.analysis.results import Analysis, ByWidth, worst
from hpcdsmc.analysis.study.runs import RunResult, by_seed, labels
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.records import Record

_RATIO, _SEED = "trap.aspect_ratio", "run.seed"


@dataclass(frozen=True)
class RatioFit:
    """A model at one aspect ratio, and the paper's if it has one for that case."""

    ratio: float
    model: Model
    ours: Analysis
    published: Analysis | None  # scored on our run


@dataclass(frozen=True)
class RatioRuns:
    """The finished runs at one aspect ratio, one for each seed."""

    runs: tuple[RunResult, ...]

    @property
    def ratio(self) -> float:
        return float(self.runs[0].values[_RATIO])

    @cached_property
    def records(self) -> list[Record]:
        axes = tuple(next(model.delta2 for run in self.runs for model in run.models if model.delta2))
        return [Record.from_trace(load_trace(run.path), axes) for run in self.runs]

    def errors(self, unseen: bool) -> dict[str, ByWidth | None]:
        """Δ2 of the ansatz and of each method: on its training run or on the next seed, the worst of all."""
        errors = {"ansatz": worst(map(ansatz_delta2, self.records))}
        for models in zip(*(run.models for run in self.runs), strict=True):
            errors[models[0].method] = worst(
                each.other_seed_delta2 if unseen else each.delta2 for each in models
            )
        return errors

    @property
    def seed_against_seed(self) -> ByWidth | None:
        """Δ2 of each run as a model of the next, the worst of all. A perfect model scores 1/√2 of it."""
        pairs = zip(self.records, self.records[1:] + self.records[:1], strict=True)
        return worst(b.by_width(b.delta2(a.widths)) for a, b in pairs if a is not b)

    def fit(self, strategy: str) -> RatioFit | None:
        """Of the first seed and the first learner that have a model."""
        for result in (model for run in self.runs for model in run.models):
            if result.strategy == strategy and result.state == "finished":
                model = Model.load(result.path)
                theirs = published_model(model)
                published = describe(theirs, error_bars=False) if theirs else None
                return RatioFit(self.ratio, model, describe(model), published)
        return None


@dataclass(frozen=True)
class Series:
    label: str  # the other swept values, if there are any
    points: tuple[RatioRuns, ...]  # by rising aspect ratio

    def fits(self, strategy: str, check_stop: Callable[[], None] = lambda: None) -> list[RatioFit]:
        """`check_stop` is called before each point."""
        fits: list[RatioFit] = []
        for point in self.points:
            check_stop()
            fits += filter(None, [point.fit(strategy)])
        return fits


def series_in(runs: Sequence[RunResult]) -> list[Series]:
    """Each has models of a harmonic quench, with no other physics, at two aspect ratios or more."""
    swept = [r for r in runs if r.state == "finished" and _RATIO in r.values and not r.case.features]
    learned = [seeds for seeds in by_seed(swept) if any(m.delta2 for run in seeds for m in run.models)]
    others = [{k: v for k, v in seeds[0].values.items() if k not in (_RATIO, _SEED)} for seeds in learned]
    groups: dict[str, list[RatioRuns]] = {}
    for label, seeds in zip(labels(others), learned, strict=True):
        groups.setdefault(label, []).append(RatioRuns(tuple(seeds)))
    return [
        Series(label, tuple(sorted(points, key=lambda point: point.ratio)))
        for label, points in groups.items()
        if len(points) > 1
    ]
