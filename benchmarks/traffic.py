"""What each rank does in a step: counted on real ranks, or worked out from the decomposition alone.

`counted` starts this file under mpirun.
"""

import json
import os
import subprocess
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from timing import mpirun

from hpcdsmc import Case

SETTLING = 5  # steps before the counts begin: the first deal out the particles
PARTICLE_BYTES = 64


class Traffic(NamedTuple):
    """Each field has a row for each step and a column for each rank."""

    particles: NDArray[Any]
    trials: NDArray[Any]
    work: NDArray[Any]
    neighbours: NDArray[Any]  # ranks that it sends to
    messages: NDArray[Any]
    bytes: NDArray[Any]
    collectives: NDArray[Any]


def counted(case: Case, ranks: int, steps: int) -> Traffic:
    command = [*mpirun(ranks), sys.executable, __file__, json.dumps(case.to_dict()), str(steps)]
    # There are more ranks than cores. For MPICH, and for Open MPI.
    sharing = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | sharing)
    return Traffic(*np.transpose(json.loads(done.stdout)))


def decomposed(case: Case, rank_counts: list[int], steps: int) -> dict[int, Traffic]:
    """One process runs the whole cloud, and follows who would own each particle. Collectives are left out."""
    from hpcdsmc.engine.decomposition import BALANCE_EVERY
    from hpcdsmc.engine.simulation import Simulation
    from hpcdsmc.parallel.world import World

    simulation = Simulation(case, World.alone())
    simulation.step()
    borders: dict[int, NDArray[Any]] = {}
    owners: dict[int, NDArray[Any]] = {}
    rows: dict[int, list[Any]] = {ranks: [] for ranks in rank_counts}
    for _ in range(steps):
        keys, cells, work = (
            simulation.particles.keys,
            simulation.cells,
            simulation.decomposition.work(simulation.cells),
        )
        for ranks in rank_counts if simulation.clock.steps % BALANCE_EVERY == 1 else ():
            firsts = np.searchsorted(work, np.arange(1, ranks) * work[-1] // ranks, side="right")
            borders[ranks] = keys[cells.starts[firsts]]
        simulation.step()
        for ranks in rank_counts:
            row, owners[ranks] = _one_step(simulation, borders[ranks], owners.get(ranks))
            rows[ranks].append(row)
    return {
        ranks: Traffic(*np.moveaxis(np.array(each[SETTLING - 1 :]), 1, 0)) for ranks, each in rows.items()
    }


def _one_step(
    simulation: Any, borders: NDArray[Any], before: NDArray[Any] | None
) -> tuple[Any, NDArray[Any]]:
    """A row of each field of Traffic, and the owner of each particle id."""
    particles, cells, ranks = simulation.particles, simulation.cells, len(borders) + 1
    edges = np.array([0, *np.searchsorted(particles.keys, borders), particles.count])
    cell_edges = np.searchsorted(cells.starts, edges.astype(np.uint32))
    trials, work = (
        np.diff(np.append(0, total)[cell_edges])
        for total in (np.cumsum(cells.trials), simulation.decomposition.work(cells))
    )
    now = np.empty(particles.count, np.int32)
    now[particles.ids.view(np.int64)] = np.repeat(np.arange(ranks, dtype=np.int32), np.diff(edges))
    before = now if before is None else before
    moved = before != now
    migrants = np.bincount(before[moved] * ranks + now[moved], minlength=ranks**2).reshape(ranks, ranks)
    ghosts = simulation.case.run.cell_particles * (np.eye(ranks, k=1) + np.eye(ranks, k=-1))
    sent = migrants + ghosts
    messages = (migrants > 0).sum(1) + (ghosts > 0).sum(1)
    return [
        np.diff(edges),
        trials,
        work,
        (sent > 0).sum(1),
        messages,
        PARTICLE_BYTES * sent.sum(1),
        0 * work,
    ], now


class _Counting:
    """Stands in for a communicator."""

    def __init__(self, comm: Any) -> None:
        self._comm, self.collectives = comm, 0
        self.sent: list[tuple[int, int]] = []

    def Isend(self, array: NDArray[Any], dest: int) -> Any:
        self.sent.append((dest, array.nbytes))
        return self._comm.Isend(array, dest=dest)

    def __getattr__(self, name: str) -> Any:
        self.collectives += name not in ("Irecv", "rank", "size")
        return getattr(self._comm, name)


def _count_here(case: Case, steps: int) -> None:
    from hpcdsmc.engine.jit_warmup import compile_kernels
    from hpcdsmc.engine.simulation import Simulation
    from hpcdsmc.engine.stopping import Stopper
    from hpcdsmc.parallel.world import World

    everyone = World()
    compile_kernels(everyone, case)
    world = World(comm := _Counting(everyone.comm))
    simulation, stopper, rows = Simulation(case, world), Stopper(world, np.inf, 0), []
    for _ in range(steps + 1):
        comm.sent, comm.collectives = [], 0
        stopper.reason(None)
        simulation.step()
        cells = simulation.cells
        row = [
            simulation.particles.count,
            cells.trials.sum(),
            simulation.decomposition.work(cells).max(initial=0),
        ]
        row += [len(dict(comm.sent)), len(comm.sent), sum(size for _, size in comm.sent), comm.collectives]
        rows.append([int(value) for value in row])
    if gathered := everyone.comm.gather(rows[SETTLING:]):
        print(json.dumps(gathered))


if __name__ == "__main__":
    _count_here(Case.from_dict(json.loads(sys.argv[1])), int(sys.argv[2]))
