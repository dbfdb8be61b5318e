"""All ranks write their rows of the same datasets, together, into an HDF5 file that has room for them."""

from collections.abc import Callable, Iterator, Sequence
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


def write_columns(
    world: World, path: Path, columns: Sequence[Column], first_row: int, most_rows: int
) -> None:
    """Write this rank's rows from `first_row` on. `most_rows` is what the fullest rank has.

    A rank whose write fails still takes part in the rest, so that none waits, and then raises OSError.
    """
    write = _through_hdf5 if has_parallel_hdf5() else _through_mpi_io
    failures: list[Exception] = []

    def attempt(action: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return action(*arguments, **options)
        except (OSError, RuntimeError) as failure:
            failures.append(failure)

    attempt(write, world, path, _pieces(columns, first_row, most_rows), attempt)
    if failures:
        raise OSError(str(failures[0]).splitlines()[0])


Pieces = Iterator[tuple[Column, int, NDArray[Any]]]  # where to write, from which row, and what


def _pieces(columns: Sequence[Column], first_row: int, most_rows: int) -> Pieces:
    """As many on every rank, since each is a collective write. Some may be empty."""
    for column in columns:
        rows = LARGEST_WRITE // column.values.itemsize
        for start in range(0, most_rows, rows):
            yield column, first_row + start, column.values[start : start + rows]


def _through_mpi_io(world: World, path: Path, pieces: Pieces, attempt: Callable[..., Any]) -> None:
    file = MPI.File.Open(world.comm, str(path.absolute()), MPI.MODE_WRONLY)
    for column, row, values in pieces:
        attempt(_write_all, file, column.offset + row * values.itemsize, values)
    attempt(file.Sync)
    file.Close()


def _write_all(file: MPI.File, offset: int, values: NDArray[Any]) -> None:
    status = MPI.Status()
    file.Write_at_all(offset, [values, MPI.BYTE], status)
    # Open MPI reports a full disk only as a short write.
    if len(values) and status.Get_count(MPI.BYTE) < values.nbytes:
        raise OSError("a write was cut short")


def _through_hdf5(world: World, path: Path, pieces: Pieces, attempt: Callable[..., Any]) -> None:
    collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with h5py.File(path.absolute(), "r+", driver="mpio", comm=world.comm) as file:
        for column, row, values in pieces:
            # The low-level call, because h5py skips a write of no rows and leaves the others waiting.
            dataset = file[column.dataset].id
            memory, target = h5py.h5s.create_simple((len(values),)), dataset.get_space()
            if len(values):
                target.select_hyperslab((row,), (len(values),))
            else:
                memory.select_none()
                target.select_none()
            attempt(dataset.write, memory, target, values, dxpl=collective)
        attempt(file.flush)
