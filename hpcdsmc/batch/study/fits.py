"""One model of one run: learning it, and telling whether the one on file still holds."""

import warnings

import numpy as np

from hpcdsmc.batch.directory import clear_failure, record_failure
from hpcdsmc.batch.study.directory import StudyDirectory
from hpcdsmc.batch.study.study import Method
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.learning.learn import learn
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.records import Record
from hpcdsmc.trace import Trace


def saved_model(name: str, trace: Trace, method: Method, directory: StudyDirectory) -> Model | None:
    """The model on file, if it was learned in this way from just this trace."""
    try:
        model = Model.load(directory.model(name, method))
        ours, theirs = Record.from_trace(trace, model.equations.axes), model.records[0]
    except InputError:
        return None
    return model if model.settings == method.settings and np.array_equal(ours.widths, theirs.widths) else None


def fit(name: str, trace: Trace, method: Method, directory: StudyDirectory) -> str | None:
    """Learn a model and save it. Returns the reason if that fails."""
    error_file = directory.model_error(name, method)
    try:
        with warnings.catch_warnings(record=True) as caught:
            model = learn(trace, method.strategy, method.learner, recipe=method.recipe)
        # `save` refuses the files of a study, so it gets a temporary name.
        with replacing(directory.model(name, method), as_owner=True) as temporary:
            model.save(temporary)
    except Exception as error:
        return record_failure(error_file, error)
    clear_failure(error_file)
    for warning in caught:
        warnings.warn(f"{name}, {method}: {warning.message}", warning.category, stacklevel=1)
    return None


def delta2(model: Model, trace: Trace | None) -> dict[str, float] | None:
    """None without a trace, or for one that the model cannot be started on."""
    try:
        return None if trace is None else model.delta2(trace)
    except HpcdsmcError:
        return None
