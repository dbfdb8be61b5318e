"""A simulation to a snapshot or a checkpoint, and back."""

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
from hpcdsmc.io.formats.openpmd import DamagedError, Header
from hpcdsmc.io.formats.particle_files import read_particles, write_particles
from hpcdsmc.io.run_directory import RunDirectory
from hpcdsmc.parallel.world import World

_KEPT_CHECKPOINTS = 2


def write_snapshot(directory: RunDirectory, simulation: Simulation) -> None:
    path = directory.snapshot(simulation.clock.steps)
    write_particles(simulation.world, path, simulation.particles, _header(simulation))


def write_checkpoint(directory: RunDirectory, simulation: Simulation, history: History) -> None:
    """Older checkpoints go only once this one is whole."""
    world, path = simulation.world, directory.checkpoint(simulation.clock.steps)
    state = {**simulation.state(), "columns": history.names, "hpcdsmc": __version__}
    write_particles(world, path, simulation.particles, _header(simulation, state), {"trace": history.rows})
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
            return header.state, History(header.state["columns"], checksums.read_array(file["hpcdsmc/trace"]))

    state, history = world.on_root(read_history)
    particles, header = read_particles(world, path, case.run.cell_particles)
    if world.rank == 0 and state["hpcdsmc"] != __version__:
        message = (
            f"{path} is from hpcdsmc {state['hpcdsmc']}. The trace will not be that of either version alone."
        )
        warnings.warn(message, HpcdsmcWarning, stacklevel=1)
    return Simulation(case, world, particles, steps=header.step, state=state), history


def _header(simulation: Simulation, state: dict[str, Any] | None = None) -> Header:
    (species,), clock = simulation.species, simulation.clock
    return Header(simulation.case, clock.steps, clock.time, 0, species.weight, checksums=[], state=state)
