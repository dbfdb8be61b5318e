"""Experiments against theory. Each tolerance is three standard errors plus a stated bias."""

import math

import numpy as np
import pytest
from scipy.constants import Boltzmann, g, hbar, physical_constants, pi
from scipy.integrate import quad, solve_ivp
from scipy.special import gammainc
from traps import graded, quadrature

import hpcdsmc
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.wells.well import find_well

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

MASS, TEMPERATURE, NUMBER = 86.90918 * physical_constants["atomic mass constant"][0], 1e-6, 1e6
SPEED = math.sqrt(Boltzmann * TEMPERATURE / MASS)  # rms, along one axis
MEAN_SPEED = math.sqrt(8 / pi) * SPEED
OMEGA = 2 * pi * np.array([90.0, 100.0, 115.0])


def quick_and_full(quick, full):
    return pytest.mark.parametrize("particles", [quick, pytest.param(full, marks=pytest.mark.full)])


def peak_density(omega=OMEGA):
    return NUMBER * np.prod(omega) / (2 * pi * SPEED**2) ** 1.5


def cross_section(rate, omega=OMEGA):
    """At which an atom of the thermal cloud collides at `rate`, on average."""
    return 2 * rate / (peak_density(omega) * MEAN_SPEED)


def spheres(sigma):
    return {
        "mass": f"{MASS} kg",
        "statistics": "boson",
        "number": NUMBER,
        "temperature": f"{TEMPERATURE} K",
        "scattering_length": f"{math.sqrt(sigma / (8 * pi))} m",
    }


def harmonic(omega=OMEGA, **more):
    return {"frequencies": [f"{each / (2 * pi)} Hz" for each in omega], **more}


def run(duration, particles, samples=10, **more):
    times = {"duration": f"{duration} s", "sample_every": f"{duration / samples} s"}
    return {**times, "particles": particles, **more}


def simulate(**tables):
    return hpcdsmc.simulate(hpcdsmc.Case.from_dict(tables))


def by_axis(trace, name):
    return np.column_stack([trace[name.format(axis)] for axis in "xyz"])


def temperature(trace):
    """Of a harmonic trap's gas, from its energy."""
    return trace["energy_J"] / (3 * Boltzmann * trace["number"])


def assert_agrees(measured, theory, error, bias):
    """The standard error and the bias are shares of the theory's value. `pytest -s` shows the figures."""
    print(
        f"\n{np.round(np.divide(measured, theory), 4)} ± {np.round(error, 4)} of theory, bias {bias}", end=""
    )
    assert np.all(np.abs(np.divide(measured, theory) - 1) <= 3 * np.asarray(error) + bias)


@quick_and_full(5000, 100_000)
def test_a_gas_in_a_beam_keeps_its_energy_and_stays_in_equilibrium(particles):
    """A CO2 laser's short focus, 13 k_BT deep under gravity, for over an axial period."""
    light = {"power": "0.6 W", "waists": ["20 um", "24 um"], "wavelength": "10.6 um", "direction": "x"}
    trace = simulate(
        gas=spheres(5e-16),
        trap={"gravity": True},
        beam={"co2": light | {"polarisability": "100 au"}},
        run=run(0.02, particles, samples=40),
    )
    trap = trace.case.experiment.potential(BEFORE, MASS)
    well, across = find_well(trap), graded(1e-5, 6e-5, 61)
    points, shares, _ = quadrature(
        trap, well.floor + well.depth, SPEED**2, graded(5e-5, 6e-4, 61), across, across
    )
    offsets = points - shares @ points
    variance = shares @ offsets**2
    assert np.all(variance > 1.1 * (SPEED / np.array(well.axis_omega)) ** 2)  # far from harmonic
    assert trace["collisions"][-1] > 5 * NUMBER

    # The mean over time is no noisier than one instant.
    error = np.sqrt((shares @ offsets**4 / variance**2 - 1) / particles)
    assert_agrees(np.mean(by_axis(trace, "sigma_{}_m")[20:] ** 2, axis=0), variance, error, 0.005)
    assert_agrees(np.mean(by_axis(trace, "vrms_{}_m_s")[20:] ** 2), SPEED**2, (3 * particles) ** -0.5, 0.005)
    sag = shares @ points[:, 2]
    assert_agrees(trace["com_z_m"].mean(), sag, math.sqrt(variance[2] / particles) / -sag, 0.005)
    energy = trace["energy_J"] + trace["evaporated_energy_J"]
    wobble = (max(well.omega) * trace["time_step_s"].max()) ** 2 / 8  # Störmer-Verlet's, of one atom
    assert np.ptp(energy) < wobble * 3 * NUMBER * Boltzmann * TEMPERATURE


LOSS_RATE = 20.0  # 1/s, at the start
LOSSES = {  # the coefficient, h in T ∝ N^−h, and p in −Ṅ/N ∝ N^p
    "lifetime": (f"{1 / LOSS_RATE} s", 0, 0),
    "two_body": (f"{LOSS_RATE * 2**1.5 / peak_density()} m^3/s", 1 / 4, 11 / 8),
    "p_wave": (f"{LOSS_RATE * 2**1.5 / peak_density() / TEMPERATURE} m^3/s/K", 1 / 12, 25 / 24),
    "three_body": (f"{LOSS_RATE * 3**1.5 / peak_density() ** 2} m^6/s", 1 / 3, 3),
}


@quick_and_full(6000, 150_000)
@pytest.mark.parametrize("kind", LOSSES)
def test_loss_follows_its_law_and_heats_the_cloud(kind, particles):
    """Until 45% are left, so that the particles are split once. Collisions keep the cloud thermal.

    The bias is the cells' and the dent that loss makes in the centre.
    """
    coefficient, heating, power = LOSSES[kind]

    def decay(left):
        """The first rate of loss times the time in which this share is left."""
        return (left**-power - 1) / power if power else -math.log(left)

    duration = decay(0.45) / LOSS_RATE
    trace = simulate(
        gas=spheres(cross_section(150 * LOSS_RATE)),
        trap=harmonic(),
        loss={kind: coefficient},
        run=run(duration, particles),
    )
    left = trace["number"][-1] / NUMBER
    noise = math.sqrt((1 - left) / (left * particles))  # of ln N
    assert_agrees(decay(left) / duration, LOSS_RATE, noise * left**-power / decay(left), 0.02 if power else 0)

    # An atom's energy is spread by 1/√3 of its mean, and so ln T by as much of the noise of ln N.
    warming = temperature(trace)[-1] / temperature(trace)[0]
    assert_agrees(warming, left**-heating, noise / math.sqrt(3), -0.02 * heating * math.log(left))


def test_a_released_gas_without_collisions_expands_and_falls_ballistically():
    """To over a hundred times its width. The start is quiet, and the bias is the steps' in the trap."""
    release = 0.00123
    trace = simulate(gas=spheres(0), trap=harmonic(gravity=True, release=f"{release} s"), run=run(0.2, 1000))
    flight = trace.t[1:] - release
    widths = SPEED * np.hypot(1 / OMEGA, flight[:, None])
    assert by_axis(trace, "sigma_{}_m")[1:] == pytest.approx(widths, rel=0.002)
    assert trace["com_z_m"][1:] == pytest.approx(-g / OMEGA[2] ** 2 - g * flight**2 / 2, rel=1e-8)
    assert trace["number"][-1] == NUMBER


def ideal_fluid(omega, times):
    """The widths after release: b̈_i = ω_i² / (b_i (b_x b_y b_z)^⅔)."""

    def rates(_, state):
        return [*state[3:], *omega**2 / state[:3] / np.prod(state[:3]) ** (2 / 3)]

    scales = solve_ivp(rates, (0, times[-1]), [1, 1, 1, 0, 0, 0], t_eval=times, rtol=1e-9).y[:3]
    return scales.T * SPEED / omega


@pytest.mark.parametrize(
    ("particles", "collisions"), [(40_000, 300), pytest.param(400_000, 600, marks=pytest.mark.full)]
)
def test_a_hydrodynamic_cigar_inverts_its_aspect_ratio_like_an_ideal_fluid(particles, collisions):
    """The bias is viscosity: the gas's falls with the collisions in a radian, and the cells' rises."""
    omega = 2 * pi * np.array([200.0, 200.0, 100.0])
    trace = simulate(
        gas=spheres(cross_section(collisions * omega[0], omega)),
        trap=harmonic(omega, release="0 s"),
        run=run(6 / omega[0], particles, cell_particles=3),
    )
    widths, theory = by_axis(trace, "sigma_{}_m")[-1], ideal_fluid(omega, trace.t)[-1]
    assert widths[0] > widths[2]  # which it would never be without collisions
    assert_agrees(widths, theory, (2 * particles) ** -0.5, 0.03)


@pytest.mark.parametrize(
    ("particles", "duration"), [(2000, 0.15), pytest.param(30_000, 0.6, marks=pytest.mark.full)]
)
def test_a_slow_ramp_keeps_the_phase_space_density(particles, duration):
    """One axis is stiffened threefold. Without collisions to share the work, the energy would end 16% higher.

    The bias is the entropy that viscosity makes, which goes as one over the duration.
    """
    omega = OMEGA * (1, 1, 0.5)
    ramp = {"target": "trap.frequencies.z", "shape": "exponential", "duration": f"{duration} s", "factor": 3}
    trace = simulate(
        gas=spheres(cross_section(2000, omega)),
        trap=harmonic(omega),
        ramp={"squeeze": ramp},
        run=run(duration, particles, samples=100),
    )
    stiffening = 3 ** (trace.t / duration)
    assert_agrees(stiffening[-1] / (temperature(trace)[-1] / TEMPERATURE) ** 3, 1, 0.3 / particles**0.5, 0.03)
    measured = trace["peak_density_m3"] / np.prod(by_axis(trace, "vrms_{}_m_s"), axis=1)
    assert_agrees(measured[-20:].mean(), peak_density(omega) / SPEED**3, particles**-0.5, 0.03)


def luiten(eta):
    """−Ṅ/N over n0 σ v̄, and the mean energy that an atom takes away in k_BT, for a cut harmonic trap.

    Here n0 is the peak density of the same atoms without a cut. Luiten, Reynolds and Walraven, PRA 53, 381.
    """
    bound = gammainc(3, eta)
    volume = eta - 4 * gammainc(4, eta) / bound
    return math.exp(-eta) * volume / bound, eta + 1 - gammainc(5, eta) / bound / volume


def test_luitens_formula_counts_the_collisions_that_put_an_atom_over_the_cut():
    """Pairs of an uncut gas meet with a Gaussian of half the variance. Units are k_BT and the mass."""
    eta, rng, pairs = 4, np.random.default_rng(1), 400_000
    height = rng.gamma(1.5, 0.5, pairs)
    one, other, direction = rng.normal(size=(3, 3, pairs))
    speed = np.linalg.norm(one - other, axis=0)
    after = (one + other + speed * direction / np.linalg.norm(direction, axis=0)) / 2
    first, second, last = (height + np.sum(v**2, axis=0) / 2 for v in (one, other, after))
    counted = speed * ((first < eta) & (second < eta) & (last > eta))
    rate = counted.mean() / math.sqrt(8 / pi) / 2**1.5 / gammainc(3, eta) ** 2
    assert_agrees(rate, luiten(eta)[0], counted.std() / counted.mean() / math.sqrt(pairs), 0)
    assert_agrees(
        counted @ last / counted.sum(), luiten(eta)[1], 0.15 / math.sqrt(np.count_nonzero(counted)), 0
    )


@quick_and_full(400_000, 4_000_000)
def test_a_cut_boltzmann_gas_starts_to_evaporate_at_luitens_rate(particles):
    """The formula is exact at the start. The bias is the change over 0.05 collisions an atom."""
    eta, rate = 4, 2000
    duration = 0.05 / rate
    trace = simulate(
        gas=spheres(cross_section(rate)),
        trap=harmonic(depth=f"{eta * TEMPERATURE} K"),
        run=run(duration, particles, samples=2, time_step=f"{duration / 6} s"),
    )
    gone = trace["evaporated"][-1]
    error = (gone / NUMBER * particles) ** -0.5
    assert_agrees(gone / NUMBER / duration, 2 * rate * luiten(eta)[0], error, 0.03)
    taken = trace["evaporated_energy_J"][-1] / gone / (Boltzmann * TEMPERATURE)
    assert_agrees(taken, luiten(eta)[1], 0.15 * error, 0.005)


@pytest.mark.full
def test_plain_evaporation_follows_the_model_of_a_cut_boltzmann_gas():
    """For 100 collisions an atom. The model is approximate, since the true tail is not Boltzmann's."""
    eta, rate, particles = 6, 200, 100_000
    trace = simulate(
        gas=spheres(cross_section(rate)),
        trap=harmonic(depth=f"{eta * TEMPERATURE} K"),
        run=run(100 / rate, particles),
    )

    def energy(eta):
        """Of an atom, as a share of the cut."""
        return 3 / eta * gammainc(4, eta) / gammainc(3, eta)

    def rates(_, state):
        left, now = state
        pace, taken = luiten(now)
        loss = 2 * rate * pace * left * now / eta
        slope = (energy(now + 1e-5) - energy(now - 1e-5)) / 2e-5
        return -loss * left, -loss * (taken / now - energy(now)) / slope

    left, last = solve_ivp(rates, (0, trace.t[-1]), [1, eta], rtol=1e-8).y[:, -1]
    error = ((1 - left) * particles) ** -0.5
    assert_agrees(trace["evaporated"][-1] / NUMBER, 1 - left, error, 0.03)
    assert_agrees(3 * temperature(trace)[-1] / (eta * TEMPERATURE), energy(last), particles**-0.5, 0.03)


NAK = {"species": "NaK-40", "number": 1e5, "temperature": "1 uK", "dipole": "0.75 D"}
NAK_MASS, DIPOLE_LENGTH = 62.95377 * physical_constants["atomic mass constant"][0], 264.4e-9
ENERGIES, SIZES = np.array([0.05, 0.4, 1.0, 2.0, 8.0]), np.array([30.0, 4.0, 2.0, 9.0, 0.5])  # µK, 1e-13 m²


def eikonal(energy):
    """In m², at a collision energy in µK."""
    wavenumber = math.sqrt(NAK_MASS * Boltzmann * 1e-6 * energy) / hbar
    return 1 / math.hypot(15 / (32 * pi * DIPOLE_LENGTH**2), 3 * wavenumber / (8 * pi * DIPOLE_LENGTH))


def tabulated(energy):
    return 1e-13 * math.exp(np.interp(math.log(energy), np.log(ENERGIES), np.log(SIZES)))


TABLE = {"energies": [f"{e} uK" for e in ENERGIES], "cross_sections": [f"{s}e-13 m^2" for s in SIZES]}


@quick_and_full(30_000, 400_000)
@pytest.mark.parametrize(
    ("scattering", "sigma"),
    [({"energy_dependence": "eikonal"}, eikonal), (TABLE, tabulated)],
    ids=["eikonal", "table"],
)
def test_collision_rate_with_a_cross_section_that_depends_on_energy(scattering, sigma, particles):
    """The bias is the cells'."""
    speed = math.sqrt(Boltzmann * 1e-6 / NAK_MASS)
    density = 1e5 * np.prod(OMEGA) / (4 * pi * speed**2) ** 1.5
    mean = quad(lambda e: sigma(e) * e * math.exp(-e), 0, 40, points=ENERGIES)[0]
    rate = density * mean * 4 * speed / math.sqrt(pi)
    trace = simulate(gas=NAK, trap=harmonic(), scattering=scattering, run=run(8 / rate, particles))
    # The sample's own density wanders by about 1/√particles, and there are four collisions to a particle.
    assert_agrees(2 * trace["collisions"][-1] / 1e5 / trace.t[-1], rate, math.sqrt(1.25 / particles), 0.01)
