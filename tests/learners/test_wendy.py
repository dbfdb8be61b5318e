"""The systems that widths give, and what the native learner's reweighting makes of their noise."""

from dataclasses import replace

import numpy as np
import pytest
from learning_data import VISCOUS, kicked, noisy, paper_case, reference, synthetic, true_viscous

import hpcdsmc
from hpcdsmc.learning.learners import find
from hpcdsmc.learning.least_squares import refine
from hpcdsmc.learning.monomials.fitting import offered_terms
from hpcdsmc.learning.monomials.refinement import Objective
from hpcdsmc.learning.monomials.regression import Dataset, regressions_of
from hpcdsmc.learning.monomials.systems import JointRegression
from hpcdsmc.learning.proposals import propose_system, windowed
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.records import Record
from hpcdsmc_mstls import wendy

CASE = paper_case("8", {"run.duration": "30 ms"})
HALF_WIDTH = 34  # samples: two thirds of the shortest period


def prepared(traces, settings):
    return Dataset.prepare([Record.from_trace(trace, CYLINDRICAL) for trace in traces], settings)


def posed(data, settings):
    library = offered_terms(data, settings)
    joint = JointRegression.of(regressions_of(library, data, settings), library, data, constrain=False)
    return windowed(joint.system, HALF_WIDTH), joint.units, library.coefficients[joint.terms] / joint.units


def posed_av(trace):
    return posed(prepared([trace], Settings("av")), Settings("av"))


def test_derivatives_are_those_of_the_columns():
    """The second trace is hotter, and the vortical terms are in both equations."""
    settings = Settings(vortical=True, add=("z: d/dt(sigma_perp sigma_z)",), fix={"z: dsigma_z": -3.0})
    hotter = paper_case("8", {"run.duration": "30 ms", "gas.temperature": "900 nK"})
    data = prepared([synthetic(CASE), synthetic(hotter)], settings)
    nudge, scales = 1e-7 * np.array([[1, -2], [3, 5]]), data.scales[0] / np.array([[1], [data.scales[1]]])
    stretches = tuple(replace(each, states=each.states + (nudge * scales).ravel()) for each in data.stretches)
    before, after = (
        posed(each, settings)[0].segments[1] for each in (data, replace(data, stretches=stretches))
    )
    slopes = np.stack([before.measurements.derivatives(j) for j in range(before.columns.shape[1])], axis=1)
    for derivatives, change in (
        (slopes, after.columns - before.columns),
        (before.measurements.known_derivatives, after.known - before.known),
    ):
        np.testing.assert_allclose(np.tensordot(derivatives, nudge), change, rtol=1e-3, atol=1e-11)


def test_raw_samples_and_their_noise_reach_the_learner():
    clean = synthetic(CASE)
    system = posed_av(trace := noisy(clean, 0))[0]
    measured = system.segments[0].measurements
    length = trace.width("z")[0] / measured.values[0, 1]
    np.testing.assert_allclose(length * measured.values[:, 0], trace.width("perp"), rtol=1e-12)
    np.testing.assert_allclose(measured.times[-1], system.step * (len(measured.states) - 1), rtol=1e-9)
    np.testing.assert_allclose(
        length * measured.noise, [0.05 * clean.width(a).std() for a in CYLINDRICAL], rtol=0.3
    )
    assert set(VISCOUS) < set(system.names)


def test_covariance_is_that_of_the_residuals_under_white_noise():
    clean, residuals, covariances = synthetic(CASE), [], []
    for seed in range(40):
        system, _, truth = posed_av(noisy(clean, seed))
        matrix, target = system.weak_system()
        residuals.append(target - matrix @ truth)
        covariances.append(wendy._white_covariance(system, system.segments[0].measurements, truth))
    residuals, bands = np.array(residuals), np.mean(covariances, axis=0)
    for row in range(2):
        for band in range(6):
            seen = np.mean((residuals[:, band:] * residuals[:, : len(target) - band])[:, row::2])
            scale = np.sqrt(bands[0, row::2].mean() * bands[0, (row + band) % 2 :: 2].mean())
            # About 40 × 30 independent products, so the standard error is 4% of the scale.
            assert seen == pytest.approx(bands[band, row::2].mean(), abs=0.12 * scale)


def viscous_errors(traces):
    """The rms relative errors with and without reweighting, and of a fit of the trajectory and its start."""
    errors = []
    for trace in traces:
        data = prepared([trace], Settings("av"))
        (system, units, _), (record,) = posed(data, Settings("av")), data.records
        found = [
            propose_system(find("mstls").create({"reweight": on}), system)[0] * units for on in (True, False)
        ]
        start = Objective(offered_terms(data, Settings("av")), (replace(record, start=record.initial_state),))
        found.append(refine(start).parameters[: len(units)])
        errors.append(
            np.array(found)[:, [system.names.index(name) for name in VISCOUS]] / true_viscous(CASE) - 1
        )
    print("reweighted, plain, trajectory:", rms := np.sqrt(np.mean(np.square(errors), axis=(0, 2))))
    return rms


def test_reweighting_nears_the_most_likely_estimate_under_white_noise():
    """Under white noise that is the fit of the trajectory. 30 draws tell an rms to 13%."""
    clean = synthetic(CASE)
    reweighted, plain, likeliest = viscous_errors(noisy(clean, seed) for seed in range(30))
    assert reweighted < 1.13 * likeliest < plain


@pytest.mark.full
def test_reweighting_does_no_harm_under_kicks():
    reweighted, plain, _ = viscous_errors(kicked(CASE, seed) for seed in range(30))
    assert reweighted < 1.13 * plain


@pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")
@pytest.mark.parametrize("choices", [{"recipe": "paper"}, {"strategy": "av"}])
def test_published_methods_are_not_reweighted(choices):
    first, second = (hpcdsmc.learn(reference(), options={"reweight": on}, **choices) for on in (True, False))
    assert first.coefficients == second.coefficients
