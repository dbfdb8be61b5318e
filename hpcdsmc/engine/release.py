"""A copy of a simulation that is let go at a hold time, while the original stays in its trap."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.case.released import Experiment
from hpcdsmc.case.scan import flight_steps_per_second
from hpcdsmc.case.scheme import steps_per_second
from hpcdsmc.engine.component import Component
from hpcdsmc.engine.mixing import FromOthers
from hpcdsmc.engine.roots import THINNEST
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.observables.columns import Row, covariance_columns, trace_row
from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.physics.equilibrium import Density
from hpcdsmc.processes.clock import Clock
from hpcdsmc.processes.elastic import COLLISIONS
from hpcdsmc.processes.interspecies import Span
from hpcdsmc.processes.loss import LOSS_PER_STEP
from hpcdsmc.units import readable

SAME = 1e-11  # a hold time that differs by this share from the end of a step is that end

_FIRST_PHASE = 0.1  # rad, of the step before the copy has measured its density
_MOST_SHRINKAGE = 0.3  # of a width in one step, while the cloud comes to a focus
_PROCESS_WEIGHT = 0.04  # collisions that matter as much as one step's worth of loss or heating


@dataclass
class _FlightClock(Clock):
    """It takes no samples, and passes over the ramps of a trap that is off."""

    stops: tuple[float, ...] = ()  # s

    def next_stop(self, sample_every: float = 0.0, events: Sequence[float] = ()) -> float:
        return self.stops[bisect_right(self.stops, self.time)]

    @property
    def next_step(self) -> float:
        span = self.next_stop() - self.time
        return span / max(math.ceil(span / self.longest - 1e-3), 1)


class Release(Simulation):
    """The same case with `trap.release` at `hold`, from the end of the original's last step before that.

    Its steps grow quickly. So the collisions and processes between two moves stand for half of each, which
    is the trapezoid rule, where those of the original stand for the move before them.
    """

    clock: _FlightClock

    def __init__(self, original: Simulation, hold: float) -> None:
        run, now = original.case.run, original.clock
        self._hold = hold if hold > now.time * (1 + SAME) else now.time
        case = _released_at(original.case, self._hold)
        copies = (_copy(each.particles) for each in original.components)
        super().__init__(case, original.world, *copies, steps=now.steps, state=original.state())
        self._images = [self._hold + flight for flight in run.times_of_flight]
        of_trap = {schedule.name for schedule in case.setup.trap_schedules}
        self._lasting = [schedule for schedule in case.setup.schedules if schedule.name not in of_trap]
        events = [time for time in case.setup.events if time <= self._hold]
        events += [time for schedule in self._lasting for time in schedule.events]
        self.clock = _FlightClock(**asdict(now), stops=tuple(sorted({*events, *self._images})))
        for each in self.components:
            each.potential = each.alone.setup.potential(max(now.sides[1], now.time), each.alone.gas.mass)
            each.clock, each.density = self.clock, Density(0.0, 0.0)
        # A row of the original is taken halfway through its step's collisions, and after its processes.
        self._collided_until = now.time + now.step / 2 * bool(now.steps)
        self._processed_until = now.time
        self._has_density = False
        self._collisions = dict.fromkeys(case.species, 0.0)  # of each molecule
        self._first_speeds: list[float] = []

    def fly(self) -> Iterator[dict[str, Row] | None]:
        """Yields after each step: a trace's row for each species at a time of flight, and otherwise None."""
        clock, clouds = self.clock, self._clouds()
        self._first_speeds = [cloud.thermal_speed for cloud in clouds]
        if clock.time < self._images[-1]:
            self._plan(clouds)
        for image in self._images:
            while clock.time < image:
                self._step(is_last=clock.next_stop() == image and clock.next_step == image - clock.time)
                yield None
            yield {each.name: self._image(each) for each in self.components}

    def _image(self, component: Component) -> Row:
        cloud, counted = component.sample().before, {"collisions_in_flight": self._collisions[component.name]}
        return trace_row(component, cloud, energy=math.nan) | covariance_columns(cloud) | counted

    def _step(self, is_last: bool) -> None:
        """The last before an image leaves the gas just as it is at that time."""
        clock = self.clock
        self.motion.move(self)
        if clock.on_event:
            self.motion.jump(self)
        if goes_on := clock.time < self._images[-1]:
            self._plan(self._clouds())
        until = clock.time if is_last else clock.time + clock.next_step / 2
        clock.step, self._processed_until = until - self._processed_until, until
        for each in self.components:
            each.ahead = until - clock.time
        self._after_move()
        if not (goes_on or self.case.setup.processes):
            return
        self.decomposition.arrange(self)
        if goes_on:
            self._collide_until(clock.time + clock.next_step / 2)
            self._measure_densities()
            self._has_density = True
        self._in_cells()

    def _collide_until(self, time: float) -> None:
        if (span := time - self._collided_until) <= 0:
            return
        counts, booked = [], [each.ledger[COLLISIONS] for each in self.components]
        for each in self.components:
            each.species.gas = each.alone.setup.gas(time - span / 2, each.species.gas)
            each.has_new_roots = True  # so that the flow is fitted afresh: the last step's is far out of date
            counts.append(each.elastic.collide(each, span)[0])
        self.mixing.collide(self, self.decomposition, Span(time - span / 2, span))
        self.decomposition.review(self)
        in_flight = min(max((time - self._hold) / span, 0.0), 1.0)
        for each, count, before in zip(self.components, self.world.sum(counts).tolist(), booked, strict=True):
            with_others = (each.ledger[COLLISIONS] - before) / each.species.weight
            self._collisions[each.name] += in_flight * 2 * (count + with_others) / each.species.count
        self._collided_until = time

    def _end_empty(self, component: Component) -> None:
        raise HpcdsmcError(
            f"{self.case.source}: the cloud that is released at {readable(self._hold, 's')} is gone before "
            "its image. Check the rates under [loss], or shorten run.time_of_flight."
        )

    def _plan(self, clouds: Sequence[Cloud]) -> None:
        """Set the length of the next step. The density is the last step's, and so too high if anything."""
        clock = self.clock
        if clock.time < self._hold:
            return
        clock.crossing_rate = 0.0
        if not self._has_density:
            clock.longest = min(clock.longest, _FIRST_PHASE / max(map(_expansion_rate, clouds)))
            return
        span = clock.next_stop() - clock.time
        rates = [1 / span]
        for time in (clock.time + share * span for share in (1e-3, 1 - 1e-3)):
            species = self.components, clouds, self._first_speeds, self.mixing.rates(self, clouds, time)
            rates += [self._steps_per_second(time, *each) for each in zip(*species, strict=True)]
        clock.longest = 1 / max(rates)

    def _steps_per_second(
        self, time: float, component: Component, cloud: Cloud, first_speed: float, others: FromOthers
    ) -> float:
        setup, density = component.alone.setup, component.density
        gas, lasting = setup.gas(time, component.alone.gas), (each.rate(time) for each in self._lasting)
        omega = max(_expansion_rate(cloud), others.passing, *lasting)
        collisions = component.elastic.rate(gas, cloud.thermal_speed, density) + others.collisions
        # Heating counts against the energy of the expansion, and not the little that is left about it.
        now = (each.at(setup.values(time)) for each in component.processes)
        processes = [
            *(each.steps_per_second(gas, first_speed, density) for each in now),
            others.loss / LOSS_PER_STEP,
        ]
        return max(
            float(np.max(-cloud.covariance.diagonal(3) / cloud.covariance.diagonal()[:3])) / _MOST_SHRINKAGE,
            *processes,
            steps_per_second(self.case.run.scheme, setup, 0.0, collisions, is_calm=False),
            flight_steps_per_second(omega, collisions + _PROCESS_WEIGHT * sum(processes)),
        )


def _expansion_rate(cloud: Cloud) -> float:
    """In 1/s. A thin cloud that is turned grows faster than its widths along x, y and z tell."""
    variances = np.linalg.eigvalsh(cloud.covariance[:3, :3])
    least = max(variances[0], THINNEST**2 * variances[2])
    return max(cloud.crossing_rate, math.sqrt(cloud.covariance.diagonal()[3:].min() / least))


def _released_at(case: Case, time: float) -> Case:
    return replace(case, experiment=Experiment.of(replace(case.setup, release=time)))


def _copy(particles: Particles) -> Particles:
    copy = Particles(particles.count, particles.margin)
    for new, old in zip([*copy.coordinates, copy.ids], [*particles.coordinates, particles.ids], strict=True):
        new[:] = old
    return copy
