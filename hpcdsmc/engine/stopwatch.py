"""Where the time goes."""

from collections import defaultdict
from time import perf_counter


class Stopwatch:
    """`with stopwatch("phase"):` adds to `seconds["phase"]`. Phases do not nest."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    def __call__(self, phase: str) -> "Stopwatch":
        self._phase = phase
        return self

    def __enter__(self) -> None:
        self._start = perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds[self._phase] += perf_counter() - self._start
