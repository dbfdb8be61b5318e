"""Laws that hold for every sample, so that their cases have no sampling error."""

import math

import numpy as np

from hpcdsmc.arrays import Floats
from verification.bench import Bench, advance, mean_squares, start, thermal_widths, trace, trapped_number
from verification.gases import IDEAL, SCATTERERS, THERMAL_SPEED
from verification.periodic import PeriodicBox, box_case
from verification.results import Panel, Series

_OMEGA = math.tau * np.array([70.0, 110.0, 200.0])
_TIME_STEP, _STEPS, _SAMPLE_STEPS = 10e-6, 1500, 50
_PARTICLES = 2000
_ROUNDING = 1e-13
# Störmer-Verlet runs fast by (ω Δt)²/24, and its orbits are out of round by (ω Δt)²/8. σ² doubles both.
# The corrected scheme moves exactly in these traps.
_PHASE = _OMEGA.max() * _TIME_STEP
_INTEGRATOR = 2 * _PHASE**2 * (_STEPS * _PHASE / 24 + 1 / 8)
_FINE_TIMES = np.linspace(0, _STEPS * _TIME_STEP, 400)


def conservation(bench: Bench) -> list[Panel]:
    """A drifting gas in the box, after 100 collisions per particle."""
    changes = []
    for molecules in SCATTERERS.values():
        box = PeriodicBox(box_case(bench, molecules, _PARTICLES, collisions_per_step=1))
        for v, drift in zip(box.particles.velocity, (1, -2, 3), strict=True):
            v += drift * THERMAL_SPEED
        before = _momentum_and_energy(box)
        advance(box, 100)
        change = _momentum_and_energy(box) / before - 1
        changes.append([max(change[:3], key=abs), change[3]] if box.elastic.count else [math.nan] * 2)
    series = [
        Series(label, np.arange(len(SCATTERERS)), 0, change, 0, _ROUNDING, scale=1)
        for label, change in zip(("momentum", "energy"), np.transpose(changes), strict=True)
    ]
    return [Panel("Conservation", "", "relative change", series, ticks=list(SCATTERERS))]


def _momentum_and_energy(box: PeriodicBox) -> Floats:
    return np.append(np.mean(box.particles.velocity, axis=1), mean_squares(box.particles.velocity).sum())


def centre_of_mass(bench: Bench) -> list[Panel]:
    """A hydrodynamic cloud, pushed ten widths out along each axis."""
    molecules, reach = SCATTERERS["fermions"], 10 * thermal_widths(_OMEGA)
    number = trapped_number(molecules, 2e4, thermal_widths(_OMEGA))
    simulation = start(
        bench.case(
            molecules, number, _OMEGA, time_step=_TIME_STEP, particles=_PARTICLES, sample_steps=_SAMPLE_STEPS
        )
    )
    for v, speed in zip(simulation.particles.velocity, reach * _OMEGA, strict=True):
        v += speed
    rows = trace(simulation, _STEPS)
    series = [
        Series(
            axis,
            1e3 * rows["t_s"],
            np.sin(omega * rows["t_s"]),
            rows[f"com_{axis}_m"] / amplitude,
            0,
            _INTEGRATOR,
            scale=1,
            curve=(1e3 * _FINE_TIMES, np.sin(omega * _FINE_TIMES)),
        )
        for axis, omega, amplitude in zip("xyz", _OMEGA, reach, strict=True)
    ]
    return [Panel("Centre of mass", "t (ms)", "position/amplitude", series)]


def collisionless_quench(bench: Bench) -> list[Panel]:
    ratios = np.array([0.6, 0.8, 1.4])  # ω over its first value
    case = bench.case(
        IDEAL,
        1e4,
        _OMEGA,
        initial_omega=_OMEGA / ratios,
        time_step=_TIME_STEP,
        particles=_PARTICLES,
        sample_steps=_SAMPLE_STEPS,
    )
    rows = trace(start(case), _STEPS)

    def variance(axis: int, times: Floats) -> Floats:
        return np.cos(_OMEGA[axis] * times) ** 2 + (np.sin(_OMEGA[axis] * times) / ratios[axis]) ** 2

    series = [
        Series(
            name,
            1e3 * rows["t_s"],
            variance(axis, rows["t_s"]),
            (rows[f"sigma_{name}_m"] / thermal_widths(_OMEGA / ratios)[axis]) ** 2,
            0,
            _INTEGRATOR,
            curve=(1e3 * _FINE_TIMES, variance(axis, _FINE_TIMES)),
        )
        for axis, name in enumerate("xyz")
    ]
    return [Panel("Quench without collisions", "t (ms)", "σ²/σ²(0)", series)]
