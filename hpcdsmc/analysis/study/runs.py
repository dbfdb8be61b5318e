"""The runs of a study: what sets each apart, and what has become of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeVar

from hpcdsmc.case import Case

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
    return ", ".join(f"{key} = {shown(value):.60}" for key, value in values.items())


def swept_rows(runs: Sequence[PlannedRun]) -> list[list[str]]:
    """A header, and each run's number and values."""
    keys = list(dict.fromkeys(key for run in runs for key in run.values))
    body = [[str(k), *(shown(run.values.get(key, "–")) for key in keys)] for k, run in enumerate(runs, 1)]
    return [["run", *(key.partition(".")[2] for key in keys)], *body]
