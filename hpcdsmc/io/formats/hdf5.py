"""Opening an HDF5 file to read, and telling damage from other reasons why that fails."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from hpcdsmc.errors import InputError


class DamagedError(InputError):
    """A file of ours that is no longer what was written."""


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Through a Python file, so that HDF5 neither locks it nor refuses it for being open in this process."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        yield file


def system_failure(error: Exception) -> str | None:
    """Why the system could not read a file, which may well be sound. None if HDF5 found fault with it."""
    return os.strerror(error.errno) if isinstance(error, OSError) and error.errno else None
