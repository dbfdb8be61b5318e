"""The case, and its conversions from and to what users write."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc.case import document, gas, run, trap
from hpcdsmc.case.run import Run
from hpcdsmc.case.section import Section
from hpcdsmc.physics.experiment import Experiment
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap

FORMAT_VERSION = 1
_KEYS = {"gas": gas.KEYS, "trap": trap.KEYS, "run": run.KEYS}


@dataclass(frozen=True)
class Case:
    """A validated case, in SI, with every default filled in. Build one with `from_toml` or `from_dict`."""

    gas: Gas
    trap: Trap
    run: Run
    source: str = field(default="the case", compare=False)  # what messages call it
    experiment: Experiment | None = None  # None for a plain quench; otherwise `trap` only approximates it

    @property
    def weight(self) -> float:
        """The molecules that one simulated particle stands for."""
        return self.gas.number / self.run.particles

    @classmethod
    def from_toml(cls, path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> "Case":
        """Read a case file. `overrides` replace its values, like `{"gas.temperature": "500 nK"}`."""
        return cls.from_dict(read_case_file(Path(path)), overrides, source=str(path))

    @classmethod
    def from_dict(
        cls, data: Mapping[str, Any], overrides: Mapping[str, Any] | None = None, *, source: str = "the case"
    ) -> "Case":
        """Read nested dictionaries that are laid out like a case file."""
        tables = document.sections(data, overrides or {}, _KEYS, FORMAT_VERSION, source)
        the_gas = gas.read(Section(source, "gas", tables["gas"]))
        the_trap = trap.read(Section(source, "trap", tables["trap"]))
        the_run = run.read(Section(source, "run", tables["run"]), the_gas, the_trap)
        return cls(the_gas, the_trap, the_run, source)

    def to_dict(self) -> dict[str, Any]:
        """The case with its defaults spelt out. `from_dict` reads it back exactly."""
        return {
            "version": FORMAT_VERSION,
            "gas": gas.write(self.gas),
            "trap": trap.write(self.trap),
            "run": run.write(self.run),
        }


def read_case_file(path: Path) -> dict[str, Any]:
    """The file's tables. A path in it is relative to the file."""
    data = document.read_toml(path)
    if (
        isinstance(table := data.get("run"), dict)
        and isinstance(start := table.get("start_from"), str)
        and start
    ):
        table["start_from"] = str(path.parent / start)
    return data
