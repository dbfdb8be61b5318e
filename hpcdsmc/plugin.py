"""The contract between hpcdsmc and a learner: all that a plugin needs to import.

A learner is a class under the entry-point group `hpcdsmc.learners`. It receives one sparse regression at a
time, and proposes weights. hpcdsmc integrates the proposals, keeps the best, and refines it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

__all__ = ["CONTRACT_VERSION", "Learner", "Problem", "Segment"]

CONTRACT_VERSION = 1

_ETA = 9.0  # the sharpness of the bump function


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken stretch of evenly spaced, finite samples. It holds at least 2 `half_width` + 3 of them."""

    known: NDArray[np.float64]  # (samples, 3): u_0, u_1 and u_2, which hold the enforced terms
    columns: NDArray[np.float64]  # (samples, terms): f_j


@dataclass(frozen=True, eq=False)
class Problem:
    """Find sparse w such that u_0 + du_1/dt + d²u_2/dt² = Σ_j w_j (d/dt)^orders[j] f_j on every segment.

    All is dimensionless, and scaled so that the weights that matter are of order one.
    """

    segments: tuple[Segment, ...]
    orders: NDArray[np.int64]  # (terms,): 0, 1 or 2
    exempt: NDArray[np.bool_]  # (terms,): true for the terms that must not be thresholded
    step: float  # the time between samples
    half_width: int  # of the test functions, in samples
    seed: int = 0  # for a learner that draws random numbers

    @property
    def stride(self) -> int:
        """The samples between the centres of the paper's test functions."""
        return max(self.half_width // 4, 1)

    def weak_system(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """G and b of G w ≈ b, with a row for each of the paper's bump test functions."""
        kernels = bump_kernels(self.half_width, self.step)

        def integrals(samples: NDArray[np.float64], orders: NDArray[np.int64]) -> NDArray[np.float64]:
            windows = sliding_window_view(samples, kernels.shape[1], axis=0)[:: self.stride]
            return np.einsum("kjm,jm->kj", windows, kernels[orders])

        return (
            np.vstack([integrals(segment.columns, self.orders) for segment in self.segments]),
            np.hstack([integrals(segment.known, np.arange(3)).sum(axis=1) for segment in self.segments]),
        )


class Learner(Protocol):
    """The keyword arguments of its constructor are its options. Each has a bool, int, float or str default.

    The constructor refuses a value by raising ValueError.
    """

    contract_version: ClassVar[int]

    def fit(self, problem: Problem) -> Sequence[NDArray[np.float64]]:
        """Candidates for w, best first, with exact zeros for the terms that are left out."""


def bump_kernels(half_width: int, step: float) -> NDArray[np.float64]:
    """Trapezoid weights for φ, −φ′ and φ″, where φ = exp(−η / (1 − (t/a)²)) is scaled to a peak of one."""
    x, a = np.arange(1 - half_width, half_width) / half_width, half_width * step
    gap = 1 - x**2
    phi = np.exp(_ETA - _ETA / gap)
    slope = -2 * _ETA * x / gap**2  # of ln φ
    bend = -2 * _ETA * (1 + 3 * x**2) / gap**3
    return step * np.array([phi, -phi * slope / a, phi * (slope**2 + bend) / a**2])
