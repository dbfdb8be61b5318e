"""python -m verification.unsettled: the share of collisions that Pauli blocking allows, out of equilibrium.

Each gas is made from a Fermi sea in a harmonic trap. Its occupation is known exactly, and the engine has to
fit it. Where the fitted form cannot hold it, this measures an error, and so it is not a test.
Lengths and velocities are in the thermal ones of a classical gas at that temperature.
"""

import math
from dataclasses import dataclass, field, replace

import click
import numpy as np
from scipy.stats import norm, qmc

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.equilibrium import Equilibrium
from verification.bench import Bench, particles_at, put, replicas, thermal_widths
from verification.gases import THERMAL_SPEED
from verification.quantum import degenerate_case
from verification.results import mean_and_error
from verification.theory.born import Pair
from verification.theory.quantum import TRAP, Gas

SEA = Gas(1, TRAP, 0.25)
_ATTEMPTS = 0.04  # of a particle in a round: too few to change the gas
_ROUNDS = 25


@dataclass(frozen=True)
class State:
    """The sea, changed in the order of the fields."""

    sea: Gas = SEA
    depth: float = math.inf  # k_BT; the states above are emptied
    kept: float = 1.0  # the share of the molecules that a loss leaves
    kick: float = 0.0  # half of them get it along x, and the others its opposite
    motion: Floats = field(default_factory=lambda: np.eye(6))  # on (r, v), which keeps its volume

    def occupation(self, points: Floats) -> Floats:
        """Of rows of (r, v)."""
        before, kick = points @ np.linalg.inv(self.motion).T, self.kick * np.eye(6)[3]
        energies = np.array([np.sum((before - each) ** 2, axis=1) / 2 for each in (kick, -kick)])
        filled = self.sea.occupation(energies.clip(max=600)) * (energies < self.depth)
        return self.kept * np.mean(filled, axis=0)

    def draw(self, count: int, seed: int) -> tuple[Floats, float]:
        """Rows of (r, v), and the share of the sea's molecules that they stand for."""
        generator, energies = np.random.default_rng(seed), np.linspace(0, 40, 40_001)
        below = np.cumsum(energies**2 * self.sea.occupation(energies))
        held = float(np.interp(self.depth, energies, below))
        radii = np.sqrt(2 * np.interp(held * (np.arange(count) + 0.5) / count, below, energies))
        points = generator.standard_normal((count, 6))
        points *= (radii / np.linalg.norm(points, axis=1))[:, None]
        points[:, 3] += self.kick * (-1) ** np.arange(count)
        return points @ self.motion.T, self.kept * held / below[-1]


def _mapped(*entries: tuple[int, int, float]) -> State:
    motion = np.eye(6)
    for row, column, value in entries:
        motion[row, column] = value
    return State(motion=motion)


STATES = {
    "in equilibrium": State(),
    "a quarter as hot along z": _mapped((2, 2, 2), (5, 5, 0.5)),
    "sheared": _mapped((4, 0, 2)),
    "in flight": _mapped((0, 3, 1), (1, 4, 2), (2, 5, 3)),
    "cut at 1.5 μ": State(depth=1.5 * SEA.mu),
    "cut at μ": State(depth=SEA.mu),
    "a tenth lost": State(kept=0.9),
    "half lost": State(kept=0.5),
    "two streams at ±0.4 v_F": State(kick=0.4 * math.sqrt(2 / SEA.ratio)),
    "two streams at ±v_F": State(kick=math.sqrt(2 / SEA.ratio)),
}
SHALLOW = {
    f"{sea.ratio} T_F, cut at μ + {above} k_B T": State(sea, sea.mu + above)
    for sea in (SEA._replace(ratio=ratio) for ratio in (0.15, 0.25, 0.5))
    for above in (1, 2, 3, 4)
}


def exact_share(state: State, points: int = 19) -> float:
    """The mean of (1 − f₁′)(1 − f₂′) over 2^points quasi-random attempts of dipoles along z."""
    normal = norm.ppf(qmc.Sobol(12, seed=0).random_base2(points)).reshape(-1, 4, 3).transpose(1, 0, 2)
    # Pairs come from a Gaussian with the gas's own covariance.
    root = np.linalg.cholesky(np.cov(state.draw(20_000, 0)[0].T))
    place = normal[0] / math.sqrt(2)
    first, second = (place @ root[3:, :3].T + each @ root[3:, 3:].T for each in normal[1:3])
    centre, half = (first + second) / 2, (first - second) / 2
    speed = np.linalg.norm(half, axis=1, keepdims=True)
    turned = speed * normal[3] / np.linalg.norm(normal[3], axis=1, keepdims=True)
    position = place @ root[:3, :3].T
    before, after = (
        np.array([state.occupation(np.hstack([position, centre + sign * each])) for sign in (1, -1)])
        for each in (half, turned)
    )
    rates = speed[:, 0] * Pair("fermion", 1.0).differential(half / speed, turned / speed)
    attempts = rates * before.prod(axis=0) * np.exp(np.sum(normal[:3] ** 2, axis=(0, 2)) / 2)
    return float(np.average((1 - after).prod(axis=0), weights=attempts))


def simulated_share(state: State, case: Case) -> tuple[float, float, float]:
    """Collisions over attempts, in rounds that each begin from the same particles.

    And of the fit: its misfit, and the depth less its μ, in its k_BT.
    """
    points, share = state.draw(case.run.particles, case.run.seed)
    case = replace(case, gas=replace(case.gas, number=share * case.gas.number))
    # Lengths are those of the trap's mean frequency, so that a map of (r, v) is the same on every axis.
    scales = np.r_[thermal_widths(case.trap.mean_omega), [THERMAL_SPEED] * 3]
    simulation = Simulation(case, World.alone(), particles_at((points * scales).T, case))
    row, occupation = simulation.first_row(), simulation.elastic.occupation
    headroom = state.depth * case.gas.temperature / row["quantum_temperature_K"] - row["log_fugacity"]
    assert occupation
    volume = math.sqrt(np.linalg.det(np.cov(points[:, :3].T)))  # over that of the classical gas
    rate = Equilibrium.initial(case.gas, case.trap).collision_rate / volume
    velocities, events = np.array(simulation.particles.velocity), np.zeros(2)
    for _ in range(_ROUNDS):
        simulation.clock.steps += 1  # for new random numbers
        events += simulation.elastic.collide(simulation, _ATTEMPTS / rate)[0], occupation.attempts[0]
        put(simulation.particles.velocity, velocities)
    return float(events[0] / events[1]), row["occupation_misfit"], headroom


@click.command()
@click.option("--shallow", is_flag=True, help="Seas of several temperatures, cut at several depths.")
def main(shallow: bool) -> None:
    """Print a row for each gas, from four seeds of 50,000 particles."""
    click.echo("| gas | exact | simulated | off by | misfit, rms | depth less μ, as fitted |\n|" + "---|" * 6)
    for point, (name, state) in enumerate((SHALLOW if shallow else STATES).items()):
        cases = replicas(degenerate_case(Bench(), state.sea, 50_000), 4, point)
        shares, misfits, headrooms = np.transpose([simulated_share(state, case) for case in cases])
        (share, error), exact = mean_and_error(shares), exact_share(state)
        click.echo(
            f"| {name} | {exact:.3f} | {share:.3f} ± {error:.3f} | {share / exact - 1:+.1%} | "
            f"{math.sqrt(max(misfits.mean(), 0)):.0%} | {headrooms.mean():.1f} |"
        )


if __name__ == "__main__":
    main()
