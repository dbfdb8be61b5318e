"""The lock that keeps a second job out of a directory."""

import errno
import os
import socket
import struct
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcdsmc.errors import HpcdsmcWarning, InputError


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Create a directory, and hold it. The system frees the lock when the process ends, however it ends."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(directory / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(
            f"cannot use {directory} for output: {error.strerror}. Choose another directory."
        ) from None
    try:
        _acquire(descriptor, directory)
        yield
    finally:
        os.close(descriptor)


def _acquire(descriptor: int, directory: Path) -> None:
    try:
        _lock(descriptor)
        os.ftruncate(descriptor, 0)
        os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
    except (BlockingIOError, PermissionError):  # POSIX allows either for a lock that is held
        holder = os.read(descriptor, 200).decode(errors="replace") or "another process"
        raise InputError(
            f"{directory} is in use by {holder}. Wait for it, or choose another directory."
        ) from None
    except OSError as error:
        # A full disk loses only the holder's name.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            message = f"{directory} cannot be locked ({error.strerror}). See that no other job writes there."
            warnings.warn(message, HpcdsmcWarning, stacklevel=1)


def _lock(descriptor: int) -> None:
    import fcntl  # Windows lacks it, and can still read runs

    if sys.platform == "linux":
        # On GPFS, flock holds only on its own node. Unlike lockf's, this lock belongs to the descriptor, so
        # it keeps out this process too, and lasts if other code opens and closes the file.
        whole_file = struct.pack("hhqqi0q", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, whole_file)
    else:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
