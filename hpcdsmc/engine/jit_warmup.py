"""Compiling the kernels before a run, by taking a step of a tiny one."""

from functools import cache
from typing import Any

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.engine.experiment import new_simulation
from hpcdsmc.engine.population import add_twins
from hpcdsmc.kernels.checksum import checksum
from hpcdsmc.parallel.world import World

_TINY: dict[str, Any] = {
    "gas": {"species": "Er-167", "number": 100, "temperature": "1e-06 K"},
    "trap": {"frequencies": ["1000 rad/s"] * 3},
    "run": {"duration": "1e-05 s", "sample_every": "1e-05 s", "particles": 100},
}


def compile_kernels(world: World, *, experiment: bool = False) -> None:
    """Rank 0 goes first, so that a thousand ranks find the kernels in the cache and do not all write it."""
    world.on_root(lambda: _rehearse(experiment))
    _rehearse(experiment)


@cache
def _rehearse(experiment: bool) -> None:
    case = Case.from_dict(_TINY, {"loss.lifetime": "1 s"} if experiment else {})
    simulation = new_simulation(case, World.alone())
    simulation.step()
    # What only several ranks, files or a long run need.
    particles = simulation.particles
    checksum(particles.ids, 0)
    simulation.collider.work(simulation.cells)
    for evaporating in (False, True) if experiment else ():
        add_twins(simulation.world, particles, simulation.arrange(), simulation.cells, evaporating)
    everyone = particles.outside(np.uint64(0), np.uint64(0))
    particles.pack(everyone)
    particles.remove(everyone)
