"""A run from start to end."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case import Case
from hpcdsmc.engine.checkpoints import restore
from hpcdsmc.engine.history import History
from hpcdsmc.engine.jit_warmup import compile_kernels
from hpcdsmc.engine.recorder import Recorder
from hpcdsmc.engine.scan import due_hold_time, take_images
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.engine.stopping import Stopper, wall_seconds
from hpcdsmc.errors import HpcdsmcWarning, InputError, UnfinishedError
from hpcdsmc.io.formats.particle_files import read_particles
from hpcdsmc.io.resuming import locked_run, settled
from hpcdsmc.io.run_directory import RunDirectory, output_path
from hpcdsmc.parallel.world import World, on_root
from hpcdsmc.preflight import resources
from hpcdsmc.preflight.assessment import require_runnable
from hpcdsmc.preflight.warnings import case_warnings, energy_warnings
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

Progress = Callable[[float], None]


@checks_arguments(on_root, case=Case.from_toml)
def simulate(
    case: Case,
    output: str | PathLike[str] | None = None,
    *,
    resume: bool = False,
    wall_time: str | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Trace:
    """Run a case on all ranks of `comm`, by default all that mpirun started. Each gets the whole trace.

    With an `output` directory the trace is written as it grows, and the run ends on a checkpoint. It does so
    early on SIGUSR1, SIGTERM or Ctrl-C, or before `wall_time` (like "90 min") is up, and then raises
    UnfinishedError. `resume` goes on from the directory's last checkpoint, if there is one.

    `progress` is called on rank 0 with the simulated time in s, at the start and at each sample.
    """
    with World(comm).duplicate() as world, world.ending_together(), ExitStack() as stack:
        case = world.on_root(lambda: settled(case, output, resume))
        world.on_root(lambda: _require_sound_request(case, output, resume, wall_time))
        stopper = Stopper(world, wall_seconds(wall_time), resources.all_particles(case))
        resources.require_memory_on(world, case)

        directory = None
        if output is not None:
            stack.enter_context(stopper.catching_signals())
            directory, finished = stack.enter_context(locked_run(case, world, output_path(output), resume))
            if finished:
                return finished
        foreseen = world.on_root(lambda: case_warnings(case))
        _warn(world, foreseen)

        compile_kernels(world, case)
        simulation, history = _begin(case, world, directory if resume else None)
        recorder = Recorder(simulation, history, directory, foreseen)
        reason = _advance(
            simulation, recorder, stopper, progress if progress and world.rank == 0 else lambda _: None
        )
    if reason:
        reached, duration = readable(simulation.clock.time, "s"), readable(case.run.duration, "s")
        raise UnfinishedError(f"the run stopped {reason}, at {reached} of {duration}. Go on with --resume.")
    trace = recorder.trace
    _warn(world, trace.info["warnings"][len(foreseen) :])
    return trace


def _warn(world: World, messages: list[str]) -> None:
    for message in messages if world.rank == 0 else ():
        warnings.warn(message, HpcdsmcWarning, stacklevel=4)


def _require_sound_request(case: Case, output: Any, resume: bool, wall_time: str | None) -> None:
    require_runnable(case, starting=not resume)
    if output is not None:
        output_path(output)
    if output is None and (resume or wall_time):
        raise InputError("resume and wall_time need checkpoints. Give an output directory.")
    wall_seconds(wall_time)


def _begin(case: Case, world: World, earlier: RunDirectory | None) -> tuple[Simulation, History]:
    if earlier and (restored := restore(case, world, earlier)):
        return restored
    particles = []
    if case.run.start_from:
        world.on_root(lambda: require_runnable(case))
        path = Path(case.run.start_from)
        particles = [read_particles(world, path, case.run.cell_particles, name)[0] for name in case.species]
    simulation = Simulation(case, world, *particles)
    row = simulation.first_row()
    _warn(world, list(energy_warnings(case, row)))
    return simulation, History(list(row), [list(row.values())])


def _advance(simulation: Simulation, recorder: Recorder, stopper: Stopper, progress: Progress) -> str | None:
    """Step to the end, or until there is a reason to stop, and close the record. Returns that reason."""
    reason = None

    def must_stop() -> bool:
        nonlocal reason
        reason = reason or stopper.reason(recorder.checkpoint_seconds)
        return bool(reason)

    try:
        progress(simulation.clock.time)
        while not (recorder.finished or reason):
            if (hold := due_hold_time(simulation, recorder.images)) is not None:
                with simulation.stopwatch("flights"):
                    images = take_images(simulation, hold, must_stop)
                recorder.add_images(images)
            elif row := simulation.step():
                recorder.add(row)
                progress(simulation.clock.time)
            must_stop()
        recorder.close()
    except Exception:
        recorder.salvage()
        raise
    return None if recorder.finished else reason
