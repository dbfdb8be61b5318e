"""Particles in an experiment's potential: their motion and their energies."""

import math

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.flight import Field, fill_energies, fly, new_room
from hpcdsmc.kernels.jit import Triple, Vectors
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.potentials.potential import Beam, Potential

Floats = NDArray[np.float64]


class Flight:
    """Each array that it returns is valid until the next call."""

    def __init__(self, beams: tuple[Beam, ...]) -> None:
        self._beams = np.array([_rows(beam) for beam in beams]).reshape(len(beams), 6, 3)
        self._room, self._buffers = new_room(), np.empty((2, 0))

    def move(
        self, particles: Particles, time_step: float, before: Potential, midway: Potential, after: Potential
    ) -> tuple[Floats, Floats]:
        """One step. Returns the work done on each particle, and the depth of the light at it, in J/kg."""
        work, light = self._scratch(particles.count)
        change = Field(
            _difference(after.stiffness, before.stiffness),
            _difference(after.pull, before.pull),
            after.offset - before.offset,
            self._beams,
            np.subtract(after.depths, before.depths, dtype=np.float64),
        )
        field = self._field(midway)
        fly(particles.position, particles.velocity, time_step, field, change, work, light, self._room)
        return work, light

    def energies(self, position: Vectors, velocity: Vectors, potential: Potential) -> Floats:
        """Kinetic and potential, in J/kg."""
        energies = self._scratch(len(position[0]))[0]
        fill_energies(energies, position, velocity, self._field(potential), self._room)
        return energies

    def _field(self, potential: Potential) -> Field:
        depths = np.array(potential.depths, np.float64)
        return Field(potential.stiffness, potential.pull, potential.offset, self._beams, depths)

    def _scratch(self, count: int) -> tuple[Floats, Floats]:
        if self._buffers.shape[1] < count:
            self._buffers = np.empty((2, count + count // 8))
        return self._buffers[0, :count], self._buffers[1, :count]


def harmonic_floor(potential: Potential) -> float:
    """The least energy in a potential without light, in J/kg. With a free axis it has none."""
    if not all(potential.stiffness):
        return math.inf
    return potential.offset - sum(
        pull**2 / (2 * stiffness) for pull, stiffness in zip(potential.pull, potential.stiffness, strict=True)
    )


def _rows(beam: Beam) -> list[Triple]:
    (narrow, wide), (short, long) = beam.waists, beam.rayleigh_ranges
    return [beam.focus, *beam.axes, (2 / narrow**2, 2 / wide**2, 0.0), (1 / short**2, 1 / long**2, 0.0)]


def _difference(a: Triple, b: Triple) -> Triple:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]
