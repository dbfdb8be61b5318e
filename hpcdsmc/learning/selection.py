"""Choosing among a learner's candidates by integrating them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.learning.dataset import Dataset
from hpcdsmc.learning.regression import Regression, half_widths, is_added
from hpcdsmc.models.axes import Axes
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.libraries import HIGHEST_DEGREE
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.monomials.terms import ModelTerm
from hpcdsmc.models.records import temperature_ratio
from hpcdsmc.plugin import Learner

Choice = tuple[int, ...]  # of one proposal for each equation


_SWEEPS = 2
_LONGEST_LIST = 12
_CAUTIOUS_STARTS = 3


def shortlist(library: Equations, data: Dataset, settings: Settings, learner: Learner) -> list[Equations]:
    """Combinations of the learner's proposals that do not diverge, the closest to the data first."""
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
    ranked = sorted((pair for pair in tried.values() if math.isfinite(pair[0])), key=lambda pair: pair[0])
    models = (library.with_coefficients(coefficients) for _, coefficients in ranked)
    listed = list(islice(_distinct(models), _LONGEST_LIST))
    if (
        settings.refined
        and settings.strategy == "pi"
        and _error(library, library.coefficients, data) < math.inf
    ):
        cautious = _distinct(_from_ansatz(library, tried[choice][1], settings) for choice in seeds)
        listed += islice(cautious, _CAUTIOUS_STARTS)
    return listed


def _distinct(models: Iterable[Equations]) -> Iterator[Equations]:
    """The first with each set of terms, since the others would refine to the same model."""
    seen = set()
    for model in models:
        if model.learned.any() and (names := frozenset(term.name for term in model.terms)) not in seen:
            seen.add(names)
            yield model


def _from_ansatz(library: Equations, proposal: Floats, settings: Settings) -> Equations:
    """The ansatz, with a proposal's forcing terms at zero: a last resort for refinement to start from.

    A mode that the quench hardly excites, such as σx − σy in a nearly round cloud, gets its damping from the
    noise in the weak form, and then every proposal may diverge.
    """
    kept = (
        term
        for term, coefficient in zip(library.terms, proposal, strict=True)
        if term.coefficient or is_added(term, settings, library.axes) or (coefficient and term.group != "V")
    )
    return replace(library, terms=tuple(kept))


def _proposals(
    library: Equations, regressions: list[Regression], data: Dataset, settings: Settings, learner: Learner
) -> tuple[list[list[Floats]], list[Choice]]:
    """All proposals for each equation, and the choices that match in terms, test function and rank."""
    pools: list[list[Floats]] = [[] for _ in regressions]
    seeds = []
    subsets = _nested_subsets(library.terms, settings, library.axes)
    for subset, widths in product(subsets, half_widths(regressions, data, settings)):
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
        heated = coefficients * library.heating_factors(temperature_ratio(record.quench, data.case))
        errors.append(record.delta2(library.integrate(record.initial_state, record.t, record.bounds, heated)))
    return math.sqrt(np.mean(np.square(errors)))


def _nested_subsets(terms: Sequence[ModelTerm], settings: Settings, axes: Axes) -> list[Mask]:
    """The parts of a library to offer in turn.

    Widths vary so little that high powers of them are all but parallel, and thresholding cannot find the
    simple models among them. So `nd` also tries its library up to lower degrees.
    """
    if settings.strategy != "nd" or settings.recipe == "paper":
        return [np.ones(len(terms), bool)]
    degrees = np.array([0 if is_added(t, settings, axes) else sum(t.monomials[0].powers) for t in terms])
    return [degrees <= highest for highest in (2, 3, HIGHEST_DEGREE)]
