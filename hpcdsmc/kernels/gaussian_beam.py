"""The intensity of a Gaussian beam, and its gradient (see potentials.beam_shape)."""

import math

from hpcdsmc.kernels.bits import bits_of, power_of_half
from hpcdsmc.kernels.jit import Array, Triple, Vectors, inline, kernel


@kernel
def fill_profile(position: Vectors, beam: Array, out: Array) -> None:
    """`beam` has six rows: its focus, its three axes, then 2/waist² and 1/z_R² for both waists."""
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


@inline
def _row(table: Array, row: int) -> Triple:
    return table[row, 0], table[row, 1], table[row, 2]


@inline
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
