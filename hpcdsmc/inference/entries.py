"""The numbers of a case under their dotted keys, and the case again with some of them changed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from hpcdsmc import units
from hpcdsmc.case import Case, entries, gas
from hpcdsmc.case.interaction import dipole_key
from hpcdsmc.errors import InputError
from hpcdsmc.physics.constants import Boltzmann, bohr_magneton, bohr_radius
from hpcdsmc.physics.species import DEBYE
from hpcdsmc.schema.document import flattened, nested
from hpcdsmc.schema.section import Section

Values = Mapping[str, float]  # by key, in SI, but with frequencies in Hz


class Unit(NamedTuple):
    """The one that a lab would use."""

    label: str
    size: float  # in SI
    spelling: str  # in a case file


BOHR = Unit("a₀", bohr_radius, "a0")
_CUSTOMARY = {
    "m": Unit("µm", 1e-6, "um"),
    "m^2": Unit("cm²", 1e-4, "cm^2"),
    "s": Unit("ms", 1e-3, "ms"),
    "K": Unit("nK", 1e-9, "nK"),
    "J": Unit("µK", 1e-6 * Boltzmann, "uK"),
    "rad": Unit("deg", math.pi / 180, "deg"),
    "C*m": Unit("D", DEBYE, "D"),
    "J/T": Unit("µ_B", bohr_magneton, "mu_B"),
    "m/s": Unit("mm/s", 1e-3, "mm/s"),
    "K/s": Unit("nK/s", 1e-9, "nK/s"),
    "m^3/s": Unit("cm³/s", 1e-6, "cm^3/s"),
    "m^3/s/K": Unit("cm³/(s µK)", 1.0, "cm^3/s/uK"),
    "m^6/s": Unit("cm⁶/s", 1e-12, "cm^6/s"),
}
_LARGER = {"K": (2e-6, Unit("µK", 1e-6, "uK")), "s": (1.0, Unit("s", 1.0, "s"))}  # from that value on

# No model reads the run, and with these a trial need not work out its defaults.
_NO_RUN = {
    "duration": "1 s",
    "sample_every": "1 s",
    "time_step": "1 s",
    "particles": 100,
    "cell_particles": 8,
}


class _Number(NamedTuple):
    value: float
    unit: str  # SI, or Hz; empty for a plain number
    entry: entries.Entry


@dataclass(frozen=True, eq=False)
class Entries:
    """Under the names that `case.entries` gives them."""

    case: Case

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: number.value for name, number in self._numbers.items()}

    def unit(self, name: str) -> str:
        return self._numbers[name].unit

    def members(self, key: str) -> list[str]:
        """Itself, or the members of its list."""
        return [name for name, number in self._numbers.items() if key in (name, number.entry.key)]

    def shown(self, name: str) -> Unit:
        targets = self._data.get(f"{name.rpartition('.')[0]}.target", ())
        is_in_bohr = self.unit(name) == "m" and {"gas.scattering_length", "gas.dipole_length"} & {
            name,
            *targets,
        }
        return BOHR if is_in_bohr else customary(self.unit(name), self.values[name])

    def trial(self, changes: Values) -> Case:
        """For a model: quick to make, and without the species, whose own dipole would bound a search."""
        data: dict[str, Any] = self._data | {"run": _NO_RUN}
        data.pop("gas.species", None)
        numbers = [(self._numbers[name], value) for name, value in changes.items() if name in self._numbers]
        data |= entries.changed(data, {each.entry: _exact(value, each.unit) for each, value in numbers})
        fixed = {"gas.mass", *(schedule.name for schedule in self.case.setup.schedules)}
        if all(name.startswith("gas.") and name not in fixed for name in changes if name in self.values):
            table = {key[4:]: value for key, value in data.items() if key.startswith("gas.")}
            return replace(self.case, gas=gas.read(Section(self.case.source, "gas", table)))
        return Case.from_dict(nested(data), source=self.case.source)

    def changed(self, changes: Values) -> Case:
        """For users: as if they had typed the changes into the file."""
        values, edits = {**self.values, **changes}, {}
        keys = [each.entry.key for name, each in self._numbers.items() if values[name] != each.value]
        for key in keys + ["trap.initial_frequencies"] * ("trap.frequencies" in keys):
            texts = [self._typed(name, values[name]) for name in self.members(key)]
            edits[key] = texts if isinstance(self._data.get(key), list) else texts[0]
        if "trap.frequencies" in edits and edits["trap.frequencies"] == edits["trap.initial_frequencies"]:
            edits["trap.initial_frequencies"] = None
        # The duration need not suit the samples of other frequencies, nor a fitted dipole the species.
        sampling = {"run.sample_every": units.exact(self.case.run.sample_every, units.TIME)}
        nameless = {key: self._data[key] for key in ("gas.mass", "gas.statistics", dipole_key(self.case.gas))}
        for remedy in ({}, sampling):
            try:
                return self.case.replace(remedy | edits)
            except InputError:
                continue
        return self.case.replace(sampling | nameless | {"gas.species": None} | edits)

    def _typed(self, name: str, value: float) -> Any:
        unit = self.shown(name)
        number = f"{value / unit.size:.8g}"
        return f"{number} {unit.spelling}" if unit.spelling else float(number)

    @cached_property
    def _data(self) -> dict[str, Any]:
        return flattened({name: table for name, table in self.case.to_dict().items() if name != "run"})

    @cached_property
    def _numbers(self) -> dict[str, _Number]:
        unwritten = ["gas.azimuth", *["trap.rotation"] * ("trap.frequencies" in self._data)]  # while zero
        data = dict.fromkeys(unwritten, "0.0 rad") | self._data
        found = (pair for key in data if "." in key for pair in entries.of_key(key, data).items())
        return {name: number for name, entry in found if (number := _number(entry, data))}


def customary(unit: str, value: float) -> Unit:
    least, larger = _LARGER.get(unit, (math.inf, None))
    return larger if larger and abs(value) >= least else _CUSTOMARY.get(unit, Unit(unit, 1.0, unit))


def parse(text: str, unit: str) -> float:
    """Of a quantity whose entry has that `unit`."""
    if unit == "Hz":
        return units.parse(text, units.FREQUENCY) / math.tau
    return units.parse(text, units.dimension_of(unit)) if unit else units.parse_plain(text, "1e5")


def _number(entry: entries.Entry, data: entries.Keyed) -> _Number | None:
    if isinstance(written := entry.value(data), float):
        return _Number(written, "", entry)
    if not (quantity := units.from_exact(written)):
        return None
    value, unit = quantity
    return (
        _Number(value / math.tau, "Hz", entry) if unit == units.FREQUENCY.si else _Number(value, unit, entry)
    )


def _exact(value: float, unit: str) -> Any:
    if unit == "Hz":
        return units.exact(math.tau * value, units.FREQUENCY)
    return f"{float(value)!r} {unit}" if unit else float(value)
