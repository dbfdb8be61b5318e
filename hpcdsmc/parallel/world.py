"""The ranks of a run, and the few ways in which they talk. Importing this starts MPI."""

import os
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from typing import Any, TypeVar

import mpi4py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.parallel.launcher import launch

# mpi4py asks for MPI_THREAD_MULTIPLE, at which Open MPI drops a UCX that was built without threads, and with
# it the fast network. A level that the user has set stays.
if launch().size > 1:
    vars(mpi4py.rc).setdefault("thread_level", "serialized")

try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as missing:
    raise HpcdsmcError(
        f"mpi4py found no MPI library ({str(missing).splitlines()[0]}). "
        "Run `pip install mpich`, or load your cluster's MPI module."
    ) from None

__all__ = ["MPI", "World", "library", "on_root"]

Result = TypeVar("Result")

_PARTICLES, _ANNOUNCEMENTS = 0, (1, 2)  # tags


class World:
    """Every method that talks is collective: all ranks call it, in the same order."""

    def __init__(self, comm: Any = None) -> None:
        if comm is not None and not isinstance(comm, MPI.Intracomm):
            raise InputError(f"comm cannot be {comm!r:.100}. Give an mpi4py communicator, or leave it out.")
        self.comm: MPI.Intracomm = _everyone() if comm is None else comm
        self.rank, self.size = self.comm.rank, self.comm.size
        self._announcements = cycle(_ANNOUNCEMENTS)

    @classmethod
    def alone(cls) -> "World":
        return cls(MPI.COMM_SELF)

    @contextmanager
    def duplicate(self) -> Iterator["World"]:
        """The same ranks, whose messages cannot meet any that the caller has under way."""
        comm = self.comm.Dup()
        try:
            yield World(comm)
        finally:
            comm.Free()

    def share(self, total: int) -> tuple[int, int]:
        """This rank's part of range(total)."""
        return total * self.rank // self.size, total * (self.rank + 1) // self.size

    def sum(self, values: ArrayLike) -> Ints:
        """Of integers, whose sum is the same in any order."""
        return self._reduce(np.array(values, np.int64), MPI.SUM)

    def max(self, values: ArrayLike) -> Floats:
        return self._reduce(np.array(values, np.float64), MPI.MAX)

    def counts(self, mine: int) -> Ints:
        """One integer from each rank."""
        counts = np.empty(self.size, np.int64)
        self.comm.Allgather(np.array([mine], np.int64), counts)
        return counts

    def join(self, mine: NDArray[Any]) -> NDArray[Any]:
        """The rows of all ranks, which must be few."""
        return np.concatenate(self.comm.allgather(mine))

    def sum_before(self, mine: int) -> int:
        """Over the lower ranks."""
        lower = np.zeros(1, np.int64)
        self.comm.Exscan(np.array([mine], np.int64), lower)
        return int(lower[0]) if self.rank else 0

    def announce(self, counts: Mapping[int, int], flag: bool) -> tuple[dict[int, int], bool]:
        """Tell a count to some ranks, and hear from whoever has one for this. Also whether any has a `flag`.

        Nothing here grows with the ranks. A rank joins the reduction once its own counts have been received,
        so when that ends all have been (Hoefler, Siebert and Lumsdaine, PPoPP 2010).
        """
        # A quick rank may be at the next announcement while this one still listens.
        comm, tag = self.comm, next(self._announcements)
        sent = {rank: np.array([count], np.int64) for rank, count in counts.items()}
        waiting = [comm.Issend(message, rank, tag) for rank, message in sent.items()]
        heard, received, flags = {}, np.empty(1, np.int64), np.array([flag], np.int64)
        status, reduction = MPI.Status(), None
        # A receive from any source would have to be cancelled, which between nodes can lose its message.
        while reduction is None or not reduction.Test():
            if comm.Iprobe(MPI.ANY_SOURCE, tag, status):
                comm.Recv(received, status.source, tag)
                heard[status.source] = int(received[0])
            elif reduction is None and MPI.Request.Testall(waiting):
                reduction = comm.Iallreduce(MPI.IN_PLACE, flags, MPI.MAX)
            else:
                os.sched_yield()  # ranks may share a core
        return dict(sorted(heard.items())), bool(flags[0])

    def send(self, array: NDArray[Any], rank: int) -> MPI.Request:
        """Begin to. Unlike the other methods, this, `receive` and `wait` are not collective."""
        return self.comm.Isend(array, rank, _PARTICLES)

    def receive(self, array: NDArray[Any], rank: int) -> MPI.Request:
        return self.comm.Irecv(array, rank, _PARTICLES)

    def wait(self, request: MPI.Request) -> int:
        """For a message to complete. Returns how many bytes came, if it was one to receive."""
        request.Wait(status := MPI.Status())
        return status.Get_count()

    def on_root(self, action: Callable[[], Result]) -> Result:
        """Run `action` on rank 0. All ranks get its result, or raise its error."""
        outcome = self.comm.bcast(_attempt(action) if self.rank == 0 else None)
        if isinstance(outcome, HpcdsmcError):
            raise _shared(outcome)
        return outcome

    def on_each(self, action: Callable[[], Result]) -> Result:
        """Run `action` on every rank. If it fails on any, all raise the first rank's error."""
        outcome = _attempt(action)
        for error in self.comm.allgather(outcome if isinstance(outcome, HpcdsmcError) else None):
            if error is not None:
                raise _shared(error)
        return outcome

    def ranks_on_this_node(self) -> int:
        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        size = node.Get_size()
        node.Free()
        return size

    @contextmanager
    def ending_together(self) -> Iterator[None]:
        """End all ranks if this one fails alone, since they would wait for it for ever."""
        try:
            yield
        except BaseException as error:
            if self.size == 1 or getattr(error, "on_all_ranks", False):
                raise
            if isinstance(error, HpcdsmcError | MemoryError):
                print(f"error on rank {self.rank}: {error}", file=sys.stderr)
            elif not isinstance(error, KeyboardInterrupt):
                print(f"error on rank {self.rank}:\n{traceback.format_exc()}", file=sys.stderr)
            sys.stderr.flush()
            self.comm.Abort(1)

    def _reduce(self, values: NDArray[Any], operation: MPI.Op) -> NDArray[Any]:
        self.comm.Allreduce(MPI.IN_PLACE, values, operation)
        return values


def on_root(comm: Any, action: Callable[[], Result]) -> Result:
    """`World.on_root`, for the arguments of a public function that takes `comm`."""
    world = World(comm)
    with world.ending_together():
        return world.on_root(action)


def library() -> str:
    vendor, version = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def _everyone() -> MPI.Intracomm:
    """All that the launcher started. A launcher of another MPI starts copies that do not know each other."""
    started = launch()
    if started.size > 1 and MPI.COMM_WORLD.size == 1:
        raise InputError(
            f"{started.launcher} started {started.size} processes, but {library()} sees each as a job of one "
            "rank, so they would all do the same work. Use the mpirun that belongs to this MPI library, or "
            "tell srun how to reach it: --mpi=pmi2 for MPICH, --mpi=pmix for Open MPI."
        )
    return MPI.COMM_WORLD


def _attempt(action: Callable[[], Any]) -> Any:
    try:
        return action()
    except HpcdsmcError as error:
        return error


def _shared(error: HpcdsmcError) -> HpcdsmcError:
    vars(error)["on_all_ranks"] = True
    return error
