import math
from dataclasses import replace

import experiments
import gases
import numpy as np
import pytest
from scipy.constants import Boltzmann, hbar

import hpcdsmc
from hpcdsmc import Case, InputError, Trace
from hpcdsmc.analysis.observe import observe
from hpcdsmc.observables.trap_history import release_time, trap_history
from hpcdsmc.potentials.wells.well import find_well

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

TRAP = {"frequencies": ["50 Hz", "100 Hz", "200 Hz"]}
OMEGA = math.tau * np.array([50, 100, 200])


def thermal(case, number, temperature):
    """The trace of a gas that stays in equilibrium in TRAP."""
    t, speed = np.arange(len(number)) * 1e-3, np.sqrt(Boltzmann * temperature / case.gas.mass)
    columns = {"t_s": t, "number": number, "collisions": 0 * t}
    for axis, omega in zip("xyz", OMEGA, strict=True):
        columns |= {f"sigma_{axis}_m": speed / omega, f"vrms_{axis}_m_s": speed, f"rv_{axis}_m2_s": 0 * t}
    return Trace(columns, case)


@pytest.mark.parametrize(
    ("gas", "name", "at_one"), [(gases.IDEAL, "T_over_TF", 1 / 6), (gases.BOSONS, "T_over_Tc", 1.2020569)]
)
def test_phase_space_density_and_degeneracy_of_a_harmonic_gas(gas, name, at_one):
    start = observe(thermal(gases.case(gas, TRAP), np.array([3e4]), np.array([4e-7]))).start
    expected = 3e4 * (hbar * math.tau * 100 / (Boltzmann * 4e-7)) ** 3
    assert start["phase_space_density"] == pytest.approx(expected)
    assert start[name] == pytest.approx((at_one / expected) ** (1 / 3))
    assert math.isnan(start["eta"])


@pytest.mark.parametrize(("left", "is_said"), [(3300, False), (2700, True)])
def test_error_bars_are_said_to_be_too_small_after_a_deep_loss(left, is_said):
    trace = thermal(gases.case(gases.IDEAL, TRAP), np.array([3e4, left]), np.full(2, 4e-7))
    assert ("several error bars" in observe(trace)._repr_html_()) == is_said


def test_phase_space_density_stays_when_one_axis_expands_adiabatically():
    trace = thermal(gases.case(gases.IDEAL, TRAP), np.full(2, 3e4), np.full(2, 4e-7))
    stretched = {"sigma_z_m": trace["sigma_z_m"] * [1, 5], "vrms_z_m_s": trace["vrms_z_m_s"] / [1, 5]}
    before, after = observe(replace(trace, columns=trace.columns | stretched))["phase_space_density"]
    assert after == pytest.approx(before)


def test_efficiency_of_a_power_law_is_three_times_its_exponent_less_one():
    left = np.geomspace(1, 0.01, 101)
    case = gases.case(gases.IDEAL, TRAP | {"depth": "8 uK"})
    observables = observe(thermal(case, 1e4 * left, 1e-6 * left**1.2))
    assert np.isnan(observables["efficiency"][:3]).all()
    assert observables["efficiency"][3:] == pytest.approx(2.6)
    assert observables["eta"] == pytest.approx(8 / left**1.2)
    assert observables.end == pytest.approx({k: v[-1] for k, v in observables.columns.items()}, nan_ok=True)


def test_a_falling_ideal_gas_cools_along_each_axis_about_its_flow():
    trap = TRAP | {"gravity": True, "release": "0 s"}
    observables = observe(
        hpcdsmc.simulate(gases.case(gases.IDEAL, trap, duration="3 ms", time_step="0.1 ms"))
    )
    for axis, omega in zip("xyz", OMEGA, strict=True):
        expected = 1e-6 / (1 + (omega * observables.t) ** 2)
        assert observables[f"temperature_{axis}_K"] == pytest.approx(expected, rel=1e-6)
    assert observables.end["t_s"] == 0
    assert np.isfinite(observables["T_over_TF"]).tolist() == [True] + [False] * 30


@pytest.mark.parametrize("cell_particles", [pytest.param(4, marks=pytest.mark.full), 8])
def test_density_and_the_ratio_of_collisions_follow_from_the_rate_coefficients(cell_particles):
    gas = gases.HARD_SPHERES | {"number": 1e5}
    run = {"duration": "2 ms", "particles": 4e4, "time_step": "50 us", "cell_particles": cell_particles}
    case = Case.from_dict(gases.tables(gas, TRAP, **run) | {"loss": {"two_body": "4e-11 cm^3/s"}})
    trace = hpcdsmc.simulate(case)
    observables, speed = observe(trace), math.sqrt(Boltzmann * 1e-6 / case.gas.mass)
    elastic = case.gas.scattering.mean * 4 * speed / math.sqrt(math.pi)
    events = trace["lost_two_body"][-1] / case.weight / 2, trace["collisions"][-1] / case.weight
    error = math.sqrt(sum(1 / count for count in events))
    assert error < 0.06
    assert observables.elastic_to_inelastic == pytest.approx(elastic / 4e-17, rel=3 * error)
    peak = 1e5 * OMEGA.prod() / (math.sqrt(math.tau) * speed) ** 3
    assert observables.start["peak_density_m3"] == pytest.approx(peak, rel=0.06)  # its noise is 2%
    rate = observables["collision_rate_per_s"].mean()
    assert rate == pytest.approx(elastic * peak / 2**1.5, rel=3 / math.sqrt(events[1]) + 0.02)  # 2% are lost


@pytest.mark.parametrize("knots", [6, pytest.param(24, marks=pytest.mark.full)])
def test_frequencies_and_depth_between_the_knots_are_those_of_the_well(knots, monkeypatch):
    monkeypatch.setattr("hpcdsmc.observables.trap_history._KNOTS", knots)
    tolerance = 3e-3 * (23 / (knots - 1)) ** 2
    ramps = {
        "down": {"target": "beam.*.power", "shape": "exponential", "duration": "7.3 ms", "factor": 0.3},
        "up": {
            "target": "beam.*.power",
            "shape": "linear",
            "after": "down",
            "duration": "2 ms",
            "factor": 1.5,
        },
    }
    case = Case.from_dict(experiments.EVERYTHING | {"ramp": ramps})
    times = np.arange(1201) * 1e-5
    history = trap_history(case, times)
    for index in 333, 730, 741, 1137:
        well = find_well(case.experiment.potential(times[index] - 1e-12, case.gas.mass))
        assert history.omega[:, index] == pytest.approx(well.axis_omega, rel=tolerance)
        assert history.depth[index] / case.gas.mass == pytest.approx(well.depth, rel=tolerance)
    assert np.isnan(history.depth[1138:]).all()


def test_powers_that_go_to_zero_for_good_are_a_release():
    def released(factors):
        table = {
            "target": "beam.*.power",
            "shape": "table",
            "times": ["1 ms", "2 ms", "3 ms"],
            "factors": factors,
        }
        return release_time(Case.from_dict(experiments.EVERYTHING | {"ramp": {"off": table}, "trap": {}}))

    assert [released([1, 0, 0]), released([1, 0, 1])] == [2e-3, math.inf]


def test_a_table_of_widths_is_refused_with_what_it_lacks(data):
    with pytest.raises(InputError, match=r"lambda_8\.csv lacks the columns rv_x_m2_s.*give its directory"):
        observe(hpcdsmc.load_trace(data / "reference/lambda_8.csv"))
    run = hpcdsmc.load_trace(data / "formats/run-v1")
    assert observe(run).start["temperature_K"] == pytest.approx(run.case.gas.temperature)
    with pytest.raises(InputError, match="lacks its case"):
        observe(replace(run, case=None))
    with pytest.raises(InputError, match="run does not exist"):
        observe("run")
