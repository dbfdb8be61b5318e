"""All ranks write their rows of the same datasets, together, into an HDF5 file that has room for them."""

import errno
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
from numpy.typing import NDArray

from hpcdsmc.parallel.world import MPI, World

LARGEST_WRITE = 2**30  # bytes; MPI counts them in 32 bits


class Column(NamedTuple):
    dataset: str  # its path in the file
    offset: int  # the byte at which it starts
    values: NDArray[Any]  # this rank's rows


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)


def reserve(path: Path, columns: Sequence[Column], first_row: int) -> None:
    """Take the disk space for this rank's rows. A collective write that runs out of it may never return."""
    if not hasattr(os, "posix_fallocate"):
        return
    with path.open("r+b") as file:
        for _, offset, values in columns:
            try:
                os.posix_fallocate(file.fileno(), offset + first_row * values.itemsize, values.nbytes)
            except OSError as error:
                if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):  # no rows, or no way to reserve
                    raise


def write_columns(
    world: World, path: Path, columns: Sequence[Column], first_row: int, most_rows: int
) -> None:
    """Write this rank's rows from `first_row` on. `most_rows` is what the fullest rank has.

    A rank that fails leaves the file open: closing is collective, and the others are still writing.
    """
    write = _through_hdf5 if has_parallel_hdf5() else _through_mpi_io
    write(world, path, _pieces(columns, first_row, most_rows))


Pieces = Iterator[tuple[Column, int, NDArray[Any]]]  # where to write, from which row, and what


def _pieces(columns: Sequence[Column], first_row: int, most_rows: int) -> Pieces:
    """As many on every rank, since each is a collective write. Some may be empty."""
    for column in columns:
        rows = LARGEST_WRITE // column.values.itemsize
        for start in range(0, most_rows, rows):
            yield column, first_row + start, column.values[start : start + rows]


def _through_mpi_io(world: World, path: Path, pieces: Pieces) -> None:
    file, status = MPI.File.Open(world.comm, str(path.absolute()), MPI.MODE_WRONLY), MPI.Status()
    for column, row, values in pieces:
        file.Write_at_all(column.offset + row * values.itemsize, [values, MPI.BYTE], status)
        if len(values) and status.Get_count(MPI.BYTE) < values.nbytes:
            raise OSError("a write was cut short")
    file.Sync()
    file.Close()


def _through_hdf5(world: World, path: Path, pieces: Pieces) -> None:
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    file = h5py.File(path.absolute(), "r+", driver="mpio", comm=world.comm)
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
