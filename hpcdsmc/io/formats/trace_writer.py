"""Writing a trace while it grows."""

import os
from collections.abc import Iterable
from pathlib import Path
from time import monotonic

import numpy as np

from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.formats.traces import read_hdf5, write_hdf5
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.trace import Trace

_LEAST_PAUSE = 5.0  # s between two versions of trace.h5
_PAUSE_PER_WRITE = 50  # so that a long trace spends at most 2% of the run on it


class TraceWriter:
    """trace.csv gains each row at once. trace.h5 is replaced whole at times, so no kill can spoil it.

    Neither ever gets shorter: a run that goes on from an earlier checkpoint leaves each until it catches up.
    """

    def __init__(self, directory: RunDirectory, trace: Trace) -> None:
        self._directory = directory
        self._hdf5_rows, self._csv_rows = _rows_in_hdf5(directory.hdf5), _rows_in_csv(directory.csv)
        self._appending, self._next_save = False, 0.0
        self.update(trace)

    def update(self, trace: Trace) -> None:
        """Call after each new row."""
        if monotonic() >= self._next_save:
            self.save(trace)
        if self._appending:
            self._append(_line(column[-1] for column in trace.columns.values()).encode())
        elif len(trace) >= self._csv_rows:
            write_csv(trace, self._directory.csv)
            self._appending = True

    def save(self, trace: Trace) -> None:
        if len(trace) >= self._hdf5_rows:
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


def write_csv(trace: Trace, path: Path) -> None:
    with replacing(path) as temporary, temporary.open("w") as file:
        file.write(",".join(trace.columns) + "\n")
        file.writelines(map(_line, np.column_stack(list(trace.columns.values()))))


def _line(values: Iterable[float]) -> str:
    return ",".join(repr(float(value)) for value in values) + "\n"


def _rows_in_hdf5(path: Path) -> int:
    try:
        return len(read_hdf5(path))
    except InputError:
        return 0


def _rows_in_csv(path: Path) -> int:
    if not path.is_file():
        return 0
    with path.open("rb") as file:
        return sum(1 for _ in file) - 1
