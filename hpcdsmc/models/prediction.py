"""Widths that a model predicts, and the times at which it does."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcdsmc import units
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.run import MOST_SAMPLES
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.io.formats.trace_writer import write_csv
from hpcdsmc.models.axes import AXES, Axes
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.notation import width_label
from hpcdsmc.trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_STEPS = 10**7


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Trace):
    """A trace that holds only times and widths."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file, in SI and at full precision."""
        write_csv(self, Path(path))

    def plot(self) -> "Figure":
        """A pyplot figure with a panel for each width."""
        from matplotlib import pyplot

        axes = [axis for axis in AXES if f"sigma_{axis}_m" in self.columns]
        figure, panels = pyplot.subplots(len(axes), sharex=True, squeeze=False, layout="constrained")
        for panel, axis in zip(panels[:, 0], axes, strict=True):
            panel.plot(1e3 * self.t, 1e6 * self.width(axis))
            panel.set_ylabel(width_label(axis))
        panels[-1, 0].set_xlabel("time (ms)")
        return figure


def integrated(
    equations: Equations, start: Floats, origin: float, times: Floats, case: Case | None, size: float = 0
) -> Prediction:
    """From `start` at the time `origin`. Widths have diverged at 100 times their `size` or their start."""
    check_steps(times[-1] - origin, equations.step, MOST_STEPS)
    d = len(equations.axes)
    highest = 100 * max(size, np.abs(start[:d]).max())
    bounds = np.tile([0 if case else -highest, highest], (d, 1))
    states = equations.integrate(start, np.append(origin, times.clip(origin)), bounds)
    return prediction_of(equations.axes, times, states[1:], case)


def times_over(duration: str, first: float, interval: float) -> Floats:
    """Times `interval` apart, and the end of `duration` if that falls between two."""
    try:
        span = units.parse(duration, units.TIME)
    except InputError as error:
        raise InputError(f"the duration {error}") from None
    if not 0 < span <= MOST_SAMPLES * interval:
        raise InputError(
            f"the duration is {duration!r}. Give a positive time of at most {MOST_SAMPLES:,} samples, "
            f"which is {units.readable(MOST_SAMPLES * interval, 's')}."
        )
    return first + np.append(interval * np.arange(max(np.ceil(span / interval - 1e-6), 1)), span)


def check_steps(duration: float, step: float, limit: int) -> None:
    if duration > limit * step:
        raise InputError(
            f"the prediction would take over {limit:,} steps. "
            f"Give a duration of at most {units.readable(limit * step, 's', 3)}."
        )


def prediction_of(axes: Axes, times: Floats, states: Floats, case: Case | None) -> Prediction:
    if len(states) < len(times):
        raise HpcdsmcError(
            f"the model diverges before t = {units.readable(times[len(states)], 's')}. "
            "Stay closer to the quench and the duration that it was made for."
        )
    widths = {f"sigma_{axis}_m": states[:, i].copy() for i, axis in enumerate(axes)}
    return Prediction({"t_s": times} | widths, case, source="the prediction")
