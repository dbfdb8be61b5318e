"""What is done to the gas: the terms of its trap, the processes, and the schedules that change them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from hpcdsmc.case import interaction
from hpcdsmc.errors import InputError
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.schedule import BEFORE, Schedule
from hpcdsmc.physics.trap import Trap, Triple
from hpcdsmc.potentials.gaussian_beam import GaussianBeam
from hpcdsmc.potentials.harmonic import Harmonic, frequency_knobs
from hpcdsmc.potentials.potential import Potential, Term
from hpcdsmc.potentials.wells.bound_gas import BoundGas
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.processes.accounts import IN_EVERY_TRACE, Account
from hpcdsmc.processes.process import Process
from hpcdsmc.schema.part import Part, Values

SomePart = TypeVar("SomePart", bound=Part)

# In a harmonic trap these move the centre of mass, and leave the widths alone.
QUENCH_FEATURES = frozenset({"gravity", "displaced_start"})
QUANTUM = "quantum_statistics"  # the feature

_NOT_OF_THE_TRAP = ("gas.", "loss.", "species.", "pair.")


@dataclass(frozen=True)
class Start:
    """How the gas differs from equilibrium at t = 0."""

    temperatures: Triple | None = None  # K, of both position and velocity along x, y, z
    displacement: Triple = (0.0, 0.0, 0.0)  # m
    velocity: Triple = (0.0, 0.0, 0.0)  # m/s
    in_crossing: bool = False  # and not in the arms of the beams


@dataclass(frozen=True)
class Setup:
    terms: tuple[Term, ...]
    processes: tuple[Process, ...] = ()  # besides elastic collisions, in the order in which they act
    schedules: tuple[Schedule, ...] = ()  # of all that the terms read, and of what else changes
    release: float = math.inf  # s; from then on only gravity acts
    start: Start = field(default_factory=Start)
    energy_dependence: EnergyDependence | None = None
    magnetic: bool = field(default=False, compare=False)  # the kind of the dipole, even if that is zero
    of_gas: dict[str, str] = field(default_factory=dict, compare=False)  # its features: see `holding`
    # What each schedule changes, with a term's place for its name, which is no part of the physics.
    targets: tuple[str, ...] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        targets = [schedule.name for schedule in self.schedules]
        for place, term in enumerate(self.terms):
            if isinstance(term, Harmonic | GaussianBeam):
                own = f"{term.name}."
                targets = [
                    each.replace(own, f"{place}.", 1) if each.startswith(own) else each for each in targets
                ]
        object.__setattr__(self, "targets", tuple(targets))

    @classmethod
    def of_quench(cls, trap: Trap) -> "Setup":
        return cls((Harmonic("trap"),), (), tuple(knob.schedule for knob in frequency_knobs("trap", trap)))

    def holding(self, gas: Gas) -> "Setup":
        """Knowing the features of this gas."""
        of_gas = interaction.features(gas, [schedule.name for schedule in self.schedules])
        of_gas |= {QUANTUM: "the gas has quantum statistics"} if gas.quantum_statistics else {}
        return self if of_gas == self.of_gas else replace(self, of_gas=of_gas)

    def values(self, time: float) -> Values:
        return {schedule.name: schedule.at(time) for schedule in self.schedules}

    def potential(self, time: float, mass: float) -> Potential:
        return self.potential_of(self.values(time), mass, is_released=time >= self.release)

    def potential_of(self, values: Values, mass: float, is_released: bool = False) -> Potential:
        total = Potential()
        for term in self.terms:
            own = term.at(values, mass)
            is_on = not is_released or term.outlasts_release
            total += own if is_on else Potential(shapes=own.shapes, strengths=(0.0,) * len(own.shapes))
        return total

    def gas(self, time: float, initial: Gas) -> Gas:
        """The gas with the dipoles and the scattering length that it has at `time`."""
        values = {each.name: each.at(time) for each in self.schedules if each.name.startswith("gas.")}
        return interaction.changed(initial, values, self.magnetic)

    def bound_gas(self, gas: Gas) -> BoundGas:
        """The equilibrium before t = 0."""
        if not (bound := self.bound_at(gas, BEFORE)):
            raise InputError("the trap holds nothing before t = 0. Make it stronger.")
        return bound

    def bound_at(self, gas: Gas, time: float) -> BoundGas | None:
        """The gas in the trap of that time, if any. One started in a crossing is taken to stay there."""
        well, depth = find_well(self.potential(time, gas.mass)), self.schedule("trap.depth")
        cut = depth.at(time) / gas.mass if depth else math.inf
        if well is None or min(well.depth, cut) <= 0:
            return None
        thermal = Boltzmann * gas.temperature / gas.mass
        return BoundGas(well, thermal, cut, well.crossing * self.start.in_crossing)

    def schedule(self, name: str) -> Schedule | None:
        return next((schedule for schedule in self.schedules if schedule.name == name), None)

    def parts(self, kind: type[SomePart]) -> list[SomePart]:
        return [part for part in (*self.terms, *self.processes) if isinstance(part, kind)]

    def rate(self, time: float) -> float:
        """How fast the fastest schedule changes at `time`, in 1/s."""
        return max((schedule.rate(time) for schedule in self.schedules), default=0.0)

    @cached_property
    def events(self) -> tuple[float, ...]:
        """The times, in order, between which everything is smooth."""
        times = {self.release}.union(*(schedule.events for schedule in self.schedules))
        return tuple(sorted(time for time in times if time < math.inf))

    @property
    def trap_schedules(self) -> list[Schedule]:
        return [schedule for schedule in self.schedules if not schedule.name.startswith(_NOT_OF_THE_TRAP)]

    @property
    def accounts(self) -> tuple[Account, ...]:
        return IN_EVERY_TRACE + tuple(account for process in self.processes for account in process.accounts)

    @cached_property
    def form(self) -> Potential:
        """The potential at the start for a unit mass, to ask which shapes it has."""
        return self.potential(BEFORE, 1.0)

    @cached_property
    def features(self) -> dict[str, str]:
        """All that it holds beyond one sudden change of a harmonic trap: names, and clauses for messages."""
        start, changing = self.start, {schedule.name for schedule in self.schedules}
        left_free = not (self.form.shapes or self.potential(0.0, 1.0).confined.all())
        harmonics = self.parts(Harmonic)
        found = {
            "ramps": (
                any(time > 0 for schedule in self.trap_schedules for time in schedule.events),
                "the trap changes after t = 0",
            ),
            "release": (self.release < math.inf or left_free, "the gas is released"),
            "dipole_ramps": (changing & interaction.DIPOLE_KEYS, "the dipoles change"),
            "scattering_ramps": ("gas.scattering_length" in changing, "the scattering length changes"),
            "rotation": (
                any(term.rotation or f"{term.name}.rotation" in changing for term in harmonics),
                "the trap is turned",
            ),
            "moving_trap": (
                changing & {f"{term.name}.centre.{axis}" for term in harmonics for axis in "xyz"},
                "the trap's centre moves",
            ),
            "beam_ramps": (
                any(name.split(".")[2:3] in (["focus"], ["waists"]) for name in changing),
                "a beam's focus or waists change",
            ),
            "loss_ramps": (any(name.startswith("loss.") for name in changing), "the rates of loss change"),
            "start_temperatures": (start.temperatures, "the gas starts out of equilibrium"),
            "displaced_start": (any(start.displacement + start.velocity), "the cloud starts displaced"),
        }
        of_parts = {
            name: text for part in (*self.processes, *self.terms) for name, text in part.features.items()
        }
        own = {name: text for name, (present, text) in found.items() if present}
        return of_parts | own | self.of_gas | interaction.features_beyond_threshold(self.energy_dependence)

    @property
    def stays_gaussian(self) -> bool:
        """Whether the widths only go from one harmonic equilibrium to another, which then set all scales."""
        return self.features.keys() <= QUENCH_FEATURES | interaction.ANGLE_FEATURES | {QUANTUM}
