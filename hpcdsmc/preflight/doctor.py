"""Whether this installation is fit to run."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from hpcdsmc import __version__
from hpcdsmc.kernels import jit
from hpcdsmc.parallel.files import has_parallel_hdf5
from hpcdsmc.parallel.world import World, library

_CACHE_ROOM = 2**20  # bytes; about what a large kernel takes


def diagnose(world: World) -> dict[str, Any]:
    """Facts, `warnings` about speed, and `problems` that would stop a run."""
    mpirun, banner = world.on_root(_mpirun)
    numba, here = jit.describe(), world.ranks_on_this_node()
    warnings, problems = [], []
    if not numba["enabled"]:
        problems.append("NUMBA_DISABLE_JIT is set, and the kernels need the compiler. Unset it.")
    if not numba["cache"]:
        warnings.append(
            "kernels are compiled at every start. Set NUMBA_CACHE_DIR to a directory you can write."
        )
    elif world.rank == 0:
        warnings += _cache_warnings(numba["cache"])
    if banner and any(name in banner for name in ("Open MPI", "OpenRTE")) != library().startswith("Open MPI"):
        warnings.append(
            f"{mpirun} does not belong to {library()}, which mpi4py uses. Launch with one that does."
        )
    if here > (os.cpu_count() or here):
        warnings.append(f"{here} ranks share {os.cpu_count()} cores, so they will wait for each other.")
    return {
        "hpcdsmc": __version__,
        "python": platform.python_version(),
        "mpi": {
            "library": library(),
            "ranks": world.size,
            "nodes": round(sum(1 / world.counts(here))),
            "mpirun": mpirun,
        },
        "hdf5": {
            "version": h5py.version.hdf5_version,
            "h5py": h5py.__version__,
            "parallel": has_parallel_hdf5(),
        },
        "numba": numba,
        "warnings": warnings,
        "problems": problems,
    }


def _cache_warnings(directory: str) -> Iterator[str]:
    if damaged := jit.damaged_cache_files():
        yield f"the kernel cache has damaged files, such as {damaged[0]}. They will be compiled again."
    try:
        with tempfile.TemporaryFile(dir=directory) as probe:  # a quota does not show in the free space
            probe.write(bytes(_CACHE_ROOM))
    except OSError as error:
        yield (
            f"the kernel cache takes no more ({error.strerror}), so new kernels are compiled at every start. "
            "Make room, or set NUMBA_CACHE_DIR to another directory."
        )


def _mpirun() -> tuple[str | None, str]:
    """The launcher that the user would get, and what it says it is."""
    path = shutil.which("mpirun") or shutil.which("mpirun", path=Path(sys.executable).parent)
    if path:
        with suppress(OSError, subprocess.TimeoutExpired):
            answer = subprocess.run([path, "--version"], capture_output=True, text=True, timeout=10)
            return path, answer.stdout
    return path, ""
