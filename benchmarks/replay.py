"""Real ranks that share a few cores, replayed as if each had its own, on the assumed network.

Each rank records its processor time between its calls of MPI, and those calls. `recorded` starts this file
under mpirun.
"""

import json
import math
import os
import subprocess
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from time import thread_time
from typing import Any, NamedTuple, cast

from timing import mpirun
from traffic import SETTLING

from hpcdsmc import Case
from hpcdsmc.engine.jit_warmup import compile_kernels
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.engine.stopping import Stopper
from hpcdsmc.engine.stopwatch import Stopwatch
from hpcdsmc.parallel.world import World

# Assumed: an ordinary InfiniBand cluster with full nodes, and Python's own cost in each call.
MESSAGE = 10e-6  # s, to post and complete
COLLECTIVE_STAGE = 5e-6  # s, for each doubling of the ranks
BANDWIDTH = 0.2e9  # bytes per second and rank

PARALLEL_PHASES = "migrate", "ghosts", "balance"  # which one rank alone would not have


class Event(NamedTuple):
    seconds: float  # of the processor, since the last event
    kind: str  # "collective", "send", "sent", "received", or "phase" at the end of one
    peer: int = -1
    size: int = 0  # bytes; for a collective, the messages that go with it
    phase: str = ""  # in which the seconds were spent


def recorded(case: Case, ranks: int, steps: int) -> list[list[Event]]:
    command = [*mpirun(ranks), sys.executable, __file__, json.dumps(case.to_dict()), str(steps)]
    # There are more ranks than cores. For MPICH, and for Open MPI.
    sharing = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | sharing)
    return [[Event(*event) for event in events] for events in json.loads(done.stdout)]


def useful_seconds(records: list[list[Event]]) -> float:
    """Of the mean rank."""
    useful = (event.seconds for events in records for event in events if event.phase not in PARALLEL_PHASES)
    return sum(useful) / len(records)


def replayed_seconds(records: list[list[Event]]) -> float:
    """A rank's link carries one message at a time in each direction, while the rank works."""
    clocks = [0.0] * len(records)
    under_way: dict[tuple[int, int], list[float]] = defaultdict(list)  # when each has left its sender

    def play(rank: int) -> Iterator[bool]:
        """Pauses with True at a collective, and with False for a message that is not yet sent."""
        sending = receiving = 0.0
        for event in records[rank]:
            clocks[rank] += event.seconds
            if event.kind == "collective":
                clocks[rank] += MESSAGE * event.size
                yield True
                receiving = clocks[rank]
            elif event.kind == "send":
                clocks[rank] += MESSAGE
                sending = max(sending, clocks[rank]) + event.size / BANDWIDTH
                under_way[rank, event.peer].append(sending)
            elif event.kind == "sent":
                clocks[rank] = max(clocks[rank], sending)
            elif event.kind == "received":
                while not under_way[event.peer, rank]:
                    yield False
                receiving += event.size / BANDWIDTH
                clocks[rank] = max(clocks[rank], receiving, under_way[event.peer, rank].pop(0))

    players = [play(rank) for rank in range(len(records))]
    while True:
        waiting = players
        while waiting:
            states = [next(player, None) for player in waiting]
            waiting = [player for player, state in zip(waiting, states, strict=True) if state is False]
        if states[0] is None:
            return max(clocks)
        clocks[:] = [max(clocks) + COLLECTIVE_STAGE * math.log2(len(clocks))] * len(clocks)


class _Recorder:
    """It wraps the methods by which a world talks, and stands in for a stopwatch."""

    def __init__(self, world: World) -> None:
        self.events, self._phase, self._since = list[Event](), "", thread_time()
        self._sources: dict[int, int] = {}
        for method in world._reduce, world.sum_before, world.announce, world.send, world.receive, world.wait:
            setattr(world, method.__name__, self._wrapped(method.__name__, method))

    def __call__(self, phase: str) -> "_Recorder":
        self._phase = phase
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.events.append(Event(thread_time() - self._since, "phase", phase=self._phase))
        self._since = thread_time()

    def _wrapped(self, name: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def recording(*arguments: Any) -> Any:
            seconds, result = thread_time() - self._since, method(*arguments)
            kind, peer, size = "collective", -1, len(arguments[0]) if name == "announce" else 0
            if name == "send":
                kind, peer, size = "send", arguments[1], arguments[0].nbytes
            elif name == "receive":
                kind, self._sources[id(result)] = "phase", arguments[1]
            elif name == "wait":
                peer = self._sources.pop(id(arguments[0]), -1)
                kind, size = ("sent", 0) if peer < 0 else ("received", result)
            self.events.append(Event(seconds, kind, peer, size, self._phase))
            self._since = thread_time()
            return result

        return recording


def _record_here(case: Case, steps: int) -> None:
    world = World()
    compile_kernels(world, case)
    simulation = Simulation(case, world)
    stopper, recorder = Stopper(world, math.inf, 0), _Recorder(world)
    simulation.stopwatch = simulation.decomposition._timed = cast(Stopwatch, recorder)
    for step in range(SETTLING + steps):
        if step == SETTLING:
            recorder.events.clear()
        simulation.step()
        stopper.reason(None)
    if gathered := world.comm.gather([tuple(event) for event in recorder.events]):
        print(json.dumps(gathered))


if __name__ == "__main__":
    _record_here(Case.from_dict(json.loads(sys.argv[1])), int(sys.argv[2]))
