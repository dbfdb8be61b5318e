"""The files of a study, and study.json, which lists the runs that belong to it."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, field_validator

from hpcdsmc.analysis.study.runs import PlannedRun
from hpcdsmc.batch.directory import IndexedDirectory
from hpcdsmc.batch.study.study import Method, Study
from hpcdsmc.batch.study.sweep import MOST_RUNS, built_in, file_name
from hpcdsmc.case.case import stored_case
from hpcdsmc.errors import InputError
from hpcdsmc.validation import validated


class _ListedRun(BaseModel):
    name: str
    values: dict[str, Any]
    case: dict[str, Any]

    @field_validator("name")
    @classmethod
    def _refuse_paths(cls, name: str) -> str:
        if file_name(name) != name:
            raise InputError(f"{name!r:.100} is not the name of a directory under runs/.")
        return name


class _Index(BaseModel):
    methods: tuple[Method, ...]
    runs: list[_ListedRun] = Field(min_length=1, max_length=MOST_RUNS)


class StudyDirectory(IndexedDirectory):
    kind, version = "study", 1
    outputs = ("report.html", "runs", "models", "study.json")

    def model(self, name: str, method: Method) -> Path:
        return self.path / "models" / name / f"{file_name(f'{method.strategy}-{method.learner}')}.json"

    def model_error(self, name: str, method: Method) -> Path:
        return self.model(name, method).with_suffix(".error.txt")

    def write_index(self, study: Study) -> None:
        document = {
            "methods": [asdict(method) for method in study.methods],
            "runs": [{"name": r.name, "values": r.values, "case": r.case.to_dict()} for r in study.runs],
        }
        # The tasks of an array all come here at once.
        if self._stored() != (document := built_in(document)):
            self._store(document)

    def read_index(self) -> Study:
        if not self.index.exists():
            raise InputError(f"{self.path} holds no study.json. Give a directory that `hpcdsmc study` wrote.")
        source, fix = str(self.index), "Run `hpcdsmc study` again, which writes it anew."
        if (document := self._stored()) is None:
            raise InputError(f"{source} is damaged. {fix}")
        try:
            index = validated(_Index, document, source, if_missing="")
            runs = [PlannedRun(r.name, r.values, stored_case(r.case, source)) for r in index.runs]
        except InputError as error:
            fault = str(error).removeprefix(f"{source}: ").strip()
            raise InputError(f"{source} is damaged: {fault} {fix}") from None
        return Study(tuple(runs), index.methods, {}, source)
