"""Particles in a potential: their motion and their energies, by the kernels of its shapes."""

from collections.abc import Iterator

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels import flight
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.shape import Shape

_BLOCK = 8208  # particles, which stay in cache from shape to shape. No power of two, so that rows do too


class Flight:
    """Each array that it returns is valid until the next call of the same method."""

    def __init__(self, shapes: tuple[Shape, ...]) -> None:
        self._kernels = [shape.kernel() for shape in shapes]
        self._is_local = [not any(shape.slopes) for shape in shapes]
        self._room, self._buffers = np.empty((4, _BLOCK)), np.empty((2, 0))

    def move(
        self, position: Vectors, velocity: Vectors, dt: float, path: tuple[Potential, Potential, Potential]
    ) -> tuple[Floats, Floats]:
        """Half a drift, a kick and half a drift, as the potential takes a `path` of start, middle and end.

        Returns, in J/kg at the kick, the work done on each particle and the depth of all local shapes at it.
        """
        (before, midway, after), (works, lights) = path, self._scratch(len(position[0]))
        changes = np.subtract([after.stiffness, after.pull], [before.stiffness, before.pull])
        quadratic = np.array([midway.stiffness, midway.pull, *changes])
        factors = [
            (strength * dt, first - last, abs(strength) * is_local)
            for first, strength, last, is_local in zip(
                *(p.strengths for p in path), self._is_local, strict=True
            )
        ]
        for block, here, moving in _blocks(position, velocity):
            work, light = works[block], lights[block]
            flight.drift(here, moving, 0.5 * dt, work, after.offset - before.offset, light)
            for (fill, parameters), own in zip(self._kernels, factors, strict=True):
                fill(here, parameters, self._room)
                flight.kick(moving, work, light, self._room, own)
            flight.kick_and_drift(here, moving, dt, work, quadratic)
        return works, lights

    def energies(self, position: Vectors, velocity: Vectors, potential: Potential) -> Floats:
        """Kinetic and potential, in J/kg. They take the place of the last step's work."""
        energies = self._scratch(len(position[0]))[0]
        for block, here, moving in _blocks(position, velocity):
            out = energies[block]
            flight.fill_energies(out, here, moving, potential.stiffness, potential.pull, potential.offset)
            for (fill, parameters), strength in zip(self._kernels, potential.strengths, strict=True):
                fill(here, parameters, self._room)
                flight.add_multiple(out, -strength, self._room[3])
        return energies

    def faintest(self, position: Vectors) -> Floats:
        """The least of the shapes' profiles at each particle."""
        least = np.full(len(position[0]), np.inf)
        for block, here, _ in _blocks(position, position):
            for fill, parameters in self._kernels:
                fill(here, parameters, self._room)
                np.minimum(least[block], self._room[3, : len(here[0])], out=least[block])
        return least

    def _scratch(self, count: int) -> tuple[Floats, Floats]:
        if self._buffers.shape[1] < count:
            self._buffers = np.empty((2, count + count // 8))
        return self._buffers[0, :count], self._buffers[1, :count]


def _blocks(position: Vectors, velocity: Vectors) -> Iterator[tuple[slice, Vectors, Vectors]]:
    (x, y, z), (vx, vy, vz) = position, velocity
    for first in range(0, len(x), _BLOCK):
        block = slice(first, first + _BLOCK)
        yield block, (x[block], y[block], z[block]), (vx[block], vy[block], vz[block])
