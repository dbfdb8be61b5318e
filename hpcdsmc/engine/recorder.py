"""What a run keeps, and when: its trace, and in a directory also its snapshots and checkpoints."""

import platform
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from time import perf_counter
from typing import Any

from hpcdsmc import __version__
from hpcdsmc.engine.checkpoints import write_checkpoint, write_snapshot
from hpcdsmc.engine.diagnosis import energy_drift, seen_warnings
from hpcdsmc.engine.history import History
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.io.formats.traces import TraceWriter
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.observables.columns import Row
from hpcdsmc.parallel import world as mpi
from hpcdsmc.physics.mixture import FIRST
from hpcdsmc.trace import Trace


class Recorder:
    """All ranks call each method together. Each has the whole trace, and rank 0 writes it."""

    def __init__(
        self, simulation: Simulation, history: History, directory: RunDirectory | None, warnings: list[str]
    ) -> None:
        self._simulation, self._history, self._directory = simulation, history, directory
        self._started, self._first_step = perf_counter(), simulation.clock.steps
        self._checkpointed = self._progress
        self.checkpoint_seconds: float | None = None  # of the last one
        self._versions, self._warnings = _versions(), warnings
        if directory:
            simulation.world.on_root(lambda: self._open(directory))
            self._keep_schedule(directory)

    @property
    def images(self) -> int:
        """The rows of the scan so far."""
        return self._history.images

    @property
    def finished(self) -> bool:
        simulation = self._simulation
        return simulation.is_condensing or (simulation.finished and self.images == simulation.case.run.images)

    @property
    def _progress(self) -> tuple[int, int]:
        return self._simulation.clock.steps, self.images

    @property
    def trace(self) -> Trace:
        simulation, columns, scan = self._simulation, self._history.columns, self._history.scan
        unevenness = simulation.decomposition.unevenness
        seen = seen_warnings(simulation, self._history, self._warnings) if simulation.finished else ()
        by_species = {
            each.name: {
                "resolution": each.elastic.resolution.summary(),
                "cells": unevenness[each.name].summary(),
            }
            for each in simulation.components
        }
        info = {
            "versions": self._versions,
            "ranks": simulation.world.size,
            "warnings": [*self._warnings, *seen],
            "finished": self.finished,
            **({"transition_s": simulation.clock.time} if simulation.is_condensing else {}),
            "energy_drift": energy_drift(simulation.case, columns),
            **by_species[FIRST],
            **({"species": by_species} if simulation.others else {}),
            "steps_timed": simulation.clock.steps - self._first_step,
            "seconds": perf_counter() - self._started,
            "phase_seconds": dict(simulation.stopwatch.seconds),
        }
        source = str(self._directory.hdf5) if self._directory else "the run"
        images = Trace(scan.columns, simulation.case, source=f"the scan of {source}") if scan else None
        return Trace(columns, simulation.case, info, source, scan=images)

    def add(self, row: Row) -> None:
        self._history.append(row)
        if self._directory:
            with self._simulation.stopwatch("output"):
                self._simulation.world.on_root(lambda: self._writer.update(self._unfinished()))
                self._keep_schedule(self._directory)

    def add_images(self, rows: list[Row]) -> None:
        for row in rows:
            self._history.append_image(row)
        if self._directory:
            with self._simulation.stopwatch("output"):
                self._simulation.world.on_root(lambda: self._writer.update_scan(self._unfinished()))

    def close(self) -> None:
        """Leave the directory so that the run can go on from here."""
        if self._directory:
            self._checkpoint(self._directory)
            self._simulation.world.on_root(lambda: self._writer.save(self.trace))

    def salvage(self) -> None:
        """After a failure, bring trace.h5 up to date if that can be done. Not collective."""
        if self._directory and self._simulation.world.rank == 0:
            with suppress(HpcdsmcError):
                self._writer.save(self._unfinished())

    def _unfinished(self) -> Trace:
        """The last row does not finish a run: its snapshot and checkpoint are still to come."""
        trace = self.trace
        return replace(trace, info={**trace.info, "finished": False})

    def _open(self, directory: RunDirectory) -> None:
        self._writer = TraceWriter(directory, self._unfinished())

    def _keep_schedule(self, directory: RunDirectory) -> None:
        run = self._simulation.case.run
        if self._is_due(run.snapshot_every):
            write_snapshot(directory, self._simulation)
        if self._is_due(run.checkpoint_every):
            self._checkpoint(directory)

    def _is_due(self, interval: float | None) -> bool:
        clock, run = self._simulation.clock, self._simulation.case.run
        return bool(interval and clock.on_sample and clock.samples % round(interval / run.sample_every) == 0)

    def _checkpoint(self, directory: RunDirectory) -> None:
        if self._progress > self._checkpointed:
            start = perf_counter()
            write_checkpoint(directory, self._simulation, self._history)
            self._checkpointed, self.checkpoint_seconds = self._progress, perf_counter() - start


def _versions() -> dict[str, Any]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "mpi4py", "h5py")}
    return {"hpcdsmc": __version__, "python": platform.python_version(), **libraries, "mpi": mpi.library()}
