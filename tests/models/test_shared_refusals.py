"""What every model refuses alike."""

from dataclasses import replace

import numpy as np
import pytest
from evaporating import crossed
from learning_data import DATA, paper_case, reference

import hpcdsmc
from hpcdsmc import InputError, Model, Trace, UniversalModel


@pytest.mark.parametrize("name", ["v1", "v1-stress", "v1-evaporation", "v1-universal", "v2-universal"])
def test_times_that_do_not_rise_from_zero_are_refused(name):
    model = (UniversalModel if "universal" in name else Model).load(DATA / f"formats/model-{name}.json")
    case = getattr(model, "case", None) or paper_case()
    for times in [3e-3, 1e-3], [-1e-3, 1e-3], [0, np.nan, 1e-3], [np.inf], []:
        with pytest.raises(InputError, match="rise from 0 or later"):
            model.predict_at(case, np.array(times))


@pytest.mark.parametrize("strategy", ["stress", "universal", "evaporation"])
def test_a_run_from_a_snapshot_teaches_no_model_that_starts_as_the_case_says(strategy):
    case = crossed() if strategy == "evaporation" else paper_case()
    case = replace(case, run=replace(case.run, start_from="earlier.h5"))
    with pytest.raises(InputError, match=f"starts from a snapshot, and .*{strategy} needs"):
        hpcdsmc.learn(Trace(reference().columns, case), strategy)
