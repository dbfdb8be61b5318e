"""A flow that is linear in the position: taking it out of velocities, fitting it, and putting it back.

r is a particle's position from the flow's centre, and c its velocity less the flow.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcdsmc.kernels.bits import nearest_integer
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel
from hpcdsmc.kernels.triples import dot, part_of, row_of

# The rows of a flow: its centre, its velocity there, the gradient of each component, the rms of r along each
# axis, and the thermal speed, which is the rms of one component of c.
CENTRE, VELOCITY, GRADIENT, WIDTHS, THERMAL, FLOW_ROWS = 0, 1, 2, 5, 6, 7
# The rows of its sums. Those of r ⊗ r lack the lower triangle, and COUNT is followed by Σc².
_R, _C, _RR, _CR, _CR_AFTER, _COUNT, SUM_ROWS = 0, 1, 2, 5, 8, 11, 12
# The rows of a core, which is an ellipsoid: its CENTRE, and the inverse covariance of its particles.
_METRIC, CORE_ROWS = 1, 4
_CORE_EDGE = 10.0  # in that metric. Fitted over and over, it keeps 97% of a Gaussian and all of an even box

_UNIT = 2.0**25  # what the largest r and the largest c are scaled to
_TERMS = 2048  # of up to 2^51, that a 64-bit sum can take
# A fit takes 3/n of the thermal motion of n particles for flow, and collisions leave that alone.
_FEWEST, _FEWEST_TO_RESTORE = 300, 10
_FLATTEST = 1e-9  # determinant of the correlations between x, y and z, for a cloud to have three dimensions

Sums = tuple[int, int, int]
Inverse = tuple[tuple[Triple, Triple, Triple], float]  # a matrix, and a factor on it


class Frame(NamedTuple):
    flow: Array
    sums: Array  # the upper and the lower 32 bits of each, so that they are exact
    per_metre: float
    per_speed: float


@kernel
def scales(flow: Array, centre: Triple, radius: float, top_speed: float, most: int) -> tuple[float, float]:
    """A frame's last two fields, for particles in a sphere. One may take all energy of a cell of `most`."""
    offset = _from(centre, flow[CENTRE, 0], flow[CENTRE, 1], flow[CENTRE, 2], 1.0)
    reach, squares = radius + math.sqrt(dot(offset, offset)), 0.0
    for axis in range(3):
        slope = row_of(flow, GRADIENT + axis)
        squares += (top_speed + abs(flow[VELOCITY, axis]) + math.sqrt(dot(slope, slope)) * reach) ** 2
    return _UNIT / reach, _UNIT / math.sqrt(most * squares or 1.0)


@kernel
def add_flow(position: Vectors, velocity: Vectors, factor: float, flow: Array, sign: float) -> None:
    """Multiply the velocities by `factor`, and add the flow with a `sign`."""
    (x, y, z), (vx, vy, vz), centre, mean = position, velocity, row_of(flow, CENTRE), row_of(flow, VELOCITY)
    of_x, of_y, of_z = row_of(flow, GRADIENT), row_of(flow, GRADIENT + 1), row_of(flow, GRADIENT + 2)
    for i in range(len(x)):
        r = _from(centre, x[i], y[i], z[i], 1.0)
        vx[i] = factor * vx[i] + sign * (mean[0] + dot(of_x, r))
        vy[i] = factor * vy[i] + sign * (mean[1] + dot(of_y, r))
        vz[i] = factor * vz[i] + sign * (mean[2] + dot(of_z, r))


@kernel
def measure(position: Vectors, velocity: Vectors, frame: Frame, has_collided: bool) -> None:
    """Add particles to the sums: to all of those before their collisions, or to Σ c ⊗ r after them."""
    for first in range(0, len(position[0]), _TERMS):
        here, moving = part_of(position, first, first + _TERMS), part_of(velocity, first, first + _TERMS)
        _correlate(here, moving, frame, _CR_AFTER if has_collided else _CR)
        if not has_collided:
            _measure_apart(here, moving, frame)


@inline
def _measure_apart(position: Vectors, velocity: Vectors, frame: Frame) -> None:
    (x, y, z), (vx, vy, vz), centre = position, velocity, row_of(frame.flow, CENTRE)
    sum_r = sum_c = xr = (0, 0, 0)
    yy = yz = zz = cc = 0
    for i in range(len(x)):
        r = _from(centre, x[i], y[i], z[i], frame.per_metre)
        sum_r, xr = _added(sum_r, _UNIT, r), _added(xr, r[0], r)
        yy, yz, zz = _added((yy, yz, zz), 1.0, (r[1] * r[1], r[1] * r[2], r[2] * r[2]))
    for i in range(len(x)):
        c = vx[i] * frame.per_speed, vy[i] * frame.per_speed, vz[i] * frame.per_speed
        sum_c, cc = _added(sum_c, _UNIT, c), cc + nearest_integer(dot(c, c))
    for row, sums in (_R, sum_r), (_C, sum_c), (_COUNT, (len(x), cc, 0)):
        _book(frame.sums, row, sums)
    for axis, sums in enumerate((xr, (0, yy, yz), (0, 0, zz))):
        _book(frame.sums, _RR + axis, sums)


@inline
def _correlate(position: Vectors, velocity: Vectors, frame: Frame, row: int) -> None:
    (x, y, z), (vx, vy, vz), centre = position, velocity, row_of(frame.flow, CENTRE)
    with_x = with_y = with_z = (0, 0, 0)
    for i in range(len(x)):
        r = _from(centre, x[i], y[i], z[i], frame.per_metre * frame.per_speed)
        with_x, with_y, with_z = _added(with_x, vx[i], r), _added(with_y, vy[i], r), _added(with_z, vz[i], r)
    for axis, sums in enumerate((with_x, with_y, with_z)):
        _book(frame.sums, row + axis, sums)


@kernel
def refit(frame: Frame, back: Array) -> float:
    """Fit the flow to its sums. Fills the flow `back`, and returns the factor, that take c back to the lab.

    If a gradient was taken out, they also undo what the collisions did to Σ c ⊗ r, at constant energy.
    """
    flow, sums, count = frame.flow, frame.sums, frame.sums[1, _COUNT, 0]
    had_gradient = False
    for axis in range(3):
        for row in range(FLOW_ROWS):
            back[row, axis] = flow[row, axis]
        for row in range(GRADIENT, GRADIENT + 3):
            had_gradient, flow[row, axis] = had_gradient or flow[row, axis] != 0, 0.0
    if count < _FEWEST_TO_RESTORE:
        return 1.0

    metre, speed = 1 / frame.per_metre, 1 / frame.per_speed
    r, c = _mean(sums, _R, metre / _UNIT / count), _mean(sums, _C, speed / _UNIT / count)
    variances, inverse = _spread(sums, r, metre * metre / count)
    is_solid = inverse[1] != 0

    # What is left of the flow in c is the `rest` of its gradient, and collisions have added a `kick` to that.
    thermal, lost = _mean(sums, _COUNT, speed * speed / count)[1] - dot(c, c), 0.0
    rests, kicks = np.empty((3, 3)), np.empty((3, 3))
    for axis in range(3):
        before = _less(_mean(sums, _CR + axis, metre * speed / count), c[axis], r)
        change = _change(sums, axis, metre * speed / count)
        rest, kick = _times(inverse, before), _times(inverse, change)
        for other in range(3):
            rests[axis, other], kicks[axis, other] = rest[other], kick[other]
        thermal, lost = thermal - dot(rest, before), lost + 2 * dot(kick, before) + dot(kick, change)
    restores = had_gradient and is_solid and thermal > max(lost, 0.0)
    factor = math.sqrt(thermal / (thermal - lost)) if restores else 1.0

    for axis in range(3):
        flow[CENTRE, axis] += r[axis]
        flow[VELOCITY, axis] += dot(row_of(back, GRADIENT + axis), r) + c[axis]
        flow[WIDTHS, axis], flow[THERMAL, axis] = (
            math.sqrt(abs(variances[axis])),
            math.sqrt(abs(thermal) / 3),
        )
        for other in range(3):
            gradient = back[GRADIENT + axis, other] + rests[axis, other]
            flow[GRADIENT + axis, other] = gradient if is_solid and count >= _FEWEST else 0.0
            if restores:
                back[GRADIENT + axis, other] = gradient - factor * (rests[axis, other] + kicks[axis, other])
        if restores:
            back[CENTRE, axis], back[VELOCITY, axis] = (
                flow[CENTRE, axis],
                flow[VELOCITY, axis] - factor * c[axis],
            )
    return factor


@kernel
def enclose(frame: Frame, core: Array) -> None:
    """Fit a core to the positions in the sums, before `refit` moves their centre."""
    sums, metre, count = frame.sums, 1 / frame.per_metre, max(frame.sums[1, _COUNT, 0], 1)
    r = _mean(sums, _R, metre / _UNIT / count)
    _, (adjugate, scale) = _spread(sums, r, metre * metre / count)
    for axis in range(3):
        core[CENTRE, axis] = frame.flow[CENTRE, axis] + r[axis]
        for other in range(3):
            core[_METRIC + axis, other] = scale * adjugate[axis][other]


@kernel
def copy_core(position: Vectors, velocity: Vectors, core: Array, places: Vectors, speeds: Vectors) -> int:
    """Copy the particles that lie in a core, and count them."""
    (x, y, z), centre, count = position, row_of(core, CENTRE), 0
    metric = row_of(core, _METRIC), row_of(core, _METRIC + 1), row_of(core, _METRIC + 2)
    for i in range(len(x)):
        places[0][count], places[1][count], places[2][count] = x[i], y[i], z[i]
        speeds[0][count], speeds[1][count], speeds[2][count] = velocity[0][i], velocity[1][i], velocity[2][i]
        r = _from(centre, x[i], y[i], z[i], 1.0)
        count += dot(r, _times((metric, 1.0), r)) < _CORE_EDGE
    return count


@inline
def _spread(sums: Array, r: Triple, scale: float) -> tuple[Triple, Inverse]:
    """The variances about the mean `r`, and the inverse of their matrix, which is zero if they are flat."""
    xx, xy, xz = _less(_mean(sums, _RR, scale), r[0], r)
    _, yy, yz = _less(_mean(sums, _RR + 1, scale), r[1], r)
    _, _, zz = _less(_mean(sums, _RR + 2, scale), r[2], r)
    adjugate = (
        (yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy),
        (xz * yz - xy * zz, xx * zz - xz * xz, xy * xz - xx * yz),
        (xy * yz - xz * yy, xy * xz - xx * yz, xx * yy - xy * xy),
    )
    determinant = dot(adjugate[0], (xx, xy, xz))
    is_solid = determinant > _FLATTEST * abs(xx * yy * zz)
    return (xx, yy, zz), (adjugate, 1 / determinant if is_solid else 0.0)


@inline
def _book(table: Array, row: int, sums: Sums) -> None:
    for axis in range(3):
        table[0, row, axis] += sums[axis] >> 32
        table[1, row, axis] += sums[axis] & 0xFFFFFFFF


@inline
def _mean(table: Array, row: int, scale: float) -> Triple:
    return _joined(row_of(table[0], row), row_of(table[1], row), scale)


@inline
def _change(table: Array, axis: int, scale: float) -> Triple:
    upper = _less(row_of(table[0], _CR_AFTER + axis), 1, row_of(table[0], _CR + axis))
    lower = _less(row_of(table[1], _CR_AFTER + axis), 1, row_of(table[1], _CR + axis))
    return _joined(upper, lower, scale)


@inline
def _joined(upper: Triple, lower: Triple, scale: float) -> Triple:
    x, y, z = _less(lower, -(2.0**32), upper)
    return scale * x, scale * y, scale * z


@inline
def _times(inverse: Inverse, vector: Triple) -> Triple:
    (a, b, c), scale = inverse
    return scale * dot(a, vector), scale * dot(b, vector), scale * dot(c, vector)


@inline
def _less(a: Triple, factor: float, b: Triple) -> Triple:
    return a[0] - factor * b[0], a[1] - factor * b[1], a[2] - factor * b[2]


@inline
def _added(sums: Sums, factor: float, r: Triple) -> Sums:
    x, y, z = nearest_integer(factor * r[0]), nearest_integer(factor * r[1]), nearest_integer(factor * r[2])
    return sums[0] + x, sums[1] + y, sums[2] + z


@inline
def _from(centre: Triple, x: float, y: float, z: float, scale: float) -> Triple:
    return (x - centre[0]) * scale, (y - centre[1]) * scale, (z - centre[2]) * scale
