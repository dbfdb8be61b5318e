"""How a run and each batch of runs are recognised, and their files, which no other output may replace."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from hpcdsmc.errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_JOB_FILES = ("slurm/*.sbatch", "slurm/*.toml", "slurm/*.log")


@dataclass(frozen=True)
class _Owner:
    name: str
    is_in: Callable[[Path], bool]  # a directory
    files: dict[str, tuple[str, ...]]  # what messages call them, and their patterns in that directory
    script: str = ""  # of a job that may be waiting to begin there


def _has(directory: Path, *patterns: str) -> bool:
    return any(any(directory.glob(pattern)) for pattern in patterns)


def _is_run(directory: Path) -> bool:
    """A trace.csv alone may be anyone's table."""
    return _has(directory, "trace.h5", "snapshots/snapshot_*.h5", "checkpoints/checkpoint_*") or (
        _has(directory, "trace.csv") and _has(directory, ".lock")
    )


def _has_index(kind: str, directory: Path) -> bool:
    """A model may be called study.json too."""
    index = directory / f"{kind}.json"
    return os.path.isfile(index) and (  # noqa: PTH113, since Path.is_file raises for a name that is too long
        _has(directory, "runs") or f'"hpcdsmc-{kind}"'.encode() in _first_bytes(index)
    )


is_study = partial(_has_index, "study")


def _is_ladder(directory: Path) -> bool:
    return _has(directory, "extrapolated.h5", "runs/particles=*,steps=*,seed=*")


_OWNERS = (
    _Owner(
        "run",
        _is_run,
        {
            "the trace": ("trace.h5", "trace.csv"),
            "the scan": ("scan.csv",),
            "a snapshot": ("snapshots/snapshot_*",),
            "a checkpoint": ("checkpoints/checkpoint_*",),
            "a file": (".lock", *_JOB_FILES),
        },
        "slurm/run.sbatch",
    ),
    _Owner(
        "study",
        is_study,
        {
            "the index": ("study.json",),
            "the report": ("report.html",),
            "a model": ("models/*/*-*.json",),
            "a file": (".lock", "models/*/*.error.txt", "runs/*/error.txt", "runs/*/trace.*", *_JOB_FILES),
        },
    ),
    _Owner(
        "optimisation",
        partial(_has_index, "optimisation"),
        {"the index": ("optimisation.json",), "a file": (".lock", "runs/*/trace.*", *_JOB_FILES)},
        "slurm/optimise.sbatch",
    ),
    _Owner(
        "ladder",
        _is_ladder,
        {
            "a file": (
                *(".lock", "convergence.png", "runs/*/trace.*"),
                *("extrapolated.h5", "extrapolated.csv", "extrapolated_scan.csv"),
            )
        },
    ),
)


def work_in(directory: Path) -> list[str]:
    """Which of "run", "study", "optimisation" and "ladder" have begun there."""
    return [owner.name for owner in _OWNERS if owner.is_in(directory)]


def require_not_stored(path: Path, flag: str = "") -> None:
    """Refuse a path that is, or is kept for, a stored file, by whichever links and `..` it gets there."""
    # The first is what a rename would replace, if the path itself is a link.
    for place in Path(os.path.realpath(path.parent), path.name), Path(os.path.realpath(path)):
        if what := _stored_as(place):
            raise InputError(f"{flag} {path} would overwrite {what}. Choose another name.".lstrip())


def _stored_as(path: Path) -> str | None:
    lowered = Path(str(path).lower())  # macOS and Windows take TRACE.CSV for trace.csv
    for owner in _OWNERS:
        for what, patterns in owner.files.items():
            for pattern in filter(lowered.match, patterns):
                directory = path.parents[pattern.count("/")]
                if owner.is_in(directory) or (owner.script and _has(directory, owner.script)):
                    return f"{what} of the {owner.name} in {directory}"
    # It may be a snapshot that was moved. Only `save` writes HDF5 for users, and it knows its own files.
    return "an HDF5 file" if path.is_file() and _first_bytes(path).startswith(_HDF5_SIGNATURE) else None


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(100)
