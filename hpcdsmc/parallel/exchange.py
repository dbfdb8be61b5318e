"""Particles that cross between ranks: for good, or as ghosts for one step."""

import numpy as np

from hpcdsmc.parallel.balance import Borders
from hpcdsmc.parallel.particles import FIELDS, Packet, Particles, Patch
from hpcdsmc.parallel.world import World


def migrate(world: World, particles: Particles, borders: Borders) -> None:
    """Send each particle to the rank that owns its key."""
    if world.size == 1:
        return
    keys = particles.keys
    leaving = np.flatnonzero((keys < borders[world.rank]) | (keys >= borders[world.rank + 1]))
    owners = np.searchsorted(borders, keys[leaving], side="right") - 1
    outgoing = {int(rank): particles.pack(leaving[owners == rank]) for rank in np.unique(owners)}
    arriving = world.transpose(np.bincount(owners, minlength=world.size))
    incoming = {int(rank): _packet(arriving[rank]) for rank in np.flatnonzero(arriving)}
    world.exchange(outgoing, incoming)
    del outgoing
    particles.remove(leaving)
    for packet in incoming.values():
        particles.append(packet)


def add_ghosts(world: World, particles: Particles, depth: int) -> Patch:
    """Borrow the `depth` particles on either side of this rank's, in the global order, from whoever has them.

    With `depth` the most that a cell holds, that completes each cell on a border and fixes its box.
    """
    counts = world.counts(particles.count)
    ends = np.cumsum(counts)
    starts = ends - counts
    start, end = starts[world.rank], ends[world.rank]
    first, last = (max(start - depth, 0), min(end + depth, ends[-1])) if particles.count else (start, end)
    before, after = _packet(start - first), _packet(last - end)

    outgoing, incoming = {}, {}
    for rank in np.flatnonzero(
        (counts > 0) & (ends > first) & (starts < last) & (particles.count > 0)
    ).tolist():
        if rank < world.rank:
            incoming[rank] = before[max(starts[rank] - first, 0) : ends[rank] - first]
            outgoing[rank] = particles.pack(slice(0, ends[rank] + depth - start))
        elif rank > world.rank:
            incoming[rank] = after[starts[rank] - end : ends[rank] - end]
            outgoing[rank] = particles.pack(slice(max(starts[rank] - depth - start, 0), None))
    world.exchange(outgoing, incoming)
    return particles.between(before, after)


def _packet(count: int) -> Packet:
    return np.empty((count, FIELDS), np.uint64)
