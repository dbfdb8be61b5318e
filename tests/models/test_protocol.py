"""What each model supports: the rest is refused by name, and nd learns it."""

from functools import cache

import numpy as np
import pytest
from learning_data import DATA, paper_case, reference

import hpcdsmc
from hpcdsmc import Case, HpcdsmcWarning, InputError, Model, Trace
from hpcdsmc.analysis.published import published_model
from hpcdsmc.learning.warnings import loss_warnings
from hpcdsmc.models.ansatz import AnsatzModel
from hpcdsmc.physics.equilibrium import Equilibrium

BEAM = {"power": "1 W", "waists": ["60 um", "45 um"], "wavelength": "1064 nm", "polarisability": "2000 au"}
RAMP = {"target": "trap.frequencies.z", "shape": "linear", "duration": "5 ms", "factor": 2}
RUN = {"duration": "20 ms", "sample_every": "0.2 ms", "particles": 1e8}


def experiment(**sections):
    plain = paper_case().to_dict() | {"run": RUN}
    return Case.from_dict(plain | {name: plain.get(name, {}) | keys for name, keys in sections.items()})


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"loss": {"lifetime": "1 s"}}, "molecules are lost"),
        ({"trap": {"depth": "5 uK"}}, "molecules evaporate"),
        ({"trap": {"release": "0 ms"}}, "the gas is released"),
        ({"beam": {"a": BEAM | {"direction": "x"}}}, "not harmonic"),
        ({"ramp": {"a": RAMP | {"start": "1 ms"}}}, "the trap changes after t = 0"),
        ({"start": {"temperatures": ["1 uK", "1 uK", "2 uK"]}}, "out of equilibrium"),
        ({"scattering": {"energy_dependence": "eikonal"}}, "depends on the energy"),
    ],
)
def test_models_of_a_quench_name_what_breaks_them(sections, words):
    case, model = experiment(**sections), Model.load(DATA / "formats" / "model-v1.json")
    first_universal = hpcdsmc.UniversalModel.load(DATA / "formats" / "model-v1-universal.json")
    for strategy in "av", "pi":
        with pytest.raises(InputError, match=f"{words}.*--strategy nd"):
            hpcdsmc.learn(Trace(reference().columns, case), strategy)
    for predict in hpcdsmc.predict_ansatz, first_universal.predict, model.predict:
        with pytest.raises(InputError, match=f"{words}.*--strategy nd"):
            predict(case=case)


def test_the_universal_model_refuses_evaporation():
    case = experiment(trap={"depth": "5 uK"})
    with pytest.raises(InputError, match=r"molecules evaporate.*from which nothing evaporates.*hpcdsmc run"):
        hpcdsmc.predict_universal(case)
    with pytest.raises(InputError, match=r"molecules evaporate.*--strategy nd"):
        hpcdsmc.learn(Trace(reference().columns, case), "universal")


def test_gravity_and_a_displaced_start_leave_the_widths_alone():
    moved = experiment(trap={"gravity": True}, start={"displacement": ["5 um", "0 um", "0 um"]})
    assert moved.features.keys() == {"gravity", "displaced_start"}
    ours, plain = (hpcdsmc.predict_universal(case).width("z") for case in (moved, experiment()))
    assert ours == pytest.approx(plain, rel=1e-9, abs=0)


@cache
def flight():
    """Ballistic expansion, which neither oscillates nor stays bounded."""
    case = experiment(trap={"release": "0 ms"})
    cloud, t = Equilibrium.initial(case.gas, case.trap), case.run.sample_times
    return Trace({"t_s": t, "sigma_z_m": np.hypot(cloud.widths[2], cloud.thermal_speed * t)}, case)


def test_nd_learns_an_expansion_and_keeps_to_that_experiment(tmp_path):
    with pytest.warns(HpcdsmcWarning, match="released.*for this experiment and duration alone"):
        hpcdsmc.learn(flight(), "nd").save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")
    assert model.delta2(flight())["z"] < 0.01
    assert model.predict(case=flight().case).width("z") == pytest.approx(flight().width("z"), 0.05, 0)
    spelt_out = experiment(trap={"release": "0 ms", "gravity": False})
    np.testing.assert_array_equal(
        *(model.predict(case=each).width("z") for each in (spelt_out, flight().case))
    )
    assert hpcdsmc.analyse(model, resamples=0).ansatz_delta2 is None
    with pytest.raises(InputError, match="is not the experiment"):
        model.predict(case=experiment())
    with pytest.raises(InputError, match="is not the experiment"):
        model.predict(case=experiment(trap={"release": "1 ms"}))


def test_falling_number_in_a_table_is_pointed_out():
    t = reference().t
    scatter = np.random.default_rng(0).normal(5e5, 5e4, len(t))
    assert list(loss_warnings([Trace({"t_s": t, "number": scatter})], "pi")) == []
    lossy = Trace({**reference().columns, "number": scatter * np.exp(-3 * t)}, reference().case)
    with pytest.warns(HpcdsmcWarning, match=r"falls by 2\d%.*--strategy nd"):
        hpcdsmc.learn(lossy, "av", until="20 ms")


def test_ansatz_of_a_dilute_gas_does_not_diverge():
    """Its viscosity is so high that the cloud can only breathe: every width changes in proportion."""
    prediction = hpcdsmc.predict_ansatz(paper_case("8", {"gas.dipole": "0.02 D"}), "5 ms")
    ratio = prediction.width("z") / prediction.width("perp")
    assert np.ptp(ratio) < 0.01 * ratio[0] < 0.1 * np.ptp(prediction.width("z")) / prediction.width("perp")[0]


def models():
    stored = Model.load(DATA / "formats" / "model-v1.json")
    return [AnsatzModel(), AnsatzModel(running_viscosity=True), hpcdsmc.UniversalModel.load(), stored]


@pytest.mark.parametrize("index", range(4))
def test_new_physics_is_refused_until_a_model_takes_it_on(index, monkeypatch):
    case, model = paper_case(), models()[index]
    monkeypatch.setattr(Case, "features", {"gravity": "gravity acts", "spin": "the spins flip"})
    with pytest.raises(InputError, match=f"toml the spins flip. But {model.name} describes"):
        model.predict("1 ms", case)


@pytest.mark.parametrize("index", range(4))
def test_prediction_at_late_times_still_starts_at_the_quench(index):
    case, model = paper_case(), models()[index]
    whole = model.predict("2 ms", case)
    late = model.predict_at(case, whole.t[12:])
    assert late.width("z") == pytest.approx(whole.width("z")[12:], rel=1e-4, abs=0)


@pytest.mark.parametrize("gravity", [False, True])
def test_gravity_changes_no_learned_coefficient_and_keeps_the_published_model(gravity):
    plain, case = paper_case(), paper_case("8", {"trap.gravity": gravity})
    ours, theirs = (hpcdsmc.learn(Trace(reference().columns, each), "av") for each in (case, plain))
    assert ours.coefficients == pytest.approx(theirs.coefficients, rel=1e-9, abs=0)
    assert published_model(ours)
