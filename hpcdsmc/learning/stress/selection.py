"""Which of a learner's proposals becomes the model."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.learning.proposals import distinct
from hpcdsmc.learning.stress.refinement import Candidate
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.terms import IS_WEIGHT, LINEAR, Library, hidden_rows

FEWEST_ERROR_BARS = 3.0  # from zero, of a term that stays
# One quench has one sign and one size, and in it a nonlinear term can mimic what the linear ones lack.
_SAFE_ERROR_BARS = 10.0
_HIDDEN_PRICE = 7.0  # the χ² that a hidden variable must gain, besides that of its terms
_FINALISTS = 6
_LEFT_OUT_MARGIN = 1.1  # by which each further term must lower the error on the traces that were left out


def select(
    proposals: Iterable[Floats], experiments: Sequence[Experiment], library: Library, refine: bool
) -> Candidate | None:
    """None if no proposal is stable."""
    candidates = [
        Candidate(tuple(experiments), each, library.kept | (library.offered & (each != 0)))
        for each in distinct(proposals)
    ]
    candidates.sort(key=lambda each: each.error)
    if not (closest := next((each for each in candidates if each.is_stable and each.learned.any()), None)):
        return None
    # The closest proposal tells the noise. Refined, it leaves less of its own error to be taken for noise.
    closest = closest.with_own_noise()
    if refine and (better := closest.refined()).is_stable:
        closest = better.with_own_noise()
    ranked = _ranked([replace(each, noises=closest.noises) for each in candidates if each.error < np.inf])
    if not refine:
        return ranked[0]
    finalists = _ranked([each for first in ranked[:_FINALISTS] for each in _pruned(first, library)])
    if len(experiments) > 1:
        finalists.sort(
            key=lambda each: np.linalg.norm(left_out_delta2(each)) * _LEFT_OUT_MARGIN ** each.learned.sum()
        )
    return finalists[0] if finalists else None


def left_out_delta2(candidate: Candidate) -> list[Floats]:
    """For each trace, the Δ2 of these terms with the coefficients that the other traces give."""
    return [
        experiment.delta2(candidate.leaving_out(k).refined().coefficients)
        for k, experiment in enumerate(candidate.experiments)
    ]


def _ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    """The best stable one with each set of terms, by χ² plus the price of the terms."""
    best: dict[bytes, Candidate] = {}
    excess = min((each.excess for each in candidates), default=1.0)
    for each in sorted(candidates, key=lambda each: each.chi_squared / excess + _price(each)):
        if each.learned.any() and each.learned.tobytes() not in best and each.is_stable:
            best[each.learned.tobytes()] = each
    return list(best.values())


def _price(candidate: Candidate) -> float:
    bars = np.where(IS_WEIGHT & ~LINEAR, _SAFE_ERROR_BARS, FEWEST_ERROR_BARS)
    return float(candidate.learned @ bars**2 + _HIDDEN_PRICE * len(hidden_rows(candidate.coefficients)))


def _pruned(candidate: Candidate, library: Library) -> Iterator[Candidate]:
    """Refined, and then without its weakest term, and so on. Gives those whose terms are all certain."""
    while candidate.error < np.inf:
        candidate = candidate.refined()
        certainty = np.full(len(candidate.learned), np.inf)
        errors = np.linalg.norm(candidate.factor, axis=1)
        certainty[candidate.learned] = np.abs(candidate.coefficients[candidate.learned]) / errors
        certainty[library.kept] = np.inf
        if certainty.min() >= FEWEST_ERROR_BARS:
            yield candidate
        if certainty.min() > _SAFE_ERROR_BARS or candidate.learned.sum() == 1:
            return
        candidate = candidate.without(int(certainty.argmin()))
