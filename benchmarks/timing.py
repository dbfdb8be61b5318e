"""One timed run of hpcdsmc. `measure` starts this file under mpirun."""

import json
import os
import resource
import shutil
import subprocess
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from hpcdsmc import Case

WARM_UP = 25  # steps


@dataclass(frozen=True)
class Timing:
    nanoseconds: float  # of wall time, per particle and step
    collisions: float  # pair events per particle and step
    partner_distance: float  # m, the mean over collisions
    phases: dict[str, float] = field(default_factory=dict)  # nanoseconds by phase, on rank 0
    peak_bytes: float = 0.0  # per particle, over what the interpreter and the libraries take


def mpirun(ranks: int) -> list[str]:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpirun", path=path) or "mpirun", "-n", str(ranks)]


def measure(case: Case, ranks: int, steps: int, apart: bool = False) -> Timing:
    """If `apart`, each rank runs the whole case by itself, and the slowest counts."""
    command = [*mpirun(ranks), sys.executable, __file__, json.dumps(case.to_dict()), str(steps), str(apart)]
    return Timing(**json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def partner_distance(counts: NDArray[np.float64], sides: NDArray[np.float64]) -> float:
    """The mean distance between random partners, each cell weighted by its rate of collisions."""
    first, second = np.random.default_rng(0).random((2, *sides.shape))
    distances = np.linalg.norm((first - second) * sides, axis=1)
    return float(np.average(distances, weights=counts * (counts - 1) / sides.prod(axis=1)))


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _time_here(case: Case, steps: int, apart: bool) -> None:
    from hpcdsmc.engine.jit_warmup import compile_kernels
    from hpcdsmc.engine.simulation import Simulation
    from hpcdsmc.kernels.morton import BITS_PER_AXIS
    from hpcdsmc.parallel.box import Box
    from hpcdsmc.parallel.world import World

    everyone = World()
    world = World.alone() if apart else everyone
    compile_kernels(everyone, case)
    idle = _peak_bytes()
    simulation = Simulation(case, world)
    for _ in range(WARM_UP):
        simulation.step()
    simulation.stopwatch.seconds.clear()
    everyone.comm.Barrier()
    earlier, start = world.sum([simulation.elastic.count])[0], perf_counter()
    for _ in range(steps):
        simulation.step()
    collisions, seconds = (
        world.sum([simulation.elastic.count])[0] - earlier,
        everyone.max([perf_counter() - start])[0],
    )
    peak = world.sum([_peak_bytes() - idle])[0]

    cells, work = simulation.cells, steps * case.run.particles
    if isinstance(box := simulation.box, Box):
        sides = box.sides * 2.0 ** ((cells.levels[:, None] + np.arange(3)) // 3 - BITS_PER_AXIS)
        distance = partner_distance(np.diff(cells.starts).astype(float), sides)
    else:
        distance = simulation.elastic.resolution.distance / simulation.elastic.resolution.collisions
    timing = Timing(
        nanoseconds=float(1e9 * seconds / work),
        collisions=float(collisions / work),
        partner_distance=distance,
        phases={name: 1e9 * spent / work for name, spent in simulation.stopwatch.seconds.items()},
        peak_bytes=float(peak / case.run.particles),
    )
    if everyone.rank == 0:
        print(json.dumps(asdict(timing)))


if __name__ == "__main__":
    _time_here(Case.from_dict(json.loads(sys.argv[1])), int(sys.argv[2]), sys.argv[3] == "True")
