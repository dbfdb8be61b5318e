"""Integration of the widths together with a cloud's higher moments, however fast collisions relax those.

The state is the time, three widths, their velocities, and the amplitudes a. docs/universal.md has the
equations. Each step is taken in the variable τ, with dτ = ρ dt, in which relaxation is linear, diagonal and
constant. Krogstad's exponential Runge-Kutta scheme (J. Comput. Phys. 203, 75) then takes that part exactly.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.jit import inline, kernel

Indices = NDArray[np.uint32]

_WIDTH, _VELOCITY, _AMPLITUDE = 1, 4, 7  # where each starts in the state


class System(NamedTuple):
    """In units in which k_B T0/m and the product of the trap's frequencies are one."""

    omega: Floats  # (3,)
    rates: Floats  # (n,): at which collisions relax each amplitude in equilibrium
    anisotropy: Floats  # (3, n): δ = anisotropy @ a
    row_starts: Indices  # with `columns` and `values`: the three streaming matrices side by side, as CSR
    columns: Indices
    values: Floats
    skew: Floats  # (3,): collisions quicken by exp(skew · δ)
    viscosity: Floats  # (3,): that of a simulation's cells


@kernel
def integrate(
    system: System, start: Floats, times: Floats, phase: float, most_steps: int
) -> tuple[Floats, int]:
    """The widths at rising `times`, from rest at the widths `start` at t = 0, and how many were reached.

    A step advances the fastest motion by `phase`. Steps ignore `times`, so the result is smooth in all input.
    """
    size = _AMPLITUDE + len(system.rates)
    y, before, probe = np.zeros(size), np.zeros(size), np.zeros(size)
    slopes, weights, work = np.zeros((4, size)), np.zeros((7, size)), np.zeros(3 * size)
    for i in range(3):
        y[_WIDTH + i] = start[i]
    widths, reached = np.empty((len(times), 3)), 0
    for _ in range(most_steps):
        step = phase * _slope(system, y, slopes[0], work)
        _weigh(system.rates, step, weights)
        for j in range(size):
            before[j] = y[j]
        _advance(system, y, probe, slopes, weights, work)
        if not (y[0] > before[0] and y[_WIDTH] > 0 and y[_WIDTH + 1] > 0 and y[_WIDTH + 2] > 0):
            break
        while reached < len(times) and times[reached] <= y[0]:
            _interpolate(before, y, times[reached], widths[reached])
            reached += 1
        if reached == len(times):
            break
    return widths, reached


@kernel
def _slope(system: System, y: Floats, slope: Floats, work: Floats) -> float:
    """dy/dτ without the relaxation. Returns the τ in which the fastest motion advances by a radian."""
    omega, a, count = system.omega, y[_AMPLITUDE:], len(system.rates)
    delta = _dot(system.anisotropy[0], a), _dot(system.anisotropy[1], a), _dot(system.anisotropy[2], a)
    temperature, volume, cooling, skew = 2.0, 1.0, 0.0, 0.0
    for i in range(3):
        width, velocity = y[_WIDTH + i], y[_VELOCITY + i]
        temperature -= ((omega[i] * width) ** 2 + velocity**2) / 3
        volume *= width
        cooling += 2 / 3 * velocity / width * (1 + delta[i])
        skew += system.skew[i] * delta[i]
    slope[0] = clock = volume / np.sqrt(temperature) * np.exp(-skew)  # 1/ρ
    slope[_AMPLITUDE:] = 0.0
    pace = 0.0
    for i in range(3):
        width, velocity = y[_WIDTH + i], y[_VELOCITY + i]
        strain, pressure = velocity / width, temperature * (1 + delta[i])
        slope[_WIDTH + i] = clock * velocity
        force = (pressure - system.viscosity[i] * strain) / width - omega[i] ** 2 * width
        slope[_VELOCITY + i] = clock * force
        turning = np.sqrt(abs(pressure)) / width
        drive = clock * (1 + delta[i]) * (cooling - 2 * strain) / 2
        for k in range(count):
            work[np.uint64(i * count + k)] = clock * turning * a[k]
            slope[np.uint64(_AMPLITUDE + k)] += drive * system.anisotropy[i, k]
        pace += (omega[i] ** 8 + turning**8) / 2 + (2 * strain) ** 8
    _stream(system, work, slope[_AMPLITUDE:])
    return pace**-0.125 / clock


@inline
def _stream(system: System, turned: Floats, slope: Floats) -> None:
    starts, columns, values = system.row_starts, system.columns, system.values
    for row in range(len(slope)):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += values[np.uint64(entry)] * turned[columns[np.uint64(entry)]]
        slope[row] += total


@inline
def _advance(system: System, y: Floats, probe: Floats, k: Floats, weights: Floats, work: Floats) -> None:
    """One step, given the first slope k[0]."""
    half_decay, half1, half2 = weights[0], weights[1], weights[2]
    decay, full1, full2, full3 = weights[3], weights[4], weights[5], weights[6]
    for j in range(len(y)):
        probe[j] = half_decay[j] * y[j] + half1[j] / 2 * k[0, j]
    _slope(system, probe, k[1], work)
    for j in range(len(y)):
        probe[j] += half2[j] * (k[1, j] - k[0, j])
    _slope(system, probe, k[2], work)
    for j in range(len(y)):
        y[j] = decay[j] * y[j] + full1[j] * k[0, j]
        probe[j] = y[j] + 2 * full2[j] * (k[2, j] - k[0, j])
    _slope(system, probe, k[3], work)
    for j in range(len(y)):
        middle = k[1, j] + k[2, j]
        y[j] += full2[j] * (2 * middle - 3 * k[0, j] - k[3, j]) + 4 * full3[j] * (k[0, j] - middle + k[3, j])


@inline
def _weigh(rates: Floats, step: float, weights: Floats) -> None:
    """exp, step φ1 and step φ2 at half of z = −rate · step, and then those and step φ3 at z."""
    for j in range(weights.shape[1]):
        half = -rates[j - _AMPLITUDE] * step / 2 if j >= _AMPLITUDE else 0.0
        decay, phi1, phi2, phi3 = _phi(half)
        weights[0, j], weights[1, j], weights[2, j] = decay, step * phi1, step * phi2
        weights[3, j] = decay**2
        weights[4, j] = step * (decay + 1) * phi1 / 2
        weights[5, j] = step * ((decay + 1) * phi2 + phi1) / 4
        weights[6, j] = step * ((decay + 1) * phi3 + phi2 + phi1 / 2) / 8


@inline
def _phi(z: float) -> tuple[float, float, float, float]:
    """exp z, and φ_k = Σ_n z^n / (n + k)! for k = 1, 2, 3."""
    if z > -0.03:  # where the differences below would lose their digits
        phi3 = 1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040 + z / 40320))))
        phi2 = 1 / 2 + z * phi3
        phi1 = 1 + z * phi2
        return 1 + z * phi1, phi1, phi2, phi3
    change, inverse = math.expm1(z), 1 / z
    phi1 = change * inverse
    phi2 = (phi1 - 1) * inverse
    return 1 + change, phi1, phi2, (phi2 - 1 / 2) * inverse


@inline
def _interpolate(before: Floats, after: Floats, time: float, widths: Floats) -> None:
    """By the cubic that has the widths and velocities of both ends."""
    span = after[0] - before[0]
    s = (time - before[0]) / span
    for i in range(3):
        rise = after[_WIDTH + i] - before[_WIDTH + i]
        bend = (1 - s) * (span * before[_VELOCITY + i] - rise) - s * (span * after[_VELOCITY + i] - rise)
        widths[i] = before[_WIDTH + i] + s * (rise + (1 - s) * bend)


@inline
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
