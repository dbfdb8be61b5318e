"""The scales of all species together: how fast they meet, and the step that resolves each of them.

For a single species these are the functions of `scales`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from hpcdsmc.case import scales
from hpcdsmc.case.mixture import extreme_times, members, others, pairs
from hpcdsmc.case.scheme import Scheme, calm_until, steps_per_second
from hpcdsmc.case.setup import Setup
from hpcdsmc.case.trap import harmonic_approximation
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.mixture import FIRST, densities_seen, greatest_overlap, mean_relative_speed
from hpcdsmc.physics.trap import Trap
from hpcdsmc.processes.loss import LOSS_PER_STEP


class Member(NamedTuple):
    gas: Gas
    trap: Trap
    setup: Setup


def with_traps(gas: Gas, trap: Trap, setup: Setup, source: str = "the case") -> dict[str, Member]:
    """Each species under its name. It is an error if the trap does not hold one."""
    return {
        name: Member(
            own,
            trap if name == FIRST else harmonic_approximation(felt, own.mass, f"{source}: species.{name}"),
            felt,
        )
        for name, (own, felt) in members(gas, setup).items()
    }


def highest_frequency(gas: Gas, trap: Trap, setup: Setup) -> float:
    """In rad/s."""
    sines = (sine.omega for schedule in setup.schedules for sine in schedule.modulations)
    return max(
        *(scales.highest_frequency(*each) for each in with_traps(gas, trap, setup).values()), *sines, 0
    )


def first_step(gas: Gas, trap: Trap, setup: Setup, scheme: Scheme) -> float:
    """The longest time step that resolves the trap and the collisions at t = 0."""
    own = (scales.first_step(*each, scheme) for each in with_traps(gas, trap, setup).values())
    return min(*own, *_steps_together(gas, trap, setup, scheme, [0.0]), math.inf)


def longest_step(gas: Gas, trap: Trap, setup: Setup, scheme: Scheme) -> float:
    """The longest time step that resolves the trap, the collisions and the processes all through the run."""
    own = (scales.longest_step(*each, scheme) for each in with_traps(gas, trap, setup).values())
    times = extreme_times(setup) if others(setup) else []
    return min(*own, *_steps_together(gas, trap, setup, scheme, times), math.inf)


def from_others(gas: Gas, trap: Trap, setup: Setup, time: float = 0.0) -> dict[str, tuple[float, float]]:
    """How often a molecule of each species collides with the others, and is lost to them, at most."""
    species = with_traps(gas, trap, setup)
    found = dict.fromkeys(species, (0.0, 0.0))
    for pair in (each.at(setup.values(time)) for each in pairs(setup)):
        both = [species[name] for name in pair.names]
        cross_section = pair.scattering(*(each.setup.gas(time, each.gas) for each in both)).mean
        clouds = [max(scales.clouds_to_resolve(*each), key=lambda one: one.peak_density) for each in both]
        overlap = greatest_overlap(*(each.density.mean / each.gas.number for each in clouds))
        speed = mean_relative_speed(*(each.thermal_speed for each in clouds))
        speed *= math.prod(math.sqrt(max(each.collision_factor, 1.0)) for each in clouds)
        for side, name in enumerate(pair.names):
            seen = densities_seen(clouds[side].density.mean, overlap * clouds[1 - side].gas.number)
            collisions, loss = found[name]
            found[name] = (
                collisions + seen[0] * cross_section * speed,
                loss + sum(pair.loss_rates(side, *seen)),
            )
    return found


def _steps_together(
    gas: Gas, trap: Trap, setup: Setup, scheme: Scheme, times: list[float]
) -> Iterator[float]:
    """For each species, at each of the times."""
    if not others(setup):
        return
    species, omega = with_traps(gas, trap, setup), highest_frequency(gas, trap, setup)
    for time in times:
        for name, (collisions, loss) in from_others(gas, trap, setup, time).items():
            own, its_trap, felt = species[name]
            rate = collisions + scales.collision_rate(felt.gas(time, own), its_trap, felt)
            is_calm = time < calm_until(setup, trap)
            yield 1 / max(steps_per_second(scheme, felt, omega, rate, is_calm), loss / LOSS_PER_STEP)
