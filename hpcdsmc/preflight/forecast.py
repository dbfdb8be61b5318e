"""The course of an experiment, as far as it can be told without simulating it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.constants import Boltzmann

from hpcdsmc.case import Case
from hpcdsmc.case.harmonic_approximation import frequencies, well_of
from hpcdsmc.case.run import COLLISIONS_PER_STEP, PHASE_PER_STEP, clouds
from hpcdsmc.case.sequence import around
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.experiment import BEFORE, Experiment
from hpcdsmc.physics.rates import elastic_rate
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.wells.well import sag

_MOST_LOOKS = 60  # at a long table, for a trap that holds nothing
_STRETCHES = 24  # of the time before release, and of that after it, in the estimate of the work


@dataclass(frozen=True)
class Stage:
    """The trap at one moment of an experiment."""

    time_s: float
    frequencies_Hz: Triple  # along x, y and z
    principal_frequencies_Hz: Triple  # rising
    sag_m: Triple | None
    depth_K: float  # infinite in a closed trap
    temperature_K: float  # after a slow change with neither evaporation nor loss
    eta: float  # the depth over that temperature


@dataclass(frozen=True)
class Forecast:
    case: Case
    experiment: Experiment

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
            potential = self.experiment.potential(time, self.case.gas.mass)
            if self._holds(time):
                held = time
            elif any(potential.depths) or any(potential.stiffness):
                for _ in range(10 * (held < time)):
                    middle = (held + time) / 2
                    held, time = (middle, time) if self._holds(middle) else (held, middle)
                return time
        return None

    def work(self) -> tuple[float, float]:
        """The steps of the run, and the pair events per particle, if the gas kept its number."""
        run, steps, events = self.case.run, 0.0, 0.0
        for time, span in self._stretches():
            omega, rate = self._rates(time)
            pace = max(omega / PHASE_PER_STEP, rate / COLLISIONS_PER_STEP, 1 / run.sample_every)
            steps, events = steps + span * pace, events + span * rate / 2
        return steps if run.adaptive_step else run.steps, events

    @property
    def _held_until(self) -> float:
        return min(self.experiment.release, self.case.run.duration)

    @property
    def _first_cloud(self) -> Equilibrium:
        return clouds(self.case.gas, self.case.trap, self.experiment)[0]

    @property
    def _trap_schedules(self) -> list[Schedule]:
        others = (self.experiment.dipole, self.experiment.tilt)
        return [each for each in self.experiment.schedules if not any(each is other for other in others)]

    def _end_of_ramps(self) -> float | None:
        ramps = [ramp for schedule in self._trap_schedules for ramp in schedule.ramps]
        if not (ends := [ramp.end for ramp in ramps if ramp.start < self._held_until]):
            return None
        return min(max(ends), self.case.run.duration, math.nextafter(self.experiment.release, 0))

    def _stage(self, time: float) -> Stage | None:
        mass = self.case.gas.mass
        if (well := well_of(self.experiment.potential(time, mass))) is None:
            return None
        first, cut = self._first_cloud, self.experiment.cut
        start = well_of(self.experiment.potential(BEFORE, mass)) or well
        temperature = first.temperature * math.cbrt(math.prod(well.omega) / math.prod(start.omega))
        depth = (cut.at(time) if cut else well.depth * mass) / Boltzmann
        shift = sag(self.experiment, time, mass) if self.experiment.gravity else (0.0, 0.0, 0.0)
        hertz = _hertz(well.axis_omega), _hertz(well.omega)
        return Stage(max(time, 0.0), *hertz, shift, depth, temperature, depth / temperature)

    def _holds(self, time: float) -> bool:
        return frequencies(self.experiment.potential(time, self.case.gas.mass)) is not None

    def _critical_times(self) -> list[float]:
        """Where a quantity of the trap can be at its least or greatest."""
        times = {0.0, math.nextafter(self._held_until, 0)}
        for schedule in self._trap_schedules:
            own = around(schedule.events)
            for sine in schedule.modulations:
                own += [
                    sine.start + (turn * math.pi - sine.phase) % math.tau / sine.omega for turn in (0.5, 1.5)
                ]
            if own := [time for time in own if 0 <= time < self._held_until]:
                times |= {*own[:: 1 + len(own) // _MOST_LOOKS], min(own, key=schedule.at)}
        return sorted(time for time in times if time < self._held_until)

    def _stretches(self) -> Iterator[tuple[float, float]]:
        """The middle and the length of each."""
        edges = np.linspace(0, self._held_until, _STRETCHES + 1).tolist()
        if (flight := self.case.run.duration - self._held_until) > 0:
            edges += (self._held_until + flight * np.geomspace(1e-3, 1, _STRETCHES)).tolist()
        return (((early + late) / 2, late - early) for early, late in pairwise(edges))

    def _rates(self, time: float) -> tuple[float, float]:
        """The fastest frequency and the collision rate, of a cloud that follows its trap adiabatically."""
        experiment, first = self.experiment, self._first_cloud
        held = time if time < experiment.release else math.nextafter(experiment.release, -1)
        fastest, initial = (experiment.potential(each, first.gas.mass).fastest for each in (held, BEFORE))
        scale = max(fastest / initial, 1e-6)
        x, y, z = (scale * omega for omega in first.omega)
        cloud = replace(
            first, gas=experiment.gas(time, first.gas), omega=(x, y, z), temperature=scale * first.temperature
        )
        growth = np.hypot(1, np.array(cloud.omega) * (time - held))  # of the widths, in flight
        rate = elastic_rate(cloud, experiment.energy_dependence) / growth.prod()
        return max(fastest / growth.max(), experiment.pace(time)), float(rate)


def _hertz(omega: Triple) -> Triple:
    x, y, z = (each / math.tau for each in omega)
    return x, y, z
