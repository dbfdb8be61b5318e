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

import click
import numpy as np
from numpy.typing import NDArray

from hpcdsmc import Case

WARM_UP = 25  # steps


@dataclass
class Checkout(click.ParamType):
    """From any other folder Python would import today's hpcdsmc, which would be compared with itself."""

    version: str | None = None
    name = "checkout"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        package = Path(value, "hpcdsmc", "__init__.py")
        if not package.is_file():
            self.fail(f"there is no {package}. Give the top folder of a clone.")
        if self.version and f'__version__ = "{self.version}"' not in package.read_text("utf-8"):
            self.fail(f"{value} is not at release {self.version}. Check that out there.")
        return Path(value).resolve()


RELEASED = Checkout("0.1.0")


@dataclass(frozen=True)
class Timing:
    nanoseconds: float  # of wall time, per particle and step
    collisions: float  # pair events per particle and step
    partner_distance: float  # m, the mean over collisions
    phases: dict[str, float] = field(default_factory=dict)  # nanoseconds by phase, on rank 0
    peak_bytes: float = 0.0  # per particle, over what the interpreter and the libraries take
    trials: float = 0.0  # per particle and step


def mpirun(ranks: int) -> list[str]:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpirun", path=path) or "mpirun", "-n", str(ranks)]


def processor() -> str:
    from hpcdsmc.kernels.jit import describe

    compiler = describe()
    return f"{compiler['cpu']} ({', '.join(compiler['vectors'])})"


def measure(case: Case, ranks: int, steps: int, apart: bool = False, tree: Path | None = None) -> Timing:
    """If `apart`, each rank runs the whole case by itself, and the slowest counts.

    A `tree` is a checkout of release 0.1.0, which is then timed by its own copy of this file.
    """
    tables, script = case.to_dict(), tree / "benchmarks/timing.py" if tree else __file__
    if tree:
        del tables["run"]["scheme"]
    command = [*mpirun(ranks), sys.executable, str(script), json.dumps(tables), str(steps), str(apart)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment(tree))
    return Timing(**json.loads(done.stdout))


def environment(tree: Path | None) -> dict[str, str]:
    """In which Python imports hpcdsmc from that checkout, or else from this one."""
    return os.environ | {"PYTHONPATH": str(tree or Path(__file__).parents[1]), "PYTHONSAFEPATH": "1"}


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
    trials = 0
    for _ in range(steps):
        simulation.step()
        trials += int(simulation.cells.trials.sum(dtype=np.uint32))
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
        trials=float(world.sum([trials])[0] / work),
    )
    if everyone.rank == 0:
        print(json.dumps(asdict(timing)))


if __name__ == "__main__":
    _time_here(Case.from_dict(json.loads(sys.argv[1])), int(sys.argv[2]), sys.argv[3] == "True")
