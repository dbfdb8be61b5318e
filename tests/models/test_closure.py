"""The universal model's equations, against the laws that they must obey whatever is learned."""

import math
from dataclasses import replace

import numpy as np
import pytest
from learning_data import paper_case, universal_widths
from scipy.integrate import solve_ivp

from hpcdsmc.models.moments import hermite
from hpcdsmc.models.moments.closure import GAS, NUMERICAL, ORDERS, Closure
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap

PAPER = paper_case().gas
TIMES = np.linspace(0, 0.02, 201)
TRIAXIAL = Trap((400.0, 500.0, 600.0), (450.0, 420.0, 900.0))
PANCAKE = Trap.cylindrical(628.0, 8, 2)


def gas_with(collisionality, trap, gas=PAPER):
    rate = Equilibrium.final(gas, trap).collision_rate
    return replace(gas, number=gas.number * collisionality * trap.mean_omega / rate)


def delta2(ours, theirs):
    return (np.sqrt(np.mean((ours - theirs) ** 2, axis=0)) / np.std(theirs, axis=0).max()).max()


@pytest.mark.parametrize("trap", [TRIAXIAL, PANCAKE, Trap.cylindrical(628.0, 1, 100)])
def test_collisionless_limit(trap):
    cloud, phase = Equilibrium.initial(PAPER, trap), np.outer(TIMES, trap.omega)
    exact = np.hypot(cloud.widths * np.cos(phase), cloud.thermal_speed / np.array(trap.omega) * np.sin(phase))
    assert delta2(universal_widths(replace(PAPER, electric_dipole=0), trap, TIMES), exact) < 1e-3


@pytest.mark.parametrize("trap", [TRIAXIAL, PANCAKE])
def test_hydrodynamic_limit_is_the_adiabatic_scaling_solution(trap):
    def slope(_, y):
        pressure = np.square(trap.initial_omega) / y[:3] / y[:3].prod() ** (2 / 3)
        return np.append(y[3:], pressure - np.square(trap.omega) * y[:3])

    scales = solve_ivp(slope, TIMES[[0, -1]], [1, 1, 1, 0, 0, 0], "DOP853", TIMES, rtol=1e-10).y[:3].T
    gas = gas_with(1e8, trap)
    assert delta2(universal_widths(gas, trap, TIMES), scales * Equilibrium.initial(gas, trap).widths) < 1e-3


@pytest.mark.parametrize("trap", [TRIAXIAL, PANCAKE])
def test_gas_settles_at_the_temperature_that_conserves_energy(trap):
    gas = gas_with(3, trap)
    settled = universal_widths(gas, trap, np.array([0.5]))[0]
    assert settled == pytest.approx(Equilibrium.final(gas, trap).widths, rel=1e-6)


def test_monopole_is_undamped():
    trap = Trap((600.0, 500.0, 400.0), (600.0,) * 3)
    gas = gas_with(3, trap)
    first, last = (np.sum(each(gas, trap).widths ** 2) for each in (Equilibrium.initial, Equilibrium.final))
    squares = np.sum(universal_widths(gas, trap, TIMES) ** 2, axis=1)
    assert squares == pytest.approx(last + (first - last) * np.cos(1200 * TIMES), rel=1e-4)


@pytest.mark.parametrize(
    ("gas", "collisions"), [(PAPER, 3.5), (Gas(PAPER.mass, "boson", 1e5, 1e-6, scattering_length=5e-9), 2.5)]
)
def test_collisions_per_rethermalisation(gas, collisions):
    """Bohn and Jin's N_zz. The stress relaxes twice as fast, since half the energy is potential."""
    system = Closure(6, GAS | NUMERICAL).system(gas_with(1, PANCAKE, gas), PANCAKE)
    share = system.anisotropy[2] ** 2
    assert share @ system.rates / share.sum() == pytest.approx(2 / collisions)


@pytest.mark.parametrize("order", ORDERS)
def test_round_cloud_has_the_same_widths_in_either_basis(order):
    closure = replace(UniversalModel.load().closure, order=order)
    gas = gas_with(5, PANCAKE)
    nearly = replace(PANCAKE, omega=(math.nextafter(PANCAKE.omega[0], 0), *PANCAKE.omega[1:]))
    assert len(closure.system(gas, PANCAKE).rates) < len(closure.system(gas, nearly).rates)
    assert closure.widths(gas, nearly, TIMES) == pytest.approx(closure.widths(gas, PANCAKE, TIMES), 1e-9, 0)


def test_streaming_keeps_the_norm_and_has_the_harmonics_of_the_trap():
    modes = hermite.modes(4, hermite.RelaxationRates(((1, 0, -1), (0, 1, -1), (-1, -1, 2)), 1, 1, 1), False)
    for generator in np.hsplit(modes.streaming.toarray(), 3):
        assert generator == pytest.approx(-generator.T, abs=1e-12)
        assert set(np.round(np.linalg.eigvalsh(1j * generator), 9)) == {-4, -2, 0, 2, 4}


def test_kernel_solves_the_documented_equations():
    gas, trap, case = gas_with(10, PANCAKE), PANCAKE, paper_case()
    closure = UniversalModel.load().closure
    system = closure.system(gas, trap, case.run)
    streaming = np.zeros((len(system.rates), 3 * len(system.rates)))
    rows = np.repeat(np.arange(len(system.rates)), np.diff(system.row_starts))
    streaming[rows, system.columns] = system.values

    def slope(_, y):
        width, velocity, a = y[:3], y[3:6], y[6:]
        strain, delta = velocity / width, system.anisotropy @ a
        temperature = 2 - np.sum((system.omega * width) ** 2 + velocity**2) / 3
        pressure = temperature * (1 + delta)
        density = np.sqrt(temperature) / width.prod() * np.exp(system.skew @ delta)
        drive = (1 + delta) * (2 / 3 * strain @ (1 + delta) - 2 * strain)
        turning = streaming @ np.outer(np.sqrt(pressure) / width, a).ravel()
        force = (pressure - system.viscosity * strain) / width - system.omega**2 * width
        return np.concatenate(
            [velocity, force, turning + drive @ system.anisotropy / 2 - density * system.rates * a]
        )

    length, t = Equilibrium.final(gas, trap).thermal_speed / trap.mean_omega, TIMES[:101] * trap.mean_omega
    start = np.pad(Equilibrium.initial(gas, trap).widths / length, (0, 3 + len(system.rates)))
    plain = length * solve_ivp(slope, t[[0, -1]], start, t_eval=t, rtol=1e-7, atol=1e-9).y[:3].T
    assert delta2(closure.widths(gas, trap, TIMES[:101], case.run), plain) < 1e-3


@pytest.mark.parametrize("axis", range(3))
def test_finite_differences_are_smooth(axis):
    def slope(nudge):
        moved = replace(PANCAKE, omega=tuple(PANCAKE.omega * (1 + nudge * np.eye(3)[axis])))
        return (universal_widths(PAPER, moved, TIMES) - universal_widths(PAPER, PANCAKE, TIMES)) / nudge

    assert delta2(slope(1e-8), slope(1e-5)) < 1e-3
