"""Tests that run the learner again: on the first half of the data, and on resampled data."""

from dataclasses import replace

import numpy as np

from hpcdsmc.learning.dataset import Dataset
from hpcdsmc.learning.fitting import fit, offered_terms
from hpcdsmc.learning.learners import propose
from hpcdsmc.learning.regression import Regression
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.plugin import Learner, Problem, Segment

_BLOCKS = 8  # in the length of the data


def held_out_delta2(model: Model, learner: Learner) -> list[dict[str, float]]:
    """For each trace, Δ2 over its second half of a model that was learned from the first halves."""
    halves = [record.until(record.t[0] + record.duration / 2) for record in model.records]
    blind = fit(halves, model.settings, learner)
    errors = []
    for record, half in zip(model.records, blind.records, strict=True):
        states = replace(record, start=half.start).simulate(blind.equations, model.case)
        errors.append(record.by_width(record.delta2(states, record.t > half.t[-1])))
    return errors


def inclusion(model: Model, learner: Learner, resamples: int) -> dict[str, float]:
    """How often the learner's first choice keeps each term that it may drop, over block bootstraps."""
    data = Dataset.prepare(model.records, model.settings)
    library, generator = offered_terms(data, model.settings), np.random.default_rng(0)
    shares = {}
    for i in range(len(library.axes)):
        regression = Regression.build(i, library, data, model.settings)
        problem = regression.windowed(regression.corner_half_width(model.settings.recipe))
        if problem.exempt.all():
            continue
        kept = [propose(learner, _resampled(problem, generator))[0] != 0 for _ in range(resamples)]
        for k, share in zip(
            regression.terms[~problem.exempt], np.mean(kept, axis=0)[~problem.exempt], strict=True
        ):
            shares[library.terms[k].name] = float(share)
    return shares


def _resampled(problem: Problem, generator: np.random.Generator) -> Problem:
    """Blocks drawn with replacement. They are long, since the noise is correlated in time."""
    lengths = np.array([len(segment.known) for segment in problem.segments])
    span = lengths.sum() // _BLOCKS + 2 * problem.half_width + 3
    blocks = []
    for index in generator.choice(len(lengths), _BLOCKS, p=lengths / lengths.sum()):
        segment = problem.segments[index]
        first = generator.integers(max(lengths[index] - span, 0) + 1)
        blocks.append(Segment(segment.known[first : first + span], segment.columns[first : first + span]))
    return replace(problem, segments=tuple(blocks), seed=int(generator.integers(2**31)))
