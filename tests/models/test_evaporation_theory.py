"""The equations of evaporation against exact results, and the quick survey against the thorough search."""

import math

import numpy as np
import pytest
from evaporating import POTASSIUM, RUBIDIUM, crossed, ramp, under_a_knife
from scipy.constants import Boltzmann, h, hbar
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import gammainc

from hpcdsmc import InputError
from hpcdsmc.case.bound_cloud import BoundCloud
from hpcdsmc.kernels import beam_trap
from hpcdsmc.kernels import evaporation as kernel
from hpcdsmc.models.evaporation import depths, limits
from hpcdsmc.models.evaporation.corrections import PLAIN, with_opening
from hpcdsmc.models.evaporation.course import Evaporation
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.evaporation.nodes import nodes
from hpcdsmc.potentials.wells import landscape
from hpcdsmc.potentials.wells.well import find_well

OMEGA = math.tau * 100
QUADRUPOLE = {"gradient": "100 G/cm", "moment": "0.5 mu_B"}
course = EvaporationModel.plain().course


def first_rates(case, closure=PLAIN):
    """[way, ln N or ln E] in 1/s, and the fit."""
    evaporation = Evaporation.of(case, case.run.duration)
    (state, fit), rates, drive = evaporation.start, np.empty((kernel.WORK + 1, 2)), evaporation.drive
    kernel.evaluate(drive, nodes(), closure, 0, 0.0, state, fit := fit.copy(), rates, np.empty(0))
    return rates / drive.knots[1, kernel.TIME], fit


def peak_density(gas):
    return gas.number * (gas.mass * OMEGA**2 / (math.tau * Boltzmann * gas.temperature)) ** 1.5


@pytest.mark.parametrize("eta", [3, 6, 10])
def test_the_rate_and_its_energy_are_those_of_luiten_reynolds_and_walraven(eta):
    case = under_a_knife(f"{10 * eta} uK")
    gas, (p3, p4, p5) = case.gas, gammainc([3, 4, 5], eta)
    speed, sigma = math.sqrt(8 * Boltzmann * gas.temperature / (math.pi * gas.mass)), gas.scattering.mean
    volumes = eta - 4 * p4 / p3
    rate = peak_density(gas) / p3 * sigma * speed * math.exp(-eta) * volumes
    taken = eta + 1 - p5 / (p3 * volumes)
    rates, _ = first_rates(case)
    assert rates[kernel.COLLISIONS] == pytest.approx([-rate, -rate * taken / (3 * p4 / p3)], rel=1e-4)


def test_pauli_blocking_of_evaporation_is_that_of_the_collision_integral():
    case = under_a_knife("450 nK", gas=POTASSIUM | {"quantum_statistics": True, "temperature": "70 nK"})
    gas, eta, thermal = case.gas, 450 / 70, Boltzmann * 70e-9

    def f(energy, height):
        return 1 / (np.exp(energy - height) + 1)

    states = (thermal / (hbar * OMEGA)) ** 3 / 2
    height = brentq(lambda x: states * quad(lambda e: e * e * f(e, x), 0, eta)[0] - gas.number, -5, 30)
    grid = eta * (np.arange(150) + 0.5) / 150
    first, second, third = np.meshgrid(grid, grid, grid, indexing="ij", sparse=True)
    pairs = f(first, height) * f(second, height) * (first + second - third > eta)
    whole = np.sum(pairs * third**2 * (1 - f(third, height))) * (eta / 150) ** 3
    rate = 8 * math.pi * gas.mass * gas.scattering.mean / h**3 * thermal**2 * states * whole / gas.number
    assert height > 4
    assert first_rates(case)[0][kernel.COLLISIONS, 0] == pytest.approx(-rate, rel=0.01)


@pytest.mark.parametrize("quantum", [False, True])
def test_a_slow_compression_keeps_the_phase_space_density(quantum):
    gas = POTASSIUM | {"quantum_statistics": quantum}
    found = course(under_a_knife("1 mK", gas=gas, ramp=ramp("trap.frequencies.z", 8)))
    assert found.end["temperature_K"] == pytest.approx(300e-9, rel=2e-3)
    assert found.end["number"] == pytest.approx(1e5, rel=1e-3)
    assert found["T_over_TF"] == pytest.approx(150e-9 * Boltzmann / (hbar * OMEGA * 6e5 ** (1 / 3)), rel=2e-3)
    assert found["phase_space_density"] == pytest.approx(found["phase_space_density"][0], rel=5e-3)


def test_a_quadrupole_heats_by_the_power_two_thirds_and_holds_its_gas_against_gravity():
    sections = {"quadrupole": QUADRUPOLE, "ramp": ramp("quadrupole.gradient", 8)}
    assert course(under_a_knife("10 mK", **sections)).end["temperature_K"] == pytest.approx(40e-6, rel=2e-3)
    case = under_a_knife("10 mK", quadrupole=QUADRUPOLE, trap={"gravity": True})
    cloud = BoundCloud.of(case.gas, case.setup.bound_gas(case.gas))
    assert course(case)["peak_density_m3"][0] == pytest.approx(cloud.peak_density, rel=0.02)


@pytest.mark.parametrize(
    ("law", "rate", "heating"),
    [
        ({"lifetime": "2 s"}, lambda n: 0.5, 0),
        ({"two_body": "1e-12 cm^3/s"}, lambda n: 1e-18 * n / 2**1.5, 1 / 4),
        ({"p_wave": "1e-13 cm^3/s/uK"}, lambda n: 1e-18 * n / 2**1.5, 1 / 12),
        ({"three_body": "1e-26 cm^6/s"}, lambda n: 1e-38 * n**2 / 3**1.5, 1 / 3),
    ],
)
def test_each_law_of_loss_has_its_rate_and_its_heating(law, rate, heating):
    case = under_a_knife("1 mK", loss=law)
    number, energy = first_rates(case)[0][kernel.LOSS]
    assert number == pytest.approx(-rate(peak_density(case.gas)), rel=1e-3)
    assert (number - energy) / number == pytest.approx(heating, abs=1e-3)


def test_heating_and_a_ramp_of_the_lifetime_act_as_the_case_says():
    sections = {"heating": {"rate": "3 uK/s"}, "loss": {"lifetime": "1 s"}}
    end = course(under_a_knife("1 mK", ramp=ramp("loss.lifetime", 3, shape="linear"), **sections)).end
    assert end["temperature_K"] == pytest.approx(13e-6, rel=1e-3)
    assert end["number"] == pytest.approx(1e6 / math.sqrt(3), rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "factor", "others"),
    [
        ("linear", 0.01, {}),
        ("exponential", 0.01, {"idle": {"shape": "knots", "duration": "1 s", "factors": [1.0001] * 12}}),
    ],
)
def test_a_steep_or_long_ramp_gets_the_knots_that_it_needs(monkeypatch, shape, factor, others):
    ramps = ramp("trap.depth", factor, "100 s", shape)
    ramps |= {name: each | {"target": "loss.lifetime"} for name, each in others.items()}
    case = under_a_knife(duration="100 s", ramp=ramps, loss={"lifetime": "100 s"})
    found = course(case, [100]).end
    monkeypatch.setattr("hpcdsmc.models.evaporation.drive._INTERVALS", 1000)
    converged = course(case, [100]).end
    for name in "number", "temperature_K":
        assert found[name] == pytest.approx(converged[name], rel=0.01, abs=0)


def test_a_sudden_small_cut_spills_the_tail_above_it():
    step = {"cut": {"target": "trap.depth", "shape": "step", "start": "0.5 s", "to": "49 uK"}}
    case = under_a_knife("50 uK", gas=RUBIDIUM | {"scattering_length": "0 a0"}, ramp=step)
    before, after = course(case, [0.5, 0.501])["number"]
    assert before == pytest.approx(1e6)
    assert 1 - after / before == pytest.approx(1 - gammainc(3, 4.9) / gammainc(3, 5), rel=0.01)


def test_a_dense_gas_leaks_at_the_rate_of_transition_state_theory():
    case = crossed(
        {"gas.number": 1e8, "beam.a.power": "0.2 W", "beam.b.power": "0.2 W", "gas.temperature": "80 nK"}
    )
    well = find_well(case.setup.potential(0.0, case.gas.mass))
    (saddle,) = landscape.saddles(well.potential, np.array([[0, 0, -35e-6]]))
    across = np.sqrt(np.linalg.eigvalsh(well.potential.curvature(saddle))[1:]).prod()
    rates, (coldness, height) = first_rates(case, with_opening({}))
    flux = (
        (case.gas.mass / hbar / coldness) ** 3
        / (math.tau * across)
        * math.exp(height - coldness * well.depth)
    )
    assert rates[kernel.LEAK, 0] == pytest.approx(-flux / 1e8, rel=0.3)
    assert abs(rates[kernel.COLLISIONS, 0]) < 0.01 * flux / 1e8


QUICK = ("crossed", "single", "with arms")
TRAPS = {
    "crossed": {},
    "single": {"beam.b": None, "beam.a.power": "0.8 W"},
    "upright": {"beam.b.direction": "z", "beam.a.power": "0.8 W"},
    "oblique": {"beam.b.direction": [1, 0.4, 0]},
    "misaligned": {"beam.b.direction": [0, 1, 0.2], "beam.a.focus": ["1 mm", "0 um", "15 um"]},
    "with arms": {"beam.a.power": "3 W", "beam.b.power": "2 W", "gas.temperature": "5 uK"},
    "dimple": {"beam.b.waists": "30 um", "beam.b.power": "0.05 W", "beam.a.power": "1 W"},
    "weightless": {"trap.gravity": False, "gas.temperature": "300 nK"},
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.full] * (name not in QUICK)) for name in TRAPS]
)
def test_the_survey_agrees_with_the_thorough_search(name):
    case = crossed(TRAPS[name])
    evaporation, cloud = Evaporation.of(case, 0.4), BoundCloud.of(case.gas, case.setup.bound_gas(case.gas))
    for time, depth in evaporation.drive.knots[[0, 13, -1], :2]:
        well = find_well(case.setup.potential(time, case.gas.mass))
        assert depth == pytest.approx(well.depth, rel=0.005, abs=1e-4 * well.potential.scale)
        quick = depths.lone_depth(well.potential, depths.points_of(well.potential))
        assert quick == pytest.approx(well.depth, abs=1e-4 * well.potential.scale)
    start = evaporation.course(PLAIN, np.zeros(1)).end
    assert start["peak_density_m3"] == pytest.approx(cloud.peak_density, rel=0.04)
    assert start["temperature_K"] / start["T_over_TF"] == pytest.approx(
        cloud.degeneracy_temperature, rel=0.01
    )


def test_the_compiled_trap_has_the_energy_and_the_derivatives_of_the_potential():
    springs = {"trap.frequencies": ["30 Hz", "0 Hz", "10 Hz"]}
    potential = crossed(TRAPS["misaligned"] | springs).setup.potential(0.0, 1e-25)
    point, frame = np.array([[4e-3, 6e-5, -2e-5]]), 1e-5 * np.array([[1.0, 2, 0], [0, 1, 3], [90, 0, 1]])
    (gradient,), (hessian,) = potential.derivatives(point)
    energy, slope, bend = beam_trap.derivatives(
        depths.table_of(potential), tuple(point[0]), tuple(map(tuple, frame))
    )
    assert energy == pytest.approx(potential.energy(point[0]), rel=1e-10)
    assert slope == pytest.approx(frame @ gradient, rel=1e-9)
    assert np.array(bend) == pytest.approx(frame @ hessian @ frame.T, rel=1e-9)


def test_the_thorough_search_is_left_to_traps_whose_depth_is_in_doubt(monkeypatch):
    model = EvaporationModel.plain()
    downhill = {"beam.a.power": "3 W", "beam.b.power": "2 W", "beam.b.direction": [1, 0.15, 0.12]}
    with pytest.raises(InputError, match="way out of the trap does not follow one beam"):
        model.check(crossed(downhill))
    two_wells = {"beam.a.power": "0.6 W", "beam.b.power": "0.3 W", "beam.b.focus": ["0 um", "0 um", "-60 um"]}
    assert "misjudges the trap" in " ".join(model.range_warnings(crossed(two_wells)))
    monkeypatch.delattr(depths, "find_well")
    model.check(crossed())
    assert "misjudges the trap" not in " ".join(model.range_warnings(crossed()))


def test_a_depth_that_is_missed_midway_along_a_ramp_is_warned_of():
    evaporation = Evaporation.of(crossed(), 0.4)
    evaporation.drive.knots[12, kernel.DEPTH] *= 1.05
    texts = limits.warnings_of(evaporation, PLAIN, evaporation.steps(PLAIN), {})
    assert "misjudges the trap at 200 ms" in " ".join(texts)


def test_only_the_thorough_search_confirms_that_a_trap_holds_nothing(monkeypatch):
    monkeypatch.setattr(depths, "points_of", lambda _: np.empty((0, 5)))
    case = crossed({"ramp.cool.factor": 0.1})
    holding, empty = (case.setup.potential(time, case.gas.mass) for time in (0.0, 0.4))
    assert depths.last_misjudged([holding, empty], [0.0, 0.0]) == 0


def test_rounding_in_a_single_beam_does_not_show_in_a_prediction():
    """Its curvature along the beam is 1e-5 of that across it."""
    first, second = (
        course(crossed(TRAPS["single"] | {"beam.a.power": f"{0.8 + shift} W"}), [0.1]).end
        for shift in (0, 1e-13)
    )
    assert first == pytest.approx(second, rel=1e-8)


def test_turning_and_shifting_the_trap_changes_nothing():
    moved = {"beam.a.direction": [0.8, 0.6, 0], "beam.b.direction": [-0.6, 0.8, 0]}
    moved |= {f"beam.{name}.focus": ["1 mm", "-2 mm", "3 mm"] for name in "ab"}
    ends = [
        Evaporation.of(case, 0.45).course(with_opening({}), np.array([0.45])).end
        for case in map(crossed, ({}, moved))
    ]
    assert ends[1] == pytest.approx(ends[0], rel=0.01)


@pytest.mark.parametrize(("key", "value"), [("factor", 0.45), ("duration", 0.4)])
def test_a_prediction_is_smooth_in_the_ramp(key, value):
    def logarithm(shift):
        new = value * (1 + shift)
        case = crossed({f"ramp.cool.{key}": new if key == "factor" else f"{new} s"})
        return math.log(Evaporation.of(case, 0.45).course(with_opening({}), np.array([0.45])).end["number"])

    middle = logarithm(0)
    assert (logarithm(2e-4) - middle) / 2e-4 == pytest.approx(
        (logarithm(5e-3) - logarithm(-5e-3)) / 1e-2, rel=0.05
    )
