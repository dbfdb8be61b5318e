"""Particles that cross between ranks: for good, or as ghosts for one step."""

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.parallel.balance import Borders
from hpcdsmc.parallel.particles import Packet, Particles, Patch, empty_packet
from hpcdsmc.parallel.world import World

# A first step, or a new box, moves nearly all particles. They go in rounds, to bound the memory in transit.
_ROUNDS = 8
LEAST_PER_ROUND = 2**14


def migrate(world: World, particles: Particles, borders: Borders) -> None:
    """Send each particle to the rank that owns its key."""
    per_round, unfinished = max(particles.count // _ROUNDS, LEAST_PER_ROUND), world.size > 1
    while unfinished:
        outside = particles.outside(borders[world.rank], borders[world.rank + 1])
        leaving = outside[-per_round:]
        order, sending = _by_owner(particles.keys[leaving], borders)
        outgoing = particles.pack(leaving[order])
        particles.remove(leaving)
        arriving, left = world.transpose(
            np.column_stack([sending, np.full(world.size, len(outside) - len(leaving))])
        ).T
        incoming = empty_packet(arriving.sum())
        world.exchange(_parts(outgoing, sending), _parts(incoming, arriving))
        particles.append(incoming)
        unfinished = left.any()


def add_ghosts(world: World, particles: Particles, depth: int) -> Patch:
    """Borrow the `depth` particles on either side of this rank's, in the global order, from whoever has them.

    With `depth` the most that a cell holds, that completes each cell on a border and fixes its box.
    """
    if world.size == 1:
        return particles.between(empty_packet(0), empty_packet(0))
    counts = world.counts(particles.count)
    ends = np.cumsum(counts)
    starts = ends - counts
    start, end = int(starts[world.rank]), int(ends[world.rank])
    first, last = (max(start - depth, 0), min(end + depth, ends[-1])) if end > start else (start, end)
    before, after = empty_packet(start - first), empty_packet(last - end)

    outgoing, incoming = {}, {}
    for rank in np.flatnonzero((counts > 0) & (ends > first) & (starts < last)).tolist():
        if rank < world.rank:
            incoming[rank] = before[max(starts[rank] - first, 0) : ends[rank] - first]
            wanted = start, min(ends[rank] + depth, end)
        elif rank > world.rank:
            incoming[rank] = after[starts[rank] - end : ends[rank] - end]
            wanted = max(starts[rank] - depth, start), end
        else:
            continue
        outgoing[rank] = particles.pack(np.arange(wanted[0] - start, wanted[1] - start, dtype=np.uint32))
    world.exchange(outgoing, incoming)
    return particles.between(before, after)


def _by_owner(keys: NDArray[np.uint64], borders: Borders) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The order that groups keys by their rank, and how many each rank gets."""
    owners = np.searchsorted(borders, keys, side="right") - 1
    return np.argsort(owners, kind="stable"), np.bincount(owners, minlength=len(borders) - 1)


def _parts(packet: Packet, counts: NDArray[np.integer]) -> dict[int, Packet]:
    ends = np.cumsum(counts)
    return {rank: packet[ends[rank] - counts[rank] : ends[rank]] for rank in np.flatnonzero(counts).tolist()}
