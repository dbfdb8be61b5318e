"""One rank's particles."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels import transit
from hpcdsmc.kernels.jit import Vectors
from hpcdsmc.kernels.memory import allocate, gather
from hpcdsmc.kernels.sorting import Scratch, merge, sort_keys

# All that a particle carries, in 8 bytes each. Sorting, migration and ghosts take every field along.
FIELDS = {**dict.fromkeys(("x", "y", "z", "vx", "vy", "vz"), np.float64), "id": np.uint64, "key": np.uint64}
_KEY = list(FIELDS).index("key")
_GATHERED = [name for name in FIELDS if name != "key"]
_MOST = 2**31  # indices, and those of the sort's buckets, have 32 bits
_HEADROOM = 1.1

Packet = NDArray[np.uint64]  # particles in transit: a row for each, with a word for each field
Indices = NDArray[np.uint32]


def empty_packet(count: int) -> Packet:
    return np.empty((count, len(FIELDS)), np.uint64)


class Patch(NamedTuple):
    """A rank's sorted particles between their ghosts."""

    keys: NDArray[np.uint64]
    position: Vectors
    velocity: Vectors
    own: tuple[int, int]  # the range that is not ghosts
    ids: NDArray[np.uint64]


class Particles:
    """One array for each field, with `margin` free places at both ends for ghosts."""

    _spare: NDArray[np.uint64]  # takes each field in turn as it is sorted
    _order: NDArray[np.uint32]
    _scratch: Scratch

    def __init__(self, count: int, margin: int) -> None:
        self.count, self.margin = 0, margin
        self._fields = {name: np.empty(0, np.uint64) for name in FIELDS}
        self._allocate(count)
        self.count = count

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._fields[name][self._own].view(FIELDS[name])

    @property
    def position(self) -> Vectors:
        return self._vectors("", self._own)

    @property
    def velocity(self) -> Vectors:
        return self._vectors("v", self._own)

    @property
    def coordinates(self) -> list[Floats]:
        return [*self.position, *self.velocity]

    @property
    def ids(self) -> NDArray[np.uint64]:
        return self._fields["id"][self._own]

    @property
    def keys(self) -> NDArray[np.uint64]:
        return self._fields["key"][self._own]

    def outside(self, low: np.uint64, high: np.uint64) -> Indices:
        """The particles whose keys are not in [low, high), in rising order. Valid until the next sort."""
        return self._order[: transit.find_outside(self.keys, low, high, self._order)]

    def pack(self, indices: Indices) -> Packet:
        packet = empty_packet(len(indices))
        transit.pack(self._own_fields, indices, packet)
        return packet

    def reserve(self, more: int) -> None:
        if self._own.stop + more + self.margin > len(self._spare):
            self._allocate(self.count + more)

    def append(self, packet: Packet) -> None:
        self.reserve(len(packet))
        transit.unpack(packet, tuple(self._fields.values()), self._own.stop)
        self.count += len(packet)

    def remove(self, indices: Indices) -> None:
        """Drop particles, given in rising order, and fill their places from the end."""
        transit.close_holes(self._own_fields, indices)
        self.count -= len(indices)

    def find_order(self) -> None:
        """By key, and by id where keys are equal: the same order however the particles came here.

        Until `reorder`, only `admit` and `ends` may be called.
        """
        sort_keys(self.keys, self.ids, self._order[: self.count], self._spare[self._own], self._scratch)

    def admit(self, packet: Packet) -> None:
        """Append particles for which room was reserved, and give them their places in the order."""
        if not (count := len(packet)):
            return
        self.append(packet)
        keys, order = np.empty(count, np.uint64), np.empty(count, np.uint32)
        sort_keys(self.keys[-count:], self.ids[-count:], order, keys, self._scratch)
        merge(self._spare[self._own], self._order[: self.count], self.ids, keys, order)

    def ends(self, count: int) -> tuple[Packet, Packet]:
        """The first and the last particles of the order, as far as there are so many."""
        order, keys = self._order[: self.count], self._spare[self._own]
        first, last = self.pack(order[:count]), self.pack(order[-count:])
        first[:, _KEY], last[:, _KEY] = keys[:count], keys[-count:]
        return first, last

    def reorder(self) -> None:
        order, own = self._order[: self.count], self._own
        self._fields["key"], self._spare = self._spare, self._fields["key"]
        for name in _GATHERED:
            gather(self._fields[name][own], order, self._spare[own])
            self._fields[name], self._spare = self._spare, self._fields[name]

    def between(self, before: Packet, after: Packet) -> Patch:
        """These particles, with ghosts in the margins. What happens to a ghost is forgotten."""
        span = slice(self.margin - len(before), self._own.stop + len(after))
        transit.unpack(before, tuple(self._fields.values()), span.start)
        transit.unpack(after, tuple(self._fields.values()), self._own.stop)
        own = len(before), len(before) + self.count
        keys, ids = self._fields["key"][span], self._fields["id"][span]
        return Patch(keys, self._vectors("", span), self._vectors("v", span), own, ids)

    @property
    def _own(self) -> slice:
        return slice(self.margin, self.margin + self.count)

    @property
    def _own_fields(self) -> tuple[NDArray[np.uint64], ...]:
        return tuple(field[self._own] for field in self._fields.values())

    def _vectors(self, prefix: str, span: slice) -> Vectors:
        x, y, z = (self._fields[prefix + axis][span].view(np.float64) for axis in "xyz")
        return x, y, z

    def _allocate(self, count: int) -> None:
        if count > _MOST:
            raise MemoryError(f"{count:,} particles are too many for one rank. Use more ranks.")
        capacity = int(count * _HEADROOM) + 2 * self.margin
        self._spare, self._order = allocate(capacity, np.uint64), allocate(capacity, np.uint32)
        self._scratch = Scratch.for_keys(capacity)
        for name, field in self._fields.items():
            self._fields[name] = allocate(capacity, np.uint64)
            self._fields[name][self._own] = field[self._own]
