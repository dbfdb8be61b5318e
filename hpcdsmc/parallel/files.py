"""All ranks write their rows of the same datasets, together, into an HDF5 file that has room for them."""

import ctypes
import errno
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import chdir, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import h5py
from numpy.typing import NDArray

from hpcdsmc.parallel.world import MPI, World

LARGEST_WRITE = 2**30  # bytes; MPI counts them in 32 bits
_LONGEST_PATH = 200  # bytes; Open MPI before 5.0.10 adds to it in a buffer of 256


class Column(NamedTuple):
    dataset: str  # its path in the file
    offset: int  # the byte at which it starts
    values: NDArray[Any]  # this rank's rows


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)


def reserve(path: Path, columns: Sequence[Column], first_row: int) -> None:
    """Take the disk space for this rank's rows. A collective write that runs out of it may never return."""
    if sys.platform != "linux":
        return
    with path.open("r+b") as file:
        for _, offset, values in columns:
            _fallocate(file.fileno(), offset + first_row * values.itemsize, values.nbytes)


def _fallocate(descriptor: int, start: int, size: int) -> None:
    """Not os.posix_fallocate: where the file system cannot reserve, glibc reads and writes every block."""
    fallocate = ctypes.CDLL(None, use_errno=True).fallocate
    while size and fallocate(descriptor, 0, ctypes.c_int64(start), ctypes.c_int64(size)):
        if (number := ctypes.get_errno()) in (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL):
            return
        if number != errno.EINTR:
            raise OSError(number, os.strerror(number))


def write_columns(
    world: World, path: Path, columns: Sequence[Column], first_row: int, most_rows: int
) -> None:
    """Write this rank's rows from `first_row` on. `most_rows` is what the fullest rank has.

    A rank that fails leaves the file open: closing is collective, and the others are still writing.
    """
    write = _through_hdf5 if has_parallel_hdf5() else _through_mpi_io
    name = str(path.absolute())
    by_name_alone = len(os.fsencode(name)) > _LONGEST_PATH
    with chdir(path.parent) if by_name_alone else nullcontext():
        write(world, path.name if by_name_alone else name, _pieces(columns, first_row, most_rows))


Pieces = Iterator[tuple[Column, int, NDArray[Any]]]  # where to write, from which row, and what


def _pieces(columns: Sequence[Column], first_row: int, most_rows: int) -> Pieces:
    """As many on every rank, since each is a collective write. Some may be empty."""
    for column in columns:
        rows = LARGEST_WRITE // column.values.itemsize
        for start in range(0, most_rows, rows):
            yield column, first_row + start, column.values[start : start + rows]


def _through_mpi_io(world: World, name: str, pieces: Pieces) -> None:
    file, status = MPI.File.Open(world.comm, name, MPI.MODE_WRONLY), MPI.Status()
    for column, row, values in pieces:
        file.Write_at_all(column.offset + row * values.itemsize, [values, MPI.BYTE], status)
        if len(values) and status.Get_count(MPI.BYTE) < values.nbytes:
            raise OSError("a write was cut short")
    file.Sync()
    file.Close()


def _through_hdf5(world: World, name: str, pieces: Pieces) -> None:
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    file = h5py.File(name, "r+", driver="mpio", comm=world.comm)
    for column, row, values in pieces:
        # The low-level call, because h5py skips a write of no rows and leaves the others waiting.
        dataset = file[column.dataset].id
        memory, target = h5py.h5s.create_simple((len(values),)), dataset.get_space()
        if len(values):
            target.select_hyperslab((row,), (len(values),))
        else:
            memory.select_none()
            target.select_none()
        dataset.write(memory, target, values, dxpl=collective)
    file.flush()
    file.close()
