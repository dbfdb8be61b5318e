"""Each key of a case in version 0.1.0 keeps its meaning, and the attribute that shows it in SI."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import Boltzmann, atomic_mass, c, g, physical_constants, pi

import hpcdsmc
from hpcdsmc import Case

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

DEBYE = 1e-21 / c
BOHR_MAGNETON = physical_constants["Bohr magneton"][0]

GAS = {"species": "NaK-40", "number": 1e5, "temperature": "700 nK", "dipole": "0.75 D"}
TRAP = {"frequencies": ["70 Hz", "80 Hz", "200 Hz"], "initial_frequencies": ["70 Hz", "80 Hz", "140 Hz"]}
RUN = {"duration": "1 ms", "sample_every": "0.1 ms", "time_step": "20 us", "particles": 2000}
BEAM = {"power": "2 W", "waists": ["120 um", "50 um"], "wavelength": "1064 nm", "direction": "x"}


def case(**sections):
    return Case.from_dict({"version": 1, "gas": GAS, "trap": TRAP, "run": RUN} | sections)


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def angular(*frequencies):
    return close([2 * pi * each for each in frequencies])


def test_a_plain_quench_is_no_experiment():
    quench = case()
    assert quench.experiment is None
    assert quench.trap.initial_omega == angular(70, 80, 140)
    assert quench.trap.omega == angular(70, 80, 200)
    assert Case.from_dict(quench.to_dict()) == quench
    assert Case.from_dict(quench.to_dict()).experiment is None


def test_a_trap_by_shape():
    trap = case(trap={"mean_frequency": "100 Hz", "aspect_ratio": 64, "quench_factor": 4}).trap
    assert (trap.initial_omega, trap.omega) == (angular(50, 50, 200), angular(50, 50, 400))
    assert trap.mean_omega == close(2 * pi * 100)


def test_the_keys_of_the_gas():
    keys = {"mass": "164 u", "statistics": "boson", "number": 3e4, "temperature": "1 uK"}
    gas = case(gas=keys | {"dipole": "10 mu_B", "tilt": "30 deg", "scattering_length": "5 nm"}).gas
    assert (gas.mass, gas.number, gas.temperature) == close((164 * atomic_mass, 3e4, 1e-6))
    assert (gas.magnetic_dipole, gas.tilt, gas.scattering_length) == close((10 * BOHR_MAGNETON, pi / 6, 5e-9))
    assert (gas.statistics, case().gas.species) == ("boson", "NaK-40")
    assert case().gas.electric_dipole == close(0.75 * DEBYE)


def test_the_keys_of_the_run(data):
    snapshot = data / "formats/run-v1/snapshots/snapshot_0000000010.h5"
    keys = {"seed": 7, "cell_particles": 10, "snapshot_every": "0.2 ms", "checkpoint_every": "0.5 ms"}
    run = case(run=RUN | keys | {"start_from": str(snapshot), "adaptive_step": False}).run
    assert (run.duration, run.sample_every, run.time_step) == close((1e-3, 1e-4, 2e-5))
    assert (run.snapshot_every, run.checkpoint_every) == close((2e-4, 5e-4))
    assert (run.seed, run.particles, run.cell_particles, run.steps) == (7, 2000, 10, 50)
    assert (run.start_from, run.adaptive_step) == (str(snapshot), False)


@pytest.mark.parametrize(
    "sections", [{"trap": TRAP | {"gravity": False}}, {"run": RUN | {"adaptive_step": True}}]
)
def test_any_key_of_an_experiment_makes_one(sections):
    experiment = case(**sections).experiment
    (harmonic,) = experiment.harmonics
    assert [omega.at(-1) for omega in harmonic.omega] == angular(70, 80, 140)
    assert [omega.at(0) for omega in harmonic.omega] == angular(70, 80, 200)
    assert (experiment.lights, experiment.gravity, experiment.release) == ((), 0, math.inf)
    assert (experiment.cut, experiment.dipole, experiment.tilt, experiment.energy_dependence) == (None,) * 4
    assert (experiment.magnetic, bool(experiment.loss), experiment.start.temperatures) == (False, False, None)
    assert Case.from_dict(case(**sections).to_dict()).experiment == experiment


def test_gravity_release_and_depth():
    experiment = case(trap=TRAP | {"gravity": True, "release": "0.5 ms", "depth": "5 uK"}).experiment
    assert (experiment.gravity, experiment.release) == close((g, 5e-4))
    assert experiment.cut.at(0) == close(5e-6 * Boltzmann)
    assert case(trap=TRAP | {"gravity": "2 m/s^2"}).experiment.gravity == close(2)


@pytest.mark.parametrize("spelling", ["polarisability", "polarizability"])
def test_a_beam(spelling):
    keys = {spelling: "8e-39 C m^2/V", "roll": "90 deg", "focus": ["1 um", "2 um", "3 um"]}
    (light,) = case(beam={"a": BEAM | keys}).experiment.lights
    beam = light.beam
    assert (light.power.at(0), beam.wavelength, beam.polarisability) == close((2, 1064e-9, 8e-39))
    assert (beam.waists, beam.focus) == (close((120e-6, 50e-6)), close((1e-6, 2e-6, 3e-6)))
    assert np.abs(beam.axes) == pytest.approx(np.eye(3)[::-1], abs=1e-15)


@pytest.mark.parametrize("spelling", ["centre", "center"])
def test_the_trap_of_an_experiment_is_its_harmonic_approximation(spelling):
    coils = {"frequencies": ["240 Hz", "60 Hz", "0 Hz"], spelling: ["1 um", "2 um", "3 um"]}
    both = case(harmonic={"coils": coils})
    assert both.experiment.harmonics[1].centre == close((1e-6, 2e-6, 3e-6))
    assert (both.trap.initial_omega, both.trap.omega) == (angular(250, 100, 140), angular(250, 100, 200))


@pytest.mark.parametrize(
    ("ramp", "debye"),
    [
        ({"shape": "step", "start": "0.5 s", "to": "0.5 D"}, 0.5),
        ({"shape": "linear", "duration": "2 s", "to": "0.25 D"}, 0.5),
        ({"shape": "exponential", "duration": "2 s", "factor": 0.25}, 0.375),
        ({"shape": "sine", "frequency": "1 Hz", "amplitude": 0.2, "phase": "90 deg"}, 0.9),
        ({"shape": "table", "times": ["0 s", "2 s"], "values": ["0.75 D", "0.25 D"]}, 0.5),
        ({"shape": "table", "times": ["0 s", "2 s"], "factors": [0.4, 1], "interpolation": "step"}, 0.3),
    ],
)
def test_each_shape_of_ramp_after_a_second(ramp, debye):
    experiment = case(ramp={"a": {"target": "gas.dipole"} | ramp}).experiment
    assert (experiment.dipole.initial, experiment.dipole.at(1)) == close((0.75 * DEBYE, debye * DEBYE))


def test_a_ramp_from_a_file_after_another(tmp_path):
    (tmp_path / "tilt.csv").write_text("time (s),tilt (deg)\n0,0\n2,90\n")
    weaken = {"target": "gas.dipole", "shape": "linear", "duration": "1 s", "to": "5 mu_B"}
    turn = {"target": "gas.tilt", "shape": "table", "after": "weaken", "file": str(tmp_path / "tilt.csv")}
    gas = {"species": "Dy-161", "number": 1e5, "temperature": "1 uK"}
    experiment = case(gas=gas, ramp={"weaken": weaken, "turn": turn}).experiment
    assert experiment.magnetic
    assert (experiment.dipole.at(1), experiment.tilt.at(2)) == close((5 * BOHR_MAGNETON, pi / 4))


def test_loss():
    keys = {"two_body": "1e-12 cm^3/s", "p_wave": "1e-11 cm^3/s/uK", "three_body": "1e-28 cm^6/s"}
    loss = case(loss=keys | {"lifetime": "8 s"}).experiment.loss
    assert (loss.one_body, loss.two_body, loss.p_wave, loss.three_body) == close((1 / 8, 1e-18, 1e-11, 1e-40))


def test_the_start():
    keys = {"temperatures": ["1 uK"] * 3, "displacement": ["2 um"] * 3, "velocity": ["3 mm/s"] * 3}
    start = case(start=keys).experiment.start
    assert (*start.temperatures, *start.displacement, *start.velocity) == close(
        np.repeat([1e-6, 2e-6, 3e-3], 3)
    )


def test_energy_dependence(tmp_path):
    (tmp_path / "table.csv").write_text("energy (uK),cross section (cm^2)\n1,3e-10\n100,4e-11\n")
    rows = {"energies": ["1 uK", "100 uK"], "cross_sections": ["3e-10 cm^2", "4e-11 cm^2"]}
    for keys in (rows, {"file": str(tmp_path / "table.csv")}):
        table = case(scattering=keys).experiment.energy_dependence
        assert table.energies == close((1e-6 * Boltzmann, 1e-4 * Boltzmann))
        assert table.cross_sections == close((3e-14, 4e-15))
    assert case(scattering={"energy_dependence": "eikonal"}).experiment.energy_dependence is not None
    assert case(scattering={"energy_dependence": "threshold"}).experiment.energy_dependence is None


@pytest.mark.parametrize(
    ("part", "sections"),
    [
        ("gas", {"gas": GAS | {"temperature": "500 nK", "dipole": "0.5 D", "tilt": "40 deg"}}),
        ("trap", {"trap": {"frequencies": ["90 Hz"] * 3, "initial_frequencies": ["60 Hz"] * 3}}),
        ("run", {"run": RUN | {"seed": 2, "duration": "0.5 ms", "particles": 1000}}),
    ],
)
def test_replacing_a_part_of_a_quench_takes_effect(part, sections):
    written = case(**sections)
    replaced = replace(case(), **{part: getattr(written, part)})
    assert replaced == written == Case.from_dict(replaced.to_dict())
    assert replaced.experiment is None
    assert np.array_equal(hpcdsmc.simulate(replaced).width("z"), hpcdsmc.simulate(written).width("z"))


@pytest.mark.parametrize(
    ("part", "sections"),
    [
        ("gas", {"gas": GAS | {"temperature": "500 nK", "dipole": "0.5 D", "tilt": "40 deg"}}),
        ("run", {"run": RUN | {"seed": 2, "duration": "0.5 ms", "particles": 1000}}),
    ],
)
def test_replacing_a_part_of_an_experiment_takes_effect(part, sections):
    written = case(loss={"lifetime": "10 ms"}, **sections)
    replaced = replace(case(loss={"lifetime": "10 ms"}), **{part: getattr(written, part)})
    assert replaced == written == Case.from_dict(replaced.to_dict())
    assert np.array_equal(hpcdsmc.simulate(replaced).width("z"), hpcdsmc.simulate(written).width("z"))
