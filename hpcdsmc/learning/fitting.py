"""The method, from records to a model: propose in the weak form, integrate, refine, and check."""

import math
from collections.abc import Sequence

import numpy as np

from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.learning import selection
from hpcdsmc.learning.dataset import Dataset
from hpcdsmc.learning.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.learning.libraries import exempt, library
from hpcdsmc.learning.model import Model
from hpcdsmc.learning.pruning import prune
from hpcdsmc.learning.records import Record
from hpcdsmc.learning.refinement import Objective, refine
from hpcdsmc.learning.settings import Settings
from hpcdsmc.learning.stability import HORIZON, settles, stays_bounded
from hpcdsmc.plugin import Learner

_FINALISTS = 3
_SETTLING_BONUS = 1.5  # a model that settles beats one that does not, unless it fits this much worse


def fit(records: Sequence[Record], settings: Settings, learner: Learner) -> Model:
    data = Dataset.prepare(records, settings)
    terms = offered_terms(data, settings)
    finalists: list[Objective] = []
    for equations in selection.shortlist(terms, data, settings, learner):
        objective = Objective(equations, data.records)
        if settings.refined:
            optional = {term.name for term in equations.terms if not exempt(term, settings, terms.axes)}
            objective = prune(refine(objective), optional)
        if stays_bounded(objective.equations, objective.records):
            finalists.append(objective)
        if len(finalists) == _FINALISTS:
            break
    if not finalists:
        raise HpcdsmcError(_divergence_message(records, settings))
    best = min(finalists, key=_loss)
    return Model(best.equations, best.records, settings)


def offered_terms(data: Dataset, settings: Settings) -> Equations:
    axes = data.records[0].axes
    return Equations(axes, library(settings, axes, data.case), data.periods[0] / STEPS_PER_PERIOD)


def _loss(objective: Objective) -> float:
    misfit = math.sqrt(np.mean(np.concatenate(objective.misfits(objective.parameters)) ** 2))
    return misfit / (_SETTLING_BONUS if settles(objective.equations, objective.records[0]) else 1)


def _divergence_message(records: Sequence[Record], settings: Settings) -> str:
    fix = (
        "The paper's recipe has only one candidate: try the robust one."
        if settings.recipe == "paper"
        else "Check that the case describes the trace, or try a longer trace or another strategy."
    )
    return (
        f"every {settings.strategy} model that {settings.learner} found for {records[0].source} diverges "
        f"within {HORIZON} times the training time. {fix}"
    )
