"""One rank's particles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.kernels.memory import gather
from hpcdsmc.kernels.sorting import Scratch, sort_keys

FIELDS = 8  # x, y, z, vx, vy, vz, id, key: 8 bytes each
_MOST = 2**31  # indices, and those of the sort's buckets, have 32 bits
_ID, _KEY = 6, 7
_HEADROOM = 1.1

Packet = NDArray[np.uint64]  # particles in transit: a row of FIELDS words for each


class Patch(NamedTuple):
    """A rank's sorted particles between their ghosts."""

    keys: NDArray[np.uint64]
    velocity: Vectors
    own: tuple[int, int]  # the range that is not ghosts


class Particles:
    """One array for each field, with `margin` free places at both ends for ghosts."""

    _spare: NDArray[np.uint64]  # takes each field in turn as it is sorted
    _order: NDArray[np.uint32]
    _scratch: Scratch

    def __init__(self, count: int, margin: int) -> None:
        self.count, self._margin = 0, margin
        self._fields = [np.empty(0, np.uint64) for _ in range(FIELDS)]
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

    def pack(self, which: NDArray[np.intp] | slice) -> Packet:
        packet = np.empty((len(self.ids[which]), FIELDS), np.uint64)
        for column, field in zip(packet.T, self._fields, strict=True):
            column[:] = field[self._own][which]
        return packet

    def append(self, packet: Packet) -> None:
        start = self._own.stop
        if start + len(packet) + self._margin > len(self._spare):
            self._allocate(self.count + len(packet))
        self.count += len(packet)
        self._unpack(packet, start)

    def remove(self, indices: NDArray[np.intp]) -> None:
        """Drop particles, and fill their places from the end."""
        left = self.count - len(indices)
        stays = np.ones(len(indices), bool)
        stays[indices[indices >= left] - left] = False
        holes, fillers = indices[indices < left], left + np.flatnonzero(stays)
        for field in self._fields:
            own = field[self._own]
            own[holes] = own[fillers]
        self.count = left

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
        self._unpack(before, span.start)
        self._unpack(after, self._own.stop)
        return Patch(
            self._fields[_KEY][span], self._vectors(3, span), (len(before), len(before) + self.count)
        )

    @property
    def _own(self) -> slice:
        return slice(self._margin, self._margin + self.count)

    def _vectors(self, first: int, span: slice) -> Vectors:
        x, y, z = (field[span].view(np.float64) for field in self._fields[first : first + 3])
        return x, y, z

    def _unpack(self, packet: Packet, start: int) -> None:
        if len(packet):
            for column, field in zip(packet.T, self._fields, strict=True):
                field[start : start + len(packet)] = column

    def _allocate(self, count: int) -> None:
        if count > _MOST:
            raise MemoryError(f"{count:,} particles are too many for one rank. Use more ranks.")
        capacity = int(count * _HEADROOM) + 2 * self._margin
        self._spare, self._order = np.empty(capacity, np.uint64), np.empty(capacity, np.uint32)
        self._scratch = Scratch.for_keys(capacity)
        for index, field in enumerate(self._fields):
            self._fields[index] = np.empty(capacity, np.uint64)
            self._fields[index][self._own] = field[self._own]
