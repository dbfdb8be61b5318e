"""Ramps of the scattering length, of loss, and of where the trap is, against theory."""

import math
from unittest.mock import patch

import numpy as np
import pytest
from scipy.constants import Boltzmann, c, epsilon_0, physical_constants, pi
from scipy.integrate import solve_ivp

import hpcdsmc
from hpcdsmc.processes import loss

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

BOHR, MASS = physical_constants["Bohr radius"][0], 86.90918 * physical_constants["atomic mass constant"][0]
NUMBER, SPEED = 1e6, math.sqrt(Boltzmann * 1e-6 / MASS)
OMEGA = 2 * pi * np.array([90.0, 100.0, 115.0])
DENSITY = NUMBER * OMEGA.prod() / (4 * pi * SPEED**2) ** 1.5  # ⟨n⟩
TRAP = {"frequencies": ["90 Hz", "100 Hz", "115 Hz"]}


def simulate(duration, particles, samples, length="0 bohr", more=None, **tables):
    gas = {"species": "Rb-87", "number": NUMBER, "temperature": "1 uK", "scattering_length": length}
    run = {"duration": f"{duration} s", "sample_every": f"{duration / samples} s", "particles": particles}
    return hpcdsmc.simulate(
        hpcdsmc.Case.from_dict({"gas": gas, "trap": TRAP, "run": run | (more or {})} | tables)
    )


@pytest.mark.parametrize(("before", "after"), [("500 bohr", "0 bohr"), ("0 bohr", "500 bohr")])
def test_a_hot_axis_relaxes_by_the_scattering_length_after_a_step_at_the_start(before, after):
    hot = {"more": {"time_step": "50 us"}, "start": {"temperatures": ["0.5 uK", "0.5 uK", "2 uK"]}}
    step = {"a": {"target": "gas.scattering_length", "shape": "step", "to": after}}
    stepped, steady = simulate(5e-5, 4000, 1, before, ramp=step, **hot), simulate(5e-5, 4000, 1, after, **hot)
    # They share their random numbers. Half a step of collisions would change it by 1.5%.
    assert stepped["vrms_z_m_s"] == pytest.approx(steady["vrms_z_m_s"], rel=1e-6)


@pytest.mark.parametrize(
    ("ramp", "mean_squares"),
    [
        ({"shape": "step", "start": "6 ms", "to": "-400 bohr"}, [200**2, 400**2]),
        ({"shape": "linear", "duration": "6 ms", "to": "-200 bohr"}, [200**2 / 3, 200**2]),
    ],
    ids=["step", "through zero"],
)
def test_collisions_follow_the_square_of_the_scattering_length(ramp, mean_squares):
    trace = simulate(0.012, 20_000, 2, "200 bohr", ramp={"a": {"target": "gas.scattering_length"} | ramp})
    rates = DENSITY * 8 * pi * np.array(mean_squares) * BOHR**2 * 4 * SPEED / math.sqrt(pi)
    events = 0.006 * NUMBER / 2 * rates
    errors = np.sqrt(trace.case.weight / events + 1 / 20_000)
    assert np.all(np.abs(np.diff(trace["collisions"]) / events - 1) < 3 * errors + 0.01)
    assert abs(trace.info["energy_drift"]) < 1e-4


@pytest.mark.parametrize(
    ("key", "first", "last", "rates"),
    [
        ("lifetime", "0.2 s", "0.04 s", [5, 25]),
        ("two_body", None, f"{10 / DENSITY} m^3/s", [0, 10]),
        ("p_wave", f"{10 / DENSITY} m^3/s/uK", "0 m^3/s/uK", [10, 0]),
        ("three_body", None, f"{10 / (8 / 3**1.5 * DENSITY**2)} m^6/s", [0, 10]),
    ],
)
def test_loss_takes_its_new_rate_at_a_step(key, first, last, rates):
    """The density falls by 2% in the 2 ms of a stretch, and the cells lose as much again of ⟨n²⟩."""
    step = {"target": f"loss.{key}", "shape": "step", "start": "2 ms", "to": last}
    trace = simulate(0.004, 100_000, 2, loss={key: first} if first else {}, ramp={"step": step})
    lost, expected = -np.diff(np.log(trace["number"])), 0.002 * np.array(rates)
    assert np.all(np.abs(lost - expected) <= 3 * np.sqrt(expected / 100_000) + 0.04 * expected)
    assert abs(trace.info["energy_drift"]) < 1e-4


def test_loss_that_begins_in_flight_takes_only_the_time_that_is_left():
    step = {"target": "loss.lifetime", "shape": "step", "start": "7 ms", "to": "20 ms"}
    scan = {"hold_times": ["1 ms"], "time_of_flight": "8 ms"}
    with patch.object(loss, "draw_losses", wraps=loss.draw_losses) as draws:
        simulate(0.001, 500, 1, more=scan, loss={"lifetime": "1e9 s"}, ramp={"step": step})
    survival = math.prod(1 - call.args[5].alone for call in draws.call_args_list)
    assert survival == pytest.approx(math.exp(-0.1), rel=1e-9)


def test_a_moved_trap_carries_its_cloud_along_whole():
    """Kohn's theorem, in a turned trap and with collisions. The work is the energy of that motion."""
    trap = TRAP | {"centre": ["30 um", "0 um", "0 um"], "rotation": "90 deg", "rotation_axis": "x"}
    move = {"target": "trap.centre.y", "shape": "linear", "duration": "4 ms", "to": "80 um"}
    trace = simulate(0.012, 4000, 12, "200 bohr", trap=trap, ramp={"move": move})
    omega, speed, after = OMEGA[2], 80e-6 / 0.004, np.maximum(trace.t - 0.004, 0)
    path = speed * (trace.t - np.sin(omega * trace.t) / omega - after + np.sin(omega * after) / omega)
    assert trace["com_y_m"] == pytest.approx(path, abs=80e-6 * 1e-3)
    assert trace["com_x_m"] == pytest.approx(30e-6, rel=1e-9)
    assert trace["sigma_y_m"] == pytest.approx(SPEED / omega, rel=3 / math.sqrt(2 * 4000))
    work = NUMBER * MASS * speed**2 * (1 - math.cos(omega * 0.004))
    assert trace["work_J"][-1] == pytest.approx(work, rel=1e-3)
    assert abs(trace.info["energy_drift"]) < 1e-3


WAIST, RAYLEIGH = 20e-6, pi * 20e-6**2 / 10.6e-6
BEAM = {"power": "30 W", "waists": "20 um", "wavelength": "10.6 um", "polarisability": "100 au"}
DEPTH = (
    100
    * physical_constants["atomic unit of electric polarizability"][0]
    * 30
    / (pi * WAIST**2 * epsilon_0 * c)
)
RADIAL = math.sqrt(4 * DEPTH / MASS) / WAIST  # rad/s; the beam is 1,070 k_BT deep


def in_beam(radians, ramp, **more):
    beam = {"a": BEAM | {"direction": "x"}}
    return simulate(radians / RADIAL, 2000, 10, trap={}, beam=beam, ramp={"ramp": ramp}, **more)


@pytest.mark.parametrize("scheme", ["corrected", "plain"])
def test_a_moved_focus_drags_the_cloud_and_books_its_work(scheme):
    """So deep a beam is harmonic to 0.3% in ω, which is 2% of the swing after 8 rad."""
    duration = 4 / RADIAL
    move = {"target": "beam.a.focus.z", "shape": "linear", "duration": f"{duration} s", "to": "2 um"}
    trace = in_beam(8, move, more={"scheme": scheme})
    phase, after = RADIAL * trace.t, np.maximum(RADIAL * trace.t - 4, 0)
    sampled = trace["com_z_m"][0] * np.cos(phase) + trace["com_vz_m_s"][0] * np.sin(phase) / RADIAL
    path = 2e-6 / 4 * (phase - np.sin(phase) - after + np.sin(after))
    assert trace["com_z_m"] - sampled == pytest.approx(path, abs=0.04 * 1e-6)
    thermal = 3 * NUMBER * Boltzmann * 1e-6
    assert trace["work_J"][-1] > thermal
    assert abs(trace.info["energy_drift"]) < 2e-3 * trace["work_J"][-1] / thermal


def test_a_widening_waist_lets_the_cloud_out_as_its_frequencies_fall():
    """ω_y² goes as 1/(w_y³ w_z), and ω_z² as 1/(w_y w_z³). The work is a third of the depth."""
    widen = {"target": "beam.a.waists.y", "shape": "linear", "duration": f"{4 / RADIAL} s", "factor": 1.5}
    trace = in_beam(8, widen)
    for axis, power in ("y", 3), ("z", 1):

        def ermakov(phase, state, power=power):
            return state[1], state[0] ** -3 - state[0] / (1 + min(phase, 4) / 8) ** power

        phases = RADIAL * trace.t
        growth = solve_ivp(ermakov, (0, phases[-1]), [1, 0], t_eval=phases, rtol=1e-8).y[0]
        assert trace.width(axis) == pytest.approx(
            growth * SPEED / RADIAL, rel=3 / math.sqrt(2 * 2000) + 0.005
        )
    assert trace["work_J"][-1] == pytest.approx(NUMBER * DEPTH / 3, rel=3e-3)
    assert abs(trace.info["energy_drift"]) < 5e-3


def test_a_beam_that_sweeps_to_and_fro_loses_nothing_to_the_dark():
    """It is 3 waists away at its turning points, and comes back long before an atom has moved."""
    sweep = {
        "target": "beam.a.focus.y",
        "shape": "sine",
        "frequency": f"{20 * RADIAL} rad/s",
        "amplitude": "60 um",
    }
    assert in_beam(1, sweep)["evaporated"][-1] == 0


def test_a_beam_that_jumps_away_leaves_the_gas_behind():
    jump = {"target": "beam.a.focus.y", "shape": "step", "start": f"{0.5 / RADIAL} s", "to": "2 mm"}
    with pytest.raises(hpcdsmc.HpcdsmcError, match=r"100\.0% of it evaporated"):
        in_beam(1, jump)


def test_the_crossing_moves_with_its_beams():
    beams = {name: BEAM | {"direction": name, "power": "3 W"} for name in "xy"}
    lift = {"target": "beam.*.focus.z", "shape": "linear", "duration": "5 ms", "to": "100 um"}
    trace = simulate(0.005, 300, 2, more={"time_step": "25 us"}, trap={}, beam=beams, ramp={"lift": lift})
    assert trace["com_z_m"][-1] == pytest.approx(100e-6, abs=2e-6)
    assert trace["crossing_number"] == pytest.approx(NUMBER, rel=1e-12)
    assert list(trace.columns)[-4:] == ["crossing_temperature_K", "cov_xy_m2", "cov_xz_m2", "cov_yz_m2"]
