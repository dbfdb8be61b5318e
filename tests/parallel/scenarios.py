"""Run under mpirun. Saves, for each scenario, its trace and what the ranks held on the way."""

import json
import sys
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import experiments
import gases
import numpy as np

import hpcdsmc
from hpcdsmc.engine import decomposition
from hpcdsmc.engine.jit_warmup import compile_kernels
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.parallel import exchange
from hpcdsmc.parallel.world import World

world = World()
exchange.LEAST_PER_ROUND = 10  # so that these small clouds, too, migrate in several rounds
RELEASE = {"initial_frequencies": ["3 kHz", "300 Hz", "30 Hz"], "frequencies": ["1 Hz", "1 Hz", "200 Hz"]}


def migrate_awkwardly(world, particles, _):
    """Put all borders within a few particles of one another, somewhere new at each step."""
    keys = np.sort(np.concatenate(world.comm.allgather(particles.keys)))
    rng = np.random.default_rng(int(keys[0]))
    places = rng.integers(len(keys)) + np.cumsum(rng.integers(0, 4, world.size - 1))
    borders = np.array(
        [0, *np.append(keys, np.uint64(2**63))[np.minimum(places, len(keys))], 2**63], np.uint64
    )
    return exchange.Migration(world, particles, borders)


def without_ghosts(world, particles, _):
    return exchange.Ghosts(World.alone(), particles, 1)


SCENARIOS = {
    "fermions": (gases.case(gases.FERMIONS, duration="2 ms", particles=20_000), {}),
    "plain": (gases.case(gases.FERMIONS, scheme="plain"), {}),
    "bosons": (gases.case(gases.BOSONS, cell_particles=30), {}),
    "release": (gases.case(gases.HARD_SPHERES, RELEASE, duration="2 ms"), {}),
    "spin": (experiments.spinning(), {}),
    "one cell": (gases.case(particles=16, cell_particles=16), {}),
    "awkward": (gases.case(particles=100, duration="2 ms"), {"Migration": migrate_awkwardly}),
    "experiment": (experiments.everything(run__time_step="0.1 ms", run__adaptive_step=False), {}),
    "awkward experiment": (
        experiments.everything(run__particles=200, run__duration="2 ms", loss__lifetime="2 ms"),
        {"Migration": migrate_awkwardly},
    ),
    "zones": (
        experiments.everything(run__particles=12_000, run__duration="0.2 ms", run__sample_every="0.1 ms"),
        {},
    ),
    "heated quadrupole": (
        experiments.everything(
            quadrupole__gradient="3 G/cm",
            quadrupole__moment="1 mu_B",
            heating__rate="50 uK/s",
            run__time_step="0.1 ms",
            run__duration="3 ms",
            **experiments.MOVING,
        ),
        {},
    ),
    "scan": (gases.case(hold_times=["0.13 ms", "1 ms"], time_of_flight=["0.5 ms", "9 ms"]), {}),
    "blocked": (gases.degenerate(gases.FERMIONS, 0.3, duration="0.4 ms", scheme="plain"), {}),
    "blocked, by a sample": (gases.degenerate(gases.FERMIONS, 0.3, duration="0.1 ms", particles=70_000), {}),
    "enhanced": (
        gases.degenerate(gases.BOSONS, 1.1, duration="0.4 ms", adaptive_step=True),
        {"Migration": migrate_awkwardly},
    ),
    "quantum experiment": (experiments.degenerate(), {}),
    "no ghosts": (gases.case(particles=16, cell_particles=16), {"Ghosts": without_ghosts}),
}


def run(case, replacements):
    log = {"counts": [], "work": [], "shared": 0}
    step = Simulation.step

    def logged(simulation):
        row, cells = step(simulation), simulation.cells
        log["counts"].append(world.counts(simulation.particles.count).tolist())
        log["work"].append(world.counts(simulation.decomposition.work(cells).max(initial=0)).tolist())
        keys = [] if case.features else simulation.particles.keys  # loss spoils their order
        ends = {(int(keys[i] >> cells.levels[i]), int(cells.levels[i])) for i in (0, -1) if len(keys)}
        sharers = Counter(cell for each in world.comm.allgather(ends) for cell in each)
        log["shared"] = max([log["shared"], *sharers.values()])
        return row

    with ExitStack() as stack:
        stack.enter_context(patch.object(Simulation, "step", logged))
        # It reads only the trace, and takes most of the time when ranks share cores.
        stack.enter_context(patch("hpcdsmc.engine.diagnosis.limits_passed", return_value=[]))
        for name, replacement in replacements.items():
            stack.enter_context(patch.object(decomposition, name, replacement))
        trace = hpcdsmc.simulate(case)
    columns = {name: values.tolist() for name, values in trace.columns.items()}
    columns |= (
        {f"scan {name}": values.tolist() for name, values in trace.scan.columns.items()} if trace.scan else {}
    )
    return log | {"trace": columns | {"resolution": trace.info["resolution"]}}


warnings.simplefilter("ignore", hpcdsmc.HpcdsmcWarning)
for case, _ in SCENARIOS.values():  # beforehand, or rank 0 would log a warm-up that it steps alone
    compile_kernels(world, case)
results = {name: run(*scenario) for name, scenario in SCENARIOS.items()}
if world.rank == 0:
    Path(sys.argv[1]).write_text(json.dumps(results))
