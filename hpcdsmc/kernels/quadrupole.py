"""The profile of a magnetic quadrupole, and its gradient (see potentials.quadrupole)."""

import math

from hpcdsmc.kernels.jit import Array, Vectors, kernel


@kernel
def fill_profile(position: Vectors, lengths: Array, out: Array) -> None:
    (xs, ys, zs), size, core = position, lengths[0], lengths[1]
    for i in range(len(xs)):
        x, y, z = xs[i], ys[i], zs[i]
        distance = math.sqrt(0.25 * (x * x + y * y) + z * z + core * core)
        slope = -1 / (size * distance)
        out[0, i], out[1, i], out[2, i] = 0.25 * x * slope, 0.25 * y * slope, z * slope
        out[3, i] = -distance / size
