"""A mixture, and the setup that each of its species would have by itself."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

from hpcdsmc.case.setup import Setup, Start
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.mixture import FIRST, Pair
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.potentials.potential import Response
from hpcdsmc.processes import loss
from hpcdsmc.processes.accounts import EXCHANGED
from hpcdsmc.processes.evaporation import EnergyCut
from hpcdsmc.processes.process import Process

MOST_SPECIES = 4

OF_THE_FIELD = ("tilt", "azimuth")  # one field aligns all dipoles
# Where a case of one species has these keys of a [species.NAME]. The rest are under [gas].
_HOMES = {"depth": "trap", **dict.fromkeys(loss.SECTION.keys, "loss")}


@dataclass(frozen=True)
class Species:
    """One besides the first."""

    name: str
    gas: Gas
    response: Response
    particles: int | None  # simulated; by default as many as of the first
    processes: tuple[Process, ...]  # before any ramp
    start: Start
    energy_dependence: EnergyDependence | None
    magnetic: bool = field(compare=False)  # as a setup's


@dataclass(frozen=True)
class Mixture(Process):
    """Among the processes of the whole case. The engine runs those of its `members` instead."""

    species: tuple[Species, ...]
    pairs: tuple[Pair, ...]

    features: ClassVar = {"mixture": "the gas is a mixture of species"}


@dataclass(frozen=True)
class InMixture(Process):
    """Among the processes of each member, for what `processes.interspecies` does to it."""

    features: ClassVar = {"mixture": "the gas is one species of a mixture"}
    accounts = (EXCHANGED,)


def others(setup: Setup) -> list[Species]:
    return [each for mixture in setup.parts(Mixture) for each in mixture.species]


def pairs(setup: Setup) -> list[Pair]:
    return [each for mixture in setup.parts(Mixture) for each in mixture.pairs]


def in_keys_of(name: str, text: str) -> str:
    """A message on one species by itself, with the keys that the mixture has for it."""
    if name == FIRST:
        return text
    return re.sub(r"\bgas\.(?=[a-z])|\btrap\.(?=depth)|\brun\.(?=particles)", f"species.{name}.", text)


def about(name: str, warning: str) -> str:
    """A warning on one species, among those on a mixture."""
    return f"{name}: {in_keys_of(name, warning)}"


def about_pair(pair: Pair, warning: str) -> str:
    return f"{' and '.join(pair.names)}: {warning}"


def said_of(name: str, warnings: Iterable[str]) -> list[str]:
    """Those on a mixture that are `about` one species."""
    return [each.removeprefix(f"{name}: ") for each in warnings if each.startswith(f"{name}: ")]


def members(gas: Gas, setup: Setup) -> dict[str, tuple[Gas, Setup]]:
    """Each species under its name, with the setup that it feels. [gas] comes first."""
    if not others(setup):
        return {FIRST: (gas, setup)}
    first = replace(
        setup,
        processes=tuple(InMixture() if isinstance(each, Mixture) else each for each in setup.processes),
        schedules=tuple(each for each in setup.schedules if not each.name.startswith(("species.", "pair."))),
    )
    return {FIRST: (gas, first)} | {each.name: (each.gas, _setup_of(each, setup)) for each in others(setup)}


def extreme_times(setup: Setup) -> list[float]:
    """0, and when each quantity of the gases and the pairs that ramps change is least and greatest."""
    ramped = [each for each in setup.schedules if each.events and each not in setup.trap_schedules]
    return [0.0, *(pick(each.extremes, key=each.at) for each in ramped for pick in (min, max))]


def all_processes(gas: Gas, setup: Setup) -> Iterator[Process]:
    """Those of each species, and the loss of each pair at the most that ramps give it."""
    for _, own in members(gas, setup).values():
        yield from own.processes
    ramped = (each for each in setup.schedules if each.events and each.name.startswith("pair."))
    most = {each.name: max(map(each.at, each.extremes)) for each in ramped}
    for pair in (each.at(most) for each in pairs(setup)):
        yield loss.Loss(two_body=pair.two_body, three_body=pair.three_body_aab + pair.three_body_abb)


def _setup_of(species: Species, whole: Setup) -> Setup:
    schedules = tuple(_schedules_of(species, whole))
    ramped = (loss.with_ramps(each, schedules) for each in species.processes)
    cuts = (EnergyCut(each) for each in schedules if each.name == "trap.depth")
    return Setup(
        terms=tuple(term.felt_by(species.gas, species.response) for term in whole.terms),
        processes=(*(each for each in ramped if isinstance(each, Process) and each), InMixture(), *cuts),
        schedules=schedules,
        release=whole.release,
        start=replace(species.start, in_crossing=whole.start.in_crossing),
        energy_dependence=species.energy_dependence,
        magnetic=species.magnetic,
    )


def _schedules_of(species: Species, whole: Setup) -> Iterator[Schedule]:
    """Under the names that they have in a case of one species."""
    own, factors = f"species.{species.name}.", dict(species.response.frequencies)
    of_terms = {each.name for each in whole.trap_schedules} - {"trap.depth"}
    for each in whole.schedules:
        if each.name.startswith(own):
            key = each.name.removeprefix(own)
            yield replace(each, name=f"{_HOMES.get(key, 'gas')}.{key}")
        elif each.name in of_terms or each.name.removeprefix("gas.") in OF_THE_FIELD:
            yield each.times(factors[each.name]) if each.name in factors else each
