"""The paper's study, and its published models."""

import math
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest
from gases import PANCAKE
from learning_data import ansatz_of, paper_case, reference_model

from hpcdsmc import Case, Study
from hpcdsmc.analysis.monomials import bulk_coefficients, viscous_coefficients
from hpcdsmc.analysis.published import published_equations
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CARTESIAN, CYLINDRICAL


def thermal(case):
    return ansatz_of(case).equilibrium.widths[[0, 2]]


def test_example_is_the_papers_study():
    study = Study.from_toml(files("hpcdsmc_jobs") / "cases" / "paper.toml")
    assert (len(study.runs), len(study.methods)) == (16, 6)
    for run in study.runs:
        # The ansatz's row of the first table of the supplement, which is the same at every λ.
        viscous = viscous_coefficients(ansatz_equations(run.case, CYLINDRICAL), thermal(run.case))
        np.testing.assert_allclose(viscous, [[-1.689e-8, 1.689e-8], [3.378e-8, -3.378e-8]], rtol=4e-3)
        assert published_equations(run.case, "av").learned.sum() == 6
        assert published_equations(run.case, "pi").learned.sum() > 20


def test_published_models_have_the_papers_figures():
    case = paper_case("8", {"run.particles": 1000, "run.seed": 7})
    av, pi = (published_equations(case, strategy) for strategy in ("av", "pi"))
    expected = [[-2.576e-8, 1.039e-8], [3.558e-8, -2.311e-8]]
    np.testing.assert_allclose(viscous_coefficients(av, thermal(case)), expected)
    ours, ansatz = (each.linearised(thermal(case))[0] for each in (pi, ansatz_equations(case, CYLINDRICAL)))
    assert (ours - ansatz)[1, 1] / math.tau**2 == pytest.approx(7.78e3, rel=0.01)  # in the main text


@pytest.mark.parametrize(
    "change",
    [
        {"gas.temperature": "690 nK"},
        {"gas.number": 4.9e5},
        {"gas.dipole": "0.76 D"},
        {"gas.tilt": "10 deg"},
        {"trap.quench_factor": 1.9},
        {"trap.aspect_ratio": 7.9},
        {"trap.mean_frequency": "101 Hz"},
    ],
    ids=str,
)
def test_nothing_is_published_for_another_case(change):
    assert published_equations(Case.from_dict(PANCAKE), "pi")
    assert published_equations(Case.from_dict(PANCAKE, change), "pi") is None


@pytest.mark.parametrize(("axes", "tilt"), [(CYLINDRICAL, "0 deg"), (CARTESIAN, "40 deg")])
def test_shear_viscosity_has_no_bulk_part(axes, tilt):
    case = paper_case("8", {"gas.tilt": tilt})
    ansatz, widths = ansatz_equations(case, axes), ansatz_of(case).equilibrium.widths[-len(axes) :]
    np.testing.assert_allclose(bulk_coefficients(ansatz, widths), 0, atol=1e-20)
    name = "z: sigma_z^-2 dsigma_z"
    terms = tuple(term.times(term.coefficient - 1e-8 * (term.name == name)) for term in ansatz.terms)
    assert bulk_coefficients(replace(ansatz, terms=terms), widths)[-1] == pytest.approx(-1e-8, abs=1e-20)


def test_fine_cells_obey_the_virial_theorem_better_than_the_published_cigar():
    """The reference run is of an independent code. docs/paper.md rests on this contrast."""
    model = reference_model("0.13", "av")
    ours, theirs = (
        bulk_coefficients(each, thermal(model.case))[1]
        for each in (model.equations, published_equations(model.case, "av"))
    )
    assert theirs == pytest.approx(2 * 1.113e-8 - 4.762e-8, abs=1e-14)
    assert abs(ours) < abs(theirs) / 4
