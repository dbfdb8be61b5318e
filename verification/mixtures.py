"""Two species: how fast they thermalise, that labels change nothing, and that they stay degenerate."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.constants import Boltzmann, g, hbar
from scipy.integrate import quad

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.processes import interspecies
from verification.bench import (
    NEVER,
    Bench,
    advance,
    hertz,
    kurtosis,
    mean_squares,
    put,
    replicas,
    start,
    thermal_widths,
    trace,
    trapped_number,
)
from verification.gases import HARD_SPHERES, MASS, MEAN_RELATIVE_SPEED, TEMPERATURE, THERMAL_SPEED
from verification.results import Panel, Series, mean_and_error
from verification.theory.mixtures import Cloud, collisions, heat_flow, local_relaxation
from verification.theory.quantum import TRAP, Gas

_OMEGA = math.tau * 100
_SHAPE = np.array([0.8, 1.0, 1.25])  # of the trap's frequencies, over their mean
_NUMBER = 1e6


class _Second(NamedTuple):
    """Each figure is over that of the first species."""

    mass: float
    number: float
    omega: float
    dipolar: bool = False
    sagged: bool = False

    @property
    def label(self) -> str:
        number = f"N×{self.number:g}" if self.number > 0.1 else f"N/{1 / self.number:g}"
        return f"m×{self.mass:g} {number}" + " dipoles" * self.dipolar + " gravity" * self.sagged


_SECONDS = [
    _Second(0.25, 1, 1.3),
    _Second(3, 0.01, 0.8),
    _Second(0.1, 0.01, 1.3),
    _Second(2, 0.3, 0.8, dipolar=True, sagged=True),
]
_HOTTER = 2.0  # the second species, at the start
# Theory takes each cloud for thermal, which it stays only if it mixes much faster than it is cooled.
_OWN_RATE, _UNLIKE_RATE = _OMEGA, 0.02 * _OMEGA
_DIPOLAR_LAG = 3  # times as much: dipoles pass most of the heat along one axis, from which it must spread
_STEP = 0.3 / _OMEGA
_E_FOLDS = 0.4
_INSTANT = 0.01  # of the time in which the two temperatures meet, where the collisions are


def thermalisation(bench: Bench) -> list[Panel]:
    """The flow of heat between exact Maxwellians, and the approach of two clouds that keep colliding."""
    seconds, series = _SECONDS[: bench.size(4, 2)], []
    for shift, label, measure in (-0.08, "at first", _first_flow), (0.08, "over time", _speed):
        measured, error = np.transpose([measure(bench, each, point) for point, each in enumerate(seconds)])
        series.append(Series(label, np.arange(len(seconds)) + shift, 1, measured, error, bias=0.01))
    ticks = [each.label for each in seconds]
    return [Panel("Thermalisation of two species", "", "rate over theory", series, ticks=ticks)]


def _clouds(second: _Second) -> tuple[Cloud, Cloud, float]:
    """At the start, with the mean cross section between them."""
    omega, gravity = _OMEGA * _SHAPE, g * second.sagged
    a = Cloud(MASS, _NUMBER, TEMPERATURE, omega, gravity)
    b = Cloud(
        second.mass * MASS, second.number * _NUMBER, _HOTTER * TEMPERATURE, omega * second.omega, gravity
    )
    return a, b, _UNLIKE_RATE / _DIPOLAR_LAG**second.dipolar * b.number / collisions(a, b, 1.0)


def _tables(bench: Bench, second: _Second) -> dict[str, Any]:
    a, b, cross_section = _clouds(second)
    return {
        "gas": _hard_spheres(a),
        "species": {"b": _hard_spheres(b) | {"frequencies": hertz(b.omega)}},
        "pair": {"gas": {"b": _pair(bench, cross_section, second.dipolar)}},
        "trap": {"frequencies": hertz(a.omega), "gravity": second.sagged},
    }


def _first_flow(bench: Bench, second: _Second, point: int) -> tuple[Floats, Floats]:
    """The second's loss of heat over theory's, in short rounds that each begin from the thermal start."""
    a, b, cross_section = _clouds(second)
    time, rounds, flows = _INSTANT / local_relaxation(a, b, cross_section), bench.size(60, 30), []
    case = _case(bench, _tables(bench, second), _STEP, bench.size(40_000, 12_000))
    for simulation in map(start, replicas(case, bench.size(16, 6), point)):
        simulation._collide_at_start(0.0)  # which finds the cells and fits the flows
        velocities = [values for each in simulation.components for values in each.particles.velocity]
        thermal, squares = [values.copy() for values in velocities], []
        for _ in range(rounds):
            simulation.clock.steps += 1
            with _faulty(bench):
                simulation.mixing.collide(simulation, simulation.decomposition, interspecies.Span(0.0, time))
            squares.append(mean_squares(velocities[3:]).sum())
            put(velocities, thermal)
        flows.append(b.number * b.mass / 2 * (mean_squares(thermal[3:]).sum() - np.mean(squares)) / time)
    return mean_and_error(np.divide(flows, heat_flow(a, b, cross_section)))


def _speed(bench: Bench, second: _Second, point: int) -> tuple[Floats, Floats]:
    """The time that theory takes to reach the simulated temperatures, over the time that the run took."""
    a, b, cross_section = _clouds(second)
    heat = a.number * a.temperature + b.number * b.temperature

    def per_kelvin(difference: float) -> float:
        """The time in which T_b − T_a falls by so little."""
        cold = (heat - b.number * difference) / (a.number + b.number)
        flow = heat_flow(
            a._replace(temperature=cold), b._replace(temperature=cold + difference), cross_section
        )
        return 3 * Boltzmann / (flow * (1 / a.number + 1 / b.number))

    first = b.temperature - a.temperature
    steps = round(quad(per_kelvin, first * math.exp(-_E_FOLDS), first, epsabs=0)[0] / _STEP)
    case, speeds = _case(bench, _tables(bench, second), _STEP, bench.size(20_000, 6000), steps), []
    for simulation in map(start, replicas(case, bench.size(6, 5), point)):
        with _faulty(bench):
            rows = trace(simulation, steps)
        last = _temperature(rows, "b", b)[-1] - _temperature(rows, "gas", a)[-1]
        speeds.append(quad(per_kelvin, last, first, epsabs=0)[0] / (steps * _STEP))
    return mean_and_error(speeds)


def _temperature(rows: Mapping[str, Floats], name: str, cloud: Cloud) -> Floats:
    """From its energy about its centre."""
    squares = (
        (omega * rows[f"{name}.sigma_{axis}_m"]) ** 2 + rows[f"{name}.vrms_{axis}_m_s"] ** 2
        for axis, omega in zip("xyz", cloud.omega, strict=True)
    )
    return cloud.mass * sum(squares, np.zeros(1)) / (6 * Boltzmann)


def _hard_spheres(cloud: Cloud) -> dict[str, Any]:
    length = math.sqrt(_OWN_RATE * cloud.number / collisions(cloud, cloud, 1.0) / (8 * math.pi))
    return {
        "mass": f"{cloud.mass} kg",
        "statistics": "boson",
        "number": cloud.number,
        "temperature": f"{cloud.temperature} K",
        "scattering_length": f"{length} m",
    }


def _pair(bench: Bench, cross_section: float, dipolar: bool = False) -> dict[str, str]:
    """With that mean cross section, of which dipoles give half."""
    part = cross_section / (1 + dipolar) / (2 if bench.fault == "half-cross-section" else 1)
    contact = {"scattering_length": f"{math.sqrt(part / (4 * math.pi))} m"}
    return contact | ({"dipole_length": f"{math.sqrt(45 * part / (64 * math.pi))} m"} if dipolar else {})


_SHARES = (0.5, 0.01)  # of the molecules that have the second label
_RINGING_RATE, _RINGING_STEP, _RINGING_STEPS = 3 * _OMEGA, 0.08 / _OMEGA, 120


def labels(bench: Bench) -> list[Panel]:
    """Hard spheres under two names, against theory and against the same gas under one."""
    shares, particles = _SHARES[bench.size(0, 1) :], bench.size(24_000, 8000)
    rate, rate_error = np.transpose(
        [_labelled_rate(bench, share, particles, point) for point, share in enumerate(shares)]
    )
    plain, plain_error = _ringing(replace(bench, fault=None), 0, particles, 0)
    found, error = np.transpose([_ringing(bench, share, particles, k) for k, share in enumerate(shares, 1)])
    ratio, x = found / plain, np.arange(len(shares))
    series = [
        Series("collision rate", x - 0.05, 1, rate, rate_error, bias=0.005),
        Series(
            "ringing", x + 0.05, 1, ratio, ratio * np.hypot(error / found, plain_error / plain), bias=0.02
        ),
    ]
    ticks = [f"{share:.0%}" for share in shares]
    return [Panel("A second label on one gas", "its share", "over the unlabelled gas", series, ticks=ticks)]


def _labelled(bench: Bench, share: float, particles: int, softening: float, sample_steps: int) -> Case:
    """Each label has so many particles. With no `share` there is one label, on twice as many."""
    number = trapped_number(HARD_SPHERES, _RINGING_RATE, thermal_widths(_OMEGA))
    trap = {
        "frequencies": hertz(_OMEGA),
        "initial_frequencies": hertz(_OMEGA * np.array([1, 1, softening])),
    }
    tables: dict[str, Any] = {"gas": HARD_SPHERES.table((1 - share) * number), "trap": trap}
    if share:
        second = {key: value for key, value in HARD_SPHERES.table(share * number).items() if key != "tilt"}
        tables |= {"species": {"b": second}, "pair": {"gas": {"b": _pair(bench, HARD_SPHERES.cross_section)}}}
    return _case(bench, tables, _RINGING_STEP, particles * (1 if share else 2), sample_steps)


def _labelled_rate(bench: Bench, share: float, particles: int, point: int) -> tuple[Floats, Floats]:
    """Of the molecules with the second label, in equilibrium."""
    case, steps, rates = _labelled(bench, share, particles, 1.0, 10), 10, []
    for simulation in map(start, replicas(case, 8, point)):
        with _faulty(bench):
            rows = trace(simulation, steps)
        rates.append(2 * rows["b.collisions"][-1] / rows["b.number"][-1] / (steps * _RINGING_STEP))
    return mean_and_error(np.divide(rates, _RINGING_RATE))


def _ringing(bench: Bench, share: float, particles: int, point: int) -> tuple[Floats, Floats]:
    """The mean square of the second label's quadrupole, over nearly three of its periods."""
    name, squares = "b." * bool(share), []
    for simulation in map(
        start, replicas(_labelled(bench, share, particles, 0.5, 4), bench.size(8, 4), point)
    ):
        with _faulty(bench):
            rows = trace(simulation, _RINGING_STEPS)
        x, y, z = (rows[f"{name}sigma_{axis}_m"] ** 2 for axis in "xyz")
        squares.append(np.mean((2 * z - x - y) ** 2))
    return mean_and_error(squares)


_DEGENERACY = 0.25  # T/T_F of the first spin state
_IMBALANCES = (1.0, 0.25)
_ATTEMPTS_PER_STEP, _STEPS, _LAST_STEPS = 0.5, 100, 20


def spin_states(bench: Bench) -> list[Panel]:
    """Fermions that collide only with the other state, through about 50 attempts each."""
    imbalances, series = _IMBALANCES[bench.size(0, 1) :], []
    found = np.array([_kurtoses(bench, imbalance, point) for point, imbalance in enumerate(imbalances)])
    for index, name in enumerate(("first", "second")):
        theory = [Gas(1, TRAP, _DEGENERACY / math.cbrt(each) ** index).kurtosis for each in imbalances]
        measured, error = found[:, :, index].T / theory
        series.append(
            Series(name, np.arange(len(theory)) + index / 10 - 0.05, 1, measured, error, bias=0.003)
        )
    ticks = [f"1:{each:g}" for each in imbalances]
    return [Panel("Two spin states at 0.25 T_F", "numbers", "⟨v⁴⟩/⟨v²⟩² over theory", series, ticks=ticks)]


def _kurtoses(bench: Bench, imbalance: float, point: int) -> tuple[Floats, Floats]:
    gas, step = Gas(1, TRAP, _DEGENERACY), 0.3 / _OMEGA
    number, spread = gas.phase_space * (Boltzmann * TEMPERATURE / (hbar * _OMEGA)) ** 3, gas.mean(1)
    density = number / ((4 * math.pi * spread) ** 1.5 * (THERMAL_SPEED / _OMEGA) ** 3)
    cross_section = _ATTEMPTS_PER_STEP / (step * density * MEAN_RELATIVE_SPEED * math.sqrt(spread))
    state = {"mass": f"{MASS} kg", "statistics": "fermion", "temperature": f"{TEMPERATURE} K"}
    tables = {
        "gas": state | {"number": number, "quantum_statistics": True},
        "species": {"b": state | {"number": imbalance * number}},
        "pair": {"gas": {"b": _pair(bench, cross_section)}},
        "trap": {"frequencies": hertz(_OMEGA * _SHAPE)},
    }
    case, found = _case(bench, tables, step, bench.size(50_000, 12_000)), []
    for simulation in map(start, replicas(case, bench.size(4, 3), point)):
        with _faulty(bench):
            advance(simulation, bench.size(_STEPS, _STEPS // 2) - _LAST_STEPS)
            found.append(np.mean([_kurtosis_after_step(simulation) for _ in range(_LAST_STEPS)], axis=0))
    return mean_and_error(found)


def _kurtosis_after_step(simulation: Simulation) -> list[float]:
    simulation.step()
    return [kurtosis(each.particles.velocity) for each in simulation.components]


def _case(
    bench: Bench, tables: dict[str, Any], step: float, particles: int, sample_steps: int = NEVER
) -> Case:
    cells = {"cell_particles": 32 if bench.scheme == "corrected" else 8}
    return Case.from_dict(tables | {"run": bench.run_table(step, particles, sample_steps) | cells})


@contextmanager
def _faulty(bench: Bench) -> Iterator[None]:
    """Both partners always recoil, whatever their weights; or neither is blocked."""
    changes: dict[str | None, dict[str, Any]] = {
        "equal-weights": {"chance": 1.0},
        "unblocked-partners": {"blocking": interspecies.CLASSICAL},
    }
    side = interspecies.side_of

    def changed(*arguments: Any) -> Any:
        return side(*arguments)._replace(**changes[bench.fault])

    with patch.object(interspecies, "side_of", changed) if bench.fault in changes else nullcontext():
        yield
