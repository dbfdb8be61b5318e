"""The rows of a run's trace so far."""

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.observables.columns import Row


class History:
    def __init__(self, names: list[str], rows: NDArray[np.float64]) -> None:
        self.names, self._table, self._count = names, np.array(rows, order="F"), len(rows)

    @classmethod
    def starting_with(cls, row: Row) -> "History":
        return cls(list(row), np.array([list(row.values())]))

    @property
    def rows(self) -> NDArray[np.float64]:
        return self._table[: self._count]

    @property
    def columns(self) -> dict[str, NDArray[np.float64]]:
        return dict(zip(self.names, self.rows.T, strict=True))

    def append(self, row: Row) -> None:
        if self._count == len(self._table):
            self._table = np.asfortranarray(np.concatenate([self._table, self._table]))
        self._table[self._count] = [row[name] for name in self.names]
        self._count += 1
