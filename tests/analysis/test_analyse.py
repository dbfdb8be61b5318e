import json
import math
from dataclasses import replace

import numpy as np
import pytest
from learning_data import (
    ansatz_of,
    noisy,
    paper_case,
    published,
    published_name,
    reference,
    reference_model,
    synthetic,
)

import hpcdsmc
from hpcdsmc import Trace
from hpcdsmc.analysis.monomials import modes
from hpcdsmc.analysis.results import Estimate, measured
from hpcdsmc.models.ansatz import ansatz_equations
from hpcdsmc.models.axes import CYLINDRICAL
from hpcdsmc.models.records import Record
from hpcdsmc.models.terms import parse_term


@pytest.fixture(scope="module")
def analysis():
    return hpcdsmc.analyse(reference_model())


def thermal(case):
    return ansatz_of(case).equilibrium.widths[[0, 2]]


def test_published_model_has_the_papers_corrections_to_the_frequencies():
    case = paper_case("8")
    ansatz = ansatz_equations(case, CYLINDRICAL)
    learned = [
        parse_term(published_name(row), CYLINDRICAL).times(float(row["learned"]))
        for row in published("pi_models", "8")
        if row["enforced"] == "0"
    ]
    model = replace(ansatz, terms=(*(term for term in ansatz.terms if term.enforced), *learned))
    correction = (model.linearised(thermal(case))[0] - ansatz.linearised(thermal(case))[0]) / math.tau**2
    assert correction[1, 0] == pytest.approx(148, rel=0.06)
    assert correction[1, 1] == pytest.approx(7780, rel=0.01)


@pytest.mark.parametrize("ratio", ["0.13", "8"])
def test_inviscid_ansatz_has_the_modes_of_an_ideal_fluid(ratio):
    """Griffin, Wu and Stringari, Phys. Rev. Lett. 78, 1838."""
    case, aspect = paper_case(ratio), float(ratio)
    ansatz = ansatz_equations(case, CYLINDRICAL)
    inviscid = ansatz.with_coefficients(ansatz.coefficients * ~ansatz.learned)
    root = np.array([-1, 1]) * math.sqrt(25 + 16 * aspect**2 - 32 * aspect)
    expected = case.trap.omega[0] / math.tau * np.sqrt((5 + 4 * aspect + root) / 3)
    np.testing.assert_allclose(
        modes(inviscid, thermal(case)), np.column_stack([expected, [0, 0]]), 1e-6, 1e-9
    )


def test_late_motion_rings_at_the_slow_mode(analysis):
    slow = analysis.linear.modes[0]
    period = 1 / slow.frequency_hz.value
    late = reference_model().predict("0.3 s")
    offset = late.width("perp") - analysis.linear.equilibrium_m["perp"].value
    t = np.linspace(0.2, 0.21, 50)
    before, after = (np.interp(t + shift, late.t, offset) for shift in (0, 8 * period))
    decay = math.exp(-8 * period * slow.damping_rate_per_s.value)
    np.testing.assert_allclose(after, decay * before, atol=0.01 * np.abs(after).max())


def test_errors_are_those_of_the_predictions(analysis):
    trace = reference()
    half = hpcdsmc.learn(trace, until="50 ms").predict("100 ms")
    for axis in CYLINDRICAL:
        data = trace.width(axis)
        for errors, prediction, rows in (
            (analysis.delta2, reference_model().predict(), slice(None)),
            (analysis.ansatz_delta2, hpcdsmc.predict_ansatz(trace.case), slice(None)),
            (analysis.held_out_delta2, half, slice(501, None)),
        ):
            assert errors[axis] == pytest.approx(np.std((prediction.width(axis) - data)[rows]) / data.std())
    assert analysis.stable
    assert analysis.bounded
    assert json.loads(json.dumps(analysis.to_dict()))["delta2"] == analysis.delta2


def test_noise_floor_is_the_difference_of_the_two_radial_widths():
    """(σx − σy)/2 is pure noise, and as large as that of σ⊥."""
    ratios = []
    for trace in map(reference, ("0.13", "0.32", "2", "8")):
        record = Record.from_trace(trace, CYLINDRICAL)
        ratios.append(np.std(trace.width("x") - trace.width("y")) / 2 / record.noise[0])
    # Its mode rings for a good part of a trace, so four traces hold about 30 independent values.
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=3 / math.sqrt(2 * 30))


def test_noise_floor_includes_added_noise():
    record = Record.from_trace(Trace(noisy(reference(), 0, level=0.1).columns), CYLINDRICAL)
    np.testing.assert_allclose(record.noise / record.spread, 0.1, rtol=0.12)


def test_av_of_the_ansatz_finds_the_empirical_volume():
    found = hpcdsmc.analyse(hpcdsmc.learn(synthetic(paper_case("2", {"run.duration": "40 ms"})), "av"))
    assert found.empirical_hydrodynamic_volume_m3 == pytest.approx(1.85e-12, rel=0.005, abs=0)
    volumes = [[each.value for each in row] for row in found.hydrodynamic_volume_m3]
    np.testing.assert_allclose(volumes, found.empirical_hydrodynamic_volume_m3, rtol=0.005)


def test_term_table(analysis):
    rows = {row.term: row for row in analysis.terms}
    assert rows["z: sigma_z"].coefficient == Estimate(rows["z: sigma_z"].ansatz, None)
    assert rows["z: dsigma_z"].ansatz == 0
    assert [rows[name].group for name in ("z: sigma_z^-2 dsigma_z", "z: dsigma_z")] == ["A", "V"]
    assert rows["z: dsigma_z"].coefficient.error > 0


def test_magnitude_of_a_harmonic_oscillators_spring_is_one():
    t = np.linspace(0, 0.1, 500)
    model = hpcdsmc.learn(Trace({"t_s": t, "sigma_z_m": 1e-5 * np.exp(-2 * t) * np.cos(600 * t)}), "nd")
    found = hpcdsmc.analyse(model)
    assert {row.term: row.magnitude for row in found.terms} == pytest.approx(
        {"z: sigma_z": 1, "z: d/dt(sigma_z)": 0}, abs=0.01
    )
    assert found.inclusion.pop("z: sigma_z") == 1
    assert max(found.inclusion.values()) == 0


def test_resampling_shows_that_pi_does_not_identify_its_terms(analysis):
    assert len(analysis.inclusion) == 2 * 22
    assert sum(0.1 < share < 0.9 for share in analysis.inclusion.values()) > 5


def test_viscous_force_is_the_part_that_reverses_with_time():
    equations, state = reference_model().equations, np.array([2.3e-5, 9e-6, 1e-3, -2e-3])
    forth, back = equations.acceleration(state), equations.acceleration(state * [1, 1, -1, -1])
    np.testing.assert_allclose(equations.split_forces(state), [(forth + back) / 2, (forth - back) / 2])


def test_missing_learner_costs_only_the_figures_that_need_it():
    model = reference_model("8", "av")
    found = hpcdsmc.analyse(replace(model, settings=replace(model.settings, learner="gone")))
    assert (found.held_out_delta2, found.inclusion) == (None, None)
    assert "no learner 'gone'" in found.notes[0]
    assert found.linear.modes[0].frequency_hz.error > 0


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(25.94, 1.26), "25.9 ± 1.3"),
        (Estimate(-3.214e-8, 4.5e-9), "(−3.21 ± 0.45)e−08"),
        (Estimate(106700.2, None), "106,700"),
        (Estimate(22748.0, 334.0), "22,750 ± 330"),
        (Estimate(-0.001, 0.12), "0.00 ± 0.12"),
    ],
)
def test_estimate_is_rounded_to_its_error(estimate, text):
    assert measured(estimate) == text
