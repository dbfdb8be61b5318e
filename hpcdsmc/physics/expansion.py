"""The two limits of a released cloud's expansion.

Both take, along x, y and z at the first of `times`, the rms `widths`, their `rates` of change, and the
`thermal` variance of the velocity about the flow. Both give a row of widths for each axis.
"""

import numpy as np
from scipy.integrate import solve_ivp

from hpcdsmc.arrays import Floats


def ballistic(times: Floats, widths: Floats, rates: Floats, thermal: Floats) -> Floats:
    """Without collisions."""
    flight = times - times[0]
    return np.sqrt((widths[:, None] + np.outer(rates, flight)) ** 2 + np.outer(thermal, flight**2))


def ideal_fluid(times: Floats, widths: Floats, rates: Floats, thermal: Floats) -> Floats:
    """Without viscosity: σ̈_i = k_B T/(m σ_i), and T falls as the volume to the power −2/3."""

    def change(_: float, state: Floats) -> Floats:
        scales, speeds = state[:3], state[3:]
        return np.concatenate([speeds, thermal.mean() / np.prod(scales) ** (2 / 3) / (scales * widths**2)])

    start = np.concatenate([np.ones(3), rates / widths])
    solution = solve_ivp(change, (times[0], times[-1]), start, t_eval=times, rtol=1e-8, atol=1e-10)
    return widths[:, None] * solution.y[:3]
