"""How fast this machine is now, from a fifth of a second of NumPy."""

from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import NamedTuple

import numpy as np

_SPAN = 0.1  # s for each measurement: many time slices, so that a busy machine shows
# What each task takes where a run has the costs in `resources`, from timing both on one machine.
_INTERPRETER_SECONDS = 100e-6
_ARRAY_SECONDS = 100e-6


class Slowness(NamedTuple):
    """Times here, over those in `resources`."""

    interpreter: float  # which sets the fixed cost of a step
    arrays: float  # and the cost of a particle


@cache
def slowness() -> Slowness:
    values = np.random.default_rng(0).random(50_000)
    order, out, few = np.argsort(values), np.empty_like(values), values[:6]

    def interpret() -> None:
        for _ in range(50):
            np.array([each * each for each in few.tolist()]).sum()

    def stream() -> None:
        np.take(values, order, out=out, mode="clip")
        np.sqrt(np.multiply(out, values, out=out), out=out)

    return Slowness(_seconds(interpret) / _INTERPRETER_SECONDS, _seconds(stream) / _ARRAY_SECONDS)


def _seconds(task: Callable[[], None]) -> float:
    task()
    start, count = perf_counter(), 0
    while (elapsed := perf_counter() - start) < _SPAN or not count:
        task()
        count += 1
    return elapsed / count
