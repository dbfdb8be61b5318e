"""The cells of a mixture: boxes that hold at most so many particles, of all species together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.kernels.cells import Cells
from hpcdsmc.parallel.particles import Patch

Keys = NDArray[np.uint64]


@dataclass(frozen=True)
class SharedCells:
    """Those that hold any of this rank's particles. It may have only the ghosts of a species in one."""

    cells: Cells  # of the keys of all species, merged
    keys: Keys  # the first in each
    starts: dict[str, NDArray[np.intp]]  # of each species in its patch: in each cell, and the end of the last

    @classmethod
    def of(
        cls, patches: Mapping[str, Patch], depth: int, find: Callable[[Keys, tuple[int, int]], Cells]
    ) -> "SharedCells":
        """Each patch has ghosts to that `depth`, and so far the merged ones are complete."""
        merged = np.concatenate([patch.keys for patch in patches.values()])
        merged.sort(kind="stable")  # which merges runs that are in order
        start, end = (sum(patch.own[side] for patch in patches.values()) for side in (0, 1))
        beyond = max(start - depth, 0)
        merged = merged[beyond : end + depth] if start < end else merged[:0]
        cells = find(merged, (start - beyond, end - beyond) if start < end else (0, 0))
        cells.trials[:] = 0
        firsts = merged[cells.starts[:-1]]
        edges = np.append(
            firsts, merged[cells.starts[-1] - 1] + np.uint64(1) if len(firsts) else np.uint64(0)
        )
        return cls(
            cells, firsts, {name: np.searchsorted(patch.keys, edges) for name, patch in patches.items()}
        )

    def of_species(self, name: str) -> Cells:
        """Those that hold any of it."""
        held, starts = self._holding(name), self.starts[name]
        return self.cells._replace(
            starts=np.append(starts[held], starts[-1]).astype(np.uint32),
            levels=self.cells.levels[held],
            trials=np.zeros(len(held), np.uint32),
        )

    def add_trials(self, name: str, cells: Cells) -> None:
        """Those that a species has made in its own, to those between species."""
        self.cells.trials[self._holding(name)] += cells.trials

    def _holding(self, name: str) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self.starts[name]))
