"""WENDy: least squares that allow for the correlated noise of the weak form.

After Bortz, Messenger and Dukic, Bull. Math. Biol. (2023), doi:10.1007/s11538-023-01208-6. White noise on the
observables reaches both sides of every equation, so the residual's covariance depends on the weights, and the
two are found in turn.

Here the covariance has a second part, from a random force in each equation. That is what the finite number of
particles does to a simulated gas, and it also stands for whatever the terms miss. Its strength is the most
likely one.

Only test functions that overlap are correlated. So covariances are kept as their lower bands, as LAPACK does.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from hpcdsmc.plugin import Measurements, System

Floats = NDArray[np.float64]

_MOST_ROUNDS = 8
_SETTLED = 0.3  # standard errors that the last round may move the weights by
_KICKS = np.geomspace(1e-6, 1e2, 5)  # the strengths to try, as shares of the residual's variance
_FLOOR = 1e-9  # of each variance, which keeps the covariance positive in spite of rounding


def reweighted(system: System, matrix: Floats, target: Floats, kept: NDArray[np.bool_]) -> Floats:
    """The weights of the terms `kept`. `matrix` and `target` are the system's weak form."""
    weights = system.solve(matrix, target, kept)
    kept = kept | (weights != 0)
    kicks = np.hstack([_kick_covariance(system, len(part.known)) for part in system.segments])
    for _ in range(_MOST_ROUNDS):
        residual = target - matrix @ weights
        variances = np.mean(residual.reshape(-1, system.size) ** 2, axis=0)
        if not variances.all() or len(target) <= 2 * kept.sum():
            break  # nothing is left to tell the noise by
        white = np.hstack(
            [
                _white_covariance(system, part.measurements, weights)
                for part in system.segments
                if part.measurements
            ]
        )
        factor = _most_likely(white, kicks * np.resize(variances, len(target)), residual)
        columns = np.zeros_like(matrix)
        columns[:, kept], whitened = _whiten(factor, matrix[:, kept]), _whiten(factor, target)
        last, weights = weights, system.solve(columns, whitened, kept)
        if np.linalg.norm(columns @ (weights - last)) <= _SETTLED * np.std(whitened - columns @ weights):
            break
    return weights


def _most_likely(white: Floats, kicks: Floats, residual: Floats) -> Floats:
    """The Cholesky factor of `white` plus a multiple of `kicks`, up to a common scale."""

    def factor(strength: float) -> Floats:
        bands = white + strength * kicks
        bands[0] *= 1 + _FLOOR
        return np.asarray(cholesky_banded(bands, lower=True, check_finite=False))

    def surprise(root: Floats) -> float:
        return float(np.log(np.linalg.norm(_whiten(root, residual))) + np.log(root[0]).mean())

    return min(map(factor, _KICKS), key=surprise)


def _whiten(factor: Floats, rows: Floats) -> Floats:
    return np.reshape(dtbtrs(factor, rows, uplo="L")[0], rows.shape) if rows.size else rows


def _white_covariance(system: System, measured: Measurements, weights: Floats) -> Floats:
    slopes = np.moveaxis(measured.known_derivatives, 0, 2).copy()  # [equation, order, sample, ...]
    for j in np.flatnonzero(weights):
        slopes[system.equations[j], system.orders[j]] -= weights[j] * measured.derivatives(int(j))
    # The smooth curves keep the slow part of the noise, which is all that a test function sees.
    levels = measured.noise * np.sqrt(len(measured.states) / np.isfinite(measured.values).sum(axis=0).clip(1))
    kernels = system.kernels
    by_time = np.moveaxis(slopes, 2, -1).copy() * levels[:, None]
    windows = sliding_window_view(by_time, kernels.shape[1], axis=-1)[..., :: system.stride, :]
    by_value, by_rate = np.einsum("eorvkm,om->rkevm", windows, kernels)
    # Noise in a rate is integrated by parts.
    return _bands(by_value - np.gradient(by_rate, system.step, axis=-1), system.stride)


def _kick_covariance(system: System, samples: int) -> Floats:
    """With a variance of one in every row."""
    bump = system.kernels[0] / np.linalg.norm(system.kernels[0])
    windows = (samples - len(bump)) // system.stride + 1
    response = np.eye(system.size)[:, :, None] * bump
    return _bands(np.broadcast_to(response, (windows, *response.shape)), system.stride)


def _bands(response: Floats, stride: int) -> Floats:
    """The covariance of rows with this [test function, equation, source, sample] to unit white sources."""
    windows, size, _, span = response.shape
    lags = -(-span // stride)
    bands = np.zeros((lags * size, windows, size))
    for lag in range(min(lags, windows)):
        later, earlier = (
            response[lag:, ..., : span - lag * stride],
            response[: windows - lag, ..., lag * stride :],
        )
        block = np.einsum("kevm,kfvm->efk", later, earlier)
        for e, f in np.ndindex(size, size):
            if (band := lag * size + e - f) >= 0:
                bands[band, : windows - lag, f] = block[e, f]
    return bands.reshape(len(bands), -1)
