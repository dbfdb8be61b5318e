"""Evaporation: out of a trap of light, or over the energy that trap.depth sets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.potentials.potential import DARK, Potential
from hpcdsmc.potentials.wells.landscape import settle
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.processes.accounts import EVAPORATED, EVAPORATED_ENERGY
from hpcdsmc.processes.ensemble import Ensemble, Indices
from hpcdsmc.processes.process import Process

_ORIGIN = np.zeros(3)
# In rad of the trap, how far ahead to look at beams that move. Even times could all meet one phase of a sine.
_LOOKS = 20 * np.random.default_rng(0).random(128)


@dataclass(frozen=True)
class EnergyCut(Process):
    depth: Schedule  # J above the bottom of a closed trap

    features: ClassVar = {"evaporation": "molecules evaporate"}

    def in_cells(self, ensemble: Ensemble) -> None:
        species, potential = ensemble.species, ensemble.potential
        if potential.confined.all():
            floor = potential.energy(settle(potential, _ORIGIN))
            highest = floor + self.depth.at(ensemble.clock.time) / species.gas.mass
            ensemble.mark(EVAPORATED_ENERGY, {EVAPORATED: np.flatnonzero(ensemble.energies() > highest)})


class Escape(Process):
    """Of the particles that have left the light for good."""

    def __init__(self, initial: Potential, moving: Callable[[float], Potential] | None = None) -> None:
        """If beams move or widen, `moving` gives the potential at a time."""
        self._moving, self._omega = moving, initial.fastest
        well = find_well(initial) if initial.confined.all() and initial.light.scale else None
        # Otherwise a closed background is the trap itself, and not a place to spill into.
        self._starts_in_light = bool(well and well.depth < np.inf and initial.brightness(well.bottom) >= DARK)

    def after_move(self, ensemble: Ensemble) -> None:
        if self._moving and not ensemble.clock.is_survey_due:
            return
        position = ensemble.particles.position
        escaped = self.find(position, ensemble.light, ensemble.midway)
        if self._moving and len(escaped):
            # A beam that sweeps to and fro leaves trapped particles in the dark for a while.
            points = np.column_stack([values[escaped] for values in position])
            for later in set(map(self._moving, (ensemble.clock.time + _LOOKS / self._omega).tolist())):
                if later.light.scale:
                    is_dark = later.brightness(points) < DARK
                    escaped, points = escaped[is_dark], points[is_dark]
        ensemble.mark(EVAPORATED_ENERGY, {EVAPORATED: escaped})

    def find(self, position: Vectors, light: Floats, potential: Potential) -> Indices:
        """Those in the dark that nothing will bring back. `light` is the depth of all light at each.

        While all light is off the cloud is in free flight, and may yet be caught again.
        """
        beams = potential.light
        if not len(dark := np.flatnonzero(light < DARK * beams.scale)):
            return dark
        confined, points = potential.confined, np.column_stack([values[dark] for values in position])
        gone = np.full(len(dark), self._starts_in_light or not confined.all())
        if confined.any() and gone.any():
            gone &= beams.brightness(settle(potential, points)) < DARK
        if max(beams.strengths) <= 0:
            gone &= _is_past_the_walls(points, potential)
        return dark[gone]


def _is_past_the_walls(points: Floats, potential: Potential) -> Mask:
    """Beyond all foci along a free axis, and not uphill: between repulsive beams the trap itself is dark."""
    to_principal, pull = potential.principal[1].T, potential.principal_pull
    foci, points = [beam.centre for beam in potential.light.shapes] @ to_principal, points @ to_principal
    beyond = (points < foci.min(axis=0)) & (pull <= 0) | (points > foci.max(axis=0)) & (pull >= 0)
    return np.any(beyond & ~potential.confined, axis=1)
