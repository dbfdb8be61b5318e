"""The strategy `stress`, on known equations, on kinetic theory, and on experiments that it has not seen."""

import warnings
from dataclasses import astuple, replace

import numpy as np
import pytest
from learning_data import reference
from scipy.stats import binom, gmean
from stresses import BURGERS, RINGING, gas_case, noisy, solved

import hpcdsmc
from hpcdsmc import Case, HpcdsmcWarning, InputError, Trace
from hpcdsmc.learning import benchmark, learners
from hpcdsmc.learning.stress.warnings import fitted
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.terms import NAMES

# The bundled traces have only their widths, and so count as measured.
pytestmark = pytest.mark.filterwarnings("ignore:the error bars take the case's trap")

KNOWN = {"one time": {"relaxation": 0.9}, "two times": BURGERS, "ringing": RINGING}
SHAKE = {
    "target": "trap.frequencies.z",
    "shape": "sine",
    "frequency": "230 Hz",
    "amplitude": 0.08,
    "duration": "17.7 ms",
}
OPENING = {"target": "trap.frequencies.z", "shape": "step", "start": "38 ms", "to": "0 Hz"}
SQUEEZE = {
    "target": "trap.frequencies.z",
    "shape": "linear",
    "start": "1 ms",
    "to": "141 Hz",
    "duration": "2 ms",
}


def pulls(model, truth):
    """How many error bars each coefficient is from the truth."""
    return (np.array(list(model.coefficients.values())) - list(truth.values())) / np.linalg.norm(
        model.factor, axis=1
    )


@pytest.mark.parametrize(
    ("learner", "name"), [("mstls", name) for name in KNOWN] + [("pysindy-weak", "ringing")]
)
def test_known_terms_are_recovered_from_noisy_widths(learner, name):
    model = hpcdsmc.learn(noisy(solved(gas_case(), KNOWN[name]), seed=1), "stress", learner)
    assert model.coefficients.keys() == KNOWN[name].keys()
    assert np.abs(pulls(model, KNOWN[name])).max() < 3.5


@pytest.mark.parametrize(
    "case",
    [
        gas_case((90, 90, 141), ramp=SHAKE),
        gas_case((90, 90, 100), (90, 90, 100), ramp=SQUEEZE),
        gas_case((60, 120, 100), (70, 100, 141)),
    ],
    ids=["modulation", "ramp", "three widths"],
)
def test_the_weak_form_alone_finds_them_in_any_protocol(case):
    model = hpcdsmc.learn(solved(case, BURGERS), "stress", refine=False, remove=["ringing", "ringing lag"])
    assert [model.coefficients[name] for name in BURGERS] == pytest.approx(list(BURGERS.values()), rel=0.02)


@pytest.mark.parametrize(
    ("more", "add"),
    [
        ({"square": 1.0}, []),
        pytest.param({"shear": 0.7}, [], marks=pytest.mark.full),
        pytest.param({"memory rate": 0.5}, ["memory rate"], marks=pytest.mark.full),
    ],
)
def test_a_nonlinear_term_or_a_rate_is_found(more, add):
    model = hpcdsmc.learn(solved(gas_case((90, 90, 60)), BURGERS | more), "stress", add=add)
    assert model.coefficients == pytest.approx(BURGERS | more, rel=0.01)


@pytest.mark.lengthy
def test_a_late_start_and_missing_shots_do_no_harm():
    trace = noisy(solved(gas_case(), BURGERS), seed=2)
    kept = (
        (trace.t > 2.05e-3)
        & (np.random.default_rng(2).random(len(trace)) < 0.8)
        & (abs(trace.t - 0.02) > 2e-3)
    )
    columns = {name: values[kept] for name, values in trace.columns.items()}
    columns["sigma_z_m"][::7] = np.nan
    model = hpcdsmc.learn(Trace(columns, trace.case), "stress")
    assert model.coefficients.keys() == BURGERS.keys()
    assert np.abs(pulls(model, BURGERS)).max() < 3.5


@pytest.mark.lengthy
def test_relabelling_the_axes_changes_nothing():
    trace = noisy(solved(gas_case((60, 120, 100), (70, 100, 141)), BURGERS), seed=3)
    turned = {"t_s": trace.t} | {
        f"sigma_{new}_m": trace.width(old) for new, old in zip("xyz", "zxy", strict=True)
    }
    other = Trace(turned, gas_case((100, 60, 120), (141, 70, 100)))
    assert hpcdsmc.learn(other, "stress").coefficients == pytest.approx(
        hpcdsmc.learn(trace, "stress").coefficients, rel=2e-3
    )


def test_velocity_moments_sharpen_the_weak_form():
    clean = solved(gas_case(), BURGERS, velocities=True)
    model = hpcdsmc.learn(noisy(clean, seed=4, level=0.05), "stress", refine=False)
    assert model.from_velocities == (True,)
    assert model.coefficients["relaxation"] == pytest.approx(1, rel=0.05)


def test_velocities_that_were_sampled_after_the_collisions_are_left_out():
    with pytest.warns(HpcdsmcWarning, match=r"give 0\.[89]\d times the stress"):
        model = hpcdsmc.learn(reference("0.32"), "stress", until="30 ms")
    assert model.from_velocities == (False,)


def test_a_dilute_gas_relaxes_as_kinetic_theory_says():
    """The moments' equations close with one relaxation time (Guéry-Odelin et al., PRA 60, 4851)."""
    case = gas_case((90, 90, 120), duration="30 ms", scattering_length="60 a0", number=2e5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HpcdsmcWarning)
        trace = hpcdsmc.simulate(case.replace({"run.particles": 1e5, "run.sample_every": "0.2 ms"}))
    model = hpcdsmc.learn(trace, "stress")
    assert list(model.coefficients) == ["relaxation"]
    # That closure is 1.6% too fast for hard spheres, and a cloud's uneven density adds as much.
    assert model.coefficients["relaxation"] == pytest.approx(1, abs=0.04 + 3 * abs(model.factor.item()))


@pytest.mark.parametrize("ratio", benchmark.ASPECT_RATIOS)
def test_one_quench_of_the_papers_gas_predicts_four_other_experiments(ratio):
    model = hpcdsmc.learn(benchmark.trace(ratio, benchmark.TRAINING), "stress")
    assert (np.abs(model.values[model.learned]) > 3 * np.linalg.norm(model.factor, axis=1)).all()
    for name in benchmark.UNSEEN:
        assert max(model.delta2(benchmark.trace(ratio, name)).values()) < 0.07, name


@pytest.mark.lengthy
def test_several_traces_are_each_left_out():
    traces = [benchmark.trace("0.5", name) for name in (benchmark.TRAINING, "radial", "modulated")]
    scores = hpcdsmc.analyse(hpcdsmc.learn(traces, "stress")).traces
    assert all(
        each.left_out_delta2 != each.delta2 and max(each.left_out_delta2.values()) < 0.07 for each in scores
    )


@pytest.mark.parametrize("name", ["mstls", pytest.param("pysindy-weak", marks=pytest.mark.full)])
@pytest.mark.lengthy
def test_the_benchmark_ranks_blind_learners_clearly_last(name):
    standings = benchmark.ranking({name: learners.create(name, {})})
    assert next(iter(standings)) == name
    ours, *blind = (gmean(astuple(each)) for each in standings.values())
    assert len(blind) == 2
    assert min(blind) > 3 * ours


@pytest.mark.full
@pytest.mark.parametrize("name", ["two times", "ringing"])
def test_error_bars_cover_at_their_stated_rate(name):
    clean, truth, draws = solved(gas_case(), KNOWN[name]), KNOWN[name], 60
    models = [hpcdsmc.learn(noisy(clean, seed), "stress") for seed in range(draws)]
    found = np.array([pulls(each, truth) for each in models if each.coefficients.keys() == truth.keys()])
    covered = (np.abs(found) < 1).sum(axis=0)
    print(
        f"{name}: the terms in {len(found)} of {draws}; within one error bar {covered},",
        f"two {(np.abs(found) < 2).sum(axis=0)}",
    )
    assert len(found) >= 0.9 * draws
    low, high = binom.interval(0.997, len(found), 0.6827)
    assert ((low <= covered) & (covered <= high)).all()


def test_tilted_dipoles_are_learned_from_three_widths():
    """The universal model follows the stress off the diagonal, which this one takes to follow at once."""
    case = benchmark.trace("0.5", benchmark.TRAINING).case.replace({"gas.tilt": "45 deg"})
    other = benchmark.trace("0.5", "harder").case.replace({"gas.tilt": "45 deg"})
    universal = hpcdsmc.UniversalModel.load()
    model = hpcdsmc.learn(universal.predict(case=case), "stress")
    assert model.axes == ("x", "y", "z")
    assert max(model.delta2(universal.predict(case=other)).values()) < 0.07


def test_a_measurement_has_the_noise_of_its_molecules_and_an_uncertain_trap():
    case = gas_case(number=1e4, scattering_length="15000 a0").replace({"run.particles": None})
    trace = noisy(solved(case, BURGERS), seed=5)
    with pytest.warns(HpcdsmcWarning, match="take the case's trap as exact"):
        model = hpcdsmc.learn(trace, "stress")
    assert model.case.run.particles == 1e4 != case.run.particles


def test_the_stated_sensitivity_to_the_trap_is_that_of_a_new_fit():
    trace, only = noisy(solved(gas_case(), {"relaxation": 0.9}), seed=6), {"remove": NAMES[1:8]}
    (term,) = hpcdsmc.analyse(model := hpcdsmc.learn(trace, "stress", **only)).terms
    best, shifts = fitted(model), []
    for after in (90 * 1.0005, 90 * 1.0005, 141), (90, 90, 141 * 1.0005):
        moved = Experiment(replace(model.experiments[0].record, case=gas_case(after=after)))
        shifts.append(abs(replace(best, experiments=(moved,)).refined().coefficients[0] - model.values[0]))
    assert term.trap_sensitivity == pytest.approx(10 * max(shifts), rel=0.1)


@pytest.mark.lengthy
def test_a_ramp_after_the_last_sample_changes_nothing():
    trace = solved(gas_case(), BURGERS)
    later = replace(trace, case=gas_case(ramp=OPENING | {"start": "100 ms", "to": "20 Hz"}))
    modes = [hpcdsmc.analyse(hpcdsmc.learn(each, "stress")).linear.modes for each in (trace, later)]
    assert [each.frequency_hz.value for each in modes[1]] == pytest.approx(
        [each.frequency_hz.value for each in modes[0]], rel=1e-6
    )


def test_an_offset_is_seen_under_the_noise_of_single_shots():
    trace = solved(gas_case(), BURGERS)
    draws = np.random.default_rng(7).normal(1.02, 0.02, (3, len(trace)))
    wide = {f"sigma_{axis}_m": trace.width(axis) * each for axis, each in zip("xyz", draws, strict=True)}
    with pytest.warns(HpcdsmcWarning) as caught:
        hpcdsmc.learn(Trace({"t_s": trace.t} | wide, trace.case), "stress")
    assert any("off those that its case gives" in str(each.message) for each in caught)


def test_a_wrong_temperature_is_named():
    trace = replace(solved(gas_case(), BURGERS), case=gas_case(temperature="520 nK"))
    with pytest.warns(HpcdsmcWarning) as caught:
        hpcdsmc.learn(trace, "stress")
    assert any(
        "1.9% off those that its case gives" in str(each.message) or "2.0% off" in str(each.message)
        for each in caught
    )


@pytest.mark.parametrize(
    ("case", "choices", "text"),
    [
        (None, {}, "does not say which gas and trap"),
        (gas_case().replace({"loss.lifetime": "1 s"}), {}, "--strategy nd"),
        (gas_case(scattering_length="0 a0"), {}, "does not collide"),
        (gas_case((80, 90, 100)), {"widths": ["perp", "z"]}, "no cylindrical symmetry"),
        (gas_case(), {"recipe": "paper"}, "does not take --recipe"),
        (gas_case(), {"add": ["memroy"]}, "memory"),
        (gas_case(), {"add": ["memory"], "fix": {"Memory": 1}}, "more than once"),
        (gas_case(), {"fix": {"memory rate": -1}}, "must be positive"),
        (gas_case(), {"fix": {"relaxation": 3000}}, "of order one"),
        (gas_case(), {"add": ["memory rate"], "remove": ["memory"]}, "needs the term 'memory'"),
        (gas_case(ramp=OPENING), {}, "does not hold the gas"),
        (gas_case((90, 90, 90), (120, 120, 120)), {}, "no stress to learn from"),
        (gas_case(), {"until": "-1 ms"}, "later --until"),
        (gas_case(), {"add": ["memory rate"], "refine": False}, "--no-refine"),
    ],
)
def test_refusals(case: Case, choices, text):
    trace = Trace(benchmark.trace("0.5", benchmark.TRAINING).columns, case)
    with pytest.raises(InputError, match=text):
        hpcdsmc.learn(trace, "stress", **choices)
