"""The runs of a batch on disk: which are still to do, and why any failed. This does not start MPI."""

import json
import traceback
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from hpcdsmc.case import Case
from hpcdsmc.case.continuation import physics_of, require_same_run
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.io.formats.traces import is_cut_short
from hpcdsmc.io.resuming import is_complete, stored_trace
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.io.stored_files import work_in
from hpcdsmc.preflight.assessment import require_runnable
from hpcdsmc.trace import Trace


@dataclass(frozen=True)
class BatchDirectory:
    path: Path
    kind: ClassVar[str]  # as `work_in` names it
    outputs: ClassVar[tuple[str, ...]]  # what it would overwrite, or mix with

    def require_own(self) -> None:
        """Refuse a directory with other work, unless this kind of batch has begun there."""
        try:
            if self.kind in (kinds := work_in(self.path)):
                return
            taken = [name for name in self.outputs if (self.path / name).exists()]
        except OSError as error:
            raise InputError(f"cannot use {self.path}: {error.strerror}. Choose another directory.") from None
        if others := [f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}" for kind in kinds] + taken:
            raise InputError(f"{self.path} holds {others[0]}, but no {self.kind}. Choose another directory.")

    def run(self, name: str) -> RunDirectory:
        return RunDirectory(self.path / "runs" / name)

    def run_error(self, name: str) -> Path:
        return self.run(name).path / "error.txt"

    def run_names(self) -> list[str]:
        """Of all runs that are here, whether or not the batch still lists them."""
        return sorted(path.name for path in self.path.glob("runs/*"))

    def finished_trace(self, name: str, case: Case) -> Trace | None:
        trace = stored_trace(self.run(name))
        return replace(trace, source=name) if trace and _is_finished(case, trace) else None


class IndexedDirectory(BatchDirectory):
    """With a JSON file that lists its runs, under a header that names its kind."""

    version: ClassVar[int]  # of that file

    @property
    def index(self) -> Path:
        return self.path / f"{self.kind}.json"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    def _stored(self) -> dict[str, Any] | None:
        """Without the header. None if the file is absent, damaged or something else."""
        if not self.index.is_file():
            return None
        try:
            document = json.loads(self.index.read_bytes())
        except OSError as error:
            message = f"cannot read {self.index}: {error.strerror}. Mend that, and try again."
            raise InputError(message) from None
        except (ValueError, RecursionError):
            return None
        if not isinstance(document, dict) or document.pop("format", None) != f"hpcdsmc-{self.kind}":
            return None
        if (version := document.pop("version", None)) not in range(1, self.version + 1):
            raise InputError(f"{self.index} is of version {version!r:.20}. Upgrade hpcdsmc to read it.")
        return document

    def _store(self, body: dict[str, Any]) -> None:
        document = {"format": f"hpcdsmc-{self.kind}", "version": self.version, **body}
        with replacing(self.index, as_owner=True) as temporary:
            temporary.write_text(json.dumps(document, indent=1) + "\n", "ascii")


def is_pending(case: Case, directory: RunDirectory) -> bool:
    """Whether a run is still to finish, or to repair its CSV files. One that could not is an error.

    A damaged trace is left to the engine, which has the checkpoints.
    """
    if (trace := stored_trace(directory)) and trace.case:
        require_same_run(case, trace.case, trace.t[-1], directory.path)
        if _is_finished(case, trace):
            tables = (directory.csv, trace), (directory.scan, trace.scan)
            return any(rows and path.exists() and is_cut_short(path, rows) for path, rows in tables)
    require_runnable(case, starting=trace is None)
    return True


def _is_finished(case: Case, trace: Trace) -> bool:
    return trace.case is not None and physics_of(trace.case) == physics_of(case) and is_complete(trace, case)


def failure_reason(error: Exception) -> str:
    text = str(error) if isinstance(error, HpcdsmcError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())


def record_failure(path: Path, error: Exception) -> str:
    """Keep the reason on file, for the report, which another job may write, and return it.

    It is the first line. A fault of the program adds its traceback.
    """
    details = "" if isinstance(error, HpcdsmcError) else "".join(traceback.format_exception(error))
    # The failure may well be that nothing can be written.
    with suppress(HpcdsmcError, OSError), replacing(path, as_owner=True) as temporary:
        temporary.write_text(f"{failure_reason(error)}\n{details}", "utf-8", "replace")
    return failure_reason(error)


def recorded_failure(path: Path) -> str | None:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            return file.readline(2000).strip() or None
    except OSError:
        return None


def clear_failure(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
