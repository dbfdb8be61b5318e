"""`check` and `observe` in traps that are not harmonic, against closed forms and plain grids."""

import math
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import zeta

from hpcdsmc import Case, check, observe, simulate
from hpcdsmc.case.continuation import with_step_of
from hpcdsmc.cli.cases import check as command
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.physics.species import BOHR_MAGNETON
from hpcdsmc.preflight import machine, resources

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

LENGTH = Boltzmann * 20e-6 / (7 * BOHR_MAGNETON)  # m, over which the density in the cone falls by e along z
PEAK = 1e6 / (32 * math.pi * LENGTH**3)


def near(value, share):
    return pytest.approx(value, rel=share, abs=0)


def cone(species="Er-167", **keys):
    contact = {"scattering_length": "68 a0"} if species == "Er-166" else {}
    tables = {
        "gas": {"species": species, "number": 1e6, "temperature": "20 uK"} | contact,
        "quadrupole": {"gradient": "100 G/cm", "moment": "7 bohr_magneton"},
        "run": {"duration": "0.1 ms", "sample_every": "0.1 ms", "particles": 6e4},
    }
    return Case.from_dict(tables, keys)


def wavelength(case, temperature):
    return hbar * math.sqrt(math.tau / (case.gas.mass * Boltzmann * temperature))


@pytest.mark.parametrize(("species", "states"), [("Er-167", math.gamma(5.5)), ("Er-166", 1 / zeta(4.5))])
def test_the_scales_of_a_cone(species, states):
    scales = check(case := cone(species)).scales
    speed, phase_space = math.sqrt(Boltzmann * 20e-6 / case.gas.mass), PEAK * wavelength(case, 20e-6) ** 3
    rate = PEAK / 8 * case.gas.scattering.mean * 4 * speed / math.sqrt(math.pi)
    assert [scales["sigma_x_m"], scales["sigma_z_m"]] == near([4 * LENGTH, 2 * LENGTH], 0.005)
    assert [scales["peak_density_m3"], scales["collision_rate_per_s"]] == near([PEAK, rate], 0.005)
    assert scales["degeneracy_temperature_K"] == near(20e-6 * (states * phase_space) ** (1 / 4.5), 0.005)


def test_a_cone_that_steepens_slowly_or_at_once():
    ramp = {"ramp.a.target": "quadrupole.gradient", "ramp.a.factor": 8}
    end = check(cone(**ramp, **{"ramp.a.shape": "linear", "ramp.a.duration": "0.1 ms"})).stages["end"]
    assert end.temperature_K == near(20e-6 * 8 ** (2 / 3), 0.005)
    assert np.isnan(end.frequencies_Hz).all()
    sudden = check(cone(**ramp, **{"ramp.a.shape": "step"})).scales["final_temperature_K"]
    assert sudden == near(20e-6 * (1.5 + 3 * 8) / 4.5, 0.005)


def test_what_is_read_from_a_run_in_a_cone():
    read = observe(simulate(case := cone()))
    phase_space = PEAK * wavelength(case, 20e-6) ** 3
    expected = {
        "peak_density_m3": PEAK,
        "phase_space_density": phase_space,
        "T_over_TF": (math.gamma(5.5) * phase_space) ** (-1 / 4.5),
    }
    for name, value in expected.items():
        assert read.start[name] == pytest.approx(value, abs=3 * read.start_errors[name])
        assert read.start_errors[name] < 0.05 * value
    assert math.isnan(read.start["frequency_z_Hz"])


def test_a_box_has_the_scales_of_its_walls(data):
    case = Case.from_toml(data / "faults/box.toml")
    assessment, line = check(case), np.linspace(-39.5e-6, 39.5e-6, 80)
    points = np.stack(np.meshgrid(line, line, line), axis=-1).reshape(-1, 3)
    kelvin = case.setup.potential(BEFORE, case.gas.mass).energy(points) * case.gas.mass / Boltzmann
    scales, density = assessment.scales, np.exp(-kelvin / 200e-9)
    assert scales["sigma_x_m"] == near(math.sqrt(np.average(points[:, 0] ** 2, weights=density)), 0.02)
    assert scales["peak_density_m3"] == near(1e5 / (density.sum() * 1e-18), 0.05)

    cold, heights = scales["degeneracy_temperature_K"], np.r_[0, np.geomspace(1e-8, 50, 200)]
    terms = np.arange(1, 20_000)
    saturated = np.exp(-np.outer(heights, terms)) @ terms**-1.5
    assert np.interp(kelvin / cold, heights, saturated).sum() * 1e-18 / wavelength(case, cold) ** 3 == near(
        1e5, 0.08
    )
    assert 1e-4 <= case.run.sample_every <= 1e-3
    assert np.isnan(assessment.stages["start"].frequencies_Hz).all()


def test_two_wells_share_the_gas(data):
    assessment = check(case := Case.from_toml(data / "faults/two_wells.toml"))
    line, thermal = np.linspace(-30e-6, 30e-6, 61), Boltzmann * 4e-6 / case.gas.mass
    energy = case.setup.potential(BEFORE, case.gas.mass).energy(
        np.stack(np.meshgrid(line + 1e-3, line, line), -1)
    )
    density = np.exp(-(energy - energy.min()) / thermal)
    mean = 5e4 * np.sum(density**2) / (density.sum() ** 2 * 1e-18)
    rate = mean * case.gas.scattering.mean * 4 * math.sqrt(thermal / math.pi)
    assert assessment.scales["collision_rate_per_s"] == near(rate, 0.03)
    assert assessment.scales["sigma_x_m"] == near(1e-3, 0.01)
    assert np.isfinite(assessment.stages["start"].frequencies_Hz).all()


def test_a_stored_run_keeps_its_samples(data):
    tables = Case.from_toml(data / "faults/two_wells.toml").to_dict()
    del tables["run"]["sample_every"], tables["run"]["time_step"]
    case = Case.from_dict(tables)
    stored = replace(case, run=replace(case.run, sample_every=2.5e-4, time_step=2.5e-6))
    assert case != stored == with_step_of(case, stored)


def test_the_mean_field_of_the_papers_gas(data):
    assessment = check(Case.from_toml(data / "faults/quench.toml"))
    coupling = (0.75 * 3.33564e-30) ** 2 / 8.85419e-12
    field = coupling * assessment.scales["peak_density_m3"] / 3 / Boltzmann
    assert assessment.scales["dipolar_mean_field_K"] == near(field, 1e-4)
    assert any("dipolar mean field of about 0.1" in warning for warning in assessment.warnings)


def test_the_time_follows_the_machine(monkeypatch):
    here, seconds = machine.slowness(), check(cone()).seconds
    assert check(cone()).seconds == seconds
    monkeypatch.setattr(resources, "slowness", lambda: machine.Slowness(*(3 * each for each in here)))
    assert check(cone()).seconds == near(3 * seconds, 1e-9)


def test_a_sweep_shows_its_progress(data, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcdsmc.cli.assessment._SILENCE", -1)
    path = tmp_path / "study.toml"
    path.write_text((data / "faults/quench.toml").read_text() + '[sweep]\n"gas.number" = [1e4, 2e4]\n')
    assert "checked 1 of 2 runs" in CliRunner().invoke(command, [str(path)], catch_exceptions=False).stderr


def test_a_long_sweep_of_beams_is_validated_whole_and_assessed_in_part(data, tmp_path):
    path, powers = tmp_path / "sweep.toml", [f"{2 + k / 10} W" for k in range(50)]
    path.write_text((data / "faults/two_wells.toml").read_text() + f'[sweep]\n"beam.l.power" = {powers}\n')
    with patch("hpcdsmc.cli.assessment.regime", return_value="crossover") as assessed:
        result = CliRunner().invoke(command, [str(path)], catch_exceptions=False)
    powers = [call.args[0].setup.schedule("beam.l.power").initial for call in assessed.call_args_list]
    assert powers == pytest.approx([2, 3.2, 4.4, 5.6, 6.9])
    assert "all 50 runs are valid, but only 5" in result.stderr
