"""All that an experiment can hold beyond a thermal gas in one harmonic trap that is quenched at t = 0."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import Beam, Potential

BEFORE = -1.0  # s; at any negative time the trap is the one that the gas starts in


@dataclass(frozen=True)
class Harmonic:
    omega: tuple[Schedule, Schedule, Schedule]  # rad/s along x, y, z; zero leaves an axis free
    centre: Triple = (0.0, 0.0, 0.0)  # m


@dataclass(frozen=True)
class Light:
    beam: Beam
    power: Schedule  # W


@dataclass(frozen=True)
class Loss:
    """ṅ = −one_body n − (two_body + p_wave T) n² − three_body n³."""

    one_body: float = 0.0  # 1/s
    two_body: float = 0.0  # m³/s
    p_wave: float = 0.0  # m³/(s K)
    three_body: float = 0.0  # m⁶/s

    def rates(self, temperature: float, mean: float, mean_square: float) -> Triple:
        """−Ṅ/N by one-body, two-body and three-body loss, for the densities ⟨n⟩ and ⟨n²⟩."""
        two_body = self.two_body + self.p_wave * temperature
        return self.one_body, two_body * mean, self.three_body * mean_square

    def __bool__(self) -> bool:
        return any((self.one_body, self.two_body, self.p_wave, self.three_body))


@dataclass(frozen=True)
class Start:
    """How the gas differs from equilibrium at t = 0."""

    temperatures: Triple | None = None  # K, of both position and velocity along x, y, z
    displacement: Triple = (0.0, 0.0, 0.0)  # m
    velocity: Triple = (0.0, 0.0, 0.0)  # m/s


@dataclass(frozen=True)
class Experiment:
    harmonics: tuple[Harmonic, ...] = ()
    lights: tuple[Light, ...] = ()
    gravity: float = 0.0  # m/s², along −z
    release: float = math.inf  # s; from then on only gravity acts
    cut: Schedule | None = None  # J above the bottom of a trap without beams; a particle with more evaporates
    dipole: Schedule | None = None  # in place of the gas's own, electric or magnetic as `magnetic` says
    magnetic: bool = False
    tilt: Schedule | None = None  # rad
    loss: Loss = field(default_factory=Loss)
    start: Start = field(default_factory=Start)
    energy_dependence: EnergyDependence | None = None

    def potential(self, time: float, mass: float) -> Potential:
        on = time < self.release
        stiffness, pull, offset = [0.0, 0.0, 0.0], [0.0, 0.0, -self.gravity], 0.0
        for harmonic in self.harmonics if on else ():
            for axis, (omega, centre) in enumerate(zip(harmonic.omega, harmonic.centre, strict=True)):
                square = omega.at(time) ** 2
                stiffness[axis] += square
                pull[axis] += square * centre
                offset += square * centre**2 / 2
        return Potential(
            (stiffness[0], stiffness[1], stiffness[2]),
            (pull[0], pull[1], pull[2]),
            offset,
            tuple(light.beam for light in self.lights),
            tuple(light.beam.depth(light.power.at(time)) / mass if on else 0.0 for light in self.lights),
        )

    def gas(self, time: float, initial: Gas) -> Gas:
        """The gas with the dipole and the tilt that it has at `time`."""
        gas = replace(initial, tilt=self.tilt.at(time)) if self.tilt else initial
        if self.dipole is None:
            return gas
        dipole = self.dipole.at(time)
        return replace(gas, magnetic_dipole=dipole) if self.magnetic else replace(gas, electric_dipole=dipole)

    def pace(self, time: float) -> float:
        """How fast the fastest schedule changes at `time`, in 1/s."""
        return max((schedule.pace(time) for schedule in self.schedules), default=0.0)

    @cached_property
    def events(self) -> tuple[float, ...]:
        """The times, in order, between which everything is smooth."""
        times = {self.release}.union(*(schedule.events for schedule in self.schedules))
        return tuple(sorted(time for time in times if time < math.inf))

    @cached_property
    def schedules(self) -> tuple[Schedule, ...]:
        return (
            *(omega for harmonic in self.harmonics for omega in harmonic.omega),
            *(light.power for light in self.lights),
            *filter(None, (self.cut, self.dipole, self.tilt)),
        )
