"""Choosing among the candidates by the traces that are left out."""

from dataclasses import replace

import numpy as np
import pytest
from learning_data import kicked, noisy, paper_case, picked

import hpcdsmc
from hpcdsmc.learning.least_squares import refine
from hpcdsmc.learning.monomials import fitting
from hpcdsmc.learning.monomials.cross_validation import folds, left_out_misfit
from hpcdsmc.learning.monomials.refinement import Objective, cost, penalty
from hpcdsmc.learning.monomials.regression import Dataset
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record

TRAINING = [(70.710678, 141), (70.710678, 250), (60, 200)]  # Hz, before the quench
UNSEEN = 85, 150


def quench(radial, axial, **overrides):
    frequencies = [f"{value} Hz" for value in (radial, radial, axial)]
    keys = {"run.duration": "30 ms", "run.sample_every": "0.2 ms", "trap.initial_frequencies": frequencies}
    return paper_case("8", keys | overrides)


def run(frequencies, seed, strength=4e-11):
    """A gas that is half as viscous again as the ansatz says."""
    ansatz = ansatz_equations(case := quench(*frequencies), CYLINDRICAL)
    truth = ansatz.with_coefficients(ansatz.coefficients * np.where(ansatz.learned, 1.5, 1))
    return kicked(case, seed, strength, truth)


def runs(draw):
    return [run(frequencies, 3 * draw + k) for k, frequencies in enumerate(TRAINING)]


def test_seeds_of_one_experiment_are_left_out_together():
    def records(*cases):
        return [Record("", CYLINDRICAL, np.zeros(1), np.zeros((1, 2)), case) for case in cases]

    first, again, other = quench(*UNSEEN), quench(*UNSEEN, **{"run.seed": 7}), quench(*TRAINING[0])
    assert folds(records(first, other, again, None, None)) == [[0, 2], [1], [3], [4]]
    assert folds(records(first, again)) == [[0], [1]]


def test_linear_estimate_agrees_with_fitting_again():
    """The second trace starts late, so that it has parameters of its own."""
    traces = [kicked(quench(*TRAINING[0]), seed, 4e-11) for seed in range(3)]
    traces[1] = picked(traces[1], slice(9, None))
    records = Dataset.prepare([Record.from_trace(each, CYLINDRICAL) for each in traces], Settings()).records
    whole, squares = refine(Objective(ansatz_equations(traces[0].case, CYLINDRICAL), records)), 0
    for k, record in enumerate(whole.records):
        blind = refine(replace(whole, records=whole.records[:k] + whole.records[k + 1 :]))
        left_out = Objective(blind.equations, (record,))
        squares += np.sum(left_out.residual(left_out.parameters) ** 2)
    training, exact = cost(whole) / penalty(whole), np.sqrt(squares / whole.samples)
    assert left_out_misfit(whole) - training == pytest.approx(exact - training, rel=0.1)


@pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")
@pytest.mark.parametrize(
    ("strategy", "draws"),
    [("pi", 1), pytest.param("pi", 6, marks=pytest.mark.full), pytest.param("nd", 3, marks=pytest.mark.full)],
)
def test_leaving_out_picks_a_better_model_than_the_training_error(strategy, draws, monkeypatch):
    """Both choose from the same finalists, and are judged on a fourth quench, without its noise."""
    unseen, finalists, errors = Record.from_trace(run(UNSEEN, 0, strength=0), CYLINDRICAL), [], []
    monkeypatch.setattr(
        fitting, "left_out_misfit", lambda each: finalists.append(each) or left_out_misfit(each)
    )
    for draw in range(draws):
        finalists.clear()
        model = hpcdsmc.learn(runs(draw), strategy)
        closest = min(finalists, key=cost)
        errors.append([unseen.score(each.equations, model.case).max() for each in (model, closest)])
    print(f"{strategy}: Δ2 by leaving out, and by the training error\n{np.round(errors, 4)}")
    ours, theirs = np.median(errors, axis=0)
    assert ours < theirs / 3 if strategy == "pi" else ours <= theirs


def test_left_out_error_is_that_of_a_model_learned_without_the_trace():
    traces = [noisy(run(frequencies, 0, strength=0), k, 0.02) for k, frequencies in enumerate(TRAINING[:2])]
    analysis = hpcdsmc.analyse(hpcdsmc.learn(traces, "av"), resamples=0)
    for score, trace, other in zip(analysis.traces, traces, traces[::-1], strict=True):
        assert score.left_out_delta2 == pytest.approx(hpcdsmc.learn(other, "av").delta2(trace), rel=1e-6)
    assert "learned without it" in analysis._repr_html_()
    assert hpcdsmc.analyse(hpcdsmc.learn(traces[0], "av"), resamples=0).traces[0].left_out_delta2 is None
