"""Flight through harmonic terms, Gaussian beams and gravity (see physics.potential)."""

import math
from typing import NamedTuple

import numpy as np

from hpcdsmc.kernels.bits import bits_of, power_of_half
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel

BLOCK = 2064  # particles, which stay in cache from beam to beam


class Field(NamedTuple):
    """A potential per unit mass, as the kernels need it."""

    stiffness: Triple
    pull: Triple
    offset: float
    # Six rows for each beam: its focus, its three axes, 2/waist² and 1/(Rayleigh range)² for both waists.
    beams: Array
    depths: Array


@kernel
def fly(
    position: Vectors,
    velocity: Vectors,
    time_step: float,
    field: Field,
    change: Field,
    work: Array,
    light: Array,
    room: Array,
) -> None:
    """Half a drift, a kick in `field`, and half a drift: one evaluation of the forces a step.

    At the kick, `work` gets the potential `change`, and `light` the depth of all light, whatever its sign.
    `room` has four rows of BLOCK numbers.
    """
    for first in range(0, len(work), BLOCK):
        part = slice(first, first + BLOCK)
        here, moving = _part(position, part), _part(velocity, part)
        _fill(work[part], change.offset)
        _fill(light[part], 0.0)
        for axis in range(3):
            _add_multiple(here[axis], 0.5 * time_step, moving[axis])
        for beam, depth in enumerate(field.depths):
            _shine(here, field.beams[beam], room)
            for axis in range(3):
                _add_multiple(moving[axis], depth * time_step, room[axis])
            _add_multiple(work[part], -change.depths[beam], room[3])
            _add_multiple(light[part], abs(depth), room[3])
        for axis in range(3):
            _add_harmonic(work[part], here[axis], change.stiffness[axis], change.pull[axis])
            _kick_and_drift(here[axis], moving[axis], field.stiffness[axis], field.pull[axis], time_step)


@kernel
def fill_energies(out: Array, position: Vectors, velocity: Vectors, field: Field, room: Array) -> None:
    """Kinetic and potential, per unit mass."""
    for first in range(0, len(out), BLOCK):
        part = slice(first, first + BLOCK)
        here, moving = _part(position, part), _part(velocity, part)
        _fill(out[part], field.offset)
        for axis in range(3):
            _add_harmonic(out[part], here[axis], field.stiffness[axis], field.pull[axis])
            _add_harmonic(out[part], moving[axis], 1.0, 0.0)
        for beam, depth in enumerate(field.depths):
            _shine(here, field.beams[beam], room)
            _add_multiple(out[part], -depth, room[3])


@kernel
def _shine(position: Vectors, beam: Array, out: Array) -> None:
    """The gradient of a beam's profile into the first three rows of `out`, and the profile into the last."""
    focus, first, second, along = _row(beam, 0), _row(beam, 1), _row(beam, 2), _row(beam, 3)
    narrow_1, narrow_2, short_1, short_2 = beam[4, 0], beam[4, 1], beam[5, 0], beam[5, 1]
    (xs, ys, zs), slope_x, slope_y, slope_z, profiles = position, out[0], out[1], out[2], out[3]
    for i in range(len(xs)):
        offset = xs[i] - focus[0], ys[i] - focus[1], zs[i] - focus[2]
        a, b, s = _dot(offset, first), _dot(offset, second), _dot(offset, along)
        growth_1, growth_2 = 1 + short_1 * s * s, 1 + short_2 * s * s
        dimming = 1 / (growth_1 * growth_2)
        per_1, per_2 = dimming * growth_2, dimming * growth_1
        rise_1, rise_2 = narrow_1 * per_1 * a, narrow_2 * per_2 * b
        profiles[i] = profile = math.sqrt(dimming) * decay(rise_1 * a + rise_2 * b)
        axial = s * (short_1 * per_1 * (2 * rise_1 * a - 1) + short_2 * per_2 * (2 * rise_2 * b - 1))
        slope = -2 * rise_1 * profile, -2 * rise_2 * profile, axial * profile
        slope_x[i] = _dot(slope, (first[0], second[0], along[0]))
        slope_y[i] = _dot(slope, (first[1], second[1], along[1]))
        slope_z[i] = _dot(slope, (first[2], second[2], along[2]))


@inline
def decay(x: float) -> float:
    """exp(−x) for x ≥ 0, within 1e-12, or 1e-87 if it is less. The library's would not vectorise."""
    x = x if x < 200.0 else 200.0
    rounder = 1.5 * 2.0**52
    rounded = x * (1 / math.log(2)) + rounder
    r = (rounded - rounder) * math.log(2) - x
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800)))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
    return series * power_of_half(bits_of(rounded) - bits_of(rounder))


@kernel
def _kick_and_drift(x: Array, v: Array, stiffness: float, pull: float, time_step: float) -> None:
    for i in range(len(x)):
        v[i] += time_step * (pull - stiffness * x[i])
        x[i] += 0.5 * time_step * v[i]


@kernel
def _add_harmonic(out: Array, x: Array, stiffness: float, pull: float) -> None:
    for i in range(len(out)):
        out[i] += (0.5 * stiffness * x[i] - pull) * x[i]


@kernel
def _add_multiple(out: Array, factor: float, values: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * values[i]


@kernel
def _fill(out: Array, value: float) -> None:
    for i in range(len(out)):
        out[i] = value


@inline
def _part(vectors: Vectors, part: slice) -> Vectors:
    return vectors[0][part], vectors[1][part], vectors[2][part]


@inline
def _row(table: Array, row: int) -> Triple:
    return table[row, 0], table[row, 1], table[row, 2]


@inline
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def new_room() -> Array:
    return np.empty((4, BLOCK))
