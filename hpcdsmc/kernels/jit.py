"""How kernels are compiled and cached."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

from hpcdsmc.kernels.cache import enable_cache, is_whole

Function = TypeVar("Function", bound=Callable[..., Any])
Array = NDArray[Any]
Vectors = tuple[Array, Array, Array]  # x, y and z of many particles
Triple = tuple[float, float, float]

# No fastmath: a vector loop and its scalar remainder must round alike, or results would depend on where
# a particle sits in a rank's arrays. NumPy's error model leaves out the zero checks that stop vectorising.
_OPTIONS = {"error_model": "numpy", "nogil": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if (directory := cache_directory()) and not numba.config.DISABLE_JIT:
        enable_cache(dispatcher, directory / _digest(function.__module__.rpartition(".")[2]))
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


@cache
def cache_directory() -> Path | None:
    """Where compiled kernels are kept, or None if that place cannot be written."""
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        directory = Path(root, "hpcdsmc")
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except (OSError, RuntimeError):
        return None
    return directory


@cache
def _digest(module: str) -> str:
    """Of a module of kernels and all that it imports: numba misses a change to a callee in another file."""
    source = Path(__file__).with_name(f"{module}.py").read_bytes()
    imported = re.findall(rb"^from hpcdsmc\.kernels\.(\w+) import", source, re.MULTILINE)
    return hashlib.sha256(source + "".join(_digest(name.decode()) for name in imported).encode()).hexdigest()[
        :16
    ]


def damaged_cache_files() -> list[Path]:
    """Among those of the kernels as they are now."""
    directory, modules = cache_directory(), Path(__file__).parent.glob("*.py")
    folders = [directory / _digest(module.stem) for module in modules] if directory else []
    return [path for folder in folders for path in folder.glob("*/*.nb[ic]") if not is_whole(path)]


def describe() -> dict[str, Any]:
    """The state of the compiler, for `hpcdsmc doctor`."""
    from llvmlite import binding

    features = binding.get_host_cpu_features()
    return {
        "version": numba.__version__,
        "enabled": not numba.config.DISABLE_JIT,
        "cpu": binding.get_host_cpu_name(),
        "vectors": [name for name in ("avx2", "avx512f", "neon", "sve") if features.get(name)],
        "cache": str(cache_directory() or "") or None,
    }
