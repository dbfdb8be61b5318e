"""One rank's particles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels import transit
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.kernels.memory import allocate, gather
from hpcdsmc.kernels.sorting import Scratch, sort_keys

_FIELDS = 8  # x, y, z, vx, vy, vz, id, key: 8 bytes each
_MOST = 2**31  # indices, and those of the sort's buckets, have 32 bits
_ID, _KEY = 6, 7
_HEADROOM = 1.1

Packet = NDArray[np.uint64]  # particles in transit: a row of _FIELDS words for each
Indices = NDArray[np.uint32]


def empty_packet(count: int) -> Packet:
    return np.empty((count, _FIELDS), np.uint64)


class Patch(NamedTuple):
    """A rank's sorted particles between their ghosts."""

    keys: NDArray[np.uint64]
    position: Vectors
    velocity: Vectors
    own: tuple[int, int]  # the range that is not ghosts


class Particles:
    """One array for each field, with `margin` free places at both ends for ghosts."""

    _spare: NDArray[np.uint64]  # takes each field in turn as it is sorted
    _order: NDArray[np.uint32]
    _scratch: Scratch

    def __init__(self, count: int, margin: int) -> None:
        self.count, self._margin = 0, margin
        self._fields = [np.empty(0, np.uint64) for _ in range(_FIELDS)]
        self._allocate(count)
        self.count = count

    @property
    def position(self) -> Vectors:
        return self._vectors(0, self._own)

    @property
    def velocity(self) -> Vectors:
        return self._vectors(3, self._own)

    @property
    def coordinates(self) -> list[NDArray[np.float64]]:
        return [*self.position, *self.velocity]

    @property
    def ids(self) -> NDArray[np.uint64]:
        return self._fields[_ID][self._own]

    @property
    def keys(self) -> NDArray[np.uint64]:
        return self._fields[_KEY][self._own]

    def outside(self, low: np.uint64, high: np.uint64) -> Indices:
        """The particles whose keys are not in [low, high), in rising order. Valid until the next sort."""
        return self._order[: transit.find_outside(self.keys, low, high, self._order)]

    def pack(self, indices: Indices) -> Packet:
        packet = empty_packet(len(indices))
        transit.pack(self._own_fields, indices, packet)
        return packet

    def append(self, packet: Packet) -> None:
        start = self._own.stop
        if start + len(packet) + self._margin > len(self._spare):
            self._allocate(self.count + len(packet))
        self.count += len(packet)
        transit.unpack(packet, tuple(self._fields), start)

    def remove(self, indices: Indices) -> None:
        """Drop particles, given in rising order, and fill their places from the end."""
        transit.close_holes(self._own_fields, indices)
        self.count -= len(indices)

    def sort(self) -> None:
        """Order by key, and by id where keys are equal: the same order however the particles came here."""
        order = self._order[: self.count]
        sort_keys(self.keys, self.ids, order, self._spare[self._own], self._scratch)
        self._fields[_KEY], self._spare = self._spare, self._fields[_KEY]
        for index, field in enumerate(self._fields[:_KEY]):
            gather(field[self._own], order, self._spare[self._own])
            self._fields[index], self._spare = self._spare, field

    def between(self, before: Packet, after: Packet) -> Patch:
        """These particles, with ghosts in the margins. What happens to a ghost is forgotten."""
        span = slice(self._margin - len(before), self._own.stop + len(after))
        transit.unpack(before, tuple(self._fields), span.start)
        transit.unpack(after, tuple(self._fields), self._own.stop)
        own = len(before), len(before) + self.count
        return Patch(self._fields[_KEY][span], self._vectors(0, span), self._vectors(3, span), own)

    @property
    def _own(self) -> slice:
        return slice(self._margin, self._margin + self.count)

    @property
    def _own_fields(self) -> tuple[NDArray[np.uint64], ...]:
        return tuple(field[self._own] for field in self._fields)

    def _vectors(self, first: int, span: slice) -> Vectors:
        x, y, z = (field[span].view(np.float64) for field in self._fields[first : first + 3])
        return x, y, z

    def _allocate(self, count: int) -> None:
        if count > _MOST:
            raise MemoryError(f"{count:,} particles are too many for one rank. Use more ranks.")
        capacity = int(count * _HEADROOM) + 2 * self._margin
        self._spare, self._order = allocate(capacity, np.uint64), allocate(capacity, np.uint32)
        self._scratch = Scratch.for_keys(capacity)
        for index, field in enumerate(self._fields):
            self._fields[index] = allocate(capacity, np.uint64)
            self._fields[index][self._own] = field[self._own]
