"""A quantity that changes in time."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from operator import attrgetter

from hpcdsmc.units import Dimension

BEFORE = -1.0  # s; at any negative time the trap is the one that the gas starts in


@dataclass(frozen=True)
class Ramp:
    """From `first` at `start` to `last` at `end`. With both times equal it is a step."""

    start: float  # s
    end: float  # s
    first: float
    last: float
    exponential: bool = False  # then both values are positive

    def at(self, time: float) -> float:
        if time >= self.end:
            return self.last
        done = (time - self.start) / (self.end - self.start)
        if self.exponential:
            return self.first * (self.last / self.first) ** done
        return self.first + (self.last - self.first) * done

    @property
    def rate(self) -> float:
        """The change in a second, as a share of the value."""
        if self.first == self.last or self.start == self.end:
            return 0.0
        if self.exponential:
            return abs(math.log(self.last / self.first)) / (self.end - self.start)
        return abs(self.last - self.first) / max(abs(self.first), abs(self.last)) / (self.end - self.start)

    def speed(self, value: float) -> float:
        """The size of the change in a second, as it passes this value."""
        return self.rate * (value if self.exponential else max(abs(self.first), abs(self.last)))


@dataclass(frozen=True)
class Modulation:
    """A sine that is added from `start` until `end`."""

    start: float  # s
    end: float  # s
    omega: float  # rad/s
    amplitude: float  # in the quantity's unit or, if `relative`, as a share of its value
    phase: float = 0.0  # rad, at the start
    relative: bool = False

    def change(self, time: float, value: float) -> float:
        if not self.start <= time < self.end:
            return 0.0
        swing = self.amplitude * math.sin(self.omega * (time - self.start) + self.phase)
        return swing * value if self.relative else swing

    @property
    def rate(self) -> float:
        return self.omega

    def speed(self, value: float) -> float:
        """The greatest change in a second, as it swings about this value."""
        return self.omega * abs(self.amplitude * (value if self.relative else 1))

    def crests_around(self, time: float) -> list[float]:
        """The times of its last crest and trough before then, and of its next, as far as it has them."""
        half_period = math.pi / self.omega
        first = self.start + (math.pi / 2 - self.phase) % math.pi / self.omega
        passed = math.ceil((time - first) / half_period)
        crests = (first + number * half_period for number in range(passed - 2, passed + 2))
        return [crest for crest in crests if self.start <= crest < self.end]


@dataclass(frozen=True)
class Schedule:
    """At the instant of a jump it has the new value. Before t = 0 it has `initial`."""

    initial: float
    ramps: tuple[Ramp, ...] = ()  # in order, and not overlapping
    modulations: tuple[Modulation, ...] = ()
    name: str = field(default="", compare=False)  # the key that it changes, like "beam.a.power"
    dimension: Dimension | None = None
    scale: float = math.inf  # a change that is large whatever the value, as a radian is for an angle

    def at(self, time: float) -> float:
        ramp = self.latest(time)
        value = ramp.at(time) if ramp else self.initial
        return value + sum(each.change(time, value) for each in self.modulations)

    def rate(self, time: float) -> float:
        """How fast it changes at `time`, in 1/s."""
        ramp = self.latest(time)
        value = ramp.at(time) if ramp else self.initial
        active = [part for part in (ramp, *self.modulations) if part and part.start <= time < part.end]
        return max((max(part.rate, part.speed(value) / self.scale) for part in active), default=0.0)

    @property
    def events(self) -> set[float]:
        """The times between which it is smooth."""
        parts: list[Ramp | Modulation] = [*self.ramps, *self.modulations]
        return {time for part in parts for time in (part.start, part.end)}

    @property
    def extremes(self) -> list[float]:
        """The times at which it can be least or greatest: around its events, and at the nearest crests."""
        times = around(self.events)
        crests = {crest for sine in self.modulations for time in times for crest in sine.crests_around(time)}
        return times + sorted(crests)

    def times(self, factor: float) -> "Schedule":
        """With every value multiplied by a positive factor."""
        ramps = (replace(each, first=factor * each.first, last=factor * each.last) for each in self.ramps)
        sines = (
            each if each.relative else replace(each, amplitude=factor * each.amplitude)
            for each in self.modulations
        )
        return replace(self, initial=factor * self.initial, ramps=tuple(ramps), modulations=tuple(sines))

    def latest(self, time: float) -> Ramp | None:
        """The last ramp that has begun."""
        begun = bisect_right(self.ramps, time, key=attrgetter("start"))
        return self.ramps[begun - 1] if begun else None


def around(events: Iterable[float]) -> list[float]:
    """Each time, and the instant before it, where a quantity that jumps still has its old value."""
    return sorted(time for event in events for time in (math.nextafter(event, -1), event) if event < math.inf)
