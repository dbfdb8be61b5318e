"""What the shape of a well does to the peak density and to T_F or T_c, at the times of a run's samples.

Each takes integrals over the well, so it is found at a few samples and interpolated.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.bound_cloud import degeneracy_temperature, peak_over_gaussian
from hpcdsmc.observables.trap_history import just_before, samples_until, steady
from hpcdsmc.potentials.wells.bound_gas import BoundGas

_EVEN_KNOTS = 7
_MOST_EVENTS = 5
_NEARLY_GAUSSIAN = 0.2  # how far its peak may be from a Gaussian's


def peak_factors(case: Case, times: Floats, temperatures: Floats, by_mean: bool) -> Floats:
    """The peak density in equilibrium over that of a Gaussian with the same ⟨n²⟩/⟨n⟩, or `by_mean` ⟨n⟩.

    A cloud that is let go keeps its factor if it was nearly Gaussian. Any other changes shape: NaN.
    """
    factors = _interpolated(
        case, times, temperatures, lambda bound, _: peak_over_gaussian(bound, 1 if by_mean else 2)
    )
    last_held = factors[np.maximum.accumulate(np.isfinite(factors) * np.arange(len(times)))]
    return np.where(np.abs(last_held - 1) < _NEARLY_GAUSSIAN, last_held, factors)


def degeneracy_temperatures(
    case: Case, times: Floats, temperatures: Floats, numbers: Floats, harmonic: Floats
) -> Floats:
    """T_F or T_c in K. Between the knots they change as the `harmonic` ones do."""

    def ratio(bound: BoundGas, sample: int) -> float:
        return degeneracy_temperature(replace(case.gas, number=numbers[sample]), bound) / harmonic[sample]

    return harmonic * _interpolated(case, times, temperatures, ratio)


def _interpolated(
    case: Case, times: Floats, temperatures: Floats, figure: Callable[[BoundGas, int], float]
) -> Floats:
    setup, instants = steady(case.setup), just_before(case.setup, times)
    events = setup.events[:: 1 + len(setup.events) // _MOST_EVENTS] + setup.events[-1:]
    sides = [samples_until(times, event) + side for event in events for side in (-1, 0)]
    even = np.linspace(0, len(times) - 1, _EVEN_KNOTS).round()
    knots, values = np.unique(np.r_[even, sides].clip(0, len(times) - 1)).astype(int), []
    for knot in knots.tolist():
        gas = replace(case.gas, temperature=float(temperatures[knot]))
        bound = setup.bound_at(gas, float(instants[knot])) if gas.temperature > 0 else None
        values.append(figure(bound, knot) if bound else math.nan)
    return np.exp(np.interp(np.arange(len(times)), knots, np.log(values)))
