"""The runs of a study: what sets each apart, and what has become of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from hpcdsmc.analysis.results import percent
from hpcdsmc.case import Case
from hpcdsmc.display import NONE

Values = dict[str, Any]  # under dotted keys, as users wrote them
State = Literal["waiting", "unfinished", "finished", "failed"]
AnyRun = TypeVar("AnyRun", bound="PlannedRun")


@dataclass(frozen=True)
class PlannedRun:
    name: str  # of its directory
    values: Values  # the swept ones
    case: Case


@dataclass(frozen=True)
class ModelResult:
    strategy: str
    learner: str
    path: Path  # for Model.load
    state: State
    error: str | None = None
    delta2: dict[str, float] | None = None  # of each width, on the run that it was learned from
    other_seed_delta2: dict[str, float] | None = None  # on the next finished run that differs only in seed

    @property
    def method(self) -> str:
        return f"{self.strategy} by {self.learner}"


@dataclass(frozen=True)
class RunResult(PlannedRun):
    path: Path  # for load_trace
    state: State
    error: str | None
    models: tuple[ModelResult, ...]


def by_seed(runs: Sequence[AnyRun]) -> list[list[AnyRun]]:
    """Groups of the runs whose cases differ only in the seed."""
    groups: dict[Case, list[AnyRun]] = {}
    for run in runs:
        groups.setdefault(replace(run.case, run=replace(run.case.run, seed=0)), []).append(run)
    return list(groups.values())


def shown(value: Any) -> str:
    """A value for people to read. 8 and 8.0 look the same."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def described(values: Values) -> str:
    """For a message. Long values are cut short, so only `labels` tells runs apart."""
    return labels([values])[0]


def labels(points: Sequence[Values]) -> list[str]:
    """Like "gas.tilt = 90 deg, run.seed = 2". Points that differ have labels that differ."""
    keys = dict.fromkeys(key for point in points for key in point)
    texts = {key: abridged([shown(point.get(key, NONE)) for point in points]) for key in keys}
    return [", ".join(f"{key} = {texts[key][k]}" for key in point) for k, point in enumerate(points)]


def abridged(texts: Sequence[str], most: int = 60) -> list[str]:
    """Long ones are cut short. Those that would then look alike are numbered, in their order."""
    long = [text for text in dict.fromkeys(texts) if len(text) > most]
    are_alike = len({text[:most] for text in long}) < len(long)
    short = {text: f"{text[:most]}…" + f" ({k})" * are_alike for k, text in enumerate(long, 1)}
    return [short.get(text, text) for text in texts]


def swept_rows(runs: Sequence[PlannedRun]) -> list[list[str]]:
    """A header, and each run's number and values."""
    keys = list(dict.fromkeys(key for run in runs for key in run.values))
    body = [[str(k), *(shown(run.values.get(key, NONE)) for key in keys)] for k, run in enumerate(runs, 1)]
    return [["run", *(key.partition(".")[2] for key in keys)], *body]


def overview_rows(runs: Sequence[RunResult], *, other_seed: bool = False) -> list[list[str]]:
    """A header, and each run with its swept values, its state and the Δ2 of each of its models."""
    header, *body = swept_rows(runs)
    return [
        [*header, "state", *(model.method for model in runs[0].models)],
        *(
            [*row, run.state, *(_worst(model, other_seed) for model in run.models)]
            for row, run in zip(body, runs, strict=True)
        ),
    ]


def has_other_seeds(runs: Sequence[RunResult]) -> bool:
    return any(model.other_seed_delta2 for run in runs for model in run.models)


def failure_messages(runs: Sequence[RunResult]) -> Iterator[str]:
    for number, run in enumerate(runs, 1):
        if run.error:
            yield run_failure(number, run.name, run.error)
        for model in run.models:
            if model.error:
                yield fit_failure(number, run.name, model.method, model.error)


def unfinished_messages(runs: Sequence[RunResult]) -> Iterator[str]:
    for number, run in enumerate(runs, 1):
        if run.state in ("waiting", "unfinished"):
            yield f"Run {number} ({run.name}) has not {'begun' if run.state == 'waiting' else 'finished'}."


def run_failure(number: int, name: str, reason: str) -> str:
    return f"Run {number} ({name}) failed: {reason}"


def fit_failure(number: int, name: str, method: str, reason: str) -> str:
    return f"Learning {method} from run {number} ({name}) failed: {reason}"


def _worst(model: ModelResult, other_seed: bool) -> str:
    if errors := model.other_seed_delta2 if other_seed else model.delta2:
        return percent(errors, max(errors, key=errors.__getitem__))
    return "failed" if model.state == "failed" else NONE
