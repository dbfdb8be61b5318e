"""The files of an optimisation, and optimisation.json, which lists the runs that it has chosen."""

from pathlib import Path
from typing import Any

from pydantic import Field

from hpcdsmc.batch.directory import IndexedDirectory
from hpcdsmc.batch.optimisation.problem import MOST_RUNS, Problem
from hpcdsmc.case.case import typed_keys
from hpcdsmc.errors import InputError
from hpcdsmc.schema.document import flattened
from hpcdsmc.validation import Schema, validated

_FREE_TO_CHANGE = ("run.snapshot_every", "run.checkpoint_every")


class Choice(Schema):
    """Values that are to be simulated. Each is on file before its run begins."""

    question: str  # a digest of the goal and the bounds for which it was made
    values: dict[str, float]
    predicted: dict[str, float]
    failure: str | None = None  # if its run lost the cloud


class Answer(Choice):
    after: int  # so many runs of the search
    agreed: bool
    budget: int = MOST_RUNS  # under which it was given


class Index(Schema):
    case: dict[str, Any]  # at the start, by dotted keys
    parameters: list[str]
    runs: list[Choice] = Field(default_factory=list, max_length=MOST_RUNS)
    answer: Answer | None = None


class OptimisationDirectory(IndexedDirectory):
    kind, version = "optimisation", 1
    outputs = ("runs", "best.toml", "ramp.csv", "model.json", "report.html", "optimisation.json")

    @property
    def best(self) -> Path:
        return self.path / "best.toml"

    @property
    def ramp(self) -> Path:
        return self.path / "ramp.csv"

    @property
    def model(self) -> Path:
        return self.path / "model.json"

    def open(self, problem: Problem) -> Index:
        """What is there, or else an empty index. Refuses that of another problem."""
        keys = flattened(problem.start.to_dict()) | {"run.after": typed_keys(problem.start).get("run.after")}
        case = {key: value for key, value in keys.items() if value is not None and key not in _FREE_TO_CHANGE}
        new = Index(case=case, parameters=[each.name for each in problem.parameters])
        if not (self.index.exists() and (old := self.read()).runs):
            return new
        if sorted(old.parameters) != sorted(new.parameters):
            raise InputError(
                f"the optimisation in {self.path} varies {', '.join(old.parameters):.500}. Vary just "
                "those, or choose another directory."
            )
        for key in "run.after", "trap.release_after":
            if key in problem.added and key not in old.case:
                raise InputError(
                    f"--vary: these bounds make the sequence follow ramp.{new.case[key]}, and it did not in "
                    f"the runs in {self.path}. Choose another directory."
                )
        for key in old.case | new.case:
            if (was := old.case.get(key, "not set")) != (now := new.case.get(key, "not set")):
                raise InputError(
                    f"{problem.start.source}: {key} is {now!r:.200}, but the optimisation in {self.path} "
                    f"began with {was!r:.200}. Restore it, or choose another directory."
                )
        return old

    def read(self) -> Index:
        source = str(self.index)
        fix = "Restore it, or choose another directory. The runs still open by themselves."
        if (document := self._stored()) is None:
            raise InputError(f"{source} is damaged, or is not the index of an optimisation. {fix}")
        try:
            index = validated(Index, document, source, if_missing="")
        except InputError as error:
            raise InputError(f"{str(error).strip()} {fix}") from None
        if any(each.values.keys() != set(index.parameters) for each in (*index.runs, index.answer) if each):
            raise InputError(f"{source} is damaged: a run has other values than its parameters. {fix}")
        return index

    def write(self, index: Index) -> None:
        self._store(index.model_dump())
