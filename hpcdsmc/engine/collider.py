"""The collisions of one rank: its cells, and the case's cross section in the kernels' terms."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.case import Case
from hpcdsmc.kernels import speed_table
from hpcdsmc.kernels.cells import Windows, find_cells
from hpcdsmc.kernels.collisions import Cells, Probe, Rates, Workspace, accumulate_work, collide
from hpcdsmc.kernels.deflection import Law
from hpcdsmc.kernels.random import Purpose, stream_for
from hpcdsmc.parallel.particles import Patch
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.scattering import Scattering

# The time that a particle and a trial take, relative to each other.
_PARTICLE_WORK, _TRIAL_WORK = 9, 4


def kernel_law(scattering: Scattering, tilt: float) -> Law:
    s0, s1, s2 = (coefficient / (scattering.peak or 1.0) for coefficient in scattering.polynomial)
    return Law(
        fermions=scattering.statistics == "fermion",
        dipole_length=float(scattering.dipole_length),
        scattering_length=float(scattering.scattering_length),
        shape=(s0, s1, s2),
        sin_tilt=math.sin(tilt),
        cos_tilt=math.cos(tilt),
    )


@lru_cache(maxsize=1)
def speed_tables(gas: Gas, dependence: EnergyDependence | None) -> tuple[NDArray[np.float64], ...]:
    """The two tables of `Rates`."""
    if dependence is None:
        return np.empty(0), np.empty(0)
    squares = speed_table.nodes()
    effective = dependence.factor(gas, np.sqrt(squares)) ** 2 * squares
    return effective, np.maximum.accumulate(effective)


class Collider:
    def __init__(self, case: Case) -> None:
        self._run = case.run
        self.tune(case.gas, case.weight, case.run.time_step)
        self._probe_sums = np.zeros(2, np.int64)
        self._room, self._work = empty_cells(0), np.empty(0, np.int64)
        self._windows, self._workspace = Windows.for_cells_of(case.run.cell_particles), Workspace.new()

    def tune(
        self, gas: Gas, weight: float, time_step: float, dependence: EnergyDependence | None = None
    ) -> None:
        """Set what the next steps collide by."""
        self._law = kernel_law(gas.scattering, gas.tilt)
        self._swept = weight * gas.scattering.peak * time_step
        self._tables = speed_tables(gas, dependence)

    def find_cells(self, patch: Patch) -> Cells:
        """The cells that hold any of this rank's own particles. They are valid until the next call."""
        if len(self._room.starts) <= len(patch.keys):
            self._room = empty_cells(2 * len(patch.keys) + 1)
            self._work = np.empty(len(self._room.starts), np.int64)
        starts, levels, trials = self._room
        count = find_cells(patch.keys, self._run.cell_particles, starts, levels, self._windows)
        own_start, own_end = np.array(patch.own, starts.dtype)
        first = int(np.searchsorted(starts[1 : count + 1], own_start, side="right"))
        last = int(np.searchsorted(starts[:count], own_end))
        return Cells(starts[first : last + 1], levels[first:last], trials[first:last])

    def collide(self, patch: Patch, cells: Cells, site_volume: float, step: int, probing: bool) -> int:
        """Returns this rank's share of the collisions. One on a border is counted by one rank."""
        stream = stream_for(self._run.seed, Purpose.COLLISIONS, step)
        rates = Rates(self._swept / site_volume, *self._tables)
        self._probe_sums[:] = 0
        partners = np.arange(len(patch.keys) if probing else 0, dtype=np.uint32)
        probe = Probe(patch.position, 1 / math.cbrt(site_volume), partners, self._probe_sums)
        return collide(
            patch.velocity, patch.keys, cells, patch.own, self._law, rates, stream, probe, self._workspace
        )

    def probed(self, world: World, collisions: int, site_volume: float) -> tuple[int, int, float]:
        """Over all ranks, for the last step: the collisions, the repeated ones, and the distances in m."""
        collisions, repeated, distance = world.sum([collisions, *self._probe_sums]).tolist()
        return collisions, repeated, distance * math.cbrt(site_volume)

    def work(self, cells: Cells) -> NDArray[np.int64]:
        """What the cells cost in the last step, up to and including each."""
        accumulate_work(cells, _PARTICLE_WORK, _TRIAL_WORK, self._work)
        return self._work[: len(cells.levels)]


def empty_cells(count: int) -> Cells:
    return Cells(np.empty(count, np.uint32), np.empty(count, np.uint8), np.empty(count, np.uint32))
