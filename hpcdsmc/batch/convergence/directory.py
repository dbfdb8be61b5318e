"""The files of a ladder."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from hpcdsmc.batch.convergence.ladder import run_name
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import require_same_run
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.trace_writer import write_csv
from hpcdsmc.io.formats.traces import read_hdf5, write_hdf5
from hpcdsmc.trace import Trace


@dataclass(frozen=True)
class LadderDirectory:
    path: Path

    @property
    def figure(self) -> Path:
        return self.path / "convergence.png"

    @property
    def limit(self) -> Path:
        return self.path / "extrapolated.h5"

    def run(self, case: Case) -> Path:
        return self.path / "runs" / run_name(case)

    def require_own(self, case: Case) -> None:
        """Refuse a directory with other work. Ladders of one case at several resolutions can share one."""
        for name, work in ("trace.h5", "a run"), ("study.json", "a study"):
            if (self.path / name).exists():
                raise InputError(f"{self.path} holds {work}. Choose another directory for the ladder.")
        if (trace := self._any_trace()) and (earlier := trace.case):
            free = {
                key: getattr(earlier.run, key) for key in ("particles", "time_step", "adaptive_step", "seed")
            }
            require_same_run(replace(case, run=replace(case.run, **free)), earlier, trace.t[-1], self.path)

    def write_limit(self, trace: Trace) -> None:
        write_hdf5(trace, self.limit)
        write_csv(trace, self.limit.with_suffix(".csv"))

    def _any_trace(self) -> Trace | None:
        for path in sorted(self.path.glob("runs/*/trace.h5")):
            with suppress(InputError):
                return read_hdf5(path)
        return None
