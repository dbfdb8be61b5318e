"""A trap of attractive beams at single points: its energy, its derivatives, and where it is stationary.

A trap is a table of triples: the stiffness matrix, the pull, and for each beam the six rows of
kernels.gaussian_beam and one that begins with its strength. Energies are in J/kg. A frame is three vectors.
"""

import math
from typing import Any

import numpy as np

from hpcdsmc.kernels.gaussian_beam import decay
from hpcdsmc.kernels.jit import Array, Triple, inline, kernel
from hpcdsmc.kernels.triples import dot, row_of

PULL, FIRST_BEAM, ROWS = 3, 4, 7
ZERO = (0.0, 0.0, 0.0)

_LAB = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_STRIDE, _ARRIVED, _ASTRAY = 0.3, 1e-3, 1e3  # Newton's steps, in the units of `_size`
_MOST_STEPS = 10


@kernel
def stationary_points(trap: Array, seeds: Array) -> Array:
    """A row for each seed from which Newton's method arrives: x, y, z, the energy, and 1 at a minimum."""
    found, count = np.empty((len(seeds), 5)), 0
    for seed in range(len(seeds)):
        point = row_of(seeds, seed)
        for _ in range(_MOST_STEPS):
            energy, slope, bend = derivatives(trap, point, _LAB)
            step = solve(bend, slope)
            size = _size(trap, point, step)
            if not size < _ASTRAY:
                break
            point = moved(point, step, -min(1.0, _STRIDE / size))
            if size < _ARRIVED:
                found[count, 0], found[count, 1], found[count, 2] = point
                found[count, 3], found[count, 4] = energy, is_convex(bend)
                count += 1
                break
    return found[:count]


@inline
def _size(trap: Array, point: Triple, step: Triple) -> float:
    """In radii across a beam and Rayleigh ranges along it. A beam counts less from afar."""
    largest = 0.0
    for beam in range(FIRST_BEAM, len(trap), ROWS):
        a, b, s = _from_focus(trap, beam, point)
        x, y, z = _in_axes(trap, beam, step)
        per_1, per_2 = 1 / (1 + trap[beam + 5, 0] * s * s), 1 / (1 + trap[beam + 5, 1] * s * s)
        narrow_1, narrow_2 = trap[beam + 4, 0] * per_1 / 2, trap[beam + 4, 1] * per_2 / 2
        square = narrow_1 * x * x + narrow_2 * y * y + trap[beam + 5, 0] * per_1 * z * z
        largest = max(square / max(1.0, (narrow_1 * a * a + narrow_2 * b * b) / 4), largest)
    return math.sqrt(largest)


@kernel
def derivatives(trap: Array, point: Triple, frame: Any) -> tuple[float, Triple, Any]:
    """The energy, and the gradient and the Hessian in the frame. A plane gets a third curvature of 1."""
    stiffness, pull = _stiffness(trap), row_of(trap, PULL)
    spring = _applied(stiffness, point)
    energy, slope = dot(spring, point) / 2 - dot(pull, point), _applied(frame, moved(spring, pull, -1.0))
    x, y, z = _in_frame(stiffness, frame)
    for beam in range(FIRST_BEAM, len(trap), ROWS):
        light, rise, curve = _light_derivatives(trap, beam, point)
        own = _in_axes(trap, beam, frame[0]), _in_axes(trap, beam, frame[1]), _in_axes(trap, beam, frame[2])
        energy, slope = energy - light, moved(slope, _applied(own, rise), -light)
        first, second, third = _in_frame(curve, own)
        x, y, z = moved(x, first, -light), moved(y, second, -light), moved(z, third, -light)
    return energy, slope, (x, y, z if dot(frame[2], frame[2]) else _LAB[2])


@inline
def _light_derivatives(trap: Array, beam: int, point: Triple) -> tuple[float, Triple, Any]:
    """The light, and its gradient and Hessian over that, in the beam's axes. See `Beam.derivatives`."""
    a, b, s = _from_focus(trap, beam, point)
    x, z_1, xx, xz, zz_1 = _logarithm(a, s, trap[beam + 4, 0], trap[beam + 5, 0])
    y, z_2, yy, yz, zz_2 = _logarithm(b, s, trap[beam + 4, 1], trap[beam + 5, 1])
    rise = x, y, z_1 + z_2
    first, second = moved((xx, 0.0, xz), rise, x), moved((0.0, yy, yz), rise, y)
    return light_at(trap, beam, point), rise, (first, second, moved((xz, yz, zz_1 + zz_2), rise, rise[2]))


@inline
def _logarithm(u: float, s: float, narrow: float, short: float) -> tuple[float, float, float, float, float]:
    """The derivatives by u, s, uu, us and ss of one waist's part of ln(light)."""
    q = 1 / (1 + short * s * s)
    lean, fall = short * s * q, 2 * narrow * q * u * u
    by_ss = short * q * (fall - 1) - 2 * lean * lean * (2 * fall - 1)
    return -2 * narrow * q * u, lean * (fall - 1), -2 * narrow * q, 4 * narrow * q * u * lean, by_ss


@kernel
def energy_at(trap: Array, point: Triple) -> float:
    energy = dot(_applied(_stiffness(trap), point), point) / 2 - dot(row_of(trap, PULL), point)
    for beam in range(FIRST_BEAM, len(trap), ROWS):
        energy -= light_at(trap, beam, point)
    return energy


@kernel
def fill_energies(trap: Array, point: Triple, way: Triple, distances: Array, energies: Array) -> None:
    """`energy_at` along a line, in vector loops."""
    stiffness, pull = _stiffness(trap), row_of(trap, PULL)
    for i in range(len(distances)):
        place = moved(point, way, distances[i])
        energies[i] = dot(_applied(stiffness, place), place) / 2 - dot(pull, place)
    for beam in range(FIRST_BEAM, len(trap), ROWS):
        start, along = _from_focus(trap, beam, point), _in_axes(trap, beam, way)
        narrow, short, strength = row_of(trap, beam + 4), row_of(trap, beam + 5), trap[beam + 6, 0]
        for i in range(len(distances)):
            energies[i] -= strength * _profile(narrow, short, moved(start, along, distances[i]))


@inline
def light_at(trap: Array, beam: int, point: Triple) -> float:
    place = _from_focus(trap, beam, point)
    return trap[beam + 6, 0] * _profile(row_of(trap, beam + 4), row_of(trap, beam + 5), place)


@inline
def _profile(narrow: Triple, short: Triple, place: Triple) -> float:
    a, b, s = place
    growth_1, growth_2 = 1 + short[0] * s * s, 1 + short[1] * s * s
    dimming = 1 / (growth_1 * growth_2)
    return math.sqrt(dimming) * decay(dimming * (narrow[0] * a * a * growth_2 + narrow[1] * b * b * growth_1))


@inline
def _stiffness(trap: Array) -> Any:
    return row_of(trap, 0), row_of(trap, 1), row_of(trap, 2)


@inline
def _from_focus(trap: Array, beam: int, point: Triple) -> Triple:
    return _in_axes(trap, beam, moved(point, row_of(trap, beam), -1.0))


@inline
def _in_axes(trap: Array, beam: int, vector: Triple) -> Triple:
    return _applied((row_of(trap, beam + 1), row_of(trap, beam + 2), row_of(trap, beam + 3)), vector)


@inline
def _in_frame(matrix: Any, frame: Any) -> Any:
    """Of a symmetric matrix."""
    xx, xy, xz = _applied(frame, _applied(matrix, frame[0]))
    _, yy, yz = _applied(frame, _applied(matrix, frame[1]))
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, dot(frame[2], _applied(matrix, frame[2])))


@inline
def _applied(rows: Any, vector: Triple) -> Triple:
    return dot(rows[0], vector), dot(rows[1], vector), dot(rows[2], vector)


@inline
def is_convex(bend: Any) -> bool:
    minor = cross(bend[0], bend[1])
    return bend[0][0] > 0 and minor[2] > 0 and dot(minor, bend[2]) > 0


@inline
def solve(rows: Any, right: Triple) -> Triple:
    columns = cross(rows[1], rows[2]), cross(rows[2], rows[0]), cross(rows[0], rows[1])
    return within(columns, right, 1 / dot(rows[0], columns[0]))


@inline
def within(frame: Any, parts: Triple, scale: float) -> Triple:
    """`scale` times the sum of the frame's vectors, each times its part."""
    first = moved(ZERO, frame[0], scale * parts[0])
    return moved(moved(first, frame[1], scale * parts[1]), frame[2], scale * parts[2])


@inline
def moved(point: Triple, way: Triple, by: float) -> Triple:
    return point[0] + by * way[0], point[1] + by * way[1], point[2] + by * way[2]


@inline
def cross(a: Triple, b: Triple) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
