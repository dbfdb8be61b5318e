"""A learner proposes terms in the weak form, and the integrated equations judge them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hpcdsmc.errors import InputError
from hpcdsmc.learning import learners
from hpcdsmc.learning.evaporation.trajectories import EXPECTED, Linearised, refined
from hpcdsmc.learning.evaporation.weak_form import proposals
from hpcdsmc.learning.proposals import distinct
from hpcdsmc.models.evaporation.corrections import EXEMPT, TERMS
from hpcdsmc.models.evaporation.history import History
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.evaporation.stored import MOST_RUNS
from hpcdsmc.models.monomials.settings import Option
from hpcdsmc.plugin import Learner
from hpcdsmc.trace import Trace

_FIRST_ERROR, _LEAST_ERROR = 0.02, 0.01  # of ln N and ln T
_REFINED = 3  # of the proposals


def learn_evaporation(
    traces: Sequence[Trace],
    learner: str = "mstls",
    options: Mapping[str, Option] | None = None,
    until: float = math.inf,
) -> EvaporationModel:
    """From runs, or from tables of N and T, each with its case. They may differ in gas and trap."""
    if not 1 <= len(traces) <= MOST_RUNS:
        raise InputError(f"there are {len(traces)} traces, and evaporation learns from 1 to {MOST_RUNS}.")
    plugin = learners.create(learner, options or {})
    return train([History.of(trace, until) for trace in traces], plugin, learner)


def with_exempt_terms(runs: Sequence[History]) -> Linearised:
    """The fit about which the weak form is linearised. A term that does nothing in these runs is left out."""
    start = Linearised.at(runs, np.zeros(len(TERMS)), np.isin(TERMS, EXEMPT))
    return refined(start.only(start.acting()), _FIRST_ERROR)


def train(runs: Sequence[History], learner: Learner, name: str) -> EvaporationModel:
    base = with_exempt_terms(runs)
    everything = Linearised.at(runs, base.weights, np.ones(len(TERMS), bool))
    error = max(everything.scatter(_LEAST_ERROR), _LEAST_ERROR)
    masks = [base.kept, *proposals(runs, base.weights, everything.acting() | base.kept, base.kept, learner)]
    likely = sorted(map(everything.only, distinct(masks)), key=lambda each: each.surprise(error))[:_REFINED]
    tried = (refined(each, error, with_same_derivatives=True) for each in likely)
    best = min(tried, key=lambda each: each.surprise(error))
    best = refined(Linearised.at(runs, best.weights, best.kept), error)
    names = [term for term, kept in zip(TERMS, best.kept, strict=True) if kept]
    variances = np.diag(np.linalg.inv(best.curvature(max(best.scatter(error), error))))
    return EvaporationModel(
        dict(zip(names, best.weights[best.kept].tolist(), strict=True)),
        dict(zip(names, (EXPECTED[best.kept] * np.sqrt(variances)).tolist(), strict=True)),
        tuple(runs),
        [best.left_out(k, error) if len(runs) > 1 else None for k in range(len(runs))],
        name,
    )
