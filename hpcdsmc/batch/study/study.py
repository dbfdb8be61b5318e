"""The study, and its conversions from and to what users write."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc.analysis.study.runs import PlannedRun, Values, described
from hpcdsmc.batch.study import methods, sweep
from hpcdsmc.batch.study.methods import Method
from hpcdsmc.batch.study.names import run_name
from hpcdsmc.case import Case
from hpcdsmc.case.case import FORMAT_VERSION, is_path, read_case_file
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.schema.document import flattened, nested, respelt

_OWN_SECTIONS = ("sweep", "points", "learn")
_COLUMNS = ("times", "values", "factors", "energies", "cross_sections")


@dataclass(frozen=True)
class Study:
    """A case with swept values, all validated. Build one with `from_toml` or `from_dict`."""

    runs: tuple[PlannedRun, ...]
    methods: tuple[Method, ...]
    shared: Values = field(compare=False)  # what the sections of the case say
    source: str = field(default="the study", compare=False)  # what messages call it

    @classmethod
    def from_toml(cls, path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Study":
        """Read a study file. `overrides` replace values of every run, like `{"run.particles": 1e4}`."""
        return _build(read_case_file(Path(path)), overrides or {}, str(path), Path(path).parent)

    @classmethod
    def from_dict(
        cls, data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, source: str = "the study"
    ) -> "Study":
        """Read nested dictionaries that are laid out like a study file."""
        if not isinstance(data, Mapping):
            raise InputError(f"{source}: {data!r:.100} is not a dictionary. For a file, use Study.from_toml.")
        return _build(data, overrides or {}, source, Path())

    def to_dict(self) -> dict[str, Any]:
        """The study with each run spelt out as a point. `from_dict` reads it back exactly."""
        data = {"version": FORMAT_VERSION} | nested(self.shared)
        learn = {"learn": methods.write(self.methods)} if self.methods else {}
        return data | learn | {"points": [dict(run.values) for run in self.runs]}


def read_case_or_study(path: Path, overrides: Mapping[str, Any]) -> Case | Study:
    """A file is a study if it has one of a study's own sections."""
    data = read_case_file(path)
    if data.keys() & _OWN_SECTIONS:
        return _build(data, overrides, str(path), path.parent)
    _refuse_misspelt_sections(data, str(path))
    return Case.from_dict(data, overrides, source=str(path))


def _anchored(values: Values, folder: Path) -> Values:
    """With paths made absolute, so that the study means the same wherever it is saved again."""
    return values | {
        key: str((folder / path).absolute())
        for key, path in values.items()
        if is_path(key) and isinstance(path, str | Path) and path
    }


def _inlined(shared: Values, runs: Sequence[PlannedRun]) -> Values:
    """With the rows of each table in place of its file, which may change while a job waits."""
    swept = {key for run in runs for key in run.values}
    for key in [key for key in shared.keys() - swept if key.endswith(".file")]:
        section = key.removesuffix("file")
        if f"{section}target" in swept:  # the rows could then differ from run to run
            continue
        for run in runs:
            read = flattened(run.case.sections)
            if rows := {section + name: read[section + name] for name in _COLUMNS if section + name in read}:
                shared = {other: value for other, value in shared.items() if other != key} | rows
                break
    return shared


def _refuse_misspelt_sections(data: Mapping[str, Any], source: str) -> None:
    for name in data.keys() - _OWN_SECTIONS:
        if (fix := suggestion(str(name), _OWN_SECTIONS)).startswith("Did you mean"):
            raise InputError(f"{source}: unknown section [{name}]. {fix}")


def _build(data: Mapping[str, Any], overrides: Mapping[str, Any], source: str, folder: Path) -> Study:
    _refuse_misspelt_sections(data, source)
    try:
        combinations = sweep.combinations(data.get("sweep", {}), data.get("points", [{}]))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    swept = [_anchored(values, folder) for values in combinations]
    for key in overrides:
        if any(respelt(key) in map(respelt, values) for values in swept):
            raise InputError(
                f"{source}: {key} is swept, so it cannot be set. Change its values in the study."
            )
    base = {name: table for name, table in data.items() if name not in _OWN_SECTIONS}
    runs = []
    for values in swept:
        where = f"{source} ({described(values)})" if values else source
        case = Case.from_dict(base, {**overrides, **values}, source=where)
        runs.append(PlannedRun(run_name(values), values, case))
    _refuse_repeats(runs, source)
    learned = methods.read(source, data["learn"]) if "learn" in data else ()
    written = flattened({name: table for name, table in base.items() if name != "version"})
    shared = {respelt(key): value for key, value in (*written.items(), *overrides.items())}
    return Study(tuple(runs), learned, _inlined(_anchored(shared, Path()), runs), source)


def _refuse_repeats(runs: Sequence[PlannedRun], source: str) -> None:
    seen: dict[Case | str, int] = {}
    for number, run in enumerate(runs, 1):
        # Some file systems do not tell capitals from small letters.
        for mark, fault in (run.case, "are the same case"), (run.name.lower(), "would share a directory"):
            if (first := seen.setdefault(mark, number)) != number:
                raise InputError(
                    f"{source}: run {first} ({described(runs[first - 1].values)}) and run {number} "
                    f"({described(run.values)}) {fault}. Remove one, or correct its values."
                )
