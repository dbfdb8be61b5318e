"""The case, and its conversions from and to what users write."""

import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc.case import document, experiment, gas, run, trap
from hpcdsmc.case.features import features
from hpcdsmc.case.harmonic_approximation import harmonic_approximation
from hpcdsmc.case.run import Run
from hpcdsmc.physics.experiment import Experiment
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap

FORMAT_VERSION = 1
_KEYS = {"gas": gas.KEYS, "trap": trap.KEYS + experiment.TRAP_KEYS, "run": run.KEYS, **experiment.KEYS}


@dataclass(frozen=True)
class Case:
    """A validated case, in SI, with every default filled in. Build one with `from_toml` or `from_dict`."""

    gas: Gas
    trap: Trap
    run: Run
    source: str = field(default="the case", compare=False)  # what messages call it
    experiment: Experiment | None = None  # None for a plain quench; otherwise `trap` only approximates it
    # The sections that gave `experiment`, which keeps no names, as `to_dict` writes them.
    sections: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def weight(self) -> float:
        """The molecules that one simulated particle stands for."""
        return self.gas.number / self.run.particles

    @property
    def features(self) -> dict[str, str]:
        """What it holds beyond one quench of a harmonic trap: a name for each, and a clause for messages."""
        return features(self.experiment, self.gas.mass) if self.experiment else {}

    @classmethod
    def from_toml(cls, path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
        """Read a case file. `overrides` replace its values, like `{"gas.temperature": "500 nK"}`."""
        return cls.from_dict(read_case_file(Path(path)), overrides, source=str(path))

    @classmethod
    def from_dict(
        cls, data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, source: str = "the case"
    ) -> "Case":
        """Read nested dictionaries that are laid out like a case file."""
        given = document.read(data, overrides or {}, _KEYS, FORMAT_VERSION, source)
        the_gas = gas.read(given["gas"])
        if not experiment.is_described(given):
            the_trap = trap.read(given["trap"])
            return cls(the_gas, the_trap, run.read(given["run"], the_gas, the_trap), source)
        whole = experiment.read(given, the_gas)
        the_trap = harmonic_approximation(whole, the_gas.mass, source)
        the_run = run.read(given["run"], the_gas, the_trap, whole)
        records = {name: each.record for name, each in given.sections.items() if name not in ("gas", "run")}
        return cls(the_gas, the_trap, the_run, source, whole, document.nested(document.flattened(records)))

    def to_dict(self) -> dict[str, Any]:
        """The case with its defaults spelt out. `from_dict` reads it back exactly."""
        return {
            "version": FORMAT_VERSION,
            "gas": gas.write(self.gas, magnetic=bool(self.experiment and self.experiment.magnetic)),
            **(deepcopy(self.sections) if self.experiment else {"trap": trap.write(self.trap)}),
            "run": run.write(self.run, plain=self.experiment is None),
        }


def is_path(dotted: str) -> bool:
    """Whether a key's value is the path of a file."""
    return re.fullmatch(r"run\.start_from|scattering\.file|ramp\.[^.]*\.file", dotted) is not None


def read_case_file(path: Path) -> dict[str, Any]:
    """The file's tables. A path in it is relative to the file."""
    data = document.read_toml(path)
    _anchor(data, "", path.parent)
    return data


def _anchor(table: dict[str, Any], prefix: str, folder: Path) -> None:
    for key, value in table.items():
        if isinstance(value, dict) and prefix.count(".") < 2:
            _anchor(value, f"{prefix}{key}.", folder)
        elif is_path(prefix + key) and isinstance(value, str) and value:
            table[key] = str(folder / value)
