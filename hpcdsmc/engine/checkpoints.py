"""A simulation's particles on disk: its snapshots, and the checkpoints that restore it."""

import warnings
from pathlib import Path
from typing import Any

from hpcdsmc import __version__
from hpcdsmc.case import Case
from hpcdsmc.case.continuation import require_same_run
from hpcdsmc.engine.history import History
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.errors import HpcdsmcWarning
from hpcdsmc.io.formats import checksums, openpmd
from hpcdsmc.io.formats.hdf5 import DamagedError
from hpcdsmc.io.formats.openpmd import Group, Header
from hpcdsmc.io.formats.particle_files import read_particles, write_particles
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World

_KEPT_CHECKPOINTS = 2


def write_snapshot(directory: RunDirectory, simulation: Simulation) -> None:
    path = directory.snapshot(simulation.clock.steps)
    write_particles(simulation.world, path, _particles(simulation), _header(simulation))


def write_checkpoint(directory: RunDirectory, simulation: Simulation, history: History) -> None:
    """Older checkpoints go only once this one is whole."""
    world, path = simulation.world, directory.checkpoint(simulation.clock.steps)
    state = {**simulation.state(), "columns": history.names, "hpcdsmc": __version__}
    tables = {"trace": history.rows}
    if history.scan:
        state["scan_columns"], tables["scan"] = history.scan.names, history.scan.rows
    write_particles(world, path, _particles(simulation), _header(simulation, state), tables)
    if world.rank == 0:
        for old in [each for each in directory.checkpoints() if each <= path][:-_KEPT_CHECKPOINTS]:
            old.unlink(missing_ok=True)


def restore(case: Case, world: World, directory: RunDirectory) -> tuple[Simulation, History] | None:
    """The run at its latest sound checkpoint, if it has one."""
    for path in reversed(world.on_root(directory.checkpoints)):
        try:
            return _read_checkpoint(case, world, path)
        except DamagedError as damage:
            if world.rank == 0:
                warnings.warn(f"{damage} Going back to before it.", HpcdsmcWarning, stacklevel=1)
                # Out of the way, or it would count as one of those that are kept.
                path.replace(path.with_suffix(".damaged"))
    return None


def _read_checkpoint(case: Case, world: World, path: Path) -> tuple[Simulation, History]:
    def read_history() -> tuple[dict[str, Any], History]:
        with openpmd.reading(path) as (file, header):
            if header.state is None:
                raise DamagedError(f"{path} is a snapshot, not a checkpoint.")
            require_same_run(case, header.case, header.time, path.parents[1])
            history = History(header.state["columns"], checksums.read_array(file["hpcdsmc/trace"]))
            if names := header.state.get("scan_columns"):
                history.scan = History(names, checksums.read_array(file["hpcdsmc/scan"]))
            return header.state, history

    state, history = world.on_root(read_history)
    species = [read_particles(world, path, case.run.cell_particles, name) for name in case.species]
    particles, (header, *_) = zip(*species, strict=True)
    if world.rank == 0 and state["hpcdsmc"] != __version__:
        message = (
            f"{path} is from hpcdsmc {state['hpcdsmc']}. The trace will not be that of either version alone."
        )
        warnings.warn(message, HpcdsmcWarning, stacklevel=1)
    return Simulation(case, world, *particles, steps=header.step, state=state), history


def _particles(simulation: Simulation) -> list[Particles]:
    return [each.particles for each in simulation.components]


def _header(simulation: Simulation, state: dict[str, Any] | None = None) -> Header:
    species, clock = simulation.species, simulation.clock
    return Header(
        simulation.case,
        clock.steps,
        clock.time,
        0,
        species.weight,
        checksums=[],
        state=state,
        last_step=clock.step,
        others=tuple(Group(each.name, 0, each.species.weight, []) for each in simulation.others),
    )
