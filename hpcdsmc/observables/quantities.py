"""What a lab reads from a run. One declaration serves `observe`, the CSV, the JSON and the reports."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import zeta

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.observables import counting, degeneracy
from hpcdsmc.observables.trap_history import TrapHistory, trap_history
from hpcdsmc.observables.well_shape import degeneracy_temperatures, peak_factors
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.physics.quantum import SIGNS, integral
from hpcdsmc.trace import Trace
from hpcdsmc.views.meanings import meaning

LEAST_LOSS = 0.1  # of ln N, before an efficiency means anything
_SMOOTHING = 0.025  # of the samples, on each side, over which inelastic collisions are counted
_FEWEST_FOR_PEAK = 6  # run.cell_particles; fewer cannot measure ⟨n²⟩
_PEAK_NOISE = 5.0  # of a measured peak density, times the root of the number of particles
_PLANES = ("xy", "xz", "yz")
_ANY_TILT = math.pi / 2 / math.sqrt(12)  # the spread of an angle that lies anywhere within ±45°


class Samples:
    """Some samples of a run, the first among them. Indexing gives an observable, or a column of the trace."""

    def __init__(self, trace: Trace, case: Case, chosen: NDArray[np.intp]) -> None:
        self.trace, self.case, self.chosen = trace, case, chosen
        self._found: dict[str, Floats] = {}

    def __getitem__(self, column: str) -> Floats:
        if column in OBSERVABLES and column not in self._found:
            self._found[column] = OBSERVABLES[column].function(self)
        return self._found[column] if column in OBSERVABLES else self.recorded(column)

    def recorded(self, column: str) -> Floats:
        return self.trace[column][self.chosen]

    @property
    def is_quantum(self) -> bool:
        """Then the occupation that the run fitted gives the temperature and the peak density."""
        return "log_fugacity" in self.trace.columns

    @property
    def quantum_state(self) -> tuple[Floats, int]:
        """ln z, and the sign of physics.quantum."""
        return self["log_fugacity"], SIGNS[self.case.gas.statistics]

    @cached_property
    def kinetic_temperatures(self) -> Floats:
        """A row for each of x, y and z."""
        return self.case.gas.mass / Boltzmann * thermal_variances(self.trace)[:, self.chosen]

    @cached_property
    def temperatures(self) -> Floats:
        kinetic = self.kinetic_temperatures
        if not self.is_quantum:
            return kinetic
        return kinetic * self["quantum_temperature_K"] / np.cbrt(kinetic.prod(axis=0))

    @cached_property
    def trap(self) -> TrapHistory:
        return trap_history(self.case, self["t_s"])

    @cached_property
    def core_density(self) -> Floats:
        """The peak density, if the core is a Gaussian."""
        if self.is_quantum:
            log_fugacity, sign = self.quantum_state
            return integral(1.5, -log_fugacity, sign) / self.thermal_volume
        if self._is_gaussian:
            return self["number"] / (math.tau**1.5 * np.prod([self[f"sigma_{i}_m"] for i in "xyz"], axis=0))
        if self.case.run.cell_particles < _FEWEST_FOR_PEAK:
            return 2**1.5 * self["mean_density_m3"]
        return self.recorded("peak_density_m3")

    @cached_property
    def peak_factor(self) -> Floats:
        """The true peak density over that."""
        if self.is_quantum or not self.case.setup.form.shapes:
            return np.ones(len(self.chosen))
        if self._is_gaussian:
            return np.full(len(self.chosen), math.nan)
        by_mean = self.case.run.cell_particles < _FEWEST_FOR_PEAK
        return peak_factors(self.case, self["t_s"], self["temperature_K"], by_mean)

    @property
    def thermal_volume(self) -> Floats:
        """λ_x λ_y λ_z."""
        return np.prod(
            hbar * np.sqrt(math.tau / (self.case.gas.mass * Boltzmann * self.temperatures)), axis=0
        )

    @cached_property
    def collision_rate(self) -> tuple[Floats, Floats]:
        return counting.collision_rate(self.trace, self.case, self.chosen)

    @cached_property
    def particles(self) -> Floats:
        return counting.particles(self.trace, self.case)[self.chosen]

    # Each noise is a relative standard error.

    @property
    def number_noise(self) -> Floats:
        return counting.number_noise(self.trace, self.case)[self.chosen]

    @property
    def temperature_noise(self) -> Floats:
        if self.is_quantum:
            return degeneracy.temperature_noise(*self.quantum_state) / np.sqrt(self.particles)
        return math.sqrt(2 / 3) * self._moment_noise

    @property
    def density_noise(self) -> Floats:
        if self.is_quantum:
            return np.hypot(degeneracy.DENSITY_NOISE / np.sqrt(self.particles), self.number_noise)
        if self._is_gaussian:
            return np.hypot(math.sqrt(1.5) * self._moment_noise, self.number_noise)
        # Only the core measures it, and that has fewer of the particles beside a halo or under a sharp peak.
        core = self.particles / np.fmax(self.peak_factor, 1)
        if "mean_density_m3" in self.trace.columns:
            mean, peak = self["mean_density_m3"], self.recorded("peak_density_m3")
            core = core * np.divide(2**1.5 * mean, peak, out=np.ones(len(core)), where=peak > 2**1.5 * mean)
        return np.hypot(_PEAK_NOISE / np.sqrt(core), self.number_noise)

    @property
    def phase_space_noise(self) -> Floats:
        return np.hypot(self.density_noise, 1.5 * self.temperature_noise)

    @property
    def _moment_noise(self) -> Floats:
        """A harmonic trap starts with exactly the thermal moments."""
        setup = self.case.setup
        is_drawn = bool(setup.form.shapes or setup.schedule("trap.depth") or self.case.run.start_from)
        return (is_drawn | (self.chosen > 0)) / np.sqrt(self.particles)

    @property
    def _is_gaussian(self) -> bool:
        """Then the widths give the density, with little noise."""
        return self.case.setup.stays_gaussian or "peak_density_m3" not in self.trace.columns


class Observable(NamedTuple):
    function: Callable[[Samples], Floats]  # in SI; NaN where it is undefined
    name: str = ""  # in a table; reports leave out one without
    cumulative: bool = False  # then it is quoted for the whole run, and not at its ends
    statistics: str | None = None  # the only one that has it
    needs: str = "t_s"  # a column that not every trace has
    error: Callable[[Samples], Floats] | None = None  # one standard error of the simulation's sampling


def thermal_variances(trace: Trace) -> Floats:
    """Of the velocity along x, y and z, about a flow that is linear in the position along that axis."""
    flow = [trace[f"rv_{axis}_m2_s"] / trace.width(axis) for axis in "xyz"]
    return np.square([trace[f"vrms_{axis}_m_s"] for axis in "xyz"]) - np.square(flow)


def cloud_tilts(trace: Trace) -> dict[str, Floats]:
    """The columns like tilt_xz_rad, for the planes whose covariance the trace has.

    Each is the angle within ±45° by which the axes of the cloud's image are turned, from x towards z for
    that one. It is 0 for a round image.
    """
    tilts = {}
    for plane in (plane for plane in _PLANES if f"cov_{plane}_m2" in trace.columns):
        excess, twice = trace.width(plane[0]) ** 2 - trace.width(plane[1]) ** 2, 2 * trace[f"cov_{plane}_m2"]
        tilts[f"tilt_{plane}_rad"] = np.arctan2(np.where(excess < 0, -twice, twice), np.abs(excess)) / 2
    return tilts


def _tilt(plane: str) -> Observable:
    def error(s: Samples) -> Floats:
        """√(λ₁λ₂/N)/(λ₁ − λ₂) for the image's principal variances, until the angle could be any."""
        first, second, mixed = (
            s[f"sigma_{plane[0]}_m"] ** 2,
            s[f"sigma_{plane[1]}_m"] ** 2,
            s[f"cov_{plane}_m2"],
        )
        noise = np.sqrt(np.maximum(first * second - mixed**2, 0) / s.particles)
        return noise / np.maximum(np.hypot(first - second, 2 * mixed), noise / _ANY_TILT)

    name = f"tilt_{plane}_rad"
    return Observable(lambda s: cloud_tilts(s.trace)[name][s.chosen], needs=f"cov_{plane}_m2", error=error)


def _peak_density(samples: Samples) -> Floats:
    return samples.core_density * samples.peak_factor


def _phase_space_density(samples: Samples) -> Floats:
    return samples["peak_density_m3"] * samples.thermal_volume


def _efficiency(samples: Samples) -> Floats:
    number, phase_space = samples["number"], samples["phase_space_density"]
    spent = np.log(number[0] / number)
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = np.log(phase_space / phase_space[0]) / spent
    return np.where((spent > LEAST_LOSS) & np.isfinite(efficiency), efficiency, math.nan)


def _efficiency_error(samples: Samples) -> Floats:
    gain, spent = samples.phase_space_noise, np.log(samples["number"][0] / samples["number"])
    loss = (1 + samples["efficiency"]) * samples.number_noise
    return np.sqrt(gain[0] ** 2 + gain**2 + loss**2) / np.maximum(spent, LEAST_LOSS)


def _recent(samples: Samples) -> NDArray[np.intp]:
    """The first and the last sample of a stretch about each."""
    reach, last = math.ceil(_SMOOTHING * len(samples.trace)), len(samples.trace) - 1
    return np.clip([samples.chosen - reach, samples.chosen + reach], 0, last)


def _collision_factor(samples: Samples) -> tuple[Floats, Floats]:
    """Collisions over attempts about each sample, and the standard error."""
    first, last = _recent(samples)
    events = (
        counting.events(samples.trace, samples.case, name) for name in ("collisions", "attempted_collisions")
    )
    collisions, attempts = (totals[last] - totals[first] for totals in events)
    factor = collisions / np.where(attempts > 0, attempts, math.nan)
    return factor, np.sqrt(factor * np.abs(1 - factor) / np.maximum(attempts, 1))


def _fugacity_noise(samples: Samples) -> Floats:
    return samples.phase_space_noise * degeneracy.fugacity_per_density(*samples.quantum_state)


def _degeneracy(states: float) -> Callable[[Samples], Floats]:
    """T over T_F or T_c, which in a harmonic trap is ħ ω̄ (states N)^(1/3) / k_B."""

    def ratio(s: Samples) -> Floats:
        scale = hbar * s.trap.mean_omega * np.cbrt(states * s["number"]) / Boltzmann
        if s.case.setup.form.shapes:
            scale = degeneracy_temperatures(s.case, s["t_s"], s["temperature_K"], s["number"], scale)
        return s["temperature_K"] / scale

    return ratio


def _relative(column: str, noise: Callable[[Samples], Floats]) -> Callable[[Samples], Floats]:
    return lambda samples: samples[column] * noise(samples)


def _degeneracy_noise(samples: Samples) -> Floats:
    return np.hypot(samples.temperature_noise, samples.number_noise / 3)


def _depth(samples: Samples) -> Floats:
    return np.where(np.isfinite(samples.trap.depth), samples.trap.depth, math.nan) / Boltzmann


def _crossing_number(samples: Samples) -> Floats:
    return np.where(
        samples.recorded("crossing_temperature_K") > 0, samples.recorded("crossing_number"), math.nan
    )


def _crossing_temperature(samples: Samples) -> Floats:
    """The recorded one is kinetic. A quantum gas is fitted where it is dense, which is in the crossing."""
    kinetic = samples.recorded("crossing_temperature_K")
    return np.where(kinetic > 0, samples["temperature_K"] if samples.is_quantum else kinetic, math.nan)


def _by_axis(column: str, rows: Callable[[Samples], Floats]) -> dict[str, Observable]:
    def along(index: int) -> Observable:
        return Observable(lambda samples: rows(samples)[index])

    return {column.format(axis): along(index) for index, axis in enumerate("xyz")}


OBSERVABLES = {
    "t_s": Observable(lambda s: s.recorded("t_s")),
    "number": Observable(
        lambda s: s.recorded("number"), "molecules", error=_relative("number", lambda s: s.number_noise)
    ),
    **_by_axis("temperature_{}_K", lambda s: s.temperatures),
    "temperature_K": Observable(
        lambda s: s.temperatures.mean(axis=0),
        "temperature",
        error=_relative("temperature_K", lambda s: s.temperature_noise),
    ),
    "peak_density_m3": Observable(
        _peak_density,
        "peak density",
        error=_relative("peak_density_m3", lambda s: s.density_noise),
    ),
    "phase_space_density": Observable(
        _phase_space_density,
        "phase-space density",
        error=_relative("phase_space_density", lambda s: s.phase_space_noise),
    ),
    "efficiency": Observable(_efficiency, "efficiency", cumulative=True, error=_efficiency_error),
    "collision_rate_per_s": Observable(
        lambda s: s.collision_rate[0], "collisions per molecule", error=lambda s: s.collision_rate[1]
    ),
    "elastic_to_inelastic": Observable(
        lambda s: counting.elastic_to_inelastic(s.trace, *_recent(s)),
        "elastic to inelastic",
        cumulative=True,
        error=lambda s: counting.elastic_to_inelastic_error(s.trace, s.case, *_recent(s)),
    ),
    "T_over_TF": Observable(
        _degeneracy(6.0),
        "T/T_F",
        statistics="fermion",
        error=_relative("T_over_TF", _degeneracy_noise),
    ),
    "T_over_Tc": Observable(
        _degeneracy(1 / zeta(3)),
        "T/T_c",
        statistics="boson",
        error=_relative("T_over_Tc", _degeneracy_noise),
    ),
    "fugacity": Observable(
        lambda s: np.exp(s["log_fugacity"]),
        "fugacity",
        needs="log_fugacity",
        error=_relative("fugacity", _fugacity_noise),
    ),
    "collision_factor": Observable(
        lambda s: _collision_factor(s)[0],
        "collisions per attempt",
        needs="attempted_collisions",
        error=lambda s: _collision_factor(s)[1],
    ),
    "eta": Observable(
        lambda s: s["depth_K"] / s["temperature_K"],
        "η",
        error=_relative("eta", lambda s: s.temperature_noise),
    ),
    "depth_K": Observable(_depth),
    **_by_axis("frequency_{}_Hz", lambda s: s.trap.omega / math.tau),
    **{f"tilt_{plane}_rad": _tilt(plane) for plane in _PLANES},
    "crossing_number": Observable(_crossing_number, "molecules in the crossing", needs="crossing_number"),
    "crossing_temperature_K": Observable(
        _crossing_temperature, "temperature in the crossing", needs="crossing_temperature_K"
    ),
}
# Those that reports show, each with the unit and the symbol of its column.
QUANTITIES = {
    column: meaning(column)._replace(words=each.name) for column, each in OBSERVABLES.items() if each.name
}
