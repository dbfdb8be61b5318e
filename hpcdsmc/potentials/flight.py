"""Particles in a potential: their motion and their energies, by the kernels of its shapes."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcdsmc.arrays import Floats, sliced
from hpcdsmc.kernels import flight
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.shape import Shape

_BLOCK = 8208  # particles, which stay in cache from shape to shape. No power of two, so that rows do too


class Flight:
    """Each array that it returns is valid until the next call of the same method."""

    def __init__(self, shapes: tuple[Shape, ...], fast: bool = False) -> None:
        """For potentials with shapes of these kinds. If it is `fast`, they push in single precision."""
        self._fills = [shape.kernel()[0] for shape in shapes]
        self._fast = [shape.fast_push() if fast else None for shape in shapes]
        self._known = [(shape, shape.kernel()[1]) for shape in shapes]
        self._is_local = np.array([not any(shape.slopes) for shape in shapes])
        self._room, self._buffers = np.empty((4, _BLOCK)), np.empty((2, 0))
        self._pushes = np.zeros((5, _BLOCK), np.float32 if fast else np.float64)

    def move(
        self, position: Vectors, velocity: Vectors, step: float, path: Sequence[Potential]
    ) -> tuple[Floats, Floats]:
        """Equal moves of half a drift, a kick and half a drift. `path` has the ends and the middle of each.

        Returns, in J/kg, the work done on each particle, and the depth of all local shapes at its last kick.
        """
        moves, (works, lights) = len(path) // 2, self._scratch(len(position[0]))
        dt, pushes = step / moves, self._pushes
        terms = np.array([(each.stiffness, each.pull, each.coupling) for each in path])
        quadratics = np.concatenate([terms[1::2], np.diff(terms[::2], axis=0)], axis=1)
        strengths = np.array([each.strengths for each in path])
        factors = np.zeros((moves, strengths.shape[1], 3), pushes.dtype)
        factors[..., 0], factors[..., 1] = dt * strengths[1::2], -np.diff(strengths[::2], axis=0)
        factors[-1, :, 2] = np.abs(strengths[-2]) * self._is_local
        passes = [self._passes(path[2 * k : 2 * k + 3], factors[k]) for k in range(moves)]
        plan = list(zip(passes, quadratics, [dt] * (moves - 1) + [dt / 2], strict=True))

        for block, here, moving in _blocks(position, velocity):
            work, count = works[block], len(here[0])
            work[:], pushes[3:] = path[-1].offset - path[0].offset, 0
            flight.drift(here, moving, dt / 2)
            for by_shape, quadratic, drifting in plan:
                for index, parameters, own in by_shape:
                    if fast := self._fast[index]:
                        fast(here, parameters, own, pushes)
                    else:
                        self._fills[index](here, parameters, self._room)
                        flight.push(self._room, count, own, pushes)
                flight.kick_and_drift(here, moving, (dt, drifting), pushes, work, quadratic)
            work += pushes[3, :count]
            lights[block] = pushes[4, :count]
        return works, lights

    def energies(self, position: Vectors, velocity: Vectors, potential: Potential) -> Floats:
        """Kinetic and potential, in J/kg. They take the place of the last step's work."""
        energies = self._scratch(len(position[0]))[0]
        for block, here, moving in _blocks(position, velocity):
            out = energies[block]
            flight.fill_energies(out, here, moving, potential.stiffness, potential.pull, potential.offset)
            if any(potential.coupling):
                flight.add_coupled(out, here, potential.coupling)
            for index, (shape, strength) in enumerate(potential):
                self._fills[index](here, self._parameters(index, shape), self._room)
                flight.add_multiple(out, -strength, self._room[3])
        return energies

    def faintest(self, position: Vectors, potential: Potential, chosen: Sequence[int]) -> Floats:
        """The least of the chosen shapes' profiles at each particle."""
        least = np.full(len(position[0]), np.inf)
        for block, here, _ in _blocks(position, position):
            for index in chosen:
                self._fills[index](here, self._parameters(index, potential.shapes[index]), self._room)
                np.minimum(least[block], self._room[3, : len(here[0])], out=least[block])
        return least

    def _passes(self, move: Sequence[Potential], factors: Floats) -> list[tuple[int, Floats, Floats]]:
        """Of one move over the particles: a shape's index, its parameters, and the factors for `flight.push`.

        One pass gives both the kick and the work, unless the shape itself changes. Then the work is the
        difference of two more, with the shapes that the move begins and ends with.
        """
        (first, middle, last), passes = move, []
        for index, (shape, own) in enumerate(zip(middle.shapes, factors, strict=True)):
            if first.shapes[index] is not last.shapes[index] and first.shapes[index] != last.shapes[index]:
                own[1] = 0
                for end, sign in (first, 1), (last, -1):
                    work = np.array([0, sign * end.strengths[index], 0], own.dtype)
                    passes.append((index, self._parameters(index, end.shapes[index]), work))
            passes.append((index, self._parameters(index, shape), own))
        return passes

    def _parameters(self, index: int, shape: Shape) -> Floats:
        if self._known[index][0] is not shape:
            self._known[index] = shape, shape.kernel()[1]
        return self._known[index][1]

    def _scratch(self, count: int) -> tuple[Floats, Floats]:
        if self._buffers.shape[1] < count:
            self._buffers = np.empty((2, count + count // 8))
        return self._buffers[0, :count], self._buffers[1, :count]


def _blocks(position: Vectors, velocity: Vectors) -> Iterator[tuple[slice, Vectors, Vectors]]:
    for first in range(0, len(position[0]), _BLOCK):
        block = slice(first, first + _BLOCK)
        yield block, sliced(position, block), sliced(velocity, block)
