"""A study's results as text, for a terminal and for a page alike."""

from collections.abc import Iterator, Sequence

from hpcdsmc.analysis.study.runs import ModelResult, RunResult, swept_rows
from hpcdsmc.analysis.wording import NONE, percent


def rows(runs: Sequence[RunResult], *, other_seed: bool = False) -> list[list[str]]:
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


def failures(runs: Sequence[RunResult]) -> Iterator[str]:
    for number, run in enumerate(runs, 1):
        if run.error:
            yield run_failure(number, run.name, run.error)
        for model in run.models:
            if model.error:
                yield fit_failure(number, run.name, model.method, model.error)


def unfinished(runs: Sequence[RunResult]) -> Iterator[str]:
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
