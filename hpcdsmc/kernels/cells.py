"""Density-adaptive cells: the largest boxes of the Morton tree that hold at most so many particles.

No tree is stored. Between two neighbours in sorted order lies a cut, whose height is that of the smallest
box that holds both. The tree makes that cut exactly if the box is overfull, which is if some window of
most + 1 particles around the cut has no higher one.
"""

from typing import NamedTuple

import numpy as np
from numba import uint8, uint64

from hpcdsmc.kernels.bits import bit_length
from hpcdsmc.kernels.jit import Array, inline, kernel
from hpcdsmc.kernels.memory import select
from hpcdsmc.kernels.morton import KEY_BITS

_ROOT = KEY_BITS + 1  # the height of the cuts at both ends
_BLOCK = 4096

PER_LEVEL = 0.5 ** np.arange(KEY_BITS + 1)


class Cells(NamedTuple):
    starts: Array  # cell c holds the particles from starts[c] up to starts[c + 1]
    levels: Array  # and has 2^levels[c] sites
    trials: Array  # how many pairs its collisions have tried
    scales: Array  # for each region, the volume of a typical site over that of its own
    root: int  # the level of a region, so that keys >> root is its number
    per_level: Array = PER_LEVEL  # for each level, a site's volume over a cell's

    def between(self, first: int, last: int) -> "Cells":
        some = slice(first, last)
        return self._replace(
            starts=self.starts[first : last + 1], levels=self.levels[some], trials=self.trials[some]
        )


@inline
def per_volume(cells: Cells, key: int, level: int) -> float:
    """One over the volume of a cell, in typical sites."""
    return cells.scales[key >> uint64(cells.root)] * cells.per_level[level]


@inline
def box_name(key: int, level: int) -> int:
    """Of a cell, the same on every rank: the bits that its keys share, after a 1."""
    return (key | uint64(1) << uint64(KEY_BITS)) >> uint64(level)


@kernel
def accumulate_work(cells: Cells, per_particle: int, per_trial: int, out: Array) -> None:
    """What the cells cost, up to and including each."""
    total = 0
    for cell in range(len(cells.trials)):
        size = int(cells.starts[cell + 1] - cells.starts[cell])
        total += per_particle * size + per_trial * int(cells.trials[cell])
        out[cell] = total


class Windows(NamedTuple):
    """Room to find the cuts in one block of particles."""

    heights: Array
    highest: Array  # of the cuts in each window
    lowest: Array  # of the windows around each cut
    made: Array

    @classmethod
    def for_cells_of(cls, most: int) -> "Windows":
        heights, highest, lowest = (np.empty(_BLOCK + reach * most, np.uint8) for reach in (2, 1, 0))
        return cls(heights, highest, lowest, np.empty(_BLOCK, np.uint16))


@kernel
def find_cells(keys: Array, most: int, root: int, starts: Array, levels: Array, windows: Windows) -> int:
    """Split sorted keys into cells, and return how many there are.

    Cell c holds the particles from starts[c] up to starts[c + 1], and has 2^levels[c] sites. Only particles
    that share one site can overfill a cell. Both arrays need one place more than there are keys.
    No cell has a level above `root`.
    """
    heights, highest, lowest, made = windows
    cuts = uint64(0)
    for first in range(0, len(keys), _BLOCK):
        count = min(_BLOCK, len(keys) - first)
        _fill_heights(keys, first - most + 1, root, heights)
        _slide(heights, most, highest, True)
        _slide(highest, most, lowest, False)
        own = heights[most - 1 :]
        for i in range(count):
            made[i] = (lowest[i] == own[i]) & (own[i] > 0)
        for i in made[: select(made, count)]:
            starts[cuts], levels[cuts] = first + i, own[i]
            cuts += uint64(1)
    starts[cuts], levels[cuts] = len(keys), _ROOT
    # A cell is one half of the box of the lower of its two cuts.
    for cell in range(int(cuts)):
        levels[cell] = min(uint8(min(levels[cell], levels[cell + 1]) - uint8(1)), uint8(root))
    return int(cuts)


@inline
def _fill_heights(keys: Array, first: int, root: int, heights: Array) -> None:
    """heights[i] is that of the cut before particle first + i."""
    start, end = max(first, 1), min(first + len(heights), len(keys))
    heights[:] = _ROOT
    before, after, inner = keys[start - 1 : end], keys[start:end], heights[start - first :]
    for i in range(len(after)):
        height = uint8(bit_length(before[i] ^ after[i]))
        inner[i] = uint8(_ROOT) if height > uint8(root) else height


@inline
def _slide(values: Array, window: int, out: Array, greatest: bool) -> None:
    """The greatest or the least of values[i : i + window]."""
    for i in range(len(out)):
        out[i] = values[i]
    for shift in range(1, window):
        shifted = values[shift:]
        for i in range(len(out)):
            out[i] = max(out[i], shifted[i]) if greatest else min(out[i], shifted[i])
