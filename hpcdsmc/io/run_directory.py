"""The files of one run."""

import os
from dataclasses import dataclass
from pathlib import Path

from hpcdsmc.errors import InputError
from hpcdsmc.text import expanded


@dataclass(frozen=True)
class RunDirectory:
    path: Path

    @property
    def hdf5(self) -> Path:
        return self.path / "trace.h5"

    @property
    def csv(self) -> Path:
        return self.path / "trace.csv"

    @property
    def scan(self) -> Path:
        return self.path / "scan.csv"

    def snapshot(self, step: int) -> Path:
        return self.path / "snapshots" / f"snapshot_{step:010d}.h5"

    def checkpoint(self, step: int) -> Path:
        return self.path / "checkpoints" / f"checkpoint_{step:010d}.h5"

    def snapshots(self) -> list[Path]:
        """The earliest first."""
        return sorted(self.path.glob("snapshots/snapshot_*[0-9].h5"))

    def checkpoints(self) -> list[Path]:
        """The earliest first."""
        return sorted(self.path.glob("checkpoints/checkpoint_*[0-9].h5"))

    def holds_run(self) -> bool:
        return self.hdf5.exists() or self.csv.exists() or bool(self.snapshots() or self.checkpoints())

    def remove_leftovers(self) -> None:
        """The unfinished files of a job that was killed. Only for the holder of the lock."""
        for pattern in (
            ".trace.*.tmp",
            ".scan.*.tmp",
            "snapshots/.snapshot_*.tmp",
            "checkpoints/.checkpoint_*.tmp",
        ):
            for path in self.path.glob(pattern):
                path.unlink(missing_ok=True)


def output_path(output: str | os.PathLike[str]) -> Path:
    if not isinstance(output, str | os.PathLike) or not str(output):
        raise InputError(f"the output directory is {output!r:.100}. Give its name, or . for this one.")
    return expanded(output)
