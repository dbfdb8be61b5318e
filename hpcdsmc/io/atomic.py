"""Files that are whole or absent, never half written."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.io.stored_files import require_not_stored


@contextmanager
def replacing(path: Path, *, as_owner: bool = False) -> Iterator[Path]:
    """A temporary path to write to. It takes the place of `path` if the block ends without an error.

    A file of a run, a study or a ladder is refused, unless it is they that write it, `as_owner`.
    """
    try:
        if not as_owner:
            require_not_stored(path)
        if path.is_dir():
            raise InputError(f"{path} is a directory. Give the name of a file.")
        temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
    except OSError as error:
        kind = HpcdsmcError if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO) else InputError
        raise kind(f"cannot write {path}: {error.strerror}. Mend that, or choose another place.") from None
    try:
        yield temporary
        with temporary.open("r+b") as file:  # Windows syncs only what is open for writing
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise HpcdsmcError(f"cannot write {path}: {error.strerror or error}.") from None
    finally:
        temporary.unlink(missing_ok=True)
