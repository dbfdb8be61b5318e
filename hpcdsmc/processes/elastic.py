"""Elastic collisions within cells."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels import speed_table
from hpcdsmc.kernels.collisions import Probe, Rates, Workspace, collide
from hpcdsmc.kernels.deflection import Law
from hpcdsmc.kernels.random import Purpose
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.equilibrium import Density
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.scattering import Scattering
from hpcdsmc.processes.ensemble import Ensemble
from hpcdsmc.processes.process import Process
from hpcdsmc.processes.resolution import PROBE_EVERY, Resolution

COLLISIONS_PER_STEP = 0.5  # per molecule, averaged over the cloud
COLLISIONS = "collisions"  # the account of pair events between molecules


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
def _pair(
    gas: Gas, dependence: EnergyDependence | None
) -> tuple[Law, float, tuple[NDArray[np.float64], ...]]:
    """How two particles scatter: the law, the largest σ, and the two tables of `Rates`."""
    squares = speed_table.nodes() if dependence else np.empty(0)
    effective = dependence.factor(gas, np.sqrt(squares)) ** 2 * squares if dependence else squares
    tables = effective, np.maximum.accumulate(effective)
    return kernel_law(gas.scattering, gas.tilt), gas.scattering.peak, tables


class Elastic(Process):
    phase = "collide"

    def __init__(self, dependence: EnergyDependence | None, keeps_account: bool) -> None:
        """Where the weight cannot change, `count` serves for the account, and saves a reduction a step."""
        self._dependence, self._keeps_account, self._workspace = dependence, keeps_account, Workspace.new()
        self.count = 0  # collisions of particles so far, this rank's share
        self.resolution = Resolution()

    def in_cells(self, ensemble: Ensemble) -> None:
        (species,), patch, clock = ensemble.species, ensemble.patch, ensemble.clock
        volume = ensemble.box.site_volume
        law, peak, tables = _pair(species.gas, self._dependence)
        rates = Rates(species.weight * peak * clock.step / volume, *tables)
        probing = clock.steps % PROBE_EVERY == 1
        partners = np.arange(len(patch.keys) if probing else 0, dtype=np.uint32)
        probe = Probe(patch.position, 1 / math.cbrt(volume), partners, np.zeros(2, np.int64))
        stream = ensemble.stream(Purpose.COLLISIONS)
        count = collide(
            patch.velocity, patch.keys, ensemble.cells, patch.own, law, rates, stream, probe, self._workspace
        )
        self.count += count
        if self._keeps_account:
            ensemble.ledger[COLLISIONS] += species.weight * int(ensemble.world.sum([count])[0])
        if probing:
            collisions, repeated, distance = ensemble.world.sum([count, *probe.sums]).tolist()
            measured = collisions, repeated, distance * math.cbrt(volume)
            self.resolution.add(species.count, ensemble.sample().before, clock.step, measured)

    def steps_per_second(self, gas: Gas, thermal_speed: float, density: Density) -> float:
        speed = 4 * thermal_speed / math.sqrt(math.pi)
        rate = density.mean * gas.scattering.mean * speed
        if rate and self._dependence:
            rate *= float(self._dependence.factor(gas, np.array([speed]))[0])
        return rate / COLLISIONS_PER_STEP

    def book(self, ensemble: Ensemble) -> int:
        """Bring the account up to date. Returns the count over all ranks."""
        count = int(ensemble.world.sum([self.count])[0])
        if not self._keeps_account:
            ensemble.ledger[COLLISIONS] = ensemble.species[0].weight * count
        return count
