"""Elastic collisions within cells."""

import math

import numpy as np

from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.collisions import Probe, Rates, Workspace, collide
from hpcdsmc.kernels.flow import Frame
from hpcdsmc.kernels.flow_collisions import collide_in_frame
from hpcdsmc.kernels.random import Purpose
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.equilibrium import Density
from hpcdsmc.physics.gas import Gas
from hpcdsmc.processes.ensemble import Ensemble
from hpcdsmc.processes.flow_frame import FlowFrame
from hpcdsmc.processes.occupation import Occupation
from hpcdsmc.processes.pair_law import cross_section, pair_law, relaxation
from hpcdsmc.processes.resolution import Resolution

COLLISIONS = "collisions"  # the account of pair events between molecules
ATTEMPTS = "attempted_collisions"  # and of those that there would be without quantum statistics


class Elastic:
    def __init__(
        self,
        dependence: EnergyDependence | None,
        keeps_account: bool,
        frame: FlowFrame | None,
        occupation: Occupation | None = None,
    ) -> None:
        """Where the weight cannot change, `count` serves for the account, and saves a reduction a step.

        Without a `frame` the scheme is the plain one, and without an `occupation` the gas is classical.
        """
        self._dependence, self._keeps_account, self._workspace = dependence, keeps_account, Workspace.new()
        self.frame, self.occupation, self.resolution = frame, occupation, Resolution()
        self.count = 0  # collisions of particles so far, this rank's share

    def in_cells(self, ensemble: Ensemble) -> None:
        species, clock = ensemble.species, ensemble.clock
        probing = clock.is_probe_due
        count, probe = self.collide(ensemble, clock.step, probing)
        self.count += count
        if self._keeps_account:
            ensemble.ledger[COLLISIONS] += species.weight * int(ensemble.world.sum([count])[0])
        if self.occupation:
            ensemble.ledger[ATTEMPTS] += species.weight * int(ensemble.world.sum(self.occupation.attempts)[0])
        if probing:
            collisions, repeated, distance = ensemble.world.sum([count, *probe.sums]).tolist()
            measured = collisions, repeated, distance / probe.per_metre
            self.resolution.add(species.count, ensemble.sample().before, clock.step, measured)

    def collide(self, ensemble: Ensemble, time: float, probing: bool = False) -> tuple[int, Probe]:
        """For so long. Returns this rank's share of the collisions, and books nothing."""
        species, patch, volume = ensemble.species, ensemble.patch, ensemble.box.site_volume
        law, peak, (effective, bound) = pair_law(species.gas, self._dependence)
        rates = Rates(species.weight * peak * time / volume, effective, bound)
        partners = np.arange(len(patch.keys) if probing else 0, dtype=np.uint32)
        probe = Probe(patch.position, 1 / math.cbrt(volume), partners, np.zeros(2, np.int64))
        stream, (keys, _, velocity, own, _) = ensemble.stream(Purpose.COLLISIONS), patch
        self.fit_occupation(ensemble)
        room, occupation = self._workspace, self.occupation

        if not self.frame:
            cells, blocking = ensemble.cells, occupation.blocking() if occupation else None
            return collide(velocity, keys, cells, own, law, rates, stream, probe, room, blocking), probe

        def in_frame(cells: Cells, frame: Frame) -> int:
            ours = rates._replace(
                relaxation=relaxation(species.gas, self._dependence, frame.flow) / (peak or 1.0)
            )
            blocking = occupation.blocking(frame.flow) if occupation else None
            return collide_in_frame(
                velocity, keys, cells, own, law, ours, stream, probe, room, frame, blocking
            )

        return self.frame.collide(ensemble, in_frame), probe

    def fit_occupation(self, ensemble: Ensemble) -> None:
        if self.occupation:
            self.occupation.update(ensemble)

    def rate(self, gas: Gas, thermal_speed: float, density: Density) -> float:
        """Collisions of a molecule in a second, in a cloud of this rms velocity along one axis.

        Those that Pauli blocking forbids count too.
        """
        enhancement = self.occupation.enhancement if self.occupation else 1.0
        speed = 4 * thermal_speed / math.sqrt(math.pi)
        return density.mean * cross_section(gas, self._dependence, speed) * speed * enhancement

    def book(self, ensemble: Ensemble) -> int:
        """Bring the account up to date. Returns the count over all ranks."""
        count = int(ensemble.world.sum([self.count])[0])
        if not self._keeps_account:
            ensemble.ledger[COLLISIONS] = ensemble.species.weight * count
        return count
