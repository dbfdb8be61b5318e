"""The start of an experiment, against quadrature over the bound part of phase space."""

import math
from dataclasses import replace

import gases
import numpy as np
import pytest
from scipy import stats
from scipy.constants import Boltzmann
from scipy.special import gammainc
from traps import REACH, WAIST, G, beam, graded, quadrature

from hpcdsmc.case.released import Experiment
from hpcdsmc.case.setup import Setup, Start
from hpcdsmc.engine import start
from hpcdsmc.errors import InputError
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.schedule import BEFORE, Schedule
from hpcdsmc.potentials.gaussian_beam import GaussianBeam
from hpcdsmc.potentials.gravity import Gravity
from hpcdsmc.potentials.harmonic import Harmonic
from hpcdsmc.potentials.potential import DARK
from hpcdsmc.potentials.wells.bound_gas import BoundGas
from hpcdsmc.potentials.wells.quadrature import share_in_arms
from hpcdsmc.potentials.wells.well import find_well

MASS, TEMPERATURE = gases.case().gas.mass, gases.case().gas.temperature
THERMAL = Boltzmann * TEMPERATURE / MASS  # J/kg


def light(depth, *angles, **shape):
    """A beam whose peak is `depth` k_BT, and its power."""
    the_beam = beam(*angles, **shape)
    return the_beam, depth * THERMAL * MASS / abs(the_beam.depth(1.0))


def harmonic(*omega, centre=(0.0, 0.0, 0.0)):
    return omega, centre


def setup(bowl=((0, 0, 0), (0, 0, 0)), lights=(), gravity=0.0, cut=None, **others):
    terms = [Gravity(gravity), Harmonic("trap", bowl[1])]
    values = {f"trap.frequencies.{axis}": omega for axis, omega in zip("xyz", bowl[0], strict=True)}
    for name, (the_beam, power) in enumerate(lights):
        terms.append(GaussianBeam(f"beam.{name}", the_beam))
        values[f"beam.{name}.power"] = power
    values |= {"trap.depth": cut} if cut else {}
    return Experiment.of(
        Setup(tuple(terms), (), tuple(Schedule(v, name=n) for n, v in values.items()), **others)
    )


def draw(experiment, particles, world=None, **run):
    case = replace(gases.case(particles=particles, **run), experiment=experiment)
    return np.array(start.thermal_particles(case, world or World()).coordinates)


def assert_mean(values, expected):
    """Four standard errors, since there are some sixty of these."""
    assert values.mean() == pytest.approx(expected, abs=4 * values.std() / math.sqrt(len(values)))


ACROSS, ARM = graded(WAIST / 2, 2.5 * WAIST, 61), graded(WAIST / 3, 2 * REACH, 121)
TRAPS = {
    "one beam": (setup(lights=(light(10),), gravity=G), (ARM, ACROSS, ACROSS)),
    "shallow beam": (setup(lights=(light(6),), gravity=G), (ARM, ACROSS, graded(WAIST, WAIST, 151))),
    "crossed": (setup(lights=(light(8), light(9, 90)), gravity=G), (ARM, ARM, ACROSS)),
    "oblique": (
        setup(lights=(light(4, 20, 10), light(4, 75, waists=(70e-6, 40e-6))), gravity=G),
        (graded(WAIST, 4 * WAIST, 91),) * 2 + (graded(WAIST, WAIST, 121),),
    ),
    "askew in a trough": (
        setup(harmonic(300, 0, 0), (light(40, 55, waists=(2 * WAIST, 2 * WAIST)),), G),
        (graded(WAIST, 20 * WAIST, 121),) * 2 + (ACROSS,),
    ),
    "dimple": (
        setup(harmonic(300, 200, 900), (light(4, 30, 40, waists=(20e-6, 20e-6)),), G),
        (graded(WAIST, 40 * WAIST, 111),) * 3,
    ),
    "plug": (
        setup(harmonic(300, 350, 600), (light(3, 0, 90, polarisability=-1e-38),)),
        (graded(WAIST, 40 * WAIST, 91),) * 3,
    ),
}


@pytest.mark.parametrize("particles", [40_000, pytest.param(400_000, marks=pytest.mark.full)])
@pytest.mark.parametrize("name", TRAPS)
def test_the_bound_gas_has_the_moments_and_the_energy_of_a_cut_boltzmann_distribution(name, particles):
    experiment, grids = TRAPS[name]
    trap = experiment.potential(BEFORE, MASS)
    well = find_well(trap)
    level = well.floor + min(well.depth, 25 * THERMAL)
    points, shares, energies = quadrature(trap, level, THERMAL, *grids)

    sample = draw(experiment, particles)
    position, velocity = sample[:3], sample[3:]
    energy = trap.energy(position.T) + (velocity**2).sum(axis=0) / 2
    assert well.floor < energy.min() < energy.max() < level
    assert_mean(energy, shares @ energies)
    assert_mean(position[2], shares @ points[:, 2])
    assert_mean(position[0] * position[1], shares @ (points[:, 0] * points[:, 1]))
    for axis in range(3):
        assert_mean(position[axis] ** 2, shares @ points[:, axis] ** 2)
        assert_mean(velocity[axis] ** 2, 2 / 3 * shares @ (energies - trap.energy(points)))


def test_a_beam_without_gravity_is_filled_far_beyond_its_rayleigh_range():
    """A slice at s holds ∫ n(U) dA, with dA = (π w²/2) d ln|U|."""
    eta, along = 6, np.sinh(np.linspace(0, math.asinh(DARK**-0.5), 2000))
    growth = 1 + along**2
    logarithms = np.linspace(math.log(DARK), -np.log(growth), 1000)
    depths = eta * np.exp(logarithms)
    slices = growth * np.trapezoid(
        np.exp(depths) * gammainc(1.5, np.maximum(depths - eta * DARK, 0)), logarithms, axis=0
    )
    cumulative = np.concatenate([[0], np.cumsum((slices[1:] + slices[:-1]) * np.diff(along))])
    x, y, *_ = draw(setup(lights=(light(eta, 45),)), 40_000)
    distance = np.abs(x + y) / math.sqrt(2) / REACH
    assert stats.kstest(distance, lambda s: np.interp(s, along, cumulative / cumulative[-1])).pvalue > 1e-3


def test_the_share_in_the_arms_matches_quadrature():
    experiment, grids = TRAPS["crossed"]
    trap = experiment.potential(BEFORE, MASS)
    gas = BoundGas(find_well(trap), THERMAL)
    points, shares, _ = quadrature(trap, gas.level, THERMAL, *grids)
    in_arms = np.abs(points[:, :2]).max(axis=1) > WAIST * math.sqrt(-math.log(DARK) / 2)
    share = shares @ in_arms
    assert share_in_arms(gas) == pytest.approx(share, abs=3 * math.sqrt(share / 10_000))
    assert share_in_arms(BoundGas(find_well(TRAPS["one beam"][0].potential(BEFORE, MASS)), THERMAL)) == 0


@pytest.mark.parametrize("eta", [0.1, 4])
def test_a_cut_harmonic_trap_has_the_energies_of_a_cut_gamma_distribution(eta):
    experiment = setup(harmonic(100, 300, 900), gravity=G, cut=eta * THERMAL * MASS)
    sample = draw(experiment, 20_000)
    sample[2] += G / 900**2
    energy = np.sum((sample.T * (100, 300, 900, 1, 1, 1)) ** 2, axis=1) / (2 * THERMAL)
    assert stats.kstest(energy, lambda e: gammainc(3, e) / gammainc(3, eta)).pvalue > 1e-3


def test_a_harmonic_experiment_starts_quietly_as_it_is_told():
    omega, temperatures = np.array([100, 300, 900]), np.array([1e-7, 2e-6, 5e-7])
    told = Start(tuple(temperatures), (1e-5, 0, -2e-5), (0, 3e-3, 0))
    sample = draw(setup(harmonic(*omega, centre=(0, 1e-4, 0)), gravity=G, start=told), 1000)
    speeds = np.sqrt(Boltzmann * temperatures / MASS)
    spreads = np.array([*speeds / omega, *speeds])
    assert sample.mean(axis=1) == pytest.approx([1e-5, 1e-4, -2e-5 - G / 900**2, 0, 3e-3, 0], abs=1e-10)
    assert np.cov(sample / spreads[:, None], bias=True) == pytest.approx(np.eye(6), abs=1e-8)


def test_a_bound_gas_is_displaced_and_kicked_as_a_whole():
    experiment = TRAPS["one beam"][0]
    moved = replace(experiment, start=Start(displacement=(0, 1e-5, 0), velocity=(2e-3, 0, 0)))
    change = draw(moved, 100) - draw(experiment, 100)
    assert np.abs(change.T - (0, 1e-5, 0, 2e-3, 0, 0)).max() < 1e-15


def test_a_particle_depends_on_its_id_and_the_seed_alone(monkeypatch):
    class LastOfThree(World):
        def share(self, total):
            return 2 * total // 3, total

    experiment = TRAPS["crossed"][0]
    whole = draw(experiment, 300)
    assert not np.any(whole == draw(experiment, 300, seed=77))
    monkeypatch.setattr(start, "_CHUNK", 9)
    assert np.array_equal(whole[:, 200:], draw(experiment, 300, LastOfThree()))


def test_a_trap_that_holds_nothing_is_refused():
    with pytest.raises(InputError, match="holds nothing"):
        draw(setup(lights=(light(1),), gravity=G), 100)


def test_a_gas_that_starts_in_the_crossing_is_the_boltzmann_gas_of_that_part():
    whole, _ = TRAPS["crossed"]
    trap = whole.potential(BEFORE, MASS)
    well = find_well(trap)
    points, shares, _ = quadrature(
        trap, well.floor + well.depth, THERMAL, *(graded(WAIST, 3 * WAIST, 121),) * 3, closed=False
    )
    shares *= np.all([beam.profile(points) >= DARK for beam in trap.shapes], axis=0)
    position = draw(replace(whole, start=Start(in_crossing=True)), 40_000)[:3]
    assert min(beam.profile(position.T).min() for beam in trap.shapes) >= DARK
    for drawn, places in zip(position, points.T, strict=True):
        assert_mean(drawn**2, shares @ places**2 / shares.sum())
