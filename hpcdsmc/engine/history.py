"""The rows of a run so far."""

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.observables.columns import Row


class History:
    """Those of its trace, and those of its scan."""

    def __init__(self, names: list[str], rows: Floats | list[list[float]]) -> None:
        self.names, self._table, self._count = names, np.array(rows, order="F"), len(rows)
        self.scan: History | None = None

    @property
    def rows(self) -> Floats:
        return self._table[: self._count]

    @property
    def columns(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.rows.T, strict=True))

    def append(self, row: Row) -> None:
        if self._count == len(self._table):
            self._table = np.asfortranarray(np.concatenate([self._table, self._table]))
        self._table[self._count] = [row[name] for name in self.names]
        self._count += 1

    @property
    def images(self) -> int:
        return len(self.scan.rows) if self.scan else 0

    def append_image(self, row: Row) -> None:
        if self.scan:
            self.scan.append(row)
        else:
            self.scan = History(list(row), [list(row.values())])
