"""`analyse`: every figure that describes a model."""

from collections.abc import Callable
from typing import Any

from hpcdsmc.analysis.evaporation import analyse_evaporation
from hpcdsmc.analysis.monomials import analyse_monomials
from hpcdsmc.analysis.results import Findings
from hpcdsmc.analysis.stress import analyse_stress
from hpcdsmc.analysis.variables import analyse_variables
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.errors import InputError
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.variables.model import VariablesModel

MOST_RESAMPLES = 1000

_ANALYSERS: dict[str, Callable[[Any, int], Findings]] = {
    Model.kind: analyse_monomials,
    EvaporationModel.kind: analyse_evaporation,
    StressModel.kind: analyse_stress,
    VariablesModel.kind: analyse_variables,
}


@checks_arguments(model=Model.load)
def analyse(model: Model | LearnedModel, resamples: int = 20) -> Any:
    """Errors, the table of terms and, for widths, modes and V_hy, from the data that the model carries.

    It may run the model's learner again: for the errors on held-out time and on left-out traces, and
    `resamples` times for the inclusion frequencies.
    """
    if not 0 <= resamples <= MOST_RESAMPLES:
        raise InputError(f"resamples is {resamples!r}. Give a whole number from 0 to {MOST_RESAMPLES}.")
    return _ANALYSERS[model.kind](model, resamples)
