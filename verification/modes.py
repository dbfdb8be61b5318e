"""Collective modes of trapped hard spheres."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import curve_fit

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.engine.simulation import Simulation
from verification.bench import (
    Bench,
    advance,
    replicas,
    softened_omega,
    start,
    thermal_widths,
    trace,
    trapped_number,
)
from verification.gases import HARD_SPHERES
from verification.results import Panel, Series, mean_and_error
from verification.theory.moments import axial_response

_OMEGA = 100 * math.tau
_MONOPOLE_STEPS = 120  # to a period of the trap, which is two of the mode

_CIGAR = np.array([10.0, 10.0, 1.0])  # ω/ω_z
_KICK = 0.25
_CIGAR_STEP, _CIGAR_SAMPLE_STEPS = 0.02, 10  # ω_z Δt
_CIGAR_TIMES: Floats = np.arange(41, dtype=np.float64) * _CIGAR_SAMPLE_STEPS * _CIGAR_STEP
_HYDRODYNAMIC = 10  # γ/ω_z, from which the damping is small and takes three times the seeds


def monopole(bench: Bench) -> list[Panel]:
    """Only plain cells damp it, as their side squared. So the line to cells of no size must end at 1."""
    bench = replace(bench, scheme="plain")  # the corrected one keeps it by construction
    counts = np.array(bench.size([20_000, 70_000, 300_000], [3000, 20_000]))
    sizes = (1e5 / counts) ** (2 / 3)
    frequencies, amplitudes = [], []
    for index, rate in enumerate(bench.size([1, 10], [3])):
        number = trapped_number(HARD_SPHERES, rate * _OMEGA, thermal_widths(_OMEGA))
        found = np.array(
            [_breathe(bench, number, count, point) for point, count in enumerate(counts, index * len(counts))]
        )
        (frequency, kept), (frequency_error, kept_error) = found.transpose(1, 2, 0)
        label = f"γ = {rate} ω"
        frequencies.append(Series(label, sizes, 2, frequency, frequency_error, bias=0.001))
        amplitudes += _towards_no_cells(label, sizes, kept, kept_error)
    size = "(cell side)², relative"
    return [
        Panel("Monopole, frequency", size, "over ω", frequencies),
        Panel("Monopole, after two periods", size, "amplitude kept", amplitudes),
    ]


def _breathe(bench: Bench, number: float, particles: int, point: int) -> tuple[Floats, Floats]:
    """The frequency over ω and the share of the amplitude that is kept, and their errors."""
    time_step = math.tau / _OMEGA / _MONOPOLE_STEPS
    case = bench.case(
        HARD_SPHERES, number, _OMEGA, initial_omega=0.7 * _OMEGA, time_step=time_step, particles=particles
    )
    found = []
    for simulation in map(start, replicas(case, 8, point)):
        amplitudes = [_complex_amplitude(simulation)]
        for _ in range(8):
            advance(simulation, _MONOPOLE_STEPS // 8)
            amplitudes.append(_complex_amplitude(simulation))
        turns = -np.unwrap(np.angle(np.divide(amplitudes, amplitudes[0])))[-1] / math.tau
        found.append([turns, abs(amplitudes[-1] / amplitudes[0])])
    return mean_and_error(found)


def _complex_amplitude(simulation: Simulation) -> complex:
    """Σ(ω r + i v)², which free flight turns at 2ω."""
    particles, omega = simulation.particles, softened_omega(simulation.case)[0]
    return complex(np.sum((omega * np.array(particles.position) + 1j * np.array(particles.velocity)) ** 2))


def _towards_no_cells(label: str, sizes: Floats, kept: Floats, error: Floats) -> list[Series]:
    line, covariance = np.polyfit(sizes, np.log(kept), 1, w=kept / error, cov="unscaled")
    fine = np.linspace(0, sizes.max(), 20)
    return [
        Series(label, sizes, 1, kept, error, None, curve=(fine, np.exp(np.polyval(line, fine)))),
        Series(f"{label}, extrapolated", 0, 1, np.exp(line[1]), np.sqrt(covariance[1, 1]), bias=0.002),
    ]


def cigar(bench: Bench) -> list[Panel]:
    """The slow mode, from the collisionless gas to the hydrodynamic one. Theory's trace gets the same fit."""
    rates = np.array(bench.size([0.1, 0.4, 1, 2, 4, 10, 30], [2]), float)
    found = np.array([_slow_mode(bench, rate, point) for point, rate in enumerate(rates)])
    fine, degree = np.geomspace(0.07, 40, bench.size(25, 8)), bench.size(8, 6)

    def theory(values: Floats, degree: int) -> Floats:
        traces = (axial_response(HARD_SPHERES, _CIGAR, rate, _CIGAR_TIMES, degree) for rate in values)
        return np.transpose([_fit_mode(each) for each in traces])

    points = np.stack(
        [np.broadcast_to(rates, (2, len(rates))), theory(rates, degree), *found.transpose(1, 2, 0)]
    )
    exact, gaussian = theory(fine, degree), theory(fine, 2)

    def series(label: str, row: int, bias: float) -> list[Series]:
        x, expected, measured, error = points[:, row]
        return [
            Series(label, x, expected, measured, error, bias, None, (fine, exact[row]), (fine, gaussian[row]))
        ]

    frequency, damping = series("frequency", 0, bias=0.005), series("damping", 1, bias=0.03)
    return [
        Panel("Cigar, slow mode (dashed: Gaussian)", "γ/ωz", "frequency/ωz", frequency, logarithmic=True),
        Panel("Cigar, slow mode", "γ/ωz", "damping rate/ωz", damping, logarithmic=True),
    ]


def _slow_mode(bench: Bench, rate: float, point: int) -> tuple[Floats, Floats]:
    omega = _OMEGA * _CIGAR
    case = bench.case(
        HARD_SPHERES,
        trapped_number(HARD_SPHERES, rate * _OMEGA, thermal_widths(omega)),
        omega,
        time_step=_CIGAR_STEP / _OMEGA,
        particles=bench.size(30_000, 5000),
        sample_steps=_CIGAR_SAMPLE_STEPS,
    )
    # Opposite kicks cancel all that is even in the amplitude.
    responses = [
        (_kicked(each, _KICK) - _kicked(each, -_KICK)) / (2 * _KICK)
        for each in replicas(case, bench.size(30 if rate >= _HYDRODYNAMIC else 10, 6), point)
    ]
    return _jackknife(_fit_mode, np.array(responses))


def _kicked(case: Case, kick: float) -> Floats:
    simulation = start(case)
    simulation.particles.velocity[2][:] += kick * _OMEGA * simulation.particles.position[2]
    widths = trace(simulation, round(_CIGAR_TIMES[-1] / _CIGAR_STEP))["sigma_z_m"]
    return (widths / widths[0]) ** 2


def _fit_mode(response: Floats) -> Floats:
    """The frequency and the damping rate, over ω_z."""

    def damped(t: Floats, frequency: float, damping: float, amplitude: float, phase: float) -> Floats:
        return amplitude * np.exp(-damping * t) * np.sin(frequency * t + phase)

    return curve_fit(damped, _CIGAR_TIMES, response, [1.8, 0.1, 1, 0.01])[0][:2]


def _jackknife(estimate: Callable[[Floats], Floats], samples: Floats) -> tuple[Floats, Floats]:
    """The estimate from the mean of the samples, and its standard error."""
    partial = [estimate(np.delete(samples, index, axis=0).mean(axis=0)) for index in range(len(samples))]
    return estimate(samples.mean(axis=0)), np.std(partial, axis=0) * math.sqrt(len(samples) - 1)
