"""Widths that a model predicts, and the times at which it does."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.integrate import solve_ivp

from hpcdsmc import units
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.run import MOST_SAMPLES
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError
from hpcdsmc.io.atomic import replacing
from hpcdsmc.models.assumptions import check_predictable, start_cautions
from hpcdsmc.models.monomials.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.monomials.libraries import ansatz_equations, shortest_period, stiffness
from hpcdsmc.models.monomials.notation import width_label
from hpcdsmc.models.monomials.terms import AXES, CARTESIAN, Axes, directions
from hpcdsmc.models.records import natural_axes, quench_start
from hpcdsmc.physics.ansatz import Ansatz
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


MOST_STEPS = 10**7
_MOST_IMPLICIT_STEPS = 10**5  # that integrator runs in Python


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Trace):
    """A trace that holds only times and widths."""

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV file, in SI and at full precision."""
        rows = np.column_stack(list(self.columns.values())).tolist()
        with replacing(Path(path)) as temporary, temporary.open("w") as file:
            print(*self.columns, sep=",", file=file)
            file.writelines(",".join(map(repr, row)) + "\n" for row in rows)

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


def predict_ansatz(case: Case, duration: str | None = None, *, running_viscosity: bool = False) -> Prediction:
    """The widths that the Gaussian ansatz gives for a case, at its sample times.

    The viscosity is that at T0, as in the paper's tables. A running one follows the temperature instead.
    """
    accept(case, "the ansatz")
    axes, times = natural_axes(case), case_times(case, duration)
    if not running_viscosity and stiffness(case) == 1:
        return predict(ansatz_equations(case, axes), quench_start(case, axes), times, case)
    check_steps(times, shortest_period(case) / STEPS_PER_PERIOD, _MOST_IMPLICIT_STEPS)
    ansatz, start = Ansatz(Equilibrium.final(case.gas, case.trap)), quench_start(case, CARTESIAN)
    solution = solve_ivp(
        lambda _, state: np.append(state[3:], ansatz.acceleration(state[:3], state[3:], running_viscosity)),
        (0, times[-1]),
        start,
        "LSODA",
        times,
        rtol=1e-9,
        atol=1e-9 * start[:3].min(),
    )
    return prediction_of(axes, times, solution.y.T[:, directions(axes).argmax(axis=0)], case)


def predict(
    equations: Equations, start: Floats, times: Floats, case: Case | None, size: float = 0
) -> Prediction:
    """The widths at `times`. They have diverged at a hundred times their `size` or their start."""
    check_steps(times, equations.step, MOST_STEPS)
    d = len(equations.axes)
    highest = 100 * max(size, np.abs(start[:d]).max())
    bounds = np.tile([0 if case else -highest, highest], (d, 1))
    return prediction_of(equations.axes, times, equations.integrate(start, times, bounds), case)


def accept(case: Case, model: str) -> None:
    """Refuse a case that is more than a quench, and warn of what a prediction ignores."""
    check_predictable(case, model)
    for caution in start_cautions(case):
        warnings.warn(f"{case.source}: {caution}", HpcdsmcWarning, stacklevel=3)


def case_times(case: Case, duration: str | None) -> Floats:
    return case.run.sample_times if duration is None else times_over(duration, 0.0, case.run.sample_every)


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


def check_steps(times: Floats, step: float, limit: int) -> None:
    if times[-1] - times[0] > limit * step:
        raise InputError(
            f"the prediction would take over {limit:,} steps. "
            f"Give a duration of at most {units.readable(limit * step, 's', 3)}."
        )


def prediction_of(
    axes: Axes, times: Floats, states: Floats, case: Case | None, info: Mapping[str, Any] | None = None
) -> Prediction:
    if len(states) < len(times):
        raise HpcdsmcError(
            f"the model diverges before t = {units.readable(times[len(states)], 's')}. "
            "Stay closer to the quench and the duration that it was made for."
        )
    widths = {f"sigma_{axis}_m": states[:, i].copy() for i, axis in enumerate(axes)}
    return Prediction({"t_s": times} | widths, case, info or {}, source="the prediction")
