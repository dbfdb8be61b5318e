"""A run knows where it left its range, and how noisy its figures are."""

import math
from dataclasses import replace

import gases
import numpy as np
import pytest

from hpcdsmc import Case, HpcdsmcWarning, Trace, observe, simulate, write_report
from hpcdsmc.analysis.study.readings import Reading, limit_warnings
from hpcdsmc.physics.constants import Boltzmann, hbar

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

OMEGA = math.tau * 100
TRAP = {"frequencies": ["100 Hz"] * 3, "depth": "1 mK"}


def thermal(case, temperatures, noise=0.0):
    """A gas in equilibrium in TRAP, with a sample each millisecond."""
    t, speed = np.arange(len(temperatures)) * 1e-3, np.sqrt(Boltzmann * temperatures / case.gas.mass)
    peak = case.gas.number * (OMEGA / (math.sqrt(math.tau) * speed)) ** 3
    columns = {"t_s": t, "number": case.gas.number + 0 * t, "collisions": 0 * t}
    columns["peak_density_m3"] = peak * (1 + noise * np.random.default_rng(0).normal(size=len(t)))
    for axis in "xyz":
        columns |= {f"sigma_{axis}_m": speed / OMEGA, f"vrms_{axis}_m_s": speed, f"rv_{axis}_m2_s": 0 * t}
    return Trace(columns, case)


def times(trace):
    return {limit.name: limit.time_s for limit in observe(trace).limits}


def test_each_limit_is_passed_when_theory_says():
    case = gases.case(gases.HARD_SPHERES | {"number": 1e4}, TRAP, particles=1e5)
    cooling, mass, length = np.geomspace(1e-6, 1e-8, 400), case.gas.mass, case.gas.scattering_length
    trace = thermal(case, cooling)
    critical = hbar * OMEGA * (1e4 / 1.2020569) ** (1 / 3) / Boltzmann
    field = 2 * (4 * math.pi * hbar**2 * length / mass) * trace["peak_density_m3"] / (Boltzmann * cooling)
    expected = {"degenerate": np.argmax(cooling < 2 * critical), "mean field": np.argmax(field > 0.05)}
    assert times(trace) == pytest.approx({name: 1e-3 * index for name, index in expected.items()}, abs=1e-9)
    heating = np.geomspace(1e-6, 1e-4, 400)
    index = np.argmax(Boltzmann * heating > 2 * hbar**2 / (mass * length**2))
    assert times(thermal(case, heating)) == pytest.approx({"beyond threshold": 1e-3 * index}, abs=1e-9)


@pytest.mark.parametrize(("over_fermi", "passed"), [(2.02, {}), (1.2, {"degenerate": 0})])
def test_noise_passes_no_limit(over_fermi, passed):
    temperature = over_fermi * hbar * OMEGA * 6e4 ** (1 / 3) / Boltzmann
    assert times(thermal(gases.case(gases.IDEAL, TRAP), np.full(2000, temperature), noise=0.1)) == passed


def test_a_run_through_degeneracy_says_so_everywhere(data, tmp_path):
    keys = {"run.duration": "60 ms", "run.sample_every": "1 ms", "run.particles": 4000}
    keys |= {"ramp.depth.duration": "60 ms", "ramp.depth.to": "250 nK", "gas.temperature": "85 nK"}
    with pytest.warns(HpcdsmcWarning, match=r"was nearly degenerate from [\d.]+ ms"):
        trace = simulate(Case.from_toml(data / "faults/nacs_through_tc.toml", keys))
    (warning,) = (each for each in trace.info["warnings"] if "was nearly degenerate" in each)
    write_report([trace], tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count(warning) == 1
    assert "(shaded)" in page


def test_a_limit_that_check_foresaw_is_told_again_once_it_has_grown_worse(data):
    keys = {"run.duration": "60 ms", "run.sample_every": "1 ms", "run.particles": 4000}
    keys |= {"ramp.depth.duration": "60 ms", "ramp.depth.to": "200 nK", "gas.temperature": "60 nK"}
    with pytest.warns(HpcdsmcWarning):
        said = simulate(Case.from_toml(data / "faults/nacs_through_tc.toml", keys)).info["warnings"]
    assert any(each.startswith("the gas is nearly degenerate") for each in said)
    assert any(each.startswith("the gas was nearly degenerate from the start") for each in said)


@pytest.mark.full
def test_a_parametric_drive_heats_the_gas(data):
    read = observe(simulate(Case.from_toml(data / "faults/krb_parametric.toml")))
    # On resonance the energy along z grows as cosh(ε ω t), for a relative amplitude ε of the frequency.
    heated = 300e-9 * (2 + math.cosh(0.02 * math.tau * 250 * 0.05)) / 3
    assert read.end["temperature_K"] == pytest.approx(heated, rel=0.01, abs=0)
    assert read.start["collision_rate_per_s"] == pytest.approx(
        1.4, abs=3 * read.start_errors["collision_rate_per_s"]
    )


@pytest.mark.parametrize("duration", ["10 ms", "10.6 ms"])
def test_a_ringing_cloud_is_read_by_its_energy(duration):
    trap = {"initial_frequencies": ["100 Hz"] * 3, "frequencies": ["100 Hz", "100 Hz", "200 Hz"]}
    read = observe(simulate(gases.case(gases.IDEAL, trap, duration=duration)))
    assert read.ringing
    assert read.end["temperature_K"] == pytest.approx(1.5e-6, rel=1e-3, abs=0)
    assert read.end["phase_space_density"] == pytest.approx(
        read.start["phase_space_density"] * 2 / 2.5, rel=1e-3, abs=0
    )
    assert read["temperature_K"][-1] != pytest.approx(1.5e-6, rel=0.1, abs=0)


def test_a_cloud_that_rings_in_a_beam_is_read_by_its_mean_kinetic_energy():
    beam = {
        "power": "2 W",
        "waists": "50 um",
        "wavelength": "1064 nm",
        "direction": "x",
        "polarisability": "600 au",
    }
    tables = gases.tables(
        gases.IDEAL | {"temperature": "100 nK"},
        {"frequencies": ["300 Hz", "0 Hz", "0 Hz"]},
        duration="8 ms",
        time_step="5 us",
    )
    step = {"target": "trap.frequencies.x", "shape": "step", "factor": 2}
    read = observe(simulate(Case.from_dict(tables | {"beam": {"a": beam}, "ramp": {"a": step}})))
    assert read.ringing
    assert read.end["temperature_K"] == pytest.approx(150e-9, abs=3 * read.end_errors["temperature_K"])


def test_rare_collisions_are_counted_until_they_mean_something():
    trace = thermal(gases.case(gases.IDEAL, TRAP, particles=1e4), np.full(4000, 1e-6))
    counts = np.random.default_rng(0).poisson(0.7, 4000)  # at 0.14 a second for each molecule
    read = observe(replace(trace, columns=trace.columns | {"collisions": np.cumsum(counts).astype(float)}))
    assert not read.ringing
    for end, errors in (read.start, read.start_errors), (read.end, read.end_errors):
        assert errors["collision_rate_per_s"] == pytest.approx(0.007, rel=0.15, abs=0)
        assert end["collision_rate_per_s"] == pytest.approx(0.14, abs=0.021)


def test_the_error_bar_of_a_density_is_its_scatter():
    read = observe(
        simulate(
            gases.case(
                gases.IDEAL,
                TRAP | {"frequencies": ["97 Hz", "131 Hz", "173 Hz"]},
                duration="60 ms",
                sample_every="1 ms",
                time_step="0.1 ms",
                particles=1e4,
            )
        )
    )
    assert read["peak_density_m3"].std() == pytest.approx(
        read.errors["peak_density_m3"].mean(), rel=0.3, abs=0
    )


def test_temperatures_that_are_far_apart_are_all_measured():
    tables = gases.tables(gases.IDEAL, {"frequencies": ["100 Hz"] * 3}, duration="0.2 ms")
    read = observe(simulate(Case.from_dict(tables | {"start": {"temperatures": ["1 pK", "2 uK", "1 K"]}})))
    for axis, temperature in zip("xyz", (1e-12, 2e-6, 1), strict=True):
        assert read[f"temperature_{axis}_K"] == pytest.approx(temperature, rel=1e-3, abs=0)


def test_a_study_names_a_limit_of_the_quantum_statistics():
    trace = thermal(gases.degenerate(gases.IDEAL, 0.3, TRAP), np.full(20, 1e-7))
    fitted = {"log_fugacity": 0.5, "quantum_temperature_K": 1e-7, "occupation_misfit": 1.0}
    poor = replace(trace, columns=trace.columns | {name: np.full(20, each) for name, each in fitted.items()})
    (warning,) = limit_warnings([Reading(None, observe(poor))])
    assert warning.startswith("in every run the gas was far from its fitted occupation, from the start")
