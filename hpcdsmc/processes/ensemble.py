"""One species as processes see it: one rank's particles, their cells, and the accounts of the whole."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.population import count_neighbours
from hpcdsmc.kernels.random import Purpose, stream_for
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.cloud import Sample
from hpcdsmc.parallel.moments import total
from hpcdsmc.parallel.particles import Particles, Patch
from hpcdsmc.parallel.regions import Regions
from hpcdsmc.physics.equilibrium import Density
from hpcdsmc.physics.gas import Gas
from hpcdsmc.potentials.flight import Flight
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.processes.accounts import Account
from hpcdsmc.processes.clock import Clock

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

Indices = NDArray[np.intp]


@dataclass
class Population:
    """The particles of one species, on all ranks."""

    gas: Gas  # with its dipole and tilt in the middle of this step
    weight: float  # molecules for each particle
    count: int  # of particles on all ranks

    @property
    def number(self) -> float:
        """Of molecules. Until one has left it is exactly the case's, whatever the rounding of the weight."""
        return self.gas.number if self.weight == self.gas.number / self.count else self.weight * self.count


class Ensemble:
    """All ranks call each method together."""

    # These are set in each step.
    midway: Potential  # in the middle of its last move
    light: Floats  # J/kg, the depth of its local shapes at each particle, until the sort
    box: Box | Regions  # the roots of the cells
    has_new_roots: bool  # which were fitted in this step
    top_speed: float  # m/s, of any component; only the corrected scheme measures it
    patch: Patch
    cells: Cells
    density: Density  # at the last sample or survey
    ahead = 0.0  # s, of the step that processes act for, which lie after the clock's time

    def __init__(
        self,
        world: "World",
        particles: Particles,
        species: Population,
        clock: Clock,
        potential: Potential,
        *,
        flight: Flight,
        seed: int,
        most_particles: int,
    ) -> None:
        self.world, self.particles, self.species, self.clock = world, particles, species, clock
        self.potential, self.flight = potential, flight  # at the clock's time
        self.seed, self.most_particles = seed, most_particles
        self.ledger: dict[str, float] = {}  # the accounts, by column
        self._marked: list[tuple[Account, Mapping[Account, Indices]]] = []

    def stream(self, purpose: Purpose) -> np.uint64:
        """This step's random numbers. Index them by a particle's id or a cell's key, never by its place."""
        return stream_for(self.seed, purpose, self.clock.steps)

    @property
    def families(self) -> NDArray[np.uint64]:
        """Of each particle of the patch: twins share one. It is empty until there are twins."""
        has_twins = self.species.weight < self.species.gas.number / self.most_particles
        return self.patch.ids % np.uint64(self.most_particles) if has_twins else self.patch.ids[:0]

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The middle and the length of this step on each side of the clock's time, where rates may jump."""
        spans = self.ahead - self.clock.step, self.ahead
        return [(self.clock.time + span / 2, abs(span)) for span in spans if span]

    def sample(self) -> Sample:
        return Sample(self.world, self.particles, self.most_particles)

    def energies(self, chosen: Indices | slice = slice(None)) -> Floats:
        """Kinetic and potential, in J/kg."""
        x, y, z, vx, vy, vz = (values[chosen] for values in self.particles.coordinates)
        return self.flight.energies((x, y, z), (vx, vy, vz), self.potential)

    def joules(self, per_mass: Floats) -> float:
        """Of all molecules, from J/kg for some of each rank's particles."""
        species = self.species
        return species.weight * species.gas.mass * total(self.world, per_mass, self.most_particles)

    def measure_density(self) -> None:
        species = self.species
        others, pairs = self.world.sum(count_neighbours(self.patch.keys, self.cells, self.patch.own))
        per_site = species.weight / self.box.site_volume * self.cells.scales
        per_cell = per_site[:, None] * self.cells.per_level
        sums = math.fsum((others * per_cell)[others > 0]), math.fsum((pairs * per_cell**2)[pairs > 0])
        self.density = Density(*(each / species.count for each in sums))

    def mark(self, energy: Account, leaving: Mapping[Account, Indices]) -> None:
        """Have particles removed once all processes have had their turn, and booked with their energy."""
        for _, earlier in self._marked:
            taken = np.concatenate(list(earlier.values()))
            leaving = {account: indices[~np.isin(indices, taken)] for account, indices in leaving.items()}
        self._marked.append((energy, leaving))

    def add_copies(self) -> None:
        """Append a copy of each particle, with its mark, and halve the weight."""
        species, count = self.species, self.particles.count
        self.particles.append(self.particles.pack(np.arange(count, dtype=np.uint32)))
        species.count, species.weight = 2 * species.count, species.weight / 2
        self._marked = [
            (energy, {account: np.r_[indices, indices + count] for account, indices in leaving.items()})
            for energy, leaving in self._marked
        ]

    def remove_marked(self) -> None:
        """All processes share one reduction of their counts."""
        species, marked, self._marked = self.species, self._marked, []
        if not marked:
            return
        totals = iter(
            self.world.sum([len(each) for _, leaving in marked for each in leaving.values()]).tolist()
        )
        removed = []
        for energy, leaving in marked:
            counts = {account: next(totals) for account in leaving}
            if any(counts.values()):
                for account, count in counts.items():
                    self.ledger[account.column] += species.weight * count
                    species.count -= count
                removed.append(np.concatenate(list(leaving.values())))
                self.ledger[energy.column] += self.joules(self.energies(removed[-1]))
        if removed:
            self.particles.remove(np.sort(np.concatenate(removed)).astype(np.uint32))
