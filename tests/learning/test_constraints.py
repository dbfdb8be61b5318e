"""`pi` under the equilibrium and the sum rule."""

import json
from functools import cache

import numpy as np
import pytest
from learning_data import (
    DATA,
    VISCOUS,
    ansatz_of,
    kicked,
    noisy,
    paper_case,
    reference,
    synthetic,
    true_viscous,
    worst,
)

import hpcdsmc
from hpcdsmc import InputError, Model
from hpcdsmc.analysis.monomials import bulk_coefficients, viscous_coefficients
from hpcdsmc.analysis.uncertainty import Uncertainty, covariance_factor
from hpcdsmc.learning.least_squares import refine
from hpcdsmc.learning.monomials.refinement import Objective
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CYLINDRICAL, reduced_widths
from hpcdsmc.models.records import Record, resting_widths

SAMPLE = DATA / "formats" / "model-v2.json"


@cache
def constrained():
    return hpcdsmc.learn(reference(), until="30 ms", constrain=True)


def violation(model):
    """The equilibrium's offset, or the bulk viscosity over the shear viscosity, whichever is larger."""
    equations, rest = model.equations, resting_widths(model.equations, model.records[0])
    thermal = reduced_widths(ansatz_of(model.case).equilibrium.widths, equations.axes)
    bulk = (
        np.abs(bulk_coefficients(equations, rest)).max() / np.abs(viscous_coefficients(equations, rest)).max()
    )
    return max(np.abs(rest / thermal - 1).max(), bulk)


def test_constraints_hold_after_refinement_and_only_on_request():
    assert violation(constrained()) < 1e-9
    assert worst(constrained(), reference()) < 0.05
    assert violation(hpcdsmc.learn(reference(), until="30 ms")) > 1e-3


@pytest.mark.filterwarnings("ignore:the model is worse")
@pytest.mark.parametrize(
    "choices",
    [
        {"refine": False},
        {"learner": "pysindy-weak"},
        {"vortical": True},
        {"fix": {VISCOUS[1]: 5e-9, "z: sigma_z^-2": 1e-10}},
    ],
    ids=["unrefined", "version 1", "vortical", "fixed"],
)
def test_constraints_hold_with(choices):
    assert violation(hpcdsmc.learn(reference(), until="20 ms", constrain=True, **choices)) < 1e-8


@pytest.mark.full
def test_constraints_hold_for_three_widths():
    keys = {"run.duration": "40 ms", "gas.tilt": "35 deg", "trap.frequencies": ["60 Hz", "95 Hz", "200 Hz"]}
    trace = synthetic(paper_case("8", keys))
    model = hpcdsmc.learn(noisy(trace, 0, 0.02, "xyz"), constrain=True)
    assert violation(model) < 1e-8
    assert worst(model, trace) < 0.02


def test_what_is_constrained_has_no_error():
    model = constrained()
    linear = hpcdsmc.analyse(model, resamples=0).linear
    assert [width.error for width in linear.equilibrium_m.values()] == [0, 0]
    rest, uncertainty = resting_widths(model.equations, model.records[0]), Uncertainty.of(model)
    bulk = uncertainty.propagate(lambda equations: bulk_coefficients(equations, rest))
    shear = uncertainty.propagate(lambda equations: viscous_coefficients(equations, rest).ravel())
    assert max(each.error for each in bulk) < 1e-6 * min(each.error for each in shear)


def test_error_bars_cover_the_truth_under_the_sum_rule():
    case, draws, covered = paper_case("8", {"run.duration": "50 ms"}), 50, []
    for seed in range(draws):
        records = (Record.from_trace(kicked(case, seed), CYLINDRICAL),)
        fitted = refine(Objective(ansatz_equations(case, CYLINDRICAL), records, constrained=True))
        errors = np.linalg.norm(covariance_factor(fitted), axis=1)
        covered.append(np.abs(fitted.parameters - true_viscous(case)) < errors)
    # Two of the four coefficients are free, and they are correlated.
    assert np.mean(covered) == pytest.approx(0.683, abs=3 * np.sqrt(0.683 * 0.317 / (1.5 * draws)))


def test_file_has_version_2_only_if_it_is_constrained(tmp_path):
    for model, version in (constrained(), 2), (Model.load(DATA / "formats" / "model-v1.json"), 1):
        model.save(path := tmp_path / "model.json")
        stored = json.loads(path.read_text())
        assert (stored["version"], "constrain" in stored["settings"]) == (version, version == 2)
        assert Model.load(path).settings == model.settings


def test_version_2_file_still_opens():
    model = Model.load(SAMPLE)
    assert model.settings.constrain
    assert violation(model) < 1e-9


def test_file_whose_terms_break_its_constraints_is_refused(tmp_path):
    stored = json.loads(SAMPLE.read_text())
    next(term for term in stored["terms"] if term["term"] == VISCOUS[0])["coefficient"] *= 1.01
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"settings\.constrain: is true, and the terms break"):
        Model.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"strategy": "av"}, "is for the strategy pi"),
        ({"strategy": "nd"}, "is for the strategy pi"),
        ({"recipe": "paper"}, "robust recipe"),
        ({"strategy": "universal"}, "does not take --constrain"),
        (
            {"vortical": True, "fix": {"alpha_z^2": 1e-16, "alpha_perp^2": 0}},
            "cannot be fitted under the equilibrium",
        ),
    ],
)
def test_constraints_are_refused_with(choices, reason):
    with pytest.raises(InputError, match=reason):
        hpcdsmc.learn(reference(), constrain=True, **choices)
