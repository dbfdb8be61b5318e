"""Where each parameter is sought, and in which coordinate."""

import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcdsmc.case.interaction import dipole_key
from hpcdsmc.errors import InputError
from hpcdsmc.inference.handles import Handle, gas_with
from hpcdsmc.inference.series import Series
from hpcdsmc.inference.solvers import Solver
from hpcdsmc.physics.equilibrium import Equilibrium

COLLISIONAL = ("gas.dipole", "gas.scattering_length")

# The factor either way, for the first of these patterns that "KEY UNIT" holds. For anything else it is 10.
_FACTORS = {
    r"^(loss|heating)\.": 1000,
    r"^gas\.number": 30,
    r"^trap\.initial_": 3,
    r"\.waists| Hz$": 1.4,
    r"^(beam\.|quadrupole\.|ramp\.|trap\.aspect_ratio|gas\.mass|pixel_size)": 2,
}
_SIGNED = ("centre", "focus", "displacement", "velocity", "amplitude", "direction", "rotation_axis")
_SLIGHTLY_DIPOLAR = 0.01  # of the cross section, below which the sign of a scattering length is not sought
_SEED_STEP, _DENSEST_SEED = 3.5, 120  # in the collision rate over ω̄


@dataclass(frozen=True)
class Range:
    """The search moves a coordinate of order one, in which χ² is closer to a parabola than in the value."""

    low: float
    high: float
    form: Literal["log", "linear", "square", "signed"] = "log"
    seeds: tuple[float, ...] = ()  # further values to start from
    knee: float = 0.0  # a signed coordinate is linear within this, and logarithmic beyond
    period: float = 0.0  # of an angle, unless a ramp takes it to a fixed end

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.form == "log":
            return math.log(value / self.low)
        if self.form == "signed":
            return math.asinh(value / self.knee) - math.asinh(self.low / self.knee)
        fraction = (value - self.low) / (self.high - self.low)
        return fraction if self.form == "linear" else fraction**2

    def value(self, coordinate: float) -> float:
        if self.form == "log":
            return self.low * math.exp(coordinate)
        if self.form == "signed":
            return self.knee * math.sinh(coordinate + math.asinh(self.low / self.knee))
        fraction = coordinate if self.form == "linear" else math.sqrt(max(coordinate, 0))
        return self.low + fraction * (self.high - self.low)

    def slope(self, coordinate: float) -> float:
        """The derivative of the value by the coordinate."""
        if self.form in ("log", "signed"):
            return math.hypot(self.value(coordinate), self.knee)
        span = self.high - self.low
        return span if self.form == "linear" else span / (2 * math.sqrt(max(coordinate, 1e-300)))

    @property
    def extent(self) -> float:
        """The coordinate runs from 0 to this."""
        return self.coordinate(self.high)


def search_range(handle: Handle, series: Series, solver: Solver, narrowest: float) -> Range:
    """`narrowest` is the most that the resolution can be, in m."""
    key, start = handle.keys[0], handle.read(series.values)
    half_period = math.pi / min(series.case.trap.omega)
    if key in COLLISIONAL:
        return _collisional(handle, series, solver)
    if key == "resolution":
        return Range(0.0, narrowest, "square")
    if handle.unit == "rad":
        period = math.tau if key.endswith((".azimuth", ".phase")) else math.pi
        seeds = tuple(start + period * step / 10 for step in range(-5, 6))
        return Range(start - 0.75 * period, start + 0.75 * period, "linear", seeds, period=period)
    if key == "time_offset":
        return Range(start - half_period, start + half_period, "linear")
    if key == "trap.release" or key.endswith(".start"):
        return Range(max(start - half_period, 0.0), start + half_period, "linear")
    if not start:
        raise InputError(f"{handle.name} is zero, which gives its search no scale. Give a guess that is not.")
    if key == "gas.dipole_length" and start < 0:  # fermions do not show its sign, so it keeps that
        return Range(10 * start, start / 10, "linear")
    is_ramped_length = key.startswith("ramp.") and handle.unit == "m"  # a place, or a scattering length
    if start < 0 or is_ramped_length or not set(key.split(".")).isdisjoint(_SIGNED):
        return Range(start - 4 * abs(start), start + 4 * abs(start), "linear")
    factor = next((each for mark, each in _FACTORS.items() if re.search(mark, f"{key} {handle.unit}")), 10)
    return Range(start / factor, start * factor)


def has_no_sign(handle: Handle, series: Series) -> bool:
    """The name scattering_length stands for its size alone, if the dipoles are too weak to show a sign."""
    gas = series.case.gas
    contact = replace(gas.scattering, dipole_length=0.0).mean
    return handle.name == "scattering_length" and contact >= (1 - _SLIGHTLY_DIPOLAR) * gas.scattering.mean


def _collisional(handle: Handle, series: Series, solver: Solver) -> Range:
    """From a gas that hardly collides in the longest hold, to the hydrodynamic limit."""
    case, size = series.case, handle.shown.size
    state = dict(series.values)
    if handle.name != "cross_section":
        state.update({key: 0.0 for key in (*COLLISIONAL, dipole_key(case.gas)) if key in state})
    handle.write(state, size)
    gas = gas_with(case, state)
    at_size = Equilibrium.final(gas, case.trap).collision_rate / case.trap.mean_omega
    once = 1 / max(case.trap.mean_omega * series.last_hold, 1)  # the collisionality of one collision in all
    least, most = solver.collisionalities
    least, rarest = least or min(0.01, once / 10), max(least, once / 2)
    rates = np.geomspace(rarest, _DENSEST_SEED, 1 + math.ceil(math.log(_DENSEST_SEED / rarest, _SEED_STEP)))
    power = 1 if handle.name == "cross_section" else 4 if handle.keys[0] == "gas.dipole" else 2
    low, *seeds, high = (size * (rate / at_size) ** (1 / power) for rate in (least, *rates.tolist(), most))
    if power != 2 or has_no_sign(handle, series):
        return Range(low, high, seeds=tuple(seeds))
    knee = max(low, abs(case.gas.dipole_length) / 4)
    # A stress relaxes most slowly near a = a_d/5 or a_d/10, and fits on either side of that are much alike.
    seeds = [*(knee * step / 4 for step in range(1, 8)), *(seed for seed in seeds if seed > 2.2 * knee)]
    return Range(-high, high, "signed", (*seeds, *(-seed for seed in seeds)), knee)
