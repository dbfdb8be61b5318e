"""The files of a ladder."""

from dataclasses import replace
from pathlib import Path

from hpcdsmc.batch.directory import BatchDirectory
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import require_same_run
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.trace_writer import write_csv
from hpcdsmc.io.formats.traces import write_hdf5
from hpcdsmc.io.output_lock import stored_trace
from hpcdsmc.trace import Trace


class LadderDirectory(BatchDirectory):
    @property
    def figure(self) -> Path:
        return self.path / "convergence.png"

    @property
    def limit(self) -> Path:
        return self.path / "extrapolated.h5"

    def require_own(self, case: Case) -> None:
        """Refuse a directory with other work. Ladders of one case at several resolutions can share one."""
        for name, work in ("trace.h5", "a run"), ("study.json", "a study"):
            if (self.path / name).exists():
                raise InputError(f"{self.path} holds {work}. Choose another directory for the ladder.")
        traces = (stored_trace(self.run(name)) for name in self.run_names())
        if (trace := next(filter(None, traces), None)) and (earlier := trace.case):
            free = {
                key: getattr(earlier.run, key) for key in ("particles", "time_step", "adaptive_step", "seed")
            }
            require_same_run(replace(case, run=replace(case.run, **free)), earlier, trace.t[-1], self.path)

    def write_limit(self, trace: Trace) -> None:
        write_hdf5(trace, self.limit)
        write_csv(trace, self.limit.with_suffix(".csv"))
