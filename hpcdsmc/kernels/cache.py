"""numba's cache on disk, changed so that a damaged file or a full disk costs a compilation and no more."""

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


def enable_cache(dispatcher: Any, directory: Path) -> None:
    # numba reads this setting only as a cache is made, so the user's own functions are not affected.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
    try:
        cache = _KernelCache(dispatcher.py_func)
    except RuntimeError:  # it found no place to write
        return
    finally:
        numba.config.CACHE_DIR = theirs
    # If it cannot write there it takes __pycache__, where a change to a callee would go unnoticed.
    if Path(cache.cache_path).is_relative_to(directory):
        dispatcher._cache = cache


def is_whole(path: Path) -> bool:
    """Whether a file of the cache ends in the checksum of the rest."""
    try:
        content = path.read_bytes()
    except OSError:
        return False
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):
    """Damaged machine code would load, and then crash or miscalculate. Here it counts as absent."""

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (self._label(key), code))

    def load(self, key: Any) -> Any:
        # The index is written first, so after a failed write it can point to the code of another key.
        label, code = super().load(key) or (None, None)
        return code if label == self._label(key) else None

    def _label(self, key: Any) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key

    def _load_index(self) -> dict[Any, str]:
        with suppress(OSError):
            if is_whole(Path(self._index_path)):
                return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if is_whole(Path(self._data_path(name))) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))
