"""Tables of widths against time."""

from pathlib import Path

import numpy as np

from hpcdsmc.trace import Trace


def read_table(path: Path) -> Trace:
    table = np.genfromtxt(path, delimiter=",", names=True)
    return Trace({name: table[name] for name in table.dtype.names or ()}, source=str(path))
