"""What `check` says of an experiment."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import constants

from hpcdsmc import Case, check
from hpcdsmc.cli.cases import check as command
from hpcdsmc.preflight.warnings import case_warnings, energy_warnings

HELD = {"trap.initial_frequencies": ["100 Hz"] * 3, "trap.frequencies": ["100 Hz"] * 3, "gas.number": 1e4}


def said(case):
    return " ".join(case_warnings(case))


def test_a_harmonic_trap_at_the_start_and_the_end(vary, ramp):
    opening = ramp("open", "trap.frequencies", "linear", duration="50 ms", factor=0.5)
    stages = check(vary(HELD | opening | {"trap.depth": "7 uK", "trap.gravity": True})).stages
    for stage, (time, hertz, eta) in zip(stages.values(), [(0, 100, 10), (0.05, 50, 20)], strict=True):
        assert (stage.time_s, stage.depth_K, stage.eta) == pytest.approx((time, 7e-6, eta))
        assert stage.frequencies_Hz == pytest.approx([hertz] * 3)
        assert stage.sag_m == pytest.approx([0, 0, -constants.g / (math.tau * hertz) ** 2])


def test_the_depth_of_a_beam(lit):
    stages = check(lit({"beam.a.polarisability": "20 Hz/(W/cm^2)"})).stages
    depth = constants.h * 20 * 2 / (math.pi * 50e-4**2) / constants.k
    assert list(stages) == ["start"]
    assert (stages["start"].depth_K, stages["start"].eta) == pytest.approx((depth, depth / 7e-7), rel=1e-3)


def test_loss_times_are_means_over_the_cloud(vary):
    loss = {"two_body": "1e-12 cm^3/s", "p_wave": "2e-12 cm^3/s/uK", "three_body": "1e-25 cm^6/s"}
    scales = check(vary(HELD | {f"loss.{key}": value for key, value in loss.items()})).scales
    radius = np.linspace(0, 8, 400)
    density = scales["peak_density_m3"] * np.exp(-(radius**2) / 2)
    mean, square = (np.average(density**power, weights=density * radius**2) for power in (1, 2))
    two, three = (1e-18 + 0.7 * 2e-18) * mean, 1e-37 * square
    assert (scales["two_body_time_s"], scales["three_body_time_s"]) == pytest.approx((1 / two, 1 / three))
    assert scales["elastic_to_inelastic"] == pytest.approx(scales["collision_rate_per_s"] / (two + three))


def test_a_cross_section_that_goes_as_one_over_the_energy(vary):
    """Then ⟨σ g⟩/⟨g⟩ is the cross section at k_BT."""
    table = {"energies": ["7e-12 K", "7e-2 K"], "cross_sections": ["1e-4 cm^2", "1e-14 cm^2"]}
    scales = check(vary(HELD | {f"scattering.{key}": value for key, value in table.items()})).scales
    assert scales["mean_cross_section_m2"] / 1e-13 == pytest.approx(1, rel=1e-3)


def test_the_steps_of_an_adaptive_run_follow_the_trap(vary, ramp):
    opening = ramp("open", "trap.frequencies", "linear", duration="1 s", factor=0.2)
    keys = HELD | opening | {"gas.dipole": "0 D", "run.duration": "1 s"}
    assert check(vary(keys | {"run.scheme": "plain"})).scales["steps"] == pytest.approx(
        math.tau * 60 / 0.03, rel=1e-3
    )
    steps = check(vary(keys | {"run.sample_every": "0.1 s"})).scales["steps"]
    assert steps == pytest.approx(math.tau * 60 / 0.48, abs=1)


def test_a_dipole_that_is_switched_on_at_once_counts(vary, ramp):
    switched = check(vary({"gas.dipole": "0 D"} | ramp("on", "gas.dipole", "step", to="0.75 D")))
    steady = check(vary({}))
    assert switched.regime == steady.regime == "hydrodynamic"
    for name in "dipole_length_m", "collision_rate_per_s", "mean_free_path_m":
        assert switched.scales[name] == steady.scales[name]


def test_a_shallow_trap(vary):
    assert "shallow: 2.8 µK deep, so η = 4" in said(vary({"trap.depth": "2.8 uK"}))
    assert "shallow" not in said(vary({"trap.depth": "4 uK"}))


def test_a_trap_that_spills_in_mid_ramp(lit, ramp):
    case = lit(ramp("cool", "beam.a.power", "linear", duration="100 ms", to="0 W") | {"trap.gravity": True})
    least = (
        case.gas.mass * constants.g * 50e-6 * math.sqrt(math.e) / 2 / case.experiment.lights[0].beam.depth(1)
    )
    time = float(said(case).partition("hold nothing against gravity at about ")[2].split()[0])
    assert time == pytest.approx(100 * (1 - least), abs=0.3)
    assert check(case).stages["end"] is None


def test_a_warm_gas_fills_the_arms_of_crossed_beams(data):
    path = data / "formats" / "case-v1-experiment.toml"
    assert "in the arms" in said(Case.from_toml(path, {"gas.temperature": "3 uK"}))
    assert "in the arms" not in said(Case.from_toml(path, {"gas.temperature": "300 nK"}))


def test_letting_go_is_no_spill(lit, ramp):
    for keys in ramp("off", "beam.a.power", "step", start="9 ms", to="0 W"), {"trap.release": "9 ms"}:
        assert "hold nothing" not in said(lit(keys | {"trap.gravity": True}))


def test_a_run_that_ends_too_soon(vary, ramp):
    assert "no time of flight" in said(vary({"trap.release": "100 ms"}))
    assert "go on until 2 s" in said(vary(ramp("r", "gas.tilt", "linear", duration="2 s", to="9 deg")))


def test_the_threshold_caution_follows_the_cross_section(vary, ramp):
    def table(last):
        return vary({"scattering.energies": ["1 nK", last], "scattering.cross_sections": ["1e-9 cm^2"] * 2})

    assert "interpolated" in said(vary({"scattering.energy_dependence": "eikonal"}))
    assert "threshold" not in said(table("1 mK"))
    assert "ends at 1 µK" in said(table("1 uK"))
    raised = said(vary({"gas.dipole": "0 D"} | ramp("r", "gas.dipole", "step", start="1 ms", to="1 D")))
    assert "Real cross sections are smaller" in raised
    assert "nothing will collide" not in raised


@pytest.mark.parametrize(("key", "value", "warns"), [("trap.gravity", True, 1), ("loss.lifetime", "1 s", 0)])
def test_a_snapshot_has_a_wrong_energy_only_where_the_case_implies_one(vary, key, value, warns):
    row = {name.format(axis): 1.0 for name in ("sigma_{}_m", "vrms_{}_m_s") for axis in "xyz"}
    assert len(list(energy_warnings(vary({key: value, "run.start_from": "old.h5"}), row))) == warns


def test_the_command(data):
    path = str(data / "formats" / "case-v1-experiment.toml")
    text = CliRunner().invoke(command, [path], catch_exceptions=False).stdout
    figures = json.loads(CliRunner().invoke(command, [path, "--json"]).stdout)
    assert (figures["stages"]["end"]["time_s"], figures["scales"]["one_body_time_s"]) == (1, 8)
    for stage in figures["stages"].values():
        assert f"{stage['depth_K'] * 1e6:.4g} µK" in text
        assert f"{-stage['sag_m'][2] * 1e6:.4g} µm" in text
    assert "elastic to inelastic" in text
