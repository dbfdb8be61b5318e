"""How often a gas collides, and how fast that evens out its temperatures."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.engine.simulation import Simulation
from verification.bench import (
    Bench,
    advance,
    mean_squares,
    put,
    replicas,
    softened_omega,
    start,
    thermal_widths,
    trapped_number,
)
from verification.gases import HARD_SPHERES, SCATTERERS, THERMAL_SPEED, Molecules, bosons, fermions
from verification.periodic import COLLISION_RATE, PeriodicBox, box_case
from verification.results import Panel, Series, mean_and_error
from verification.theory.collisions import relaxation_rates

_OMEGA = math.tau * np.array([90.0, 100.0, 115.0])
_TIME_STEP = 100e-6
_HEATING = 3.0  # the excited axis is so many times hotter than the others
# A step of p collisions per particle understates the slope by up to 1.5 p, and the cells lose up to 0.5%.
_COLLISIONS_PER_STEP, _SLOPE_BIAS = 0.01, 0.02
_FINE_TILTS = np.linspace(0, 90, 91)

# By the axis that is excited and the one that is watched (Bohn and Jin, Phys. Rev. A 89, 022702).
FERMION_NUMBERS: dict[str, Callable[[Floats], Floats]] = {
    "zx": lambda tilt: 56 / (33 - 17 * np.cos(4 * tilt)),
    "zy": lambda tilt: 14 / (3 + np.cos(2 * tilt)),
    "zz": lambda tilt: 112 / (45 + 4 * np.cos(2 * tilt) - 17 * np.cos(4 * tilt)),
    "yx": lambda tilt: 14 / (3 - np.cos(2 * tilt)),
    "yy": lambda tilt: np.full_like(tilt, 14 / 3),
    "xx": lambda tilt: 112 / (45 - 4 * np.cos(2 * tilt) - 17 * np.cos(4 * tilt)),
}


def boson_number(a: float, tilt: Floats) -> Floats:
    """N_zx, for a scattering length in units of a_d."""
    return 14 * (45 * a**2 + 4) / (252 * a**2 + 96 * a + 13 + 3 * np.cos(4 * tilt))


def collision_rate(bench: Bench) -> list[Panel]:
    rate, steps, ratios = 2000.0, 10, []
    for point, molecules in enumerate(SCATTERERS.values()):
        number = trapped_number(molecules, rate, thermal_widths(_OMEGA))
        case = bench.case(molecules, number, _OMEGA, time_step=_TIME_STEP, particles=100_000)
        counts = []
        for simulation in map(start, replicas(case, bench.size(24, 6), point)):
            advance(simulation, steps)
            counts.append(2 * simulation.elastic.count / case.run.particles)
        ratios.append(mean_and_error(np.divide(counts, rate * steps * _TIME_STEP)))
    measured, error = np.transpose(ratios)
    series = Series("rate", np.arange(len(SCATTERERS)), 1, measured, error, bias=0.005)
    return [Panel("Collision rate in equilibrium", "", "γ/⟨n⟩σ̄ḡ", [series], ticks=list(SCATTERERS))]


def anisotropy_decay(bench: Bench) -> list[Panel]:
    """Hard spheres in the box, against the exact slope at each anisotropy. It tends to 4γ/5."""
    heatings, found = np.array([0.2, 0.5, 2, 5]), []
    case = box_case(bench, HARD_SPHERES, bench.size(92_160, 23_040), _COLLISIONS_PER_STEP)
    for point, heating in enumerate(heatings):
        temperatures = _temperatures(2, heating)
        boxes = map(PeriodicBox, replicas(case, bench.size(30, 10), point))
        slopes = initial_slopes(boxes, temperatures, omega=np.zeros(3), trials=bench.size(60, 15))
        found.append(mean_and_error(-slopes[:, 2] / (temperatures[2] - 1) / COLLISION_RATE))

    def theory(values: Floats) -> Floats:
        return np.array([relaxation_rates(HARD_SPHERES, _temperatures(2, value))[2] for value in values])

    fine, (measured, error) = np.geomspace(0.17, 5.5, 12), np.transpose(found)
    series = Series(
        "rate",
        heatings,
        theory(heatings),
        measured,
        error,
        bias=0.005,  # 0.4 p, as the gas is uniform
        curve=(fine, theory(fine)),
        approximation=(fine[[0, -1]], [4 / 5] * 2),
    )
    return [Panel("Decay of anisotropy (dashed: 4/5)", "Tz/T⊥", "rate/γ", [series], logarithmic=True)]


def fermion_rethermalisation(bench: Bench) -> list[Panel]:
    tilts = np.array(bench.size([0, 15, 30, 45, 60, 75, 90], [45]), float)
    panels = []
    for axis, excited in enumerate("xyz"):
        found = _over_tilts(bench, fermions(), axis, tilts, family=axis)
        series = [
            _series(f"N_{name}", formula, tilts, found[:, :, "xyz".index(name[1])])
            for name, formula in FERMION_NUMBERS.items()
            if name[0] == excited
        ]
        panels.append(Panel(f"Fermions, heated along {excited}", "tilt (deg)", "collisions", series))
    return panels


def boson_rethermalisation(bench: Bench) -> list[Panel]:
    tilts = np.array(bench.size([0, 22.5, 45, 67.5, 90], [45]), float)
    series = [
        _series(
            f"a={a:g}",
            partial(boson_number, a),
            tilts,
            _over_tilts(bench, bosons(a), 2, tilts, family)[:, :, 0],
        )
        for family, a in enumerate((-0.5, 0.0, 0.3))
    ]
    return [Panel("Bosons, N_zx (a in a_d)", "tilt (deg)", "collisions", series)]


def relaxation_time(bench: Bench) -> list[Panel]:
    """Hard spheres in a trap rethermalise in 2γτ = 2.5 collisions, where τ = 5/(4γ)."""
    found = np.array([rethermalisation_numbers(bench, HARD_SPHERES, axis, axis) for axis in range(3)])
    measured, error = found.diagonal(axis1=0, axis2=2) / 2
    series = Series("γτ", np.arange(3), 5 / 4, measured, error, _SLOPE_BIAS)
    return [Panel("Hard spheres, relaxation time", "heated axis", "γτ", [series], ticks=list("xyz"))]


def _series(label: str, formula: Callable[[Floats], Floats], tilts: Floats, found: Floats) -> Series:
    curve = _FINE_TILTS, formula(np.radians(_FINE_TILTS))
    measured, error = found.T
    return Series(label, tilts, formula(np.radians(tilts)), measured, error, _SLOPE_BIAS, curve=curve)


def _over_tilts(bench: Bench, molecules: Molecules, axis: int, tilts: Floats, family: int) -> Floats:
    """By tilt, then the value or its error, then the axis that is watched."""
    return np.array(
        [
            rethermalisation_numbers(bench, replace(molecules, tilt=math.radians(tilt)), axis, point)
            for point, tilt in enumerate(tilts, family * len(tilts))
        ]
    )


def rethermalisation_numbers(bench: Bench, molecules: Molecules, axis: int, point: int) -> Floats:
    """N_ij for j = x, y and z, and their errors, from a dilute trap that is hot along the axis i."""
    temperatures, rate = _temperatures(axis, _HEATING), _COLLISIONS_PER_STEP / _TIME_STEP
    number = trapped_number(molecules, rate, thermal_widths(_OMEGA) * np.sqrt(temperatures))
    case = bench.case(molecules, number, _OMEGA, time_step=_TIME_STEP, particles=bench.size(60_000, 30_000))
    clouds = map(start, replicas(case, bench.size(20, 8), point))
    slopes = initial_slopes(clouds, temperatures, softened_omega(case), trials=bench.size(40, 15))
    rates, error = mean_and_error(-slopes / (temperatures - 1) / rate)
    # The numbers are for a slight heating. Theory gives the exact ratio of that slope to this one.
    slight, strong = (relaxation_rates(molecules, _temperatures(axis, each)) for each in (1 + 1e-6, _HEATING))
    numbers = 2 / rates * strong / slight  # the potential energy takes half of each change
    return np.array([numbers, np.abs(numbers * error / rates)])


def _temperatures(axis: int, heating: float) -> Floats:
    """Over their mean."""
    return 3 * np.where(np.arange(3) == axis, heating, 1) / (2 + heating)


def initial_slopes(gases: Iterable[Simulation], temperatures: Floats, omega: Floats, trials: int) -> Floats:
    """For each gas, the mean of d(v_j² + ω_j² r_j²)/dt over many trials of its first step, in k_B T/(m s)."""
    slopes = []
    for gas in gases:
        stretch = np.sqrt(np.concatenate([np.where(omega > 0, temperatures, 1), temperatures]))
        first = stretch[:, None] * gas.particles.coordinates
        energies = []
        for _ in range(trials):
            put(gas.particles.coordinates, first)
            gas.step()
            energies.append(_energies(gas.particles.coordinates, omega))
        slopes.append((np.mean(energies, axis=0) - _energies(list(first), omega)) / gas.case.run.time_step)
    return np.array(slopes)


def _energies(coordinates: list[Floats], omega: Floats) -> Floats:
    squares = mean_squares(coordinates)
    return (omega**2 * squares[:3] + squares[3:]) / THERMAL_SPEED**2
