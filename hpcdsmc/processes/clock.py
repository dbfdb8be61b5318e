"""Time in steps, which end on every sample and on every event of a schedule."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

_SAME = 1e-12  # times that differ by this share are one
_SURVEY_EVERY = 20  # steps, at most
_PROBE_EVERY = 50  # steps


@dataclass
class Clock:
    steps: int = 0  # taken so far
    time: float = 0.0  # s
    samples: int = 0  # reached so far, not counting t = 0
    at_stop: bool = True  # a sample or an event
    on_sample: bool = True
    on_event: bool = False
    longest: float = 0.0  # s; what the next steps may take
    step: float = 0.0  # s; what the last one took
    crossing_rate: float = 0.0  # 1/s, at the last survey: the cloud's speed over its width

    def next_stop(self, sample_every: float, events: Sequence[float]) -> float:
        """The next sample, or an event before it."""
        sample = (self.samples + 1) * sample_every
        index = bisect_right(events, self.time * (1 + _SAME))
        return events[index] if index < len(events) and events[index] < sample * (1 - _SAME) else sample

    def tick(self, sample_every: float, events: Sequence[float]) -> None:
        """Take the first of as few equal steps as reach the next stop."""
        stop = self.next_stop(sample_every, events)
        steps = math.ceil((stop - self.time) / self.longest - 1e-3)  # so that rounding adds no step
        self.steps += 1
        self.at_stop = steps <= 1
        self.on_sample = self.at_stop and stop == (self.samples + 1) * sample_every
        self.samples += self.on_sample
        self.step = (stop - self.time) / max(steps, 1)
        self.time = stop if self.at_stop else self.time + self.step
        early, late = self.time * (1 - _SAME), self.time * (1 + _SAME)
        self.on_event = self.at_stop and bisect_right(events, early) < bisect_right(events, late)

    def count_to(self, steps: int, sample_every: float) -> None:
        """Go to the end of so many steps of exactly `longest`, where there are no events."""
        self.steps, self.step = steps, self.longest
        self.samples, beyond = divmod(steps, round(sample_every / self.longest))
        self.time = self.samples * sample_every + beyond * self.longest
        self.at_stop = self.on_sample = not beyond

    @property
    def sides(self) -> tuple[float, float]:
        """The times just before and just after now, which differ at an event."""
        margin = 2 * _SAME * self.time * self.on_event
        return self.time - margin, self.time + margin

    @property
    def is_survey_due(self) -> bool:
        """Whether to look again at what changes slowly: the step that the gas needs, and its particles."""
        return self.at_stop or self.steps % _SURVEY_EVERY == 0

    @property
    def is_probe_due(self) -> bool:
        """Whether to measure how finely this step resolves its collisions."""
        return self.steps % _PROBE_EVERY == 1
