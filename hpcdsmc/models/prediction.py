"""What every model of the widths offers: a prediction, or the refusal of physics that it lacks."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc import units
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.run import MOST_SAMPLES
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError
from hpcdsmc.models.axes import CARTESIAN, Axes
from hpcdsmc.models.clouds import Clouds
from hpcdsmc.models.equations import Equations
from hpcdsmc.observables.quantities import cloud_tilts, thermal_variances
from hpcdsmc.observables.time_of_flight import flight_temperatures
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.scattering import Scattering
from hpcdsmc.trace import Trace

MOST_STEPS = 10**7
_SLIGHTLY_DIPOLAR = 0.01  # the part of the mean cross section; chromium has about half as much

_SIMULATE = "Simulate the case with `hpcdsmc run`, and for equations learn from that run with --strategy nd."
_STAY_CLOSER = "Stay closer to the quench and the duration that it was made for."
_TOO_FAR = "The cloud leaves the bottom of its trap, or grows without bound. Simulate it with `hpcdsmc run`."


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Trace):
    """A trace that a model gave."""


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


def checked_times(times: ArrayLike) -> Floats:
    try:
        found = np.array(times, float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if not (found.ndim == 1 and len(found) and found[-1] < np.inf and (np.diff(found, prepend=0) >= 0).all()):
        raise InputError("the times must be a list of numbers in s that rise from 0 or later.")
    return found


def check_steps(duration: float, step: float, limit: int) -> None:
    if duration > limit * step:
        raise InputError(
            f"the prediction would take over {limit:,} steps. "
            f"Give a duration of at most {units.readable(limit * step, 's', 3)}."
        )


def prediction_of(
    axes: Axes, times: Floats, states: Floats, case: Case | None, fix: str = _STAY_CLOSER
) -> Prediction:
    """The `states` begin with the widths. Where the model has diverged they end, or are NaN."""
    if len(states := states[np.isfinite(states).all(axis=1)]) < len(times):
        raise HpcdsmcError(f"the model diverges before t = {units.readable(times[len(states)], 's')}. {fix}")
    widths = {f"sigma_{axis}_m": states[:, i].copy() for i, axis in enumerate(axes)}
    return Prediction({"t_s": times} | widths, case, source="the prediction")


def prediction_of_clouds(clouds: Clouds) -> Prediction:
    """With the columns of a run's trace that a model knows, and the temperatures and tilts of those."""
    case = clouds.case
    prediction = prediction_of(CARTESIAN, clouds.holds, clouds.widths, case, _TOO_FAR)
    speeds, flows = np.sqrt(np.einsum("tii->it", clouds.velocity)), np.einsum("tii->it", clouds.mixed)
    columns = {
        **prediction.columns,
        **{f"vrms_{axis}_m_s": each for axis, each in zip("xyz", speeds, strict=True)},
        **{f"rv_{axis}_m2_s": each for axis, each in zip("xyz", flows, strict=True)},
        **_covariances(clouds),
        "number": clouds.number,
    }
    temperatures = case.gas.mass / Boltzmann * thermal_variances(Trace(columns))
    columns |= {f"temperature_{axis}_K": each for axis, each in zip("xyz", temperatures, strict=True)}
    return replace(prediction, columns=columns | cloud_tilts(Trace(columns)))


def predicted_scan(case: Case, model: Callable[[Case, Floats, Floats], Clouds]) -> Prediction:
    """A row for each image that the case asks for, as a run has."""
    holds, flights = (
        each.ravel() for each in np.meshgrid(case.run.hold_times, case.run.times_of_flight, indexing="ij")
    )
    clouds = model(case, holds, flights)
    images = prediction_of(CARTESIAN, holds, clouds.widths, case, _TOO_FAR)
    temperatures = flight_temperatures(case, holds, flights, clouds.widths.T)
    columns = {
        "t_s": holds,
        "tof_s": flights,
        **images.columns,
        **_covariances(clouds),
        "number": clouds.number,
    }
    columns |= {f"tof_temperature_{axis}_K": each for axis, each in zip("xyz", temperatures, strict=True)}
    return replace(images, columns=columns)


def _covariances(clouds: Clouds) -> dict[str, Floats]:
    return {f"cov_{'xyz'[i]}{'xyz'[j]}_m2": clouds.position[:, i, j] for i, j in ((0, 1), (0, 2), (1, 2))}


class WidthModel(Protocol):
    @property
    def name(self) -> str:
        """What messages call it."""

    @property
    def supports(self) -> frozenset[str]:
        """The names in `Case.features` that it accounts for. A case with any other is refused."""

    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """For users: checks the case, warns, and predicts at the case's times or over `duration`."""

    def predict_at(self, case: Case, times: Floats) -> Prediction:
        """For a supported case, at rising times ≥ 0. It never warns. Raises HpcdsmcError if it diverges."""

    def range_warnings(self, case: Case) -> list[str]:
        """A sentence for each way in which the case lies outside what the model was trained on."""


def predict_case(model: WidthModel, case: Case | None, duration: str | None) -> Prediction:
    """What a `WidthModel.predict` does for a case."""
    case = required_case(model.name, case)
    check_supported(case, model.name, model.supports)
    times = times_of(case, duration)
    outside = model.range_warnings(lasting(case, times))
    warn_of(case, [*ignored_start(case), *outside], stacklevel=4)
    return replace(model.predict_at(case, times), info={"warnings": outside})


def required_case(model: str, case: Case | None) -> Case:
    if case is None:
        raise InputError(f"{model} needs a gas and a trap. Give them with --case.")
    return case


def times_of(case: Case, duration: str | None) -> Floats:
    return case.run.sample_times if duration is None else times_over(duration, 0.0, case.run.sample_every)


def ignored_start(case: Case) -> list[str]:
    text = "run.start_from is ignored: the prediction starts in equilibrium at gas.temperature."
    return [text] if case.run.start_from else []


def warn_of(case: Case, texts: Iterable[str], stacklevel: int) -> None:
    for text in texts:
        warnings.warn(f"{case.source}: {text}", HpcdsmcWarning, stacklevel=stacklevel + 1)


def lasting(case: Case, times: Floats) -> Case:
    """With the duration of a prediction at these times, and of its scan."""
    return replace(case, run=replace(case.run, duration=max(float(times[-1]), *case.run.hold_times, 0.0)))


def dipolar_boson_warnings(gas: Gas) -> list[str]:
    """The ansatz's viscosity takes bosons for hard spheres, whose scattering has no direction."""
    contact = Scattering(gas.statistics, 0.0, gas.scattering_length).mean
    if gas.statistics != "boson" or contact >= (1 - _SLIGHTLY_DIPOLAR) * gas.scattering.mean:
        return []
    return [
        f"the dipoles of these bosons give {1 - contact / gas.scattering.mean:.0%} of their cross section, "
        "but the model takes bosons for hard spheres, and can be far off."
    ]


def unsupported(case: Case | None, supports: frozenset[str]) -> str:
    """The case's other features, as clauses for a message. Empty if it has none."""
    return "; ".join(clause for name, clause in case.features.items() if name not in supports) if case else ""


def check_supported(
    case: Case, model: str, supports: frozenset[str], fix: str = _SIMULATE, source: str | None = None
) -> None:
    if clauses := unsupported(case, supports):
        scope = (
            "in a trap that is harmonic, or nearly so, and from which nothing evaporates"
            if "ramps" in supports
            else "of constant number and cross section, after one sudden change of a harmonic trap"
        )
        raise InputError(
            f"in {source or case.source} {clauses}. But {model} describes only a thermal gas {scope}. {fix}"
        )


def case_of(trace: Trace, model: str, fix: str) -> Case:
    if trace.case is None:
        raise InputError(
            f"{trace.source} does not say which gas and trap it records, and {model} needs both. {fix}"
        )
    return trace.case


def supported_case(trace: Trace, strategy: str, supports: frozenset[str]) -> Case:
    """The case of a trace that a strategy can learn from."""
    case = case_of(trace, strategy, "Give the case with --case, or use --strategy nd.")
    check_supported(case, strategy, supports, "Use --strategy nd, which assumes no physics.", trace.source)
    return case


def check_no_snapshot(case: Case, model: str, source: str) -> None:
    if case.run.start_from:
        raise InputError(
            f"{source} starts from a snapshot, and {model} needs the start that its case describes. "
            "Leave it out."
        )
