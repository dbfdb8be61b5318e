"""The method, from records to a model: propose in the weak form, integrate, refine, and check."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.learning import selection
from hpcdsmc.learning.dataset import Dataset
from hpcdsmc.learning.refinement import Objective, UnfittableError, cost, prune, refine
from hpcdsmc.learning.regression import is_required
from hpcdsmc.models.monomials.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.libraries import library
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.monomials.stability import HORIZON, settles, stays_bounded
from hpcdsmc.models.records import Record
from hpcdsmc.plugin import Learner

_FEWEST_FINALISTS = 3
_SETTLING_BONUS = 1.5  # a model that settles beats one that does not, unless it fits this much worse


def fit(records: Sequence[Record], settings: Settings, learner: Learner) -> Model:
    data = Dataset.prepare(records, settings)
    finalists: list[Objective] = []
    for equations in selection.shortlist(offered_terms(data, settings), data, settings, learner):
        with suppress(UnfittableError):
            objective = _refined_if_asked(Objective(equations, data.records), settings)
            finalists += [objective] * stays_bounded(
                objective.equations, objective.records, _horizon(records)
            )
        if len(finalists) >= _FEWEST_FINALISTS and _is_enough(finalists, settings):
            break
    if not finalists:
        raise HpcdsmcError(_divergence_message(records, settings))
    best = min(finalists, key=_loss)
    return Model(best.equations, best.records, settings)


def offered_terms(data: Dataset, settings: Settings) -> Equations:
    axes = data.records[0].axes
    return Equations(axes, library(settings, axes, data.case), data.periods[0] / STEPS_PER_PERIOD)


def was_refined(model: Model) -> bool:
    """For a model that does not diverge."""
    if model.settings.refined and model.settings.strategy == "av":
        return Objective(model.equations, model.records).leaves_white_noise()
    return model.settings.refined


def _horizon(records: Sequence[Record]) -> int:
    """With loss, ramps or a release, the cloud itself may grow or shrink for ever."""
    return 1 if any(record.unsupported for record in records) else HORIZON


def _refined_if_asked(objective: Objective, settings: Settings) -> Objective:
    if not settings.refined:
        return objective
    if settings.strategy == "pi":
        return refine(objective)
    if settings.strategy == "av":
        # Where the ansatz's form is wrong, least squares would bend the viscosities to mend the frequencies.
        return refined if (refined := refine(objective)).leaves_white_noise() else objective
    terms, axes = objective.equations.terms, objective.equations.axes
    return prune(refine(objective), {term.name for term in terms if not is_required(term, settings, axes)})


def _is_enough(finalists: Sequence[Objective], settings: Settings) -> bool:
    """Whether one has reached the noise. `nd` goes on even then, since a later one may be simpler."""
    floor = np.sqrt(np.mean([record.noise_floor**2 for record in finalists[0].records]))
    return settings.strategy != "nd" and min(map(_loss, finalists)) < floor


def _loss(objective: Objective) -> float:
    return cost(objective) / (_SETTLING_BONUS if settles(objective.equations, objective.records[0]) else 1)


def _divergence_message(records: Sequence[Record], settings: Settings) -> str:
    fix = (
        "The paper's recipe has only one candidate: try the robust one."
        if settings.recipe == "paper"
        else "Check that the case describes the trace, or try a longer trace or another strategy."
    )
    span = f"{HORIZON} times " * (_horizon(records) > 1)
    return (
        f"every {settings.strategy} model that {settings.learner} found for {records[0].source} diverges "
        f"within {span}the training time. {fix}"
    )
