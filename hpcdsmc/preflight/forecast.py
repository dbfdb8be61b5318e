"""The course of a run, as far as it can be told without simulating it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.case.bound_cloud import BoundCloud, after_slow_change
from hpcdsmc.case.quantum_cloud import QuantumCloud, temperature_after_slow_change
from hpcdsmc.case.scales import clouds
from hpcdsmc.case.scan import flight_steps_per_second
from hpcdsmc.case.scheme import calm_until, moves_in, steps_per_second
from hpcdsmc.case.trap import weightless
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium, elastic_rate
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.parabola import has_frequencies
from hpcdsmc.potentials.wells.well import Well, find_well, frequencies, sag

_UNDEFINED = (math.nan,) * 3
_MOST_LOOKS = 60  # at a long table, for a trap that holds nothing
_STRETCHES = 24  # of the time before release, and of that after it, in the estimate of the work
_FLIGHTS_SEEN = 4  # of a scan, likewise
_STEPS_TO_LET_GO = 3  # what it costs to copy the particles, reach the hold time and measure the density


@dataclass(frozen=True)
class Stage:
    """The trap at one moment."""

    time_s: float
    frequencies_Hz: Triple  # along x, y and z; NaN if the well is no parabola
    principal_frequencies_Hz: Triple  # rising
    sag_m: Triple | None
    depth_K: float  # infinite in a closed trap
    temperature_K: float  # after a slow change with neither evaporation nor loss; NaN if none can be
    eta: float  # the depth over that temperature


class Work(NamedTuple):
    steps: float
    moves: float  # in the trap
    events: float  # of pairs, for each particle


@dataclass(frozen=True)
class Others:
    """What the other species of a mixture add, at the start."""

    collisions: float = 0.0  # of a molecule, in a second
    passing: float = 0.0  # 1/s, the speed of clouds that swing through each other, over their widths
    damping: float = 0.0  # 1/s, of that swing


def clouds_of(case: Case) -> tuple[Equilibrium, Equilibrium]:
    """One species before t = 0, and once it has settled. Both have the interaction that it has from t = 0."""
    return clouds(case.setup.gas(0.0, case.gas), case.trap, case.setup)


class Forecast:
    def __init__(self, case: Case, others: Others | None = None) -> None:
        """Of one species."""
        self._case, self._setup, self._others = case, case.setup, others or Others()
        self._held_until = min(case.setup.release, case.run.duration)
        self._clouds = clouds_of(case)

    def stages(self) -> dict[str, Stage | None]:
        """At the "start" and, if the trap changes, at the "end" of that. None stands for an empty trap."""
        end = self._end_of_ramps()
        return {"start": self.start()} | ({} if end is None else {"end": self._stage(end)})

    def start(self) -> Stage | None:
        return self._stage(BEFORE)

    def time_of_spill(self) -> float | None:
        """When the trap first holds nothing although it is on."""
        held = 0.0
        for time in self._critical_times():
            if self._holds(time):
                held = time
            elif self._potential(time).is_on:
                for _ in range(10 * (held < time)):
                    middle = (held + time) / 2
                    held, time = (middle, time) if self._holds(middle) else (held, middle)
                return time
        return None

    def work(self) -> Work:
        """Of the run, if the gas kept its number."""
        run, steps, moves, events = self._case.run, 0.0, 0.0, 0.0
        calm = calm_until(self._case.whole.setup, self._case.whole.trap)
        for time, span in self._stretches():
            omega, rate = self._rates(time, self._setup.release)
            needed = max(
                steps_per_second(run.scheme, self._setup, omega, rate, time < calm), 1 / run.sample_every
            )
            step = 1 / needed if run.adaptive_step else run.time_step
            steps, events = steps + span / step, events + span * rate / 2
            moves += span / step * (1 if run.scheme == "plain" else moves_in(self._setup, omega * step))
        return Work(steps if run.adaptive_step else run.steps, moves, events)

    def flight_work(self) -> Work:
        """Of all flights of a scan."""
        run, steps, events = self._case.run, 0.0, 0.0
        if not run.hold_times:
            return Work(0.0, 0.0, 0.0)
        looks = run.hold_times[:: 1 + len(run.hold_times) // _FLIGHTS_SEEN]
        edges = [0.0, *(run.times_of_flight[-1] * np.geomspace(1e-3, 1, _STRETCHES)).tolist()]
        for hold, (early, late) in product(looks, pairwise(edges)):
            omega, rate = self._rates(hold + (early + late) / 2, release=hold)
            resolving = steps_per_second(run.scheme, self._setup, 0.0, rate, is_calm=False)
            steps += (late - early) * max(resolving, flight_steps_per_second(omega, rate))
            events += (late - early) * rate / 2
        each = len(run.hold_times) / len(looks)
        return Work(steps * each + run.images + _STEPS_TO_LET_GO * len(run.hold_times), 0.0, events * each)

    def _potential(self, time: float) -> Potential:
        return self._setup.potential(time, self._case.gas.mass)

    def _end_of_ramps(self) -> float | None:
        ramps = [ramp for schedule in self._setup.trap_schedules for ramp in schedule.ramps]
        if not (ends := [ramp.end for ramp in ramps if ramp.start < self._held_until]):
            return None
        return min(max(ends), self._case.run.duration, math.nextafter(self._setup.release, 0))

    def _stage(self, time: float) -> Stage | None:
        mass, cut = self._case.gas.mass, self._setup.schedule("trap.depth")
        if (well := find_well(self._potential(time))) is None:
            return None
        temperature = self._temperature(time, well)
        depth = (cut.at(time) if cut else well.depth * mass) / Boltzmann
        shift = sag(self._potential(time), weightless(self._setup).potential(time, mass))
        hertz = _hertz(well.axis_omega), _hertz(well.omega)
        if well.potential.shapes and not has_frequencies(
            well, Boltzmann * self._clouds[0].temperature / mass
        ):
            hertz = _UNDEFINED, _UNDEFINED
        return Stage(max(time, 0.0), *hertz, shift, depth, temperature, depth / temperature)

    def _temperature(self, time: float, well: Well) -> float:
        first, mass = self._clouds[0], self._case.gas.mass
        start = find_well(self._potential(BEFORE)) or well
        if not (isinstance(first, BoundCloud) and self._setup.form.shapes):
            return first.true_temperature * math.cbrt(math.prod(well.omega) / math.prod(start.omega))
        if time == BEFORE:
            return first.gas.temperature
        guess = first.temperature * math.sqrt(well.potential.scale / (start.potential.scale or 1) or 1)
        later = self._setup.bound_at(replace(first.gas, temperature=guess), time)
        if later and isinstance(first, QuantumCloud):
            return temperature_after_slow_change(first, later)
        return after_slow_change(first.bound, later) * mass / Boltzmann if later else math.nan

    def _holds(self, time: float) -> bool:
        return frequencies(self._potential(time)) is not None

    def _critical_times(self) -> list[float]:
        """Where a quantity of the trap can be at its least or greatest."""
        times = {0.0, math.nextafter(self._held_until, 0)}
        for schedule in self._setup.trap_schedules:
            if own := [time for time in schedule.extremes if 0 <= time < self._held_until]:
                times |= {*own[:: 1 + len(own) // _MOST_LOOKS], min(own, key=schedule.at)}
        return sorted(time for time in times if time < self._held_until)

    def _stretches(self) -> Iterator[tuple[float, float]]:
        """The middle and the length of each."""
        edges = np.linspace(0, self._held_until, _STRETCHES + 1).tolist()
        if (flight := self._case.run.duration - self._held_until) > 0:
            edges += (self._held_until + flight * np.geomspace(1e-3, 1, _STRETCHES)).tolist()
        return (((early + late) / 2, late - early) for early, late in pairwise(edges))

    def _rates(self, time: float, release: float) -> tuple[float, float]:
        """The fastest frequency and the collision rate, of a cloud that follows its trap adiabatically."""
        setup, trap, settled = self._setup, self._case.trap, self._clouds[1]
        held = time if time < release else math.nextafter(release, -1)
        fastest = self._potential(held).fastest
        scale = max(
            fastest / self._potential(BEFORE if trap.omega == trap.initial_omega else 0.0).fastest, 1e-6
        )
        x, y, z = (scale * omega for omega in settled.omega)
        gas = setup.gas(time, settled.gas)
        cloud = replace(settled, gas=gas, omega=(x, y, z), temperature=scale * settled.temperature)
        growth = np.hypot(1, np.array(cloud.omega) * (time - held))  # of the widths, in flight
        rate = (
            elastic_rate(cloud, setup.energy_dependence) + self._others.collisions * scale**2
        ) / growth.prod()
        passing = self._others.passing * math.exp(-self._others.damping * held)
        return max(max(fastest, passing) / growth.max(), setup.rate(time)), float(rate)


def _hertz(omega: Triple) -> Triple:
    x, y, z = (each / math.tau for each in omega)
    return x, y, z
