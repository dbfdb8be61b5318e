"""The noise in a trace's widths, and the weights that make its misfits independent.

One part is white. The other comes from a finite number of particles, whose collisions kick the stress at
random, so that the modes ring on. Plain least squares would fit that ringing, and bend the coefficients.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.kernels.kalman import innovations
from hpcdsmc.learning.least_squares import EXACT
from hpcdsmc.models import signals
from hpcdsmc.models.axes import directions, reduced_widths
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.response import Response

# No small model of a real gas is exact. What it lacks counts as white noise of this Δ2, if it were sampled
# so often in a period. That keeps it from being steered by what is too small to matter.
_LACK, _LACK_SAMPLES = 0.015, 30
_SETTLED = 1000  # rad of the slowest trap frequency, by when the kicks' ringing has stopped growing


@dataclass(frozen=True, eq=False)
class Noise:
    """Its arrays have a row for each width that was measured, in the order of time."""

    places: tuple[Ints, Ints]  # of those in the record
    waits: Ints
    advance: Floats
    gains: Floats
    sizes: Floats  # m, the widths at rest, in which the filter counts
    deviations: Floats  # of the innovations

    @classmethod
    def of(cls, experiment: Experiment, coefficients: Floats) -> "Noise":
        """The white part is that of this model's misfit. The model must be stable."""
        record, linear = experiment.record, experiment.response(coefficients)
        rows, columns = np.nonzero(~np.isnan(record.widths))
        sizes = reduced_widths(linear.widths, record.axes)
        misfit = (experiment.widths(coefficients) - record.widths) / sizes
        series = ((record.t[rows[columns == i]], misfit[rows[columns == i], i]) for i in range(len(sizes)))
        white = np.array([signals.white_noise(*each) for each in series]) ** 2
        white += (EXACT * record.spread / sizes) ** 2
        interval = max(record.interval, record.t[-1] / (4 * len(record.t)))
        waits = np.diff(np.rint(record.t[rows] / interval), prepend=0).astype(np.int64)
        advance, kicked = _one_interval(linear, interval)

        # Chance leaves 1.6/√N of the white noise unexplained, and that is no sign of kicks.
        if (np.nanmean(misfit**2, axis=0) > white * (1 + 3 * 1.6 / math.sqrt(len(record.t)))).any():
            kicked = kicked * _strength(linear, advance, kicked, interval) / experiment.case.run.particles
            samples = math.pi / math.sqrt(linear.stiffness.max()) / interval  # in the shortest period
            white += (_LACK * np.maximum(record.spread, record.noise) / sizes) ** 2 * samples / _LACK_SAMPLES
        else:
            kicked = 0 * kicked
        gains, variances = _filter(waits, columns, advance, kicked, white)
        return cls(
            (rows, columns), waits, advance, gains, sizes[columns], np.sqrt(variances + white[columns])
        )

    def whitened(self, misfits: Floats) -> Floats:
        """From [time, width, column] in m, to rows that noise leaves independent and of unit variance."""
        relative = misfits[self.places] / self.sizes[:, None]
        measured = np.ascontiguousarray(self.places[1])
        return (
            innovations(relative, self.waits, measured, self.advance, self.gains) / self.deviations[:, None]
        )


def _one_interval(linear: Response, interval: float) -> tuple[Floats, Floats]:
    """What a disturbance is multiplied by, and the covariance that kicks of unit strength add to it."""
    halvings = max(math.ceil(math.log2(10 * interval * np.abs(np.linalg.eigvals(linear.generator)).max())), 0)
    advance, kicked = expm(linear.generator * interval / 2**halvings), np.zeros_like(linear.generator)
    np.fill_diagonal(kicked[linear.stress, linear.stress], 1)
    return _doubled(advance, kicked, halvings)


def _doubled(advance: Floats, kicked: Floats, times: int) -> tuple[Floats, Floats]:
    for _ in range(times):
        advance, kicked = advance @ advance, kicked + advance @ kicked @ advance.T
    return advance, kicked


def _strength(linear: Response, advance: Floats, kicked: Floats, interval: float) -> float:
    """Of the kicks of one particle. In the end they give a width the relative variance 1/2N of a sample.

    The energy is conserved, which takes a half from the sum over the widths.
    """
    doublings = math.ceil(math.log2(_SETTLED / math.sqrt(linear.stiffness.min()) / interval))
    variances = _doubled(advance, kicked, doublings)[1].diagonal()[: len(linear.axes)]
    return float((len(linear.axes) - 1 / 2) / 2 / (directions(linear.axes).sum(axis=0) @ variances))


def _filter(
    waits: Ints, measured: Ints, advance: Floats, kicked: Floats, white: Floats
) -> tuple[Floats, Floats]:
    """Kalman's gain for each measurement, and the variance of its true value given the earlier ones."""
    gains, variances = np.zeros((len(waits), len(kicked))), np.zeros(len(waits))
    if not kicked.any():
        return gains, variances
    covariance = np.zeros_like(kicked)
    for n, (wait, i) in enumerate(zip(waits.tolist(), measured.tolist(), strict=True)):
        for _ in range(wait):
            covariance = advance @ covariance @ advance.T + kicked
        variances[n], gains[n] = covariance[i, i], covariance[i] / (covariance[i, i] + white[i])
        covariance = covariance - gains[n][:, None] * covariance[:, i]
        covariance = (covariance + covariance.T) / 2
    return gains, variances
