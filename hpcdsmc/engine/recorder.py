"""What a run keeps: its trace, and in a directory also its snapshots and checkpoints."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import Boltzmann

from hpcdsmc import __version__
from hpcdsmc.case import Case
from hpcdsmc.engine import storage
from hpcdsmc.engine.history import History
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.io.formats.trace_writer import TraceWriter
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.observables.columns import Row
from hpcdsmc.parallel import world as mpi
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.preflight import bias
from hpcdsmc.trace import Trace


class Recorder:
    """All ranks call each method together. Each has the whole trace, and rank 0 writes it."""

    def __init__(
        self, simulation: Simulation, history: History, directory: RunDirectory | None, warnings: list[str]
    ) -> None:
        self._simulation, self._history, self._directory = simulation, history, directory
        self._started, self._first_step = perf_counter(), simulation.clock.steps
        self._checkpointed = simulation.clock.steps
        self.checkpoint_seconds: float | None = None  # of the last one
        self._versions, self._warnings = _versions(), warnings
        if directory:
            simulation.world.on_root(lambda: self._open(directory))
            self._keep_schedule(directory)

    @property
    def trace(self) -> Trace:
        simulation, columns = self._simulation, self._history.columns
        measured = simulation.elastic.resolution.summary()
        seen = bias.warnings(simulation.case, measured) if measured and simulation.finished else []
        info = {
            "versions": self._versions,
            "ranks": simulation.world.size,
            "warnings": [*self._warnings, *seen],
            "finished": simulation.finished,
            "energy_drift": energy_drift(simulation.case, columns),
            "resolution": measured,
            "steps_timed": simulation.clock.steps - self._first_step,
            "seconds": perf_counter() - self._started,
            "phase_seconds": dict(simulation.stopwatch.seconds),
        }
        return Trace(
            columns, simulation.case, info, str(self._directory.hdf5) if self._directory else "the run"
        )

    def add(self, row: Row) -> None:
        self._history.append(row)
        if self._directory:
            with self._simulation.stopwatch("output"):
                self._simulation.world.on_root(lambda: self._writer.update(self._unfinished()))
                self._keep_schedule(self._directory)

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
        return Trace(trace.columns, trace.case, {**trace.info, "finished": False})

    def _open(self, directory: RunDirectory) -> None:
        self._writer = TraceWriter(directory, self._unfinished())

    def _keep_schedule(self, directory: RunDirectory) -> None:
        run = self._simulation.case.run
        if self._is_due(run.snapshot_every):
            storage.write_snapshot(directory, self._simulation)
        if self._is_due(run.checkpoint_every):
            self._checkpoint(directory)

    def _is_due(self, interval: float | None) -> bool:
        clock, run = self._simulation.clock, self._simulation.case.run
        return bool(interval and clock.on_sample and clock.samples % round(interval / run.sample_every) == 0)

    def _checkpoint(self, directory: RunDirectory) -> None:
        if self._simulation.clock.steps > self._checkpointed:
            start = perf_counter()
            storage.write_checkpoint(directory, self._simulation, self._history)
            self._checkpointed, self.checkpoint_seconds = self._simulation.clock.steps, perf_counter() - start


def energy_drift(case: Case, columns: Mapping[str, NDArray[np.float64]]) -> float:
    """The energy that the accounts miss, over 3 N k_B T after the quench: energy has no natural zero."""
    booked = sum(
        each.sign * columns[each.column][-1] for each in case.setup.accounts if each.column in columns
    )
    thermal = 3 * case.gas.number * Boltzmann * Equilibrium.final(case.gas, case.trap).temperature
    return float((columns["energy_J"][-1] - columns["energy_J"][0] - booked) / thermal)


def _versions() -> dict[str, Any]:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "mpi4py", "h5py")}
    return {"hpcdsmc": __version__, "python": platform.python_version(), **libraries, "mpi": mpi.library()}
