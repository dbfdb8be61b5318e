"""The two modes of a cylindrical cloud, read off its widths."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from hpcdsmc import Trace
from hpcdsmc.arrays import Floats

_PANCAKE = (334, 100), (124, 30)  # the axial and the radial mode at λ = 8, roughly


def oscillations(trace: Trace, guess: ArrayLike) -> Floats:
    """Two damped ones, fitted to σ⊥² and σz². A row has a frequency in Hz and a damping rate in 1/s."""
    squares = np.column_stack([trace.width("perp"), trace.width("z")]) ** 2
    squares /= squares.std(axis=0)

    def misfit(modes: Floats) -> Floats:
        waves = np.exp(np.outer(trace.t, 1j * math.tau * modes[::2] - modes[1::2]))
        basis = np.column_stack([np.ones(len(trace)), waves.real, waves.imag])
        return np.ravel(basis @ np.linalg.lstsq(basis, squares)[0] - squares)

    return least_squares(misfit, np.ravel(guess)).x.reshape(2, 2)


def damping_rates(trace: Trace) -> Floats:
    """Of the axial and the radial mode of the paper's pancake, in 1/s."""
    return oscillations(trace, _PANCAKE)[:, 1]
