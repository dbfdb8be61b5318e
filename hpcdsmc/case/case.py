"""The case, and its conversions from and to what users write."""

import re
import zlib
from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case import (
    gas,
    listing,
    mixture,
    mixture_keys,
    mixture_scales,
    released,
    run,
    schema,
    trap,
    written,
)
from hpcdsmc.case.run import Run
from hpcdsmc.case.setup import Setup
from hpcdsmc.case.written import Tables
from hpcdsmc.errors import InputError, naming, suggestion
from hpcdsmc.io.atomic import replacing
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.physics.trap import Trap
from hpcdsmc.schema import document
from hpcdsmc.text import expanded

FORMAT_VERSION = 1
_ONLY = "only"  # in a stored mixture, the one species that it stands for


class _Origin(NamedTuple):
    """What the user wrote, and the case that it gave. `dataclasses.replace` hands this on unchanged."""

    tables: Tables
    case: "Case"


@dataclass(frozen=True)
class Case:
    """A validated case, in SI, with every default filled in. Build one with `from_toml` or `from_dict`."""

    gas: Gas
    trap: Trap  # the harmonic approximation, just before and just after t = 0
    run: Run
    source: str = field(default="the case", compare=False)  # what messages call it
    experiment: released.Experiment | None = field(default=None, compare=False)  # None for a plain quench
    # The sections that gave `experiment`, as `to_dict` writes them.
    sections: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    _origin: _Origin | None = field(default=None, compare=False, repr=False, kw_only=True)
    # Of one species of a mixture: its name, and that mixture.
    _part_of: tuple[str, "Case"] | None = field(default=None, compare=False, repr=False, kw_only=True)
    setup: Setup = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "setup", released.setup_of(self.experiment, self.trap).holding(self.gas))

    @property
    def weight(self) -> float:
        """The molecules that one simulated particle stands for."""
        return self.gas.number / self.run.particles

    @property
    def features(self) -> dict[str, str]:
        """What it holds beyond one quench of a harmonic trap: a name for each, and a clause for messages."""
        return self.setup.features

    @property
    def species(self) -> dict[str, "Case"]:
        """Each species of a mixture under its name, with the trap that it feels. A single one is "gas"."""
        return self._members if mixture.others(self.setup) else {FIRST: self}

    @property
    def whole(self) -> "Case":
        """The mixture of which this is one species, or else itself."""
        return self._part_of[1] if self._part_of else self

    @cached_property
    def _members(self) -> dict[str, "Case"]:
        runs = {FIRST: self.run} | {
            each.name: replace(
                self.run,
                particles=each.particles or self.run.particles,
                seed=self.run.seed ^ zlib.crc32(each.name.encode()) << 31,
            )
            for each in mixture.others(self.setup)
        }
        members = mixture_scales.with_traps(self.gas, self.trap, self.setup, self.source)
        return {
            name: Case(
                own, felt, runs[name], self.source, released.Experiment.of(setup), _part_of=(name, self)
            )
            for name, (own, felt, setup) in members.items()
        }

    @classmethod
    @checks_arguments()
    def from_toml(cls, path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
        """Read a case file. `overrides` replace its values, like `{"gas.temperature": "500 nK"}`."""
        return cls.from_dict(read_case_file(expanded(path)), overrides, source=str(path))

    @classmethod
    @checks_arguments(data=None, source=str)
    def from_dict(
        cls, data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, source: str = "the case"
    ) -> "Case":
        """Read nested dictionaries that are laid out like a case file."""
        if isinstance(data, Mapping) and _ONLY in data:
            whole = cls.from_dict({k: v for k, v in data.items() if k != _ONLY}, overrides, source=source)
            if (name := str(data[_ONLY])) not in whole.species:
                raise InputError(
                    f"{source}: {_ONLY} names no species. {suggestion(name[:100], whole.species)}"
                )
            return whole.species[name]
        given = document.read(data, overrides or {}, schema.KEYS, FORMAT_VERSION, source)
        mixture_keys.require_first(given)
        the_gas = gas.read(given["gas"])
        setup, the_ramps = schema.read_setup(given, the_gas)
        the_trap = trap.harmonic_approximation(setup, the_gas.mass, source)
        mixture_scales.with_traps(the_gas, the_trap, setup, source)  # refuses a species that is not held
        the_run = run.read(given["run"], the_gas, the_trap, setup, the_ramps)
        case = cls(the_gas, the_trap, the_run, source, *released.view(setup, the_trap, given))
        tables = {name: dict(each.values) for name, each in given.sections.items()}
        return case._written_as(_with_paths(tables, lambda path: str(Path(path).absolute())))

    @checks_arguments()
    def replace(self, changes: Mapping[str, Any] | None = None, **keys: Any) -> "Case":
        """Another case, as if the file had been edited: every default is computed again.

        `changes` are like `{"gas.temperature": "500 nK", "trap.frequencies.z": "220 Hz"}`. None removes a
        key or a section. Keys of [gas], [trap] and [run] need no section: `replace(temperature="500 nK")`.
        """
        own, spelt_out = self._written, self._spelt_out
        with naming(self.source):
            tables, values, stale = written.edited(own, spelt_out, written.dotted(changes or {}, keys))
        at_hand = written.with_rows(tables, spelt_out, but=stale)
        case = self.from_dict(written.layout(at_hand), values, source=self.source)
        return case._written_as(written.with_files(case._written, tables))

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        """Write a TOML file that gives this very case, with the keys and units that were typed.

        A table is written as its rows, in place of its file.
        """
        tables = written.with_rows(self._written, self._spelt_out)
        if not self._is_given_by(tables):  # after `dataclasses.replace`, which computes no default again
            whole = tables | {"run": self._spelt_out["run"]}
            tables = written.without_defaults(whole, self._is_given_by, ["run"])
        folder = expanded(path).absolute().parent
        tables = _with_paths(tables, lambda file: _seen_from(folder, Path(file)))
        with replacing(expanded(path)) as temporary:
            temporary.write_text(tomli_w.dumps(written.layout(tables)), "utf-8")

    def to_dict(self) -> dict[str, Any]:
        """The case with its defaults spelt out. `from_dict` reads it back exactly."""
        if self._part_of:
            return self._part_of[1].to_dict() | {_ONLY: self._part_of[0]}
        sections = released.sections_of(self.experiment, self.sections)
        return {
            "version": FORMAT_VERSION,
            "gas": gas.write(self.gas, self.setup.magnetic),
            **(deepcopy(sections) or {"trap": trap.write(self.trap)}),
            "run": run.write(self.run, spell_out=bool(sections)),
        }

    def _repr_html_(self) -> str | None:
        try:
            return display.table(f"Case: {self.source}", listing.rows(self._written, self._spelt_out))
        except InputError:  # no keys describe it, so Jupyter is to show its fields
            return None

    def _written_as(self, tables: Tables) -> "Case":
        case = copy(self)
        vars(case).update(_origin=_Origin(tables, self), _written=tables)
        return case

    @cached_property
    def _spelt_out(self) -> Tables:
        return written.tables_of(self.to_dict())

    @cached_property
    def _written(self) -> Tables:
        """Of a case that was not read as it is: one that was stored, or made with `dataclasses.replace`."""
        if self._part_of:
            raise InputError(
                f"{self.source}: this is one species of a mixture. Change or save the whole case."
            )
        again = self.from_dict(self.to_dict(), source=self.source)
        if (again.gas, again.trap, again.setup) != (self.gas, self.trap, self.setup):
            raise InputError(
                f"{self.source}: dataclasses.replace has given it a trap or an experiment that its keys do "
                "not describe. Make that change with case.replace instead."
            )
        if self._origin is None:
            return written.without_defaults(self._spelt_out, self._is_given_by)
        tables, first = self._origin
        defaults = {key for key in run.KEYS if self.run.is_default(key)}
        return written.with_differences(tables, first._spelt_out, self._spelt_out, defaults)

    def _is_given_by(self, tables: Tables) -> bool:
        try:
            return self.from_dict(written.layout(tables)) == self
        except InputError:
            return False


def stored_case(data: Mapping[str, Any], source: str) -> Case:
    """As our files hold it, with all defaults spelt out. One that names no scheme ran in the plain one."""
    is_old = (
        isinstance(data, Mapping) and isinstance(data.get("run"), Mapping) and "scheme" not in data["run"]
    )
    case = Case.from_dict(data, {"run.scheme": "plain"} if is_old else None, source=source)
    return replace(case, _origin=None)


def typed_keys(case: Case) -> dict[str, Any]:
    """What its user wrote, by dotted keys, with the rows of each file in its place."""
    return written.keyed(written.with_rows(case._written, case._spelt_out))


def is_path(dotted: str) -> bool:
    """Whether a key's value is the path of a file."""
    return re.fullmatch(r"run\.start_from|scattering\.file|ramp\.[^.]*\.file", dotted) is not None


def read_case_file(path: Path) -> dict[str, Any]:
    """The file's tables. A path in it is relative to the file."""
    data = document.read_toml(path)
    _anchor(data, "", path.parent)
    return data


def _with_paths(tables: Tables, convert: Callable[[str], str]) -> Tables:
    return tables | {
        name: table | {key: convert(value)}
        for name, table in tables.items()
        for key, value in table.items()
        if is_path(f"{name}.{key}") and isinstance(value, str)
    }


def _seen_from(folder: Path, file: Path) -> str:
    """Relative if it is in `folder`, so that the two can be moved together."""
    is_inside = file.is_relative_to(folder) and ".." not in file.parts
    return (file.relative_to(folder) if is_inside else file).as_posix()


def _anchor(table: dict[str, Any], prefix: str, folder: Path) -> None:
    for key, value in table.items():
        if isinstance(value, dict) and prefix.count(".") < 2:
            _anchor(value, f"{prefix}{key}.", folder)
        elif is_path(prefix + key) and isinstance(value, str) and value:
            table[key] = str(folder / value)
