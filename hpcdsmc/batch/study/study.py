"""The study, and its conversions from and to what users write."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc import display
from hpcdsmc.analysis.study.runs import PlannedRun, Values, described, swept_rows
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.batch.study import sweep
from hpcdsmc.batch.study.sweep import run_name
from hpcdsmc.case import Case
from hpcdsmc.case.case import FORMAT_VERSION, is_path, read_case_file
from hpcdsmc.case.entries import ROWS
from hpcdsmc.errors import InputError, naming, suggestion
from hpcdsmc.learning.learners import GROUP
from hpcdsmc.models.monomials.settings import RECIPES, STRATEGIES, Settings
from hpcdsmc.schema.document import flattened, nested, respelt
from hpcdsmc.schema.section import Section
from hpcdsmc.units import as_written

_OWN_SECTIONS = ("sweep", "points", "learn")

_LEARN_KEYS = ("strategies", "learners", "recipe")
_SINGULARS = {"strategy": "strategies", "learner": "learners"}


@dataclass(frozen=True)
class Method:
    """One of the ways, under [learn], in which each run is learned from."""

    strategy: str
    learner: str
    recipe: str

    def __str__(self) -> str:
        return f"{self.strategy} by {self.learner}"

    @property
    def settings(self) -> Settings:
        return Settings(self.strategy, self.learner, recipe=self.recipe)


@dataclass(frozen=True)
class Study:
    """A case with swept values, all validated. Build one with `from_toml` or `from_dict`."""

    runs: tuple[PlannedRun, ...]
    methods: tuple[Method, ...]
    shared: Values = field(compare=False)  # what the sections of the case say
    source: str = field(default="the study", compare=False)  # what messages call it

    @classmethod
    @checks_arguments()
    def from_toml(cls, path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Study":
        """Read a study file. `overrides` replace values of every run, like `{"run.particles": 1e4}`."""
        return _build(read_case_file(Path(path)), overrides or {}, str(path), Path(path).parent)

    @classmethod
    @checks_arguments(data=None, source=str)
    def from_dict(
        cls, data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, source: str = "the study"
    ) -> "Study":
        """Read nested dictionaries that are laid out like a study file."""
        if not isinstance(data, Mapping):
            raise InputError(f"{source}: {data!r:.100} is not a dictionary. For a file, use Study.from_toml.")
        return _build(as_written(data), overrides or {}, source, Path())

    def to_dict(self) -> dict[str, Any]:
        """The study with each run spelt out as a point. `from_dict` reads it back exactly."""
        data = {"version": FORMAT_VERSION} | nested(self.shared)
        learn = {"learn": _write_methods(self.methods)} if self.methods else {}
        return data | learn | {"points": [dict(run.values) for run in self.runs]}

    def _repr_html_(self) -> str:
        headings, *rows = swept_rows(self.runs)
        learning = f"Learning: {', '.join(map(str, self.methods)) or 'none'}."
        return display.table(f"Study: {self.source}", rows, headings, [learning])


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
        own = key, f"{section}columns"
        if swept & {f"{section}target", *own}:  # the rows could then differ from run to run
            continue
        for run in runs:
            read = flattened(run.case.sections)
            if rows := {section + name: read[section + name] for name in ROWS if section + name in read}:
                shared = {other: value for other, value in shared.items() if not other.startswith(own)} | rows
                break
    return shared


def _refuse_misspelt_sections(data: Mapping[str, Any], source: str) -> None:
    for name in data.keys() - _OWN_SECTIONS:
        if (fix := suggestion(str(name), _OWN_SECTIONS)).startswith("Did you mean"):
            raise InputError(f"{source}: unknown section [{name}]. {fix}")


def _build(data: Mapping[str, Any], overrides: Mapping[str, Any], source: str, folder: Path) -> Study:
    _refuse_misspelt_sections(data, source)
    with naming(source):
        combinations = sweep.combinations(data.get("sweep", {}), data.get("points", [{}]))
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
    learned = _read_methods(source, data["learn"]) if "learn" in data else ()
    if learned and any("mixture" in run.case.features for run in runs):
        raise InputError(f"{source}: [learn] is for one species, and the gas is a mixture. Remove it.")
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


def _read_methods(source: str, table: Any) -> tuple[Method, ...]:
    if not isinstance(table, Mapping):
        raise InputError(f"{source}: learn must be one section. Start it with the line [learn].")
    for key in table:
        if key not in _LEARN_KEYS:
            fix = suggestion(_SINGULARS.get(key, str(key)), _LEARN_KEYS)
            raise InputError(f"{source}: unknown key learn.{key}. {fix}")
    section, default = Section(source, "learn", table), Settings()
    recipe = section.choice("recipe", RECIPES) if "recipe" in section else default.recipe
    return tuple(
        Method(strategy, learner, recipe)
        for strategy in _names(section, "strategies", STRATEGIES, default.strategy)
        for learner in _names(section, "learners", sorted(entry_points(group=GROUP).names), default.learner)
    )


def _write_methods(methods: Collection[Method]) -> dict[str, Any]:
    return {
        "strategies": list(dict.fromkeys(method.strategy for method in methods)),
        "learners": list(dict.fromkeys(method.learner for method in methods)),
        "recipe": next(iter(methods)).recipe,
    }


def _names(section: Section, key: str, choices: Collection[str], default: str) -> list[str]:
    given = section.values.get(key, [default])
    if not isinstance(given, list | tuple) or not given:
        raise section.error(key, f'{given!r:.100} is not a list of names. Write it like ["{default}"].')
    names = [Section(section.source, section.name, {key: each}).choice(key, choices) for each in given]
    if len(set(names)) < len(names):
        raise section.error(key, "has a name twice. Give each once.")
    return names
