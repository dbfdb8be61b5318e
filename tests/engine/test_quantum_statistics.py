"""Pauli blocking and Bose enhancement in whole runs. verification/quantum.py has the precise cases."""

import math
import os
import re
import signal

import experiments
import gases
import numpy as np
import pytest
from scipy.constants import Boltzmann, hbar
from scipy.special import expit

import hpcdsmc
from hpcdsmc import Case, HpcdsmcWarning, InputError
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.errors import UnfinishedError
from hpcdsmc.parallel.world import World
from hpcdsmc.processes.splitting import add_twins

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

STEADY = {"frequencies": ["100 Hz", "130 Hz", "170 Hz"]}
MU_OVER_T = 0.796 / 0.25  # of fermions at 0.25 T_F in a harmonic trap
WEAK_DIPOLES = gases.FERMIONS | {"dipole": "0.3 D"}


def first_row(case):
    return Simulation(case, World.alone()).first_row()


def in_beams(**changes):
    """At about 0.25 T_F, in slanted beams that gravity tilts, with a Fermi sea of half their depth."""
    tables = {name: experiments.EVERYTHING[name] for name in ("gas", "beam", "run")}
    usual = {"gas.quantum_statistics": True, "gas.temperature": "70 nK", "trap.gravity": True}
    usual |= {"beam.a.power": "24 mW", "beam.b.power": "24 mW", "run.particles": 40_000}
    return Case.from_dict(tables, usual | {key.replace("__", "."): each for key, each in changes.items()})


def test_the_start_fills_the_states_of_a_harmonic_trap_as_fermi_and_dirac_say():
    case = gases.degenerate(gases.FERMIONS, 0.25, STEADY, particles=50_000)
    simulation, thermal = Simulation(case, World.alone()), Boltzmann * case.gas.temperature
    edges = np.linspace(1, 8, 8)
    counts = np.histogram(case.gas.mass * simulation.energies() / thermal, edges)[0]
    fine = np.linspace(edges[:-1], edges[1:], 101)
    states = fine**2 / 2 * thermal**3 / (hbar**3 * math.prod(case.trap.omega))
    expected = (states * expit(MU_OVER_T - fine))[1:-1].mean(axis=0) / case.weight
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 4


def test_in_tilted_beams_the_fit_finds_the_temperature_and_fugacity_of_the_start():
    """The start takes its μ from a quadrature of the well, and the fit from the density in the cells."""
    case = in_beams()
    row, expected = first_row(case), hpcdsmc.check(case).scales["log_fugacity"]
    assert 2.5 < expected < 4
    assert row["quantum_temperature_K"] == pytest.approx(70e-9, rel=0.05)
    assert row["log_fugacity"] == pytest.approx(expected, abs=0.25)
    assert abs(row["occupation_misfit"]) < 0.04


def test_a_cloud_that_breathes_sloshes_and_turns_without_collisions_keeps_its_fugacity():
    trap = STEADY | {"initial_frequencies": ["300 Hz", "60 Hz", "170 Hz"]}
    case = gases.degenerate(gases.IDEAL, 0.25, trap, particles=20_000, duration="4 ms", sample_every="0.4 ms")
    turning = {"target": "trap.rotation", "shape": "step", "to": "30 deg"}
    case = case.replace(
        {"start.displacement": ["40 um", "0 um", "0 um"], "ramp.turn": turning, "run.time_step": "0.2 ms"}
    )
    trace = hpcdsmc.simulate(case)
    assert np.ptp(np.log(trace["quantum_temperature_K"])) > 0.5
    assert np.abs(trace["log_fugacity"] - MU_OVER_T).max() < 0.3


@pytest.mark.parametrize(("gas", "ratio"), [(gases.FERMIONS, 0.3), (gases.HARD_SPHERES, 1.2)])
def test_the_gas_collides_as_often_as_a_quadrature_of_its_cloud_says(gas, ratio):
    """The verification cases compare collisions with attempts, and so would miss a factor on both."""
    case = gases.degenerate(gas, ratio, STEADY, particles=40_000)
    rate = hpcdsmc.check(case).scales["collision_rate_per_s"]
    times = {"time_step": f"{0.1 / rate} s"} | dict.fromkeys(("sample_every", "duration"), f"{2 / rate} s")
    collisions = 2 * hpcdsmc.simulate(case.replace(**times))["collisions"][-1] / case.gas.number
    assert collisions == pytest.approx(2, rel=0.025)  # the count's noise is 0.5%, and so is the density's


def test_at_ten_fermi_temperatures_a_quench_is_that_of_the_classical_gas():
    """One seed gives both nearly the same start, but they part by the noise of their collisions."""
    gas = gases.FERMIONS | {"dipole": "1.5 D"}
    case = gases.degenerate(gas, 10, particles=20_000, duration="3 ms", time_step="50 us")
    quantum, classical = hpcdsmc.simulate(case), hpcdsmc.simulate(case.replace(quantum_statistics=False))
    assert 2 * classical["collisions"][-1] > 10 * case.gas.number
    assert quantum["collisions"][-1] == pytest.approx(classical["collisions"][-1], rel=0.02)
    for axis in "xyz":  # each width has a noise of 0.5%
        assert quantum.width(axis) == pytest.approx(classical.width(axis), rel=0.025)


def test_temperatures_by_axis_keep_every_occupation_under_one():
    case = gases.degenerate(gases.FERMIONS, 0.25, STEADY, particles=20_000)
    uneven = [f"{factor * case.gas.temperature} K" for factor in (0.5, 0.5, 4)]
    start = hpcdsmc.observe(
        hpcdsmc.simulate(case.replace({"start.temperatures": uneven}, duration="0.1 ms"))
    ).start
    assert math.log(start["fugacity"]) == pytest.approx(MU_OVER_T, abs=0.3)
    found = [start[f"temperature_{axis}_K"] / case.gas.temperature for axis in "xyz"]
    assert found == pytest.approx([0.5, 0.5, 4], rel=0.06)


def test_twins_leave_the_fermi_sea_as_it_was():
    simulation = Simulation(gases.degenerate(gases.FERMIONS, 0.2, STEADY, particles=16_000), World.alone())
    before, energies = simulation.first_row(), np.sort(simulation.energies())
    add_twins(simulation, evaporating=False)
    assert np.sort(simulation.energies())[::2] == pytest.approx(energies, rel=1e-9)
    # Counted as neighbours, twins would raise the density by 15%, and ln z by far more than this.
    assert simulation.first_row()["log_fugacity"] == pytest.approx(before["log_fugacity"], abs=0.2)


def test_a_run_resumes_to_the_same_bits(tmp_path):
    case = experiments.degenerate().replace(
        {"trap.release": None}, hold_times=["0.5 ms"], time_of_flight=["3 ms"]
    )

    def interrupt(time):
        if time > 1.5e-3:
            os.kill(os.getpid(), signal.SIGUSR1)

    with pytest.raises(UnfinishedError):
        hpcdsmc.simulate(case, tmp_path / "run", progress=interrupt)
    resumed, whole = hpcdsmc.simulate(case, tmp_path / "run", resume=True), hpcdsmc.simulate(case)
    assert whole["collisions"][-1] < 0.99 * whole["attempted_collisions"][-1]
    for ours, theirs in (resumed, whole), (resumed.scan, whole.scan):
        assert all(np.array_equal(ours[name], theirs[name]) for name in theirs.columns)


def test_a_bose_gas_ends_at_its_transition_with_its_trace(tmp_path):
    gas = gases.HARD_SPHERES | {"number": 1e5}
    case = gases.degenerate(gas, 1.15, STEADY, particles=5000, duration="2 s", sample_every="1 ms")
    depth = f"{6 * case.gas.temperature} K"
    case = case.replace({"trap.depth": depth, "run.time_step": "0.1 ms"})
    case = case.replace(hold_times=["0 ms", "2 s"], time_of_flight=["1 ms"])
    with pytest.warns(HpcdsmcWarning, match="transition at .* the run ends there.* 1 of the 2 images"):
        trace = hpcdsmc.simulate(case, tmp_path / "run")
    assert trace.info["finished"]
    assert 0 <= trace.info["transition_s"] - trace.t[-1] < 1e-3 < trace.t[-1] < 1
    assert hpcdsmc.observe(trace).end["fugacity"] > 0.9
    again = hpcdsmc.simulate(case, tmp_path / "run", resume=True)
    assert again.info["steps_timed"] == trace.info["steps_timed"]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            lambda: gases.degenerate(gases.BOSONS, 0.9),
            "gas.temperature: .* under or too near the Bose-Einstein transition",
        ),
        (lambda: gases.degenerate(gases.FERMIONS, 0.03), "gas.temperature: .* under a twentieth of T_F"),
        (lambda: gases.degenerate(gases.FERMIONS, 0.5, particles=500), "run.particles: 500 are too few"),
        (
            lambda: gases.degenerate(gases.FERMIONS, 0.3, STEADY | {"depth": "500 nK"}),
            "gas.number: .* too few states",
        ),
    ],
)
def test_a_start_that_cannot_be_simulated_is_refused(case, message):
    for action in hpcdsmc.check, hpcdsmc.simulate:
        with pytest.raises(InputError, match=message):
            action(case())


@pytest.mark.parametrize(("ratio", "is_sharp"), [(0.25, False), (0.1, True)])
def test_a_fermi_surface_that_is_too_sharp_for_the_particles_draws_a_warning(ratio, is_sharp):
    trace = hpcdsmc.simulate(gases.degenerate(gases.IDEAL, ratio, STEADY, duration="0.2 ms"))
    assert (
        any(re.search("too sharp.*Raise run.particles", each) for each in trace.info["warnings"]) == is_sharp
    )


@pytest.mark.parametrize(
    ("gas", "depth", "share", "is_shallow"),
    [(WEAK_DIPOLES, 1.5, 0.70, True), (WEAK_DIPOLES, 2.3, 0.95, False), (gases.IDEAL, 1.5, 0.70, False)],
)
def test_a_trap_that_is_too_shallow_for_its_fermi_sea_draws_a_warning(gas, depth, share, is_shallow):
    """verification.unsettled finds 9% of the collisions missing at a depth of 1.5 μ, and 2% at 2.3 μ."""
    case = gases.degenerate(gas, 0.25, STEADY, particles=8000, duration="0.2 ms")
    cut = {"trap.depth": f"{depth * MU_OVER_T * case.gas.temperature} K"}
    case = case.replace(cut, number=share * case.gas.number)  # of the sea, that lies under the cut
    said = hpcdsmc.simulate(case).info["warnings"]
    assert any("too shallow for its Fermi sea from the start" in each for each in said) == is_shallow


def test_a_classical_snapshot_with_six_fermions_in_a_state_draws_a_warning(tmp_path):
    case = gases.degenerate(gases.IDEAL, 0.3, STEADY, duration="0.1 ms")
    hpcdsmc.simulate(case.replace(quantum_statistics=False, snapshot_every="0.1 ms"), tmp_path / "run")
    with pytest.warns(HpcdsmcWarning, match="too sharp .* from the start.* can overfill the states"):
        hpcdsmc.simulate(case.replace(start_from=str(max(tmp_path.glob("run/snapshots/*.h5")))))


def test_a_ladder_is_refused_before_it_starts_if_its_lowest_rung_has_too_few_particles(tmp_path):
    with pytest.raises(InputError, match=r"run.particles: 4000 are too few .* at least 8000"):
        hpcdsmc.converge(gases.degenerate(gases.FERMIONS, 0.5, particles=4000), tmp_path)


def test_check_says_how_much_is_blocked_and_warns_only_if_that_is_left_out():
    quantum = gases.degenerate(gases.FERMIONS, 0.36, STEADY)
    on, off = hpcdsmc.check(quantum), hpcdsmc.check(quantum.replace(quantum_statistics=False))
    assert on.scales["collision_factor"] == off.scales["collision_factor"] == pytest.approx(0.519, abs=1e-3)
    assert on.scales["log_fugacity"] == pytest.approx(0.584 / 0.36, abs=3e-3)
    assert "forbids 48% of the collisions" in on._repr_html_()
    assert re.search(
        r"mean field.*about [\d.]+ nK at the centre, or [\d.]+ k_B T; left out", on._repr_html_()
    )
    assert not any("degenerate" in warning for warning in on.warnings)
    assert any("set gas.quantum_statistics = true" in warning for warning in off.warnings)


@pytest.mark.parametrize("predict", [hpcdsmc.predict_ansatz, hpcdsmc.predict_universal])
def test_reduced_models_refuse_it_by_name(predict):
    with pytest.raises(InputError, match="the gas has quantum statistics"):
        predict(gases.degenerate(gases.FERMIONS, 0.5))


def test_fit_refuses_it_and_suggests_no_model_that_would_too(tmp_path):
    (tmp_path / "widths.csv").write_text("t (ms),sigma_z (um)\n" + "".join(f"{t},6\n" for t in range(9)))
    with pytest.raises(InputError, match="the gas has quantum statistics") as refusal:
        hpcdsmc.fit(tmp_path / "widths.csv", gases.degenerate(gases.FERMIONS, 0.5), model="ansatz")
    assert "universal" not in str(refusal.value)
