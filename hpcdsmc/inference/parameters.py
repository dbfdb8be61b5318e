"""What can be fitted, and how each parameter changes the experiment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from hpcdsmc.errors import InputError, suggestion
from hpcdsmc.inference.forward import FitState, ForwardModel
from hpcdsmc.physics.constants import bohr_magneton, bohr_radius
from hpcdsmc.physics.species import DEBYE
from hpcdsmc.physics.trap import Trap, Triple

COLLISIONAL = ("cross_section", "dipole", "scattering_length")
FREQUENCIES = {"frequency_x": [0], "frequency_y": [1], "frequency_perp": [0, 1], "frequency_z": [2]}
NAMES = (
    *COLLISIONAL,
    "temperature",
    "frequencies",
    *FREQUENCIES,
    "quench_factor",
    "time_offset",
    "resolution",
)

FREQUENCY_RANGE = 1.4  # the factor, either way, within which a trap frequency is sought
TEMPERATURE_RANGE = 10.0


@dataclass(frozen=True)
class Parameter:
    """The search moves a coordinate of order one, in which χ² is closer to a parabola than in the value."""

    name: str
    unit: str  # SI
    shown: tuple[str, float]  # the unit for people, and its size
    start: float  # the value in the case
    bounds: tuple[float, float]  # of the value
    change: Callable[[FitState, float], FitState]
    form: Literal["log", "linear", "square"] = "log"
    seeds: tuple[float, ...] = ()  # further values to start from

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.bounds[0]), self.bounds[1])
        if self.form == "log":
            return math.log(value / self.bounds[0])
        fraction = (value - self.bounds[0]) / (self.bounds[1] - self.bounds[0])
        return fraction if self.form == "linear" else fraction**2

    def value(self, coordinate: float) -> float:
        if self.form == "log":
            return self.bounds[0] * math.exp(coordinate)
        fraction = coordinate if self.form == "linear" else math.sqrt(max(coordinate, 0))
        return self.bounds[0] + fraction * (self.bounds[1] - self.bounds[0])

    def slope(self, coordinate: float) -> float:
        """The derivative of the value by the coordinate."""
        if self.form == "log":
            return self.value(coordinate)
        span = self.bounds[1] - self.bounds[0]
        return span if self.form == "linear" else span / (2 * math.sqrt(max(coordinate, 1e-300)))

    @property
    def extent(self) -> float:
        """The coordinate runs from 0 to this."""
        return self.coordinate(self.bounds[1])


def chosen(
    free: str | Sequence[str], state: FitState, forward: ForwardModel, narrowest: float
) -> list[Parameter]:
    """The parameters that `free` names. `narrowest` is the most that the resolution can be, in m."""
    makers: dict[str, Callable[[], Parameter]] = {
        "cross_section": lambda: _cross_section(state, forward),
        "dipole": lambda: _dipole(state, forward),
        "scattering_length": lambda: _scattering_length(state, forward),
        "temperature": lambda: _temperature(state),
        "quench_factor": lambda: _quench_factor(state),
        "time_offset": lambda: _time_offset(state),
        "resolution": lambda: _resolution(state, narrowest),
        **{name: partial(_frequency, name, state) for name in FREQUENCIES},
    }
    return [makers[name]() for name in _names(free, state.trap)]


def _names(free: str | Sequence[str], trap: Trap) -> list[str]:
    words = ",".join([free] if isinstance(free, str) else free).split(",")
    names = {"_".join(word.lower().replace("-", " ").split()) for word in words if word.strip()}
    if not names:
        raise InputError(f"--free names no parameter. Choose from: {', '.join(NAMES)}.")
    for name in sorted(names.difference(NAMES)):
        raise InputError(f"--free: there is no parameter {name!r:.60}. {suggestion(name, NAMES)}")
    if "frequencies" in names:
        is_round = math.isclose(trap.omega[0], trap.omega[1], rel_tol=1e-4)
        names |= {"frequency_z", *(["frequency_perp"] if is_round else ["frequency_x", "frequency_y"])}
    if len(both := sorted(names.intersection(COLLISIONAL))) > 1:
        raise InputError(f"--free: {' and '.join(both)} all set the one cross section. Keep one of them.")
    if "frequency_perp" in names and names & {"frequency_x", "frequency_y"}:
        raise InputError("--free: frequency_perp moves x and y together. Free either it, or those two.")
    return [name for name in NAMES if name in names - {"frequencies"}]


def _with_gas(state: FitState, **changes: float) -> FitState:
    return replace(state, gas=replace(state.gas, **changes))  # type: ignore[arg-type]


def _collisional(
    name: str,
    units: tuple[str, tuple[str, float]],
    start: float,
    change: Callable[[FitState, float], FitState],
    power: int,
    state: FitState,
    forward: ForwardModel,
) -> Parameter:
    """A parameter that adds its `power` to the cross section, from the dilute to the hydrodynamic limit."""
    size = units[1][1]
    alone = _with_gas(state, electric_dipole=0, magnetic_dipole=0, scattering_length=0)
    at_size = change(state if name == "cross_section" else alone, size).collisionality
    lowest, *seeds, highest = (size * (each / at_size) ** (1 / power) for each in forward.collisionalities)
    return Parameter(name, *units, start, (lowest, highest), change, seeds=tuple(seeds))


def _cross_section(state: FitState, forward: ForwardModel) -> Parameter:
    """Both scattering amplitudes change alike, which keeps the angular distribution."""
    gas = state.gas
    if not (mean := gas.scattering.mean):
        raise InputError(
            "the gas has no cross section to start from. "
            "Give a guess for gas.dipole or gas.scattering_length."
        )

    def change(old: FitState, value: float) -> FitState:
        length = math.sqrt(value / mean)
        return _with_gas(
            old,
            electric_dipole=gas.electric_dipole * math.sqrt(length),
            magnetic_dipole=gas.magnetic_dipole * math.sqrt(length),
            scattering_length=gas.scattering_length * length,
        )

    return _collisional("cross_section", ("m^2", ("cm²", 1e-4)), mean, change, 1, state, forward)


def _dipole(state: FitState, forward: ForwardModel) -> Parameter:
    if state.gas.magnetic_dipole:
        field, units = "magnetic_dipole", ("J/T", ("µ_B", bohr_magneton))
    else:
        field, units = "electric_dipole", ("C*m", ("D", DEBYE))
    start = getattr(state.gas, field)
    return _collisional(
        "dipole", units, start, lambda old, d: _with_gas(old, **{field: d}), 4, state, forward
    )


def _scattering_length(state: FitState, forward: ForwardModel) -> Parameter:
    """Its size. The mean cross section is even in it, so it keeps the sign that the case gives."""
    if state.gas.statistics == "fermion":
        raise InputError("--free: identical fermions have no scattering length. Free the dipole instead.")
    given = state.gas.scattering_length

    def change(old: FitState, value: float) -> FitState:
        return _with_gas(old, scattering_length=math.copysign(value, given))

    units = "m", ("a₀", bohr_radius)
    return _collisional("scattering_length", units, abs(given), change, 2, state, forward)


def _temperature(state: FitState) -> Parameter:
    start = state.gas.temperature
    bounds = start / TEMPERATURE_RANGE, start * TEMPERATURE_RANGE
    shown = ("nK", 1e-9) if start < 2e-6 else ("µK", 1e-6)
    return Parameter("temperature", "K", shown, start, bounds, lambda old, t: _with_gas(old, temperature=t))


def _frequency(name: str, state: FitState) -> Parameter:
    """After the quench. The one before changes in proportion, as it does if the trap is miscalibrated."""
    axes = FREQUENCIES[name]
    start = math.prod(state.trap.omega[axis] for axis in axes) ** (1 / len(axes)) / math.tau

    def change(old: FitState, value: float) -> FitState:
        factors = [value / start if axis in axes else 1 for axis in range(3)]
        trap = Trap(_scaled(old.trap.initial_omega, factors), _scaled(old.trap.omega, factors))
        return replace(old, trap=trap)

    return Parameter(name, "Hz", ("Hz", 1), start, (start / FREQUENCY_RANGE, start * FREQUENCY_RANGE), change)


def _quench_factor(state: FitState) -> Parameter:
    """What ω² is multiplied by along the axis that changes most. The other axes keep their share."""
    jumps = 2 * np.log(np.divide(state.trap.omega, state.trap.initial_omega))
    largest = jumps[np.abs(jumps).argmax()]
    start, shares = math.exp(largest), jumps / largest

    def change(old: FitState, value: float) -> FitState:
        initial = _scaled(old.trap.omega, (value ** (-shares / 2)).tolist())
        return replace(old, trap=replace(old.trap, initial_omega=initial))

    return Parameter("quench_factor", "", ("", 1), start, (start / 3, start * 3), change)


def _time_offset(state: FitState) -> Parameter:
    reach, start = math.pi / min(state.trap.omega), state.time_offset
    bounds = start - reach, start + reach
    return Parameter(
        "time_offset", "s", ("ms", 1e-3), start, bounds, lambda old, t: replace(old, time_offset=t), "linear"
    )


def _resolution(state: FitState, narrowest: float) -> Parameter:
    start, bounds = state.resolution, (0.0, narrowest)
    return Parameter(
        "resolution", "m", ("µm", 1e-6), start, bounds, lambda old, r: replace(old, resolution=r), "square"
    )


def _scaled(omega: Triple, factors: Sequence[float]) -> Triple:
    return omega[0] * factors[0], omega[1] * factors[1], omega[2] * factors[2]
