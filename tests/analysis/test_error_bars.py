"""One standard error covers the truth in 68% of the draws, under both kinds of noise."""

import math

import numpy as np
import pytest
from learning_data import VISCOUS, ansatz_of, noisy, paper_case, synthetic, true_viscous

import hpcdsmc
from hpcdsmc import Trace
from hpcdsmc.analysis.monomials import linearisation, modes
from hpcdsmc.analysis.uncertainty import Uncertainty, covariance_factor
from hpcdsmc.learning.least_squares import refine
from hpcdsmc.learning.monomials.refinement import Objective
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.records import Record, quench_start, resting_widths

CASE = paper_case("8", {"run.duration": "50 ms"})


def photographed(draws):
    clean = synthetic(CASE)
    return [noisy(clean, seed) for seed in range(draws)]


def kicked(draws):
    """The ansatz under a random pressure that moves the widths by about 0.1%, as 5e5 particles do."""
    equations, generator = ansatz_equations(CASE, CYLINDRICAL), np.random.default_rng(0)
    t, states = CASE.run.sample_times, np.tile(quench_start(CASE, CYLINDRICAL), (draws, 1))
    bounds, history = np.tile([0, 1.0], (2, 1)), [states[:, :2].copy()]
    for _ in t[1:]:
        states = np.array([equations.integrate(state, t[:2], bounds)[1] for state in states])
        history.append(states[:, :2].copy())
        states[:, 2:] += generator.normal(0, 3e-11, (draws, 2)) / states[:, :2]
    widths = np.transpose(history, (1, 2, 0))
    return [Trace({"t_s": t, "sigma_perp_m": perp, "sigma_z_m": z}, CASE) for perp, z in widths]


def pulls(trace, learner):
    """(estimate − truth) / error, of the viscous coefficients, the frequencies and the damping rates."""
    model = hpcdsmc.learn(trace, "av", learner)
    uncertainty = Uncertainty.of(model)
    estimates = uncertainty.propagate(lambda equations: equations.coefficients)
    found = [estimates[list(model.coefficients).index(name)] for name in VISCOUS]
    for mode in linearisation(uncertainty, resting_widths(model.equations, model.records[0])).modes:
        found += [mode.frequency_hz, mode.damping_rate_per_s]
    thermal = ansatz_of(CASE).equilibrium.widths[[0, 2]]
    truth = np.append(true_viscous(CASE), modes(ansatz_equations(CASE, CYLINDRICAL), thermal))
    return [(each.value - true) / each.error for each, true in zip(found, truth, strict=True)]


@pytest.mark.parametrize("noise", [photographed, kicked])
@pytest.mark.parametrize(
    ("draws", "learner"),
    [
        (50, "mstls"),
        pytest.param(400, "mstls", marks=pytest.mark.full),
        pytest.param(40, "pysindy-weak", marks=pytest.mark.full),
    ],
)
def test_error_bars_cover_the_truth_at_their_stated_rate(noise, draws, learner):
    covered = np.abs([pulls(trace, learner) for trace in noise(draws)]) < 1
    print(f"{noise.__name__}: {covered.mean():.1%}; by quantity {covered.mean(axis=0)}")
    sampling_error = math.sqrt(0.683 * 0.317 / draws)
    np.testing.assert_allclose(covered.mean(axis=0), 0.683, atol=3.5 * sampling_error)
    # The eight quantities follow from four viscous coefficients and are correlated: count them as three.
    assert covered.mean() == pytest.approx(0.683, abs=3 * sampling_error / math.sqrt(3))


@pytest.mark.parametrize("draws", [50, pytest.param(400, marks=pytest.mark.full)])
def test_trajectory_fit_allows_for_the_kicks_that_it_absorbs(draws):
    """This is how `pi` and `nd` get their error bars. With kicks, `av` uses those of the weak form."""
    ansatz, covered = ansatz_equations(CASE, CYLINDRICAL), []
    for trace in kicked(draws):
        fitted = refine(Objective(ansatz, (Record.from_trace(trace, CYLINDRICAL),)))
        errors = np.linalg.norm(covariance_factor(fitted), axis=1)
        covered.append(np.abs(fitted.parameters - true_viscous(CASE)) < errors)
    print(f"kicked, on the trajectory: {np.mean(covered):.1%}")
    assert np.mean(covered) == pytest.approx(0.683, abs=3 * math.sqrt(0.683 * 0.317 / (2 * draws)))
