"""Writing a trace while it grows."""

import os
from collections.abc import Iterable
from time import monotonic

import numpy as np

from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.io.traces import write_hdf5
from hpcdsmc.trace import Trace

_LEAST_PAUSE = 5.0  # s between two versions of trace.h5
_PAUSE_PER_WRITE = 50  # so that a long trace spends at most 2% of the run on it


class TraceWriter:
    """trace.csv gains each row at once. trace.h5 is replaced whole at times, so no kill can spoil it."""

    def __init__(self, directory: RunDirectory, trace: Trace) -> None:
        self._directory = directory
        self.save(trace)
        with replacing(directory.csv) as temporary, temporary.open("w") as file:
            file.write(",".join(trace.columns) + "\n")
            file.writelines(map(_line, np.column_stack(list(trace.columns.values()))))

    def add_last_row(self, trace: Trace) -> None:
        self._append(_line(column[-1] for column in trace.columns.values()).encode())
        if monotonic() > self._next_save:
            self.save(trace)

    def save(self, trace: Trace) -> None:
        start = monotonic()
        write_hdf5(trace, self._directory.hdf5)
        self._next_save = monotonic() + max(_LEAST_PAUSE, _PAUSE_PER_WRITE * (monotonic() - start))

    def _append(self, line: bytes) -> None:
        path = self._directory.csv
        try:
            with path.open("ab", buffering=0) as file:
                size = file.tell()
                if file.write(line) < len(line):
                    os.ftruncate(file.fileno(), size)
                    raise OSError(None, "the disk is full")
        except OSError as error:
            raise HpcdsmcError(
                f"cannot write {path}: {error.strerror}. Mend that, then go on with --resume."
            ) from None


def _line(values: Iterable[float]) -> str:
    return ",".join(repr(float(value)) for value in values) + "\n"
