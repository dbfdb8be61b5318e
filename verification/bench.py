"""How the cases are put to the engine: at which size, and with which deliberate fault."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.case.scheme import Scheme
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World
from verification.gases import THERMAL_SPEED, Molecules

FAULTS = (
    "half-cross-section",
    "isotropic",
    "circular",
    "blurred-occupation",
    "equal-weights",
    "unblocked-partners",
)
NEVER = 10**6  # steps

T = TypeVar("T")


@dataclass(frozen=True)
class Bench:
    quick: bool = False
    fault: str | None = None  # the engine gets this wrong, and the theory does not know
    sparta: Path | None = None  # the program
    folder: Path = Path()
    scheme: Scheme = "corrected"

    @property
    def suffix(self) -> str:
        """Of the files' names, so that a quick or a broken run is never taken for the real one."""
        return (".quick" if self.quick else "") + (f".{self.fault}" if self.fault else "")

    def size(self, full: T, quick: T) -> T:
        return quick if self.quick else full

    def case(
        self,
        molecules: Molecules,
        number: float,
        omega: ArrayLike,
        *,
        time_step: float,
        particles: int,
        cell_particles: int | None = None,
        initial_omega: ArrayLike | None = None,
        sample_steps: int = NEVER,
    ) -> Case:
        if self.fault == "half-cross-section":
            number /= 2  # the engine knows only its product with the cross section
        if self.fault == "isotropic":
            molecules = molecules.isotropic
        trap = {
            "frequencies": hertz(omega),
            "initial_frequencies": hertz(omega if initial_omega is None else initial_omega),
        }
        run = self.run_table(time_step, particles, sample_steps)
        run |= {"cell_particles": cell_particles} if cell_particles else {}
        return Case.from_dict({"gas": molecules.table(number), "trap": trap, "run": run})

    def run_table(self, time_step: float, particles: int, sample_steps: int = NEVER) -> dict[str, str | int]:
        """The [run] section of a case that does not end by itself."""
        return {
            "time_step": f"{time_step} s",
            "sample_every": f"{sample_steps * time_step} s",
            "duration": f"{NEVER // sample_steps * sample_steps * time_step} s",
            "particles": particles,
            "scheme": self.scheme,
        }


def hertz(omega: ArrayLike) -> list[str]:
    return [f"{value / math.tau} Hz" for value in np.broadcast_to(omega, 3)]


def trapped_number(molecules: Molecules, collision_rate: float, widths: Floats) -> float:
    """How many molecules a Gaussian cloud holds, if its mean density gives them this rate of collisions."""
    return molecules.density(collision_rate) * (4 * math.pi) ** 1.5 * float(widths.prod())


def thermal_widths(omega: ArrayLike) -> Floats:
    return THERMAL_SPEED / np.broadcast_to(np.asarray(omega, float), 3)


def replicas(case: Case, count: int, point: int = 0) -> Iterator[Case]:
    """The case with seeds of its own for each point of a series, so that their errors are independent."""
    for seed in range(point * count + 1, (point + 1) * count + 1):
        yield replace(case, run=replace(case.run, seed=seed))


def start(case: Case) -> Simulation:
    return Simulation(case, World.alone())


def particles_at(coordinates: Iterable[Floats], case: Case) -> Particles:
    """From x, y, z, vx, vy and vz."""
    particles = Particles(case.run.particles, margin=case.run.cell_particles)
    particles.ids[:] = np.arange(case.run.particles)
    put(particles.coordinates, coordinates)
    return particles


def put(arrays: Iterable[Floats], values: Iterable[Floats]) -> None:
    for array, each in zip(arrays, values, strict=True):
        array[:] = each


def advance(simulation: Simulation, steps: int) -> None:
    for _ in range(steps):
        simulation.step()


def trace(simulation: Simulation, steps: int) -> dict[str, Floats]:
    """The rows that the engine gives in so many steps, by column."""
    rows = [simulation.first_row(), *filter(None, (simulation.step() for _ in range(steps)))]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def mean_squares(components: Sequence[Floats]) -> Floats:
    return np.array([values @ values / len(values) for values in components])


def kurtosis(velocity: Sequence[Floats]) -> float:
    """⟨v⁴⟩/⟨v²⟩², averaged over the axes."""
    squares = np.square(velocity)
    return float(np.mean(np.mean(squares * squares, axis=1) / squares.mean(axis=1) ** 2))


def softened_omega(case: Case) -> Floats:
    """The motion conserves the energy of a trap with these frequencies exactly."""
    omega, by_verlet = np.array(case.trap.omega), case.run.scheme == "plain"
    return omega * np.sqrt(1 - by_verlet * (omega * case.run.time_step) ** 2 / 4)


def quiet_normal(generator: np.random.Generator, rows: int, count: int) -> Floats:
    """Normal numbers whose rows have exactly zero mean, unit variance and no correlation."""
    sample = generator.standard_normal((rows, count))
    sample -= sample.mean(axis=1, keepdims=True)
    return np.linalg.inv(np.linalg.cholesky(sample @ sample.T / count)) @ sample
