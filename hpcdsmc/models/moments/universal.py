"""One model for every gas, trap and protocol, and the trained one that comes with hpcdsmc."""

import math
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.setup import Setup
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.models import files
from hpcdsmc.models.axes import CARTESIAN, Axes
from hpcdsmc.models.files import NonNegative
from hpcdsmc.models.moments import quench_closure
from hpcdsmc.models.moments.closure import (
    BEAMS,
    GAS,
    NUMERICAL,
    Closure,
    Order,
    StoredCoefficients,
    symmetric_axes,
)
from hpcdsmc.models.moments.conditions import Conditions, QuenchConditions
from hpcdsmc.models.moments.example import Example
from hpcdsmc.models.moments.integration import MOST_STEPS, usual_step
from hpcdsmc.models.moments.quench_closure import QuenchClosure
from hpcdsmc.models.moments.validity import cloud_warnings
from hpcdsmc.models.prediction import (
    Prediction,
    check_steps,
    checked_times,
    dipolar_boson_warnings,
    lasting,
    predict_case,
    predicted_scan,
    prediction_of,
    prediction_of_clouds,
)
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap
from hpcdsmc.trace import Trace
from hpcdsmc.validation import Schema

KIND = "universal"  # of its file
MOST_TRACES = 1000
_ALIKE = 8  # the training traces whose errors are expected of a case
_STILL = 0.01  # of a width: less motion than this is no measure of its error
_INSTANT = 1e-3  # s, a duration for a case in which nothing changes after t = 0


class _Score(Schema):
    """How well a training trace was predicted without its trap, in the worst width that moves."""

    source: str
    delta2: NonNegative
    noise_floor: NonNegative


class Trial(_Score, Conditions):
    pass


class _QuenchTrial(_Score, QuenchConditions):
    pass


class Form(Schema):
    """A closure that training tried, and its Δ2 over the traces, each predicted without its trap."""

    order: Order
    corrections: str  # their names, with commas between
    median_delta2: NonNegative
    worst_delta2: NonNegative


class _Stored(Schema):
    order: Order
    learner: str
    forms: list[Form] = Field(max_length=1000)


class _Version1(_Stored):
    coefficients: quench_closure.StoredCoefficients
    training: list[_QuenchTrial] = Field(min_length=1, max_length=MOST_TRACES)


class _Version2(_Stored):
    coefficients: StoredCoefficients
    rate_error: float = Field(ge=0, le=10)
    training: list[Trial] = Field(min_length=1, max_length=MOST_TRACES)


@dataclass(frozen=True, eq=False)
class UniversalModel:
    """Get one from `learn` with the strategy "universal", or from `load`. Its fields are internal."""

    closure: Closure
    learner: str
    forms: tuple[Form, ...]
    trials: tuple[Trial, ...]

    name = "the universal model"
    supports = Closure.supports
    _version = 2

    @classmethod
    @checks_arguments()
    def load(cls, path: str | PathLike[str] | None = None) -> "UniversalModel":
        """A model file or, without a path, the model that comes with hpcdsmc."""
        if path is None:
            return _shipped()
        stored: Any = files.read(Path(path), KIND, _Version1, _Version2)
        coefficients = stored.coefficients.model_dump(exclude_unset=True)
        rest = stored.learner, tuple(stored.forms), tuple(stored.training)
        if isinstance(stored, _Version1):
            return _QuenchModel(QuenchClosure(stored.order, coefficients), *rest)
        return UniversalModel(Closure(stored.order, coefficients, stored.rate_error), *rest)

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        files.write(Path(path), KIND, self.to_dict(), self._version)

    def to_dict(self) -> dict[str, Any]:
        """What `hpcdsmc learn --json` prints."""
        return {
            "order": self.closure.order,
            "coefficients": self.coefficients,
            **({"rate_error": self.closure.rate_error} if self._version > 1 else {}),
            "learner": self.learner,
            "forms": [form.model_dump() for form in self.forms],
            "training": [{"source": trial.source} | trial.model_dump() for trial in self.trials],
        }

    def __str__(self) -> str:
        rows = (f"  {name:14}{value:>7}  {note}".rstrip() for name, value, note in self._rows())
        return "\n".join([f"Moments up to order {self.closure.order}, relaxed by collisions:", *rows])

    def __repr__(self) -> str:
        return f"<UniversalModel of order {self.closure.order}, from {len(self.trials)} traces>"

    def _repr_html_(self) -> str:
        note = "Δ2 of traces that training left out: {median:.1%} in the median, and {worst:.1%} at worst."
        title = f"Universal model of order {self.closure.order}, from {len(self.trials)} traces"
        return display.table(title, self._rows(), notes=[note.format(**self.expected_delta2)])

    def _rows(self) -> list[tuple[str, str, str]]:
        notes = dict.fromkeys(GAS, "") | dict.fromkeys(NUMERICAL, "of simulations only")
        return [
            (name, f"{value:.3f}", notes.get(name, "a correction"))
            for name, value in self.coefficients.items()
        ]

    @property
    def coefficients(self) -> dict[str, float]:
        """All are dimensionless."""
        return dict(self.closure.coefficients)

    @property
    def expected_delta2(self) -> dict[str, float]:
        """The "median" and the "worst" Δ2 of the training traces, each predicted without its trap."""
        return _summary(self.trials)

    @checks_arguments()
    def cautions(self, gas: Gas, trap: Trap) -> list[str]:
        setup = Setup.of_quench(trap)
        return Conditions.of(gas, trap, setup, _INSTANT).beyond(self.trials, setup)

    @checks_arguments(case=Case.from_toml)
    def range_warnings(self, case: Case) -> list[str]:
        return _conditions(case).beyond(self.trials, case.setup) + cloud_warnings(self.closure, case)

    @checks_arguments(case=Case.from_toml)
    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The true gas of a case, at its times, and its `scan` if any. Warns outside the trained range.

        Its `info` has the "expected_delta2" of cases of its kind, the "expected_error_m" of each width, and
        the "warnings". With a warning the error is not known, and its figures are NaN. So has its scan's.
        """
        whole = predict_case(self, case, duration)
        assert case is not None
        covered = lasting(case, whole.t)
        axes, info = symmetric_axes(covered), dict(whole.info)
        usual = {"median": np.nan, "worst": np.nan} if info["warnings"] else self._usual_errors(covered)
        doubt = (
            None if info["warnings"] or "beams" not in case.features else self.closure.variants(case)[BEAMS]
        )
        widths = {f"sigma_{axis}_m": whole.width(axis) for axis in axes}
        others = {name: column for name, column in whole.columns.items() if not name.startswith("sigma_")}
        errors = _errors(
            whole, prediction_of_clouds(doubt.clouds(case, whole.t)) if doubt else None, axes, usual
        )
        prediction = replace(whole, columns={"t_s": whole.t} | widths | others, info=errors | info)
        if not case.run.hold_times or self._version == 1:
            return prediction
        scan = predicted_scan(case, self.closure.clouds)
        errors = _errors(scan, predicted_scan(case, doubt.clouds) if doubt else None, CARTESIAN, usual)
        return replace(prediction, scan=replace(scan, info=errors | info))

    @checks_arguments(case=Case.from_toml)
    def predict_at(self, case: Case, times: Floats) -> Prediction:
        """Along x, y and z, and smooth in every parameter of the case."""
        times = checked_times(times)
        check_steps(times[-1], usual_step(case), MOST_STEPS)
        return prediction_of_clouds(self.closure.clouds(case, times))

    @checks_arguments(trace=load_trace)
    def delta2(self, trace: Trace, *, as_simulated: bool = False) -> dict[str, float]:
        """Δ2 of each width against a trace, until its release. Infinite if the model diverges.

        With `as_simulated`, the model adds the viscosity of the cells and the step in the trace's case.
        """
        example = replace(Example.of(trace, supports=self.supports), simulated=as_simulated)
        return example.record.by_width(example.delta2(self.closure))

    def _usual_errors(self, case: Case) -> dict[str, float]:
        """Of the training traces that are most like the case."""
        return _summary(sorted(self.trials, key=_conditions(case).distance)[:_ALIKE])


@dataclass(frozen=True, eq=False, repr=False)
class _QuenchModel(UniversalModel):
    """From a file of version 1, which gives the widths after one quench."""

    closure: QuenchClosure  # type: ignore[assignment]

    supports = QuenchClosure.supports
    _version = 1

    @checks_arguments()
    def cautions(self, gas: Gas, trap: Trap) -> list[str]:
        return dipolar_boson_warnings(gas) + QuenchConditions.of_quench(gas, trap).beyond_quenches(
            self.trials
        )

    @checks_arguments(case=Case.from_toml)
    def range_warnings(self, case: Case) -> list[str]:
        return self.cautions(case.gas, case.trap)

    @checks_arguments(case=Case.from_toml)
    def predict_at(self, case: Case, times: Floats) -> Prediction:
        times = checked_times(times)
        check_steps(times[-1], quench_closure.PHASE_PER_STEP / (2 * max(case.trap.omega)), MOST_STEPS)
        return prediction_of(CARTESIAN, times, self.closure.widths(case, times), case)

    def _usual_errors(self, case: Case) -> dict[str, float]:
        return self.expected_delta2


@checks_arguments(case=Case.from_toml)
def predict_universal(case: Case, duration: str | None = None) -> Prediction:
    """What the trained model gives for a case, at its sample times. See `UniversalModel.predict`."""
    return _shipped().predict(duration, case)


def _conditions(case: Case) -> Conditions:
    return Conditions.of(case.gas, case.trap, case.setup, case.run.duration)


def _errors(ours: Trace, doubted: Trace | None, axes: Axes, usual: dict[str, float]) -> dict[str, Any]:
    """The `usual` Δ2, and what the harmonic part of beams misses, by a prediction that `doubted` it."""
    metres, shares = {}, []
    for axis in axes:
        width = ours.width(axis)
        misses = doubted.width(axis) - width if doubted else np.zeros(1)
        motion, missed = float(max(width.std(), _STILL * width.mean())), float(np.sqrt(np.mean(misses**2)))
        metres[axis] = {
            "median": math.hypot(usual["median"] * motion, missed),
            "worst": usual["worst"] * motion + 2 * missed,
        }
        shares.append(float(misses.std()) / motion)
    delta2 = {"median": math.hypot(usual["median"], max(shares)), "worst": usual["worst"] + 2 * max(shares)}
    return {"expected_delta2": delta2, "expected_error_m": metres}


def _summary(trials: Any) -> dict[str, float]:
    errors = [trial.delta2 for trial in trials]
    return {"median": float(np.median(errors)), "worst": max(errors)}


@cache
def _shipped() -> UniversalModel:
    return UniversalModel.load(Path(__file__).with_name("universal.json"))
