"""Choosing among a learner's candidates by integrating them."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.learning.dataset import Dataset
from hpcdsmc.learning.equations import Equations
from hpcdsmc.learning.libraries import nested_subsets
from hpcdsmc.learning.records import warmth
from hpcdsmc.learning.regression import Regression, half_widths
from hpcdsmc.learning.settings import Settings
from hpcdsmc.plugin import Learner

Floats = NDArray[np.float64]
Choice = tuple[int, ...]  # of one proposal for each equation


_SWEEPS = 2
_LONGEST_LIST = 12


def shortlist(library: Equations, data: Dataset, settings: Settings, learner: Learner) -> list[Equations]:
    """Combinations of the learner's proposals that do not diverge, the closest to the data first.

    Of those that keep the same terms, which would refine to the same model, only the best is listed.
    """
    regressions = [Regression.build(i, library, data, settings) for i in range(len(library.axes))]
    proposals, seeds = _proposals(library, regressions, data, settings, learner)
    tried: dict[Choice, tuple[float, Floats]] = {}

    def attempt(choice: Choice) -> None:
        if choice not in tried:
            chosen = [pool[index] for pool, index in zip(proposals, choice, strict=True)]
            coefficients = _assemble(library, regressions, chosen)
            tried[choice] = _error(library, coefficients, data), coefficients

    for choice in seeds:
        attempt(choice)
    # There are too many combinations to try them all, so change one equation of the best at a time.
    for i, pool in list(enumerate(proposals)) * _SWEEPS:
        best = min(tried, key=lambda choice: tried[choice][0])
        for index in range(len(pool)):
            attempt((*best[:i], index, *best[i + 1 :]))
    by_support: dict[bytes, Floats] = {}
    for error, coefficients in sorted(tried.values(), key=lambda pair: pair[0]):
        if math.isfinite(error) and coefficients[library.learned].any():
            by_support.setdefault((coefficients != 0).tobytes(), coefficients)
    return [
        library.with_coefficients(coefficients) for coefficients in list(by_support.values())[:_LONGEST_LIST]
    ]


def _proposals(
    library: Equations, regressions: list[Regression], data: Dataset, settings: Settings, learner: Learner
) -> tuple[list[list[Floats]], list[Choice]]:
    """All proposals for each equation, and the choices that match in terms, test function and rank."""
    pools: list[list[Floats]] = [[] for _ in regressions]
    seeds = []
    subsets = nested_subsets(library.terms, settings, library.axes)
    for subset, widths in product(subsets, half_widths(regressions, data, settings.recipe)):
        indices = []
        for regression, width, pool in zip(regressions, widths, pools, strict=True):
            ranked = regression.candidates(learner, width, subset)[
                : 1 if settings.recipe == "paper" else None
            ]
            indices.append(range(len(pool), len(pool) + len(ranked)))
            pool += ranked
        for rank in range(max(map(len, indices))):
            seeds.append(tuple(each[min(rank, len(each) - 1)] for each in indices))
    return pools, seeds


def _assemble(library: Equations, regressions: list[Regression], chosen: list[Floats]) -> Floats:
    """A term that is in several equations gets the mean of their estimates."""
    terms, size = np.concatenate([regression.terms for regression in regressions]), len(library.terms)
    means = np.bincount(terms, np.concatenate(chosen), size) / np.bincount(terms, minlength=size).clip(1)
    return np.where(library.learned, means, library.coefficients)


def _error(library: Equations, coefficients: Floats, data: Dataset) -> float:
    """The rms of Δ2 over widths and traces."""
    errors = []
    for record in data.records:
        heated = coefficients * library.heating_factors(warmth(record.case, data.case))
        errors.append(record.delta2(library.integrate(record.initial_state, record.t, record.bounds, heated)))
    return math.sqrt(np.mean(np.square(errors)))
