"""What can be told from one width's samples alone: its periods, its noise, and a smooth curve."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.signal import find_peaks
from scipy.sparse.linalg import spsolve

from hpcdsmc.arrays import Floats

ROUGHNESS_SPAN = 7  # samples
_DEGREE = 5


def even_times(t: Floats, step: float) -> Floats:
    return t[0] + step * np.arange(int((t[-1] - t[0]) / step + 1e-6) + 1)


def periods(t: Floats, values: Floats) -> Floats:
    """The periods that stand out in the spectrum, the strongest first."""
    even = np.interp(np.linspace(t[0], t[-1], len(t)), t, values)
    amplitudes = np.abs(np.fft.rfft(even - even.mean()))
    peaks = find_peaks(
        np.append(amplitudes, 0), prominence=max(0.1 * amplitudes.max(), 5 * np.median(amplitudes))
    )[0]
    peaks = peaks[np.argsort(-amplitudes[peaks])] if len(peaks) else np.array([max(amplitudes.argmax(), 1)])
    return (t[-1] - t[0]) / peaks


def peak_spacing(t: Floats, values: Floats) -> float | None:
    """The mean time between maxima, not counting ripples."""
    peaks = find_peaks(values, prominence=0.5 * values.std())[0]
    return float(np.diff(t[peaks]).mean()) if len(peaks) > 1 else None


def white_noise(t: Floats, values: Floats) -> float:
    """The standard deviation of the part that is independent from sample to sample."""
    return float(np.sqrt(np.mean(roughness(t, values) ** 2))) if len(t) >= ROUGHNESS_SPAN else 0.0


def roughness(t: Floats, values: Floats) -> Floats:
    """The sixth divided difference of each run of seven samples, scaled to the size of their white noise.

    It cancels whatever is smooth (after Gasser, Sroka and Jennen-Steinmetz, 1986).
    """
    times = sliding_window_view(t / np.median(np.diff(t)), ROUGHNESS_SPAN)
    weights = 1 / np.prod(times[:, :, None] - times[:, None, :] + np.eye(ROUGHNESS_SPAN), axis=2)
    differences = np.sum(weights * sliding_window_view(values - values.mean(), ROUGHNESS_SPAN), axis=1)
    return differences / np.linalg.norm(weights, axis=1)


def spectral_corner(values: Floats) -> int:
    """k*, where signal gives way to noise: the corner of the spectrum's sum from the top frequency down."""
    amplitudes = np.abs(np.fft.rfft(values - values.mean()))
    peak = max(int(amplitudes.argmax()), 1)
    tail = np.cumsum(amplitudes[::-1])[::-1][peak:]
    return peak + int(np.argmax(np.abs(np.linspace(tail[0], tail[-1], len(tail)) - tail)))


def smooth(t: Floats, values: Floats, spacing: float) -> BSpline:
    """The least-squares quintic spline with knots about `spacing` apart.

    A slight penalty on its fourth differences (Eilers and Marx, 1996) carries it over missing samples.
    """
    pieces = max(round((t[-1] - t[0]) / spacing), 1)
    knots = t[0] + (t[-1] - t[0]) / pieces * np.arange(-_DEGREE, pieces + _DEGREE + 1)
    design = BSpline.design_matrix(t, knots, _DEGREE, extrapolate=True)
    size = design.shape[1]
    bending = sparse.diags_array([1.0, -4, 6, -4, 1], offsets=range(5), shape=(size - 4, size))
    normal = design.T @ design + 1e-4 * len(t) / size * (bending.T @ bending)
    return BSpline(knots, spsolve(normal.tocsc(), design.T @ values), _DEGREE)
