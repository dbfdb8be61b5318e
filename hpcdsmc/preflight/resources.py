"""The memory and time that a run needs, and the memory that there is."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from hpcdsmc.case import Case
from hpcdsmc.case.mixture import others, pairs
from hpcdsmc.case.mixture_scales import from_others
from hpcdsmc.errors import InputError
from hpcdsmc.preflight.forecast import Forecast, Others, Work
from hpcdsmc.preflight.machine import slowness
from hpcdsmc.preflight.mixture import relative_swing

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

# From benchmarks/speed.py. A particle takes about 100 bytes, but ranks with equal work hold unequal numbers.
_BYTES_PER_PARTICLE = 160
_BYTES_PER_RANK = 250e6
_SECONDS_PER_SORT = {"plain": 20e-9, "corrected": 28e-9}  # with all else that a step does to a particle
_SECONDS_PER_MOVE = 1e-9
_SECONDS_PER_SHAPE = 2.5e-9  # for each move
_SECONDS_PER_OCCUPATION = 15e-9
_SECONDS_PER_COLLISION = 35e-9
_SECONDS_PER_STEP = 300e-6
_SECONDS_PER_GENERAL_STEP = 1.1e-3  # of a case with features
_FLIGHT_STEP = 2  # steps in the trap: one of a scan's flights also measures the cloud and fits its flow
_MIXING = 1.4  # the time of a mixture, over that of its species by themselves
MOST_PER_RANK = 10**9  # half of what a rank can index, to leave room for uneven shares


def seconds_needed(case: Case, ranks: int) -> float:
    """A rough figure, for cores as fast and as busy as this one is."""
    works = [(each.work(), each.flight_work()) for each in forecasts(case)]
    # All species take the steps of the one that needs most.
    steps, flown = (max(each.steps for each in kind) for kind in zip(*works, strict=True))
    return (_MIXING if len(works) > 1 else 1) * sum(
        _seconds_of(alone, ranks, held._replace(steps=steps), flights._replace(steps=flown))
        for alone, (held, flights) in zip(case.species.values(), works, strict=True)
    )


def forecasts(case: Case) -> list[Forecast]:
    """Of each species."""
    rates = from_others(case.gas, case.trap, case.setup)
    swing = max((relative_swing(case, pair) for pair in pairs(case.setup)), default=(0.0, 0.0))
    return [Forecast(alone, Others(rates[name][0], *swing)) for name, alone in case.species.items()]


def all_particles(case: Case) -> int:
    return sum(each.run.particles for each in case.species.values())


def _seconds_of(case: Case, ranks: int, held: Work, flights: Work) -> float:
    """For one species."""
    shapes, steps, flown = len(case.setup.form.shapes), held.steps, flights.steps
    per_particle = (steps + _FLIGHT_STEP * flown) * _SECONDS_PER_SORT[case.run.scheme]
    per_particle += (held.events + flights.events) * _SECONDS_PER_COLLISION
    per_particle += held.moves * (_SECONDS_PER_MOVE * bool(case.features) + shapes * _SECONDS_PER_SHAPE)
    per_particle += (steps + flown) * _SECONDS_PER_OCCUPATION * case.gas.quantum_statistics
    interpreter, arrays = slowness()
    fixed = steps * (_SECONDS_PER_GENERAL_STEP if case.features else _SECONDS_PER_STEP)
    fixed += _FLIGHT_STEP * flown * _SECONDS_PER_GENERAL_STEP
    return interpreter * fixed + arrays * case.run.particles * per_particle / ranks


def _bytes_per_particle(case: Case) -> float:
    """A scan holds a copy of each."""
    return _BYTES_PER_PARTICLE * (2 if case.run.hold_times else 1)


def bytes_needed(case: Case, ranks: int) -> float:
    """By all ranks together."""
    return all_particles(case) * _bytes_per_particle(case) + ranks * _BYTES_PER_RANK


def require_memory(case: Case, ranks: int, share: float, spread: str) -> None:
    """Refuse a case whose `share` on this machine cannot fit. `spread` says how to use more machines."""
    needed, there = bytes_needed(case, ranks) * share, _machine_memory()
    own = [f"species.{each.name}.particles" for each in others(case.setup) if each.particles]
    keys = " and ".join(["run.particles", *own]) + ", over all species" * (len(case.species) > 1)
    if needed > there:
        fits = max(0.0, there / share - ranks * _BYTES_PER_RANK) / _bytes_per_particle(case)
        raise InputError(
            f"{case.source}: {keys}: {all_particles(case):.3g} particles need {needed / 1e9:,.1f} GB "
            f"on this machine, which has {there / 1e9:,.1f} GB. Use at most {0.95 * fits:.2g}, or {spread}."
        )
    if all_particles(case) > ranks * MOST_PER_RANK:
        raise InputError(f"{case.source}: {keys}: is over {MOST_PER_RANK:.0e} a rank. Use more ranks.")


def require_memory_on(world: "World", case: Case) -> None:
    """Of every node, for its ranks' share. All ranks call it together."""
    share = world.ranks_on_this_node() / world.size
    world.on_each(lambda: require_memory(case, world.size, share, "run on more nodes"))


def _machine_memory() -> float:
    """In bytes: the machine's, or the limit that a container or a batch system sets."""
    limits = [float(psutil.virtual_memory().total)]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):
                    limits.append(float(Path(f"/sys/fs/cgroup/{controllers}/{folder}/{name}").read_text()))
    return min(limits)
