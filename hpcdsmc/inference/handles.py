"""What the names in --free and --given stand for, and how each changes the experiment."""

import math
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass
from functools import partial

from hpcdsmc.case import Case, entries, interaction
from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.inference.entries import Unit, Values, customary
from hpcdsmc.inference.series import IMAGING, NUMBER_SCALE, Series
from hpcdsmc.physics.gas import Gas
from hpcdsmc.schema import document

State = MutableMapping[str, float]

_BEFORE, _AFTER = "trap.initial_frequencies.", "trap.frequencies."
_OF_GAS = ("dipole", "scattering_length", "temperature")
_FREQUENCIES = {"frequency_x": "x", "frequency_y": "y", "frequency_perp": "xy", "frequency_z": "z"}
# In the order in which they are listed. Keys of the case come after them.
NAMES = ("cross_section", *_OF_GAS, "frequencies", *_FREQUENCIES, "quench_factor", *IMAGING, NUMBER_SCALE)
_OF_CROSS_SECTION = (*interaction.STRENGTHS, "gas.permanent_dipole")
_BY_SHAPE = ("trap.mean_frequency", "trap.aspect_ratio", "trap.quench_factor")
_ELSEWHERE = "Give it a value in the case or with --set, as the guess."


@dataclass(frozen=True)
class Handle:
    name: str
    unit: str  # SI, or Hz
    shown: Unit
    keys: tuple[str, ...]  # that no other handle of the series may have
    read: Callable[[Values], float]
    write: Callable[[State, float], None]


def spelt(word: str) -> str:
    """A name in the one spelling that results have."""
    if "." in word:
        return entries.spelt(word)
    name = "_".join(word.lower().replace("-", " ").split())
    return {"tof": "time_of_flight", "n": "gas.number"}.get(
        name, f"gas.{name}" if name in ("number", "tilt", "azimuth") else name
    )


def rank(name: str) -> tuple[int, bool]:
    """In a list of results."""
    return NAMES.index(name) if name in NAMES else len(NAMES), name.startswith(_BEFORE)


def turn(name: str) -> tuple[bool, bool, tuple[int, bool]]:
    """When its value is written: after those that would move it along."""
    return name.startswith(_BEFORE), name.endswith(("cross_section", "quench_factor")), rank(name)


def overlap(one: str, other: str) -> bool:
    """Whether two names, in any of their forms, set a number in common."""
    return any(
        f"{a}.".startswith(f"{b}.") or f"{b}.".startswith(f"{a}.") for a in _keys(one) for b in _keys(other)
    )


def _keys(name: str) -> list[str]:
    if name in _FREQUENCIES:
        return [when + axis for when in (_BEFORE, _AFTER) for axis in _FREQUENCIES[name]]
    if name == "frequencies" or name in _BY_SHAPE or f"trap.{name}" in _BY_SHAPE:
        return [_BEFORE[:-1], *[_AFTER[:-1]] * (not name.endswith("quench_factor"))]
    if name == "cross_section":
        return list(_OF_CROSS_SECTION)
    return [name, f"gas.{name}", f"trap.{name}"]


def handles(name: str, series: Series) -> list[Handle]:
    """One, or one for each member of a list."""
    values = series.values
    if name in (*_FREQUENCIES, "frequencies", "quench_factor", *_BY_SHAPE):
        if f"{_AFTER}x" not in values:
            raise InputError(
                f"{name} is of the frequencies under [trap], and the case has none. "
                "Name a key of its own trap, like beam.NAME.power."
            )
        return _of_trap(name, values)
    if name == "cross_section":
        return [_cross_section(series)]
    if name in (*IMAGING, NUMBER_SCALE):
        unit = IMAGING[name][0].si if name in IMAGING else ""
        return [Handle(name, unit, customary(unit, values[name]), (name,), *_plainly(name))]
    key = f"gas.{name}" if name in _OF_GAS else name
    if key in ("gas.ellipticity", "gas.roll"):
        raise InputError(f"no model knows the ellipticity of microwaves, so {key} cannot vary. Leave it out.")
    if not (members := series.entries.members(key)):
        raise InputError(_why_not(name, key, series))
    return [_of_key(name if len(members) == 1 else member, member, series) for member in members]


def gas_with(case: Case, values: Values) -> Gas:
    """The case's gas with the mass, the dipole and the scattering length of `values`."""
    keys = "gas.mass", interaction.dipole_key(case.gas), "gas.scattering_length"
    magnetic = bool(case.gas.magnetic_dipole or case.setup.magnetic)
    return interaction.changed(case.gas, {key: values[key] for key in keys if key in values}, magnetic)


def _plainly(key: str) -> tuple[Callable[[Values], float], Callable[[State, float], None]]:
    return partial(_read, key), partial(_write, key)


def _read(key: str, values: Values) -> float:
    return values[key]


def _write(key: str, state: State, value: float) -> None:
    state[key] = value


def _write_with_initial(key: str, before: str, state: State, value: float) -> None:
    state[key], state[before] = value, value * (state[before] / state[key] if state[key] else 1)


def _of_key(name: str, key: str, series: Series) -> Handle:
    """An axis without a quench gets none from a change in its frequency."""
    numbers, before, (read, write) = series.entries, key.replace(_AFTER, _BEFORE), _plainly(key)
    if before != key and numbers.values[before] == numbers.values[key]:
        write = partial(_write_with_initial, key, before)
    return Handle(name, numbers.unit(key), numbers.shown(key), (key,), read, write)


def _why_not(name: str, key: str, series: Series) -> str:
    if "." not in key:
        return (
            f"there is no parameter {name!r:.60}. {suggestion(name, NAMES)} Any key of the case will do too."
        )
    if key == "gas.scattering_length":
        return "identical fermions have no scattering length. Take the dipole instead."
    if key == "gas.dipole":
        return f"this gas has {interaction.dipole_key(series.case.gas)} in place of a dipole. Take that."
    if key.startswith("run."):
        return f"{name:.60} has no effect on a fit. Leave it out."
    keys, whole = document.flattened(series.case.to_dict()), entries.split(key)[0]
    entries.find(key if whole in keys else whole, keys)  # refuses an unknown key or entry
    return f"the case has no number for {name}. {_ELSEWHERE}"


def _cross_section(series: Series) -> Handle:
    """Both scattering amplitudes change alike, which keeps the angular distribution."""
    read = partial(_mean_cross_section, series.case)
    if not read(series.values):
        raise InputError(
            "the gas has no cross section to start from. "
            "Give a guess for gas.dipole or gas.scattering_length."
        )
    write = partial(_scale_amplitudes, read, interaction.dipole_key(series.case.gas))
    return Handle("cross_section", "m^2", customary("m^2", 0), _OF_CROSS_SECTION, read, write)


def _mean_cross_section(case: Case, values: Values) -> float:
    return gas_with(case, values).scattering.mean


def _scale_amplitudes(read: Callable[[Values], float], dipole: str, state: State, value: float) -> None:
    length = math.sqrt(value / read(state))
    state[dipole] *= length if dipole == "gas.dipole_length" else math.sqrt(length)
    if "gas.scattering_length" in state:
        state["gas.scattering_length"] *= length


def _of_trap(name: str, values: Values) -> list[Handle]:
    """Each is a product of powers of the six frequencies, and moves them by powers of one factor."""
    if name == "frequencies":
        is_round = math.isclose(values[f"{_AFTER}x"], values[f"{_AFTER}y"], rel_tol=1e-4)
        axes = ("perp", "z") if is_round else "xyz"
        return [handle for axis in axes for handle in _of_trap(f"frequency_{axis}", values)]
    axes = _FREQUENCIES.get(name, "xyz")
    if not all(values[when + axis] for when in (_BEFORE, _AFTER) for axis in axes):
        raise InputError(f"{name} needs frequencies above zero. Name one, like {_AFTER}z.")
    keys, unit = tuple(_AFTER + axis for axis in axes), "Hz"
    if name.endswith("quench_factor"):
        # The other axes keep their share of the jump along the one that changes most.
        jumps = {axis: math.log(values[_AFTER + axis] / values[_BEFORE + axis]) for axis in axes}
        is_shared = name == "quench_factor"  # trap.quench_factor is along z alone
        most = max(jumps, key=lambda axis: abs(jumps[axis])) if is_shared else "z"
        if is_shared and not jumps[most]:
            raise InputError(
                "the case has no quench at t = 0. For a ramp, name its key, like ramp.NAME.factor."
            )
        moves = {_BEFORE + axis: -jump / jumps[most] / 2 for axis, jump in jumps.items() if is_shared}
        powers, keys, unit = {_AFTER + most: 2.0, _BEFORE + most: -2.0}, (_BEFORE + most,), ""
        moves[_BEFORE + most] = -1 / 2
    elif name == "trap.aspect_ratio":
        powers, keys, unit = dict(zip(keys, (-1.0, -1.0, 2.0), strict=True)), (name,), ""
        moves = {when + axis: powers[_AFTER + axis] / 6 for when in (_BEFORE, _AFTER) for axis in axes}
    else:
        # The frequency before the quench changes in proportion, as it does if the trap is miscalibrated.
        powers = dict.fromkeys(keys, 1 / len(axes))
        moves = {when + axis: 1.0 for when in (_BEFORE, _AFTER) for axis in axes}
    read = partial(_product, powers)
    return [Handle(name, unit, customary(unit, 0), keys, read, partial(_move, moves, read))]


def _product(powers: Values, values: Values) -> float:
    return math.prod(values[key] ** power for key, power in powers.items())


def _move(moves: Values, read: Callable[[Values], float], state: State, value: float) -> None:
    factor = value / read(state)
    for key, power in moves.items():
        state[key] *= factor**power
