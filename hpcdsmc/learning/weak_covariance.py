"""How well the data determine coefficients that come straight from the weak form.

What the equation misses is taken for a random force. Overlapping test functions share it, and so the rows
of the regression are correlated as the test functions are. Against white noise on the widths, which the
weak form weighs less than that, the errors are on the safe side.
"""

import numpy as np
from scipy.ndimage import convolve1d

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.refinement import orthogonalising
from hpcdsmc.learning.regression import Regression, half_widths
from hpcdsmc.models.monomials.dataset import Dataset
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.plugin import Problem, bump_kernels


def weak_covariance_factor(equations: Equations, data: Dataset, settings: Settings) -> Floats:
    """F such that F Fᵀ is the covariance of the learned coefficients."""
    regressions = [Regression.build(i, equations, data, settings) for i in range(len(equations.axes))]
    shares = np.bincount(np.concatenate([each.terms for each in regressions]))
    blocks = []
    for regression, width in zip(regressions, half_widths(regressions, data, settings)[0], strict=True):
        if len(terms := regression.terms):
            factor = _factor(regression.windowed(width), equations.coefficients[terms] / regression.units)
            blocks.append(np.zeros((len(equations.terms), factor.shape[1])))
            blocks[-1][terms] = factor * (regression.units / shares[terms])[:, None]
    return np.hstack(blocks)[equations.learned]


def _factor(problem: Problem, weights: Floats) -> Floats:
    matrix, target = problem.weak_system()
    basis = orthogonalising(matrix)
    fitted, bump = matrix @ basis, bump_kernels(problem.half_width, problem.step)[0]
    overlaps = np.correlate(bump, bump, "full")[len(bump) - 1 :: problem.stride] / (bump @ bump)
    shared = fitted.T @ convolve1d(fitted, np.append(overlaps[:0:-1], overlaps), axis=0, mode="constant")
    strength = np.sum((matrix @ weights - target) ** 2) / max(len(target) - np.trace(shared), 1)
    variances, directions = np.linalg.eigh(strength * shared)
    return basis @ directions * np.sqrt(variances.clip(0))
