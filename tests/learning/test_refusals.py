"""What cannot be learned is refused with the reason."""

from dataclasses import replace

import numpy as np
import pytest
from learning_data import noisy, paper_case, picked, reference

import hpcdsmc
from hpcdsmc import HpcdsmcError, HpcdsmcWarning, InputError, Trace


def with_widths(change):
    trace = reference()
    return Trace(
        {"t_s": trace.t} | {f"sigma_{a}_m": change(trace.width(a)) for a in ("perp", "z")}, trace.case
    )


def jitter(width):
    return np.random.default_rng(0).normal(width.mean(), 0.01 * width.mean(), len(width))


@pytest.mark.parametrize("strategy", ["nd", "pi"])
@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: picked(reference(), slice(30)), "too short: sigma_perp has 30 samples"),
        (lambda: picked(reference("0.13"), slice(60)), "too short: it lasts"),
        (lambda: picked(reference(), slice(None, None, 10)), "too sparse.*every 1 ms"),
        (lambda: picked(reference(), np.arange(1001) % 40 < 10), "too sparse: gaps"),
        (lambda: with_widths(lambda width: np.full_like(width, 1e-5)), "sigma_perp is constant"),
        (lambda: with_widths(jitter), "constant within (their|its) noise"),
        (lambda: with_widths(lambda width: width * np.nan), "has 0 samples"),
        (lambda: with_widths(lambda width: width * np.inf), "be finite"),
        (lambda: picked(reference(), slice(None, None, -1)), "times must increase"),
    ],
)
def test_unusable_trace(make, reason, strategy):
    trace = make()
    with pytest.raises(InputError, match=reason):
        hpcdsmc.learn(trace if strategy == "pi" else Trace(trace.columns), strategy)


def test_size_limit():
    t = np.arange(100_001) * 1e-4
    with pytest.raises(InputError, match="limit is 100,000"):
        hpcdsmc.learn(Trace({"t_s": t, "sigma_z_m": 2 + np.sin(600 * t)}), "nd")


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"strategy": "PI"}, "Did you mean 'pi'"),
        ({"learner": "mstl"}, "Did you mean 'mstls'"),
        ({"recipe": "literal"}, "robust, paper"),
        ({"options": {"candidate": 3}}, "Did you mean 'candidates'"),
        ({"options": {"candidates": "2.5"}}, "cannot be '2.5'"),
        ({"options": {"candidates": 0}}, "refuses its options"),
        ({"options": {"lowest_threshold": "nan"}}, "cannot be 'nan'"),
        ({"widths": ["z"]}, "cannot describe"),
        ({"widths": ["perp", "x"]}, "the widths cannot be"),
        ({"until": "50"}, "has no unit"),
        ({"strategy": "nd", "vortical": True}, "Choose av or pi"),
        ({"add": ["sigma_z"]}, "does not start with an equation"),
        ({"add": ["x: sigma_z"]}, "no equation for 'x'"),
        ({"add": ["z: sigma_prep"]}, "Did you mean 'sigma_perp'"),
        ({"add": ["z: sigma_z^0.5"]}, "whole powers"),
        ({"add": ["z: 2 sigma_z"]}, "whole powers"),
        ({"add": ["z: 11 sigma_z"]}, "whole powers"),
        ({"add": ["z: sigma_z^99"]}, "at most 9"),
        ({"add": ["z: 1/dsigma_z"]}, "divides by a velocity"),
        ({"add": ["z: 1/sigma_z sigma_perp"]}, "not clear what is divided"),
        ({"add": ["z: d/dt(dsigma_z)"]}, "no velocities"),
        ({"remove": ["z: sigma_z^7"]}, "no term"),
        ({"add": ["z: sigma_z^4"], "fix": {"z: sigma_z**4": 1.0}}, "more than once"),
        ({"fix": {"z: sigma_z": float("nan")}}, "finite number"),
    ],
)
def test_bad_choice(choices, reason):
    with pytest.raises(InputError, match=reason):
        hpcdsmc.learn(reference(), **choices)


def test_physics_needs_a_case():
    with pytest.raises(InputError, match="--case"):
        hpcdsmc.learn(Trace(reference().columns))


def test_tilted_dipoles_need_three_widths():
    with pytest.raises(InputError, match="sigma_x_m"):
        hpcdsmc.learn(Trace(noisy(reference(), 0).columns, paper_case("8", {"gas.tilt": "30 deg"})))


@pytest.mark.parametrize("recipe", ["robust", "paper"])
def test_diverging_model_is_an_error(recipe):
    with pytest.raises(HpcdsmcError, match="diverges") as caught:
        hpcdsmc.learn(reference(), "av", recipe=recipe, fix={"z: dsigma_z^3": 1e12})
    assert caught.value.exit_status == 1


def test_model_that_only_diverges_after_its_data_is_an_error():
    t = np.linspace(0, 0.1, 500)
    with pytest.raises(HpcdsmcError, match="diverges within 10 times"):
        hpcdsmc.learn(Trace({"t_s": t, "sigma_z_m": np.exp(10 * t) * np.sin(600 * t)}), "nd")


@pytest.mark.filterwarnings("ignore:the model")
def test_case_that_does_not_describe_the_trace_is_pointed_out():
    trace = Trace(reference().columns, paper_case("8", {"gas.temperature": "500 nK"}))
    with pytest.warns(HpcdsmcWarning, match="off the thermal ones"):
        hpcdsmc.learn(trace, "av")


@pytest.mark.filterwarnings("error::hpcdsmc.HpcdsmcWarning")
@pytest.mark.parametrize("strategy", ["av", "stress", "universal", "evaporation"])
def test_trace_that_is_given_twice_is_pointed_out(strategy):
    """It would narrow the error bars, and pass for a trace that was left out."""
    part = {name: reference()[name] for name in ("t_s", "sigma_z_m")}
    with pytest.raises(HpcdsmcWarning, match=r"lambda_8.csv and a copy hold the same data"):
        hpcdsmc.learn([reference(), replace(reference(), columns=part, source="a copy")], strategy)
