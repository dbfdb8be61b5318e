"""Recovery of equations that made the data."""

import numpy as np
import pytest
from learning_data import LEARNERS, VISCOUS, ansatz_of, noisy, paper_case, synthetic, true_viscous, worst
from scipy.integrate import solve_ivp

import hpcdsmc
from hpcdsmc import InputError, Trace

SHORT = {"run.duration": "40 ms"}
TILTED = SHORT | {"gas.tilt": "35 deg", "trap.frequencies": ["60 Hz", "95 Hz", "200 Hz"]}

# In units of 10 µm and 1/ω. Each is its acceleration, its start, and its terms.
OSCILLATORS = {
    "Duffing": (
        lambda x, v: -x - 0.5 * x**3 - 0.05 * v,
        2,
        {"z: sigma_z": -1, "z: sigma_z^3": -0.5, "z: d/dt(sigma_z)": -0.05},
    ),
    "van der Pol": (
        lambda x, v: -x + 0.8 * (1 - x**2) * v,
        0.3,
        {"z: sigma_z": -1, "z: d/dt(sigma_z)": 0.8, "z: d/dt(sigma_z^3)": -0.8 / 3},
    ),
    "Helmholtz": (
        lambda x, v: x - x**2 - 0.05 * v,
        1.45,
        {"z: sigma_z": 1, "z: sigma_z^2": -1, "z: d/dt(sigma_z)": -0.05},
    ),
}


def viscous(model):
    return np.array([model.coefficients[name] for name in VISCOUS])


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("ratio", ["0.13", "8"])
def test_av_recovers_the_viscosity_without_refinement(ratio, learner):
    case = paper_case(ratio, SHORT)
    model = hpcdsmc.learn(synthetic(case), "av", learner, refine=False)
    np.testing.assert_allclose(viscous(model), true_viscous(case), rtol=0.01)


@pytest.mark.parametrize("learner", LEARNERS)
def test_papers_recipe_recovers_the_viscosity_from_fine_samples(learner):
    case = paper_case("2", SHORT | {"run.sample_every": "20 us"})
    model = hpcdsmc.learn(synthetic(case), "av", learner, recipe="paper")
    np.testing.assert_allclose(viscous(model), true_viscous(case), rtol=0.01)


def test_broken_symmetry_brings_three_widths():
    case = paper_case("8", TILTED)
    model, truth = hpcdsmc.learn(synthetic(case), "av"), ansatz_of(case).viscous_coefficients
    assert model.coefficients["x: sigma_x^-1 sigma_z^-1 dsigma_z"] == pytest.approx(
        truth[0, 2], rel=0.01, abs=0
    )
    assert model.coefficients["y: sigma_y^-2 dsigma_y"] == pytest.approx(truth[1, 1], rel=0.01, abs=0)


def test_pi_with_three_widths():
    trace = synthetic(paper_case("8", TILTED), lambda widths: -2e8 * (widths - widths[::-1]) ** 2)
    assert worst(hpcdsmc.learn(noisy(trace, 0, 0.02, "xyz")), trace) < 0.02


def test_quenches_of_different_size_share_one_model():
    weak, strong, unseen = (
        paper_case("8", SHORT | {"trap.initial_frequencies": ["70.710678 Hz", "70.710678 Hz", f"{axial} Hz"]})
        for axial in (170, 120, 250)
    )
    model = hpcdsmc.learn([synthetic(weak), synthetic(strong)], "av", refine=False)
    np.testing.assert_allclose(viscous(model), true_viscous(weak), rtol=0.01)
    assert worst(model, synthetic(unseen)) < 0.01


def test_traces_of_different_traps_are_refused():
    with pytest.raises(InputError, match=r"differ in trap\.frequencies"):
        hpcdsmc.learn([synthetic(paper_case(ratio, SHORT)) for ratio in ("2", "8")])


def test_vortical_flow_gives_back_its_alpha():
    alpha = np.sqrt([2e-16, 2e-16, 5e-16])

    def flow(widths):
        """W = α × (r / σ²), averaged over the Gaussian by a quadrature that is exact for it."""
        mean_square = np.sum(np.cross(alpha, np.diag(1 / widths)) ** 2, axis=0)
        return (mean_square - mean_square.sum() / 3) / widths

    model = hpcdsmc.learn(synthetic(paper_case("8", SHORT), flow), "av", vortical=True)
    assert model.coefficients["alpha_perp^2"] == pytest.approx(2e-16, rel=0.01, abs=0)
    assert model.coefficients["alpha_z^2"] == pytest.approx(5e-16, rel=0.01, abs=0)


def test_terms_can_be_added_removed_and_fixed():
    case = paper_case("8", SHORT)
    trace, truth = (
        synthetic(case, lambda widths: np.array([0, 0, 4e-21 / widths[2] ** 4])),
        true_viscous(case),
    )
    model = hpcdsmc.learn(trace, "av", add=["z: 1/sigma_z^4"], fix={VISCOUS[0]: truth[0]})
    assert model.coefficients["z: sigma_z^-4"] == pytest.approx(4e-21, rel=0.01, abs=0)
    assert model.coefficients[VISCOUS[0]] == truth[0]
    assert VISCOUS[1] not in hpcdsmc.learn(trace, "av", remove=[VISCOUS[1]]).coefficients


@pytest.mark.filterwarnings("ignore:the model stays bounded")
@pytest.mark.parametrize(
    ("name", "learner"),
    [(name, "mstls") for name in OSCILLATORS]
    + [("Duffing", "pysindy-weak")]
    + [pytest.param(name, "pysindy-weak", marks=pytest.mark.full) for name in ("van der Pol", "Helmholtz")],
)
def test_nd_recovers_a_nonlinear_oscillator_from_noisy_data(name, learner):
    acceleration, start, truth = OSCILLATORS[name]
    phase, length, time = np.linspace(0, 60, 1001), 1e-5, 1 / 600
    x = solve_ivp(lambda _, y: [y[1], acceleration(*y)], (0, 60), [start, 0], "DOP853", phase, rtol=1e-9).y[0]
    trace = noisy(Trace({"t_s": time * phase, "sigma_z_m": length * x}), 0, axes="z")
    model = hpcdsmc.learn(trace, "nd", learner)
    assert model.coefficients.keys() == truth.keys()
    for term, row in zip(model.equations.terms, hpcdsmc.analyse(model, resamples=0).terms, strict=True):
        expected = truth[term.name] * term.unit(length, time)
        assert abs(term.coefficient - expected) < 4 * row.coefficient.error < 0.1 * abs(expected)
