"""What each name of a column stands for, in a trace, a scan or a set of observables."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.physics.mixture import FIRST

Columns = Mapping[str, Floats]
Value = TypeVar("Value")
ERROR = "_error"  # ends the name of one standard error of another column
SHARED = ("t_s", "tof_s", "time_step_s")  # by the species of a mixture
# A mixture's columns are like K.sigma_x_m, and pair.gas.K.collisions.
_OF_SPECIES = re.compile(r"(?:pair\.([A-Za-z][\w-]*)\.)?([A-Za-z][\w-]*)\.(\w+)", re.ASCII)


class Meaning(NamedTuple):
    words: str
    si: str  # the column's unit, as Pint and UDUNITS read it
    unit: str = ""  # that people are shown
    size: float = 1.0  # of that unit, in SI
    symbol: str = ""  # for an axis, if the words are too long

    @property
    def label(self) -> str:
        """On an axis."""
        return self._replace(words=self.symbol or self.words).heading

    @property
    def heading(self) -> str:
        """In a table."""
        return self.words + f" ({self.unit})" * bool(self.unit)


_LENGTH, _SPEED, _TEMPERATURE = ("m", "µm", 1e-6), ("m/s", "mm/s", 1e-3), ("K", "nK", 1e-9)
_TIME, _ENERGY, _DENSITY = ("s", "ms", 1e-3), ("J", "J", 1.0), ("m^-3", "cm⁻³", 1e6)
_BY_AXIS = {
    "sigma_#_m": Meaning("rms width along #", *_LENGTH, r"$\sigma_{#}$"),
    "vrms_#_m_s": Meaning("rms velocity along #", *_SPEED, "rms $v_#$"),
    "com_#_m": Meaning("centre of mass along #", *_LENGTH, r"$\langle # \rangle$"),
    "com_v#_m_s": Meaning("velocity of the centre along #", *_SPEED, r"$\langle v_# \rangle$"),
    "rv_#_m2_s": Meaning(
        "covariance of # and its velocity", "m^2/s", "µm²/ms", 1e-9, r"$\langle # v_# \rangle$"
    ),
    "temperature_#_K": Meaning("temperature along #", *_TEMPERATURE, "$T_#$"),
    "tof_temperature_#_K": Meaning(
        "time-of-flight temperature along #", *_TEMPERATURE, r"$T_#^\mathrm{TOF}$"
    ),
    "frequency_#_Hz": Meaning("trap frequency along #", "Hz", "Hz", 1.0, "$f_#$"),
}
_BY_PLANE = {
    "cov_#_m2": Meaning("covariance #", "m^2", "µm²", 1e-12, r"$\langle # \rangle$"),
    "tilt_#_rad": Meaning("tilt in the # plane", "rad", "deg", math.radians(1), "# tilt"),
}


def _for_each(templates: Mapping[str, Meaning], *places: str) -> dict[str, Meaning]:
    return {
        name.replace("#", place): each._replace(
            words=each.words.replace("#", place), symbol=each.symbol.replace("#", place)
        )
        for name, each in templates.items()
        for place in places
    }


MEANINGS = {
    "t_s": Meaning("time", *_TIME),
    "tof_s": Meaning("time of flight", *_TIME),
    **_for_each(_BY_AXIS, *"xyz"),
    **_for_each(_BY_PLANE, "xy", "xz", "yz"),
    "sigma_perp_m": Meaning("rms width across z", *_LENGTH, r"$\sigma_{\perp}$"),
    "number": Meaning("molecules", "1"),
    "temperature_K": Meaning("temperature", *_TEMPERATURE),
    "energy_J": Meaning("energy", *_ENERGY),
    "collisions": Meaning("collisions so far", "1"),
    "collisions_in_flight": Meaning("collisions of a molecule in flight", "1", symbol="collisions in flight"),
    "evaporated": Meaning("molecules evaporated", "1"),
    **{f"lost_{n}_body": Meaning(f"lost by {n}-body loss", "1") for n in ("one", "two", "three")},
    "evaporated_energy_J": Meaning("energy evaporated", *_ENERGY),
    "lost_energy_J": Meaning("energy lost", *_ENERGY),
    "work_J": Meaning("work by the trap", *_ENERGY),
    "heating_J": Meaning("heating", *_ENERGY),
    "exchanged_energy_J": Meaning("energy from the other species", *_ENERGY, "energy from the others"),
    "mean_density_m3": Meaning("mean density", *_DENSITY),
    "peak_density_m3": Meaning("peak density", *_DENSITY),
    "crossing_number": Meaning("molecules in the crossing", "1", symbol="$N$ in the crossing"),
    "crossing_temperature_K": Meaning("temperature in the crossing", *_TEMPERATURE, "$T$ in the crossing"),
    "particles": Meaning("simulated particles", "1"),
    "time_step_s": Meaning("time step", "s", "µs", 1e-6),
    "phase_space_density": Meaning("phase-space density", "1"),
    "efficiency": Meaning("evaporation efficiency", "1", symbol="efficiency"),
    "collision_rate_per_s": Meaning("collision rate", "1/s", "1/s"),
    "elastic_to_inelastic": Meaning("elastic to inelastic", "1"),
    "T_over_TF": Meaning("T/T_F", "1", symbol="$T/T_F$"),
    "T_over_Tc": Meaning("T/T_c", "1", symbol="$T/T_c$"),
    "attempted_collisions": Meaning("collisions attempted so far", "1"),
    "quantum_temperature_K": Meaning("temperature of the occupation", *_TEMPERATURE, "$T$"),
    "log_fugacity": Meaning("chemical potential over k_B T", "1", symbol=r"$\mu/k_B T$"),
    "occupation_misfit": Meaning("mean square misfit of the density", "1", symbol="misfit"),
    "fugacity": Meaning("fugacity", "1"),
    "collision_factor": Meaning("collisions per attempt", "1"),
    "eta": Meaning("depth over temperature", "1", symbol=r"$\eta$"),
    "depth_K": Meaning("trap depth", "K", "µK", 1e-6),
}
WIDTHS = tuple(f"sigma_{axis}_m" for axis in ("x", "y", "perp", "z"))


def is_known(name: str) -> bool:
    return owners(name)[1].removesuffix(ERROR) in MEANINGS


def owners(name: str) -> tuple[list[str], str]:
    """The species, or the two of a pair, whose column this is in a mixture, and its name without them."""
    if (found := _OF_SPECIES.fullmatch(name)) and found[3].removesuffix(ERROR) in MEANINGS:
        return [each for each in found.group(1, 2) if each], found[3]
    return [], name


def species_in(names: Iterable[str]) -> list[str]:
    """Those that have columns of their own. None, unless they are a mixture's."""
    found = list(dict.fromkeys(species for name in names for species in owners(str(name))[0]))
    return found if len(found) > 1 and FIRST in found else []


def of_species(columns: Columns, species: str) -> dict[str, Floats]:
    """Its own under their plain names, and those that all share."""
    own = f"{species}."
    return {
        name.removeprefix(own): values
        for name, values in columns.items()
        if name in SHARED or (name.startswith(own) and name.count(".") == 1)
    }


def joined(by_species: Mapping[str, Mapping[str, Value]]) -> dict[str, Value]:
    """The columns of a mixture, or one of its rows, from those of each species."""
    first = next(iter(by_species.values()))
    if len(by_species) == 1:
        return dict(first)
    return {name: first[name] for name in SHARED if name in first} | {
        f"{species}.{name}": value
        for species, own in by_species.items()
        for name, value in own.items()
        if name not in SHARED
    }


def meaning(name: str, is_scan: bool = False) -> Meaning:
    """A column of the user's own stands for itself, and has no unit."""
    if is_scan and name == "t_s":
        return MEANINGS[name]._replace(words="hold time")
    if (found := owners(name))[0]:
        whose, plain = " and ".join(found[0]), meaning(found[1])
        return plain._replace(
            words=f"{whose}: {plain.words}", symbol=f"{whose}: {plain.symbol or plain.words}"
        )
    if name in MEANINGS or not is_known(name):
        return MEANINGS.get(name) or Meaning(name, "", symbol=name.replace("$", r"\$"))
    of = MEANINGS[name.removesuffix(ERROR)]
    return of._replace(words=f"standard error of the {of.words}", symbol=f"error of {of.symbol or of.words}")


def as_columns(given: Any, source: str) -> dict[str, Floats]:
    """Of a mapping, a record array or a data frame, which must hold numbers, and times among them."""
    names = getattr(getattr(given, "dtype", None), "names", None) or list(given)
    if "t_s" not in names:
        raise InputError(f"{source} has no times. Add a column t_s.")
    columns = {}
    for name in names:
        try:
            columns[name] = np.asarray(given[name], np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{source}: the column {name!r:.100} is not numbers. Leave it out.") from None
        if columns[name].shape != (np.size(given["t_s"]),):
            raise InputError(f"{source}: the column {name!r:.100} lacks one value for each time. Mend it.")
    return columns


def require_columns(names: list[str], columns: Columns, source: str) -> None:
    for name in names:
        if name not in columns:
            raise InputError(f"{source} has no column {name!r:.100}. {suggestion(name[:100], columns)}")
