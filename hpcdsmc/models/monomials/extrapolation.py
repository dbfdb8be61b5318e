"""Whether a prediction leaves the states that a model was trained on. Beyond them its terms are untested."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.models.axes import subscript
from hpcdsmc.models.equations import Equations
from hpcdsmc.models.prediction import MOST_STEPS
from hpcdsmc.models.records import Record, temperature_ratio

_SLACK = 0.05  # the part of its range by which a width or a velocity may leave it unremarked
_HEATING = 1.5  # the factor by which T0 may leave the trained ones unremarked
_MOST_STATES = 10_000  # that are looked at one step apart, and as many again over the rest


def extrapolation_warnings(
    equations: Equations, records: Sequence[Record], start: Floats, duration: float, ratio: float = 1.0
) -> Iterator[str]:
    """For a prediction from `start`, at a T0 that is `ratio` times that of the first record."""
    ratios = [temperature_ratio(record.quench, records[0].quench) for record in records]
    trained = np.vstack(
        [
            _visited(equations, record.initial_state, record.duration, own)
            for record, own in zip(records, ratios, strict=True)
        ]
    )
    states, low, high = _visited(equations, start, duration, ratio), trained.min(axis=0), trained.max(axis=0)
    excess = np.maximum(low - states, states - high).max(axis=0) / np.maximum(high - low, 1e-100)
    if excess.max() > _SLACK:
        is_velocity, axis = divmod(int(excess.argmax()), len(equations.axes))
        name = f"{'the velocity of ' * is_velocity}σ{subscript(equations.axes[axis])}"
        amount = f"{excess.max():.0%} of" if excess.max() < 10 else "many times"
        yield (
            f"the prediction leaves the range of the training data: {name} does so by {amount} that range. "
            "It may be far off. Learn from a trace that covers this motion, or simulate it."
        )
    if not min(ratios) / _HEATING <= ratio <= max(ratios) * _HEATING:
        nearest = min(ratios, key=lambda own: abs(math.log(own / ratio)))
        yield (
            f"the gas settles at {ratio / nearest:.2g} times the nearest temperature of the training data, "
            "and learned terms need not scale as the ansatz does. Learn from a trace at this temperature too."
        )


def _visited(equations: Equations, start: Floats, duration: float, ratio: float) -> Floats:
    """The states until any divergence, in the lengths of the first record: they grow as √T0."""
    duration = min(duration, MOST_STEPS * equations.step)
    early = min(duration, _MOST_STATES * equations.step)
    times = np.linspace(0, early, math.ceil(early / equations.step) + 1)
    if duration > early:
        times = np.append(times, np.linspace(early, duration, _MOST_STATES)[1:])
    d = len(equations.axes)
    bounds = 100 * np.abs(start[:d]).max() * np.tile([-1.0, 1.0], (d, 1))
    return np.vstack([start, equations.heated(ratio).integrate(start, times, bounds)]) / math.sqrt(ratio)
