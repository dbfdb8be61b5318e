"""One model for every trap, quench and density, and the trained one that comes with hpcdsmc."""

import warnings
from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError
from hpcdsmc.models.moments import universal_file
from hpcdsmc.models.moments.closure import GAS, MOST_STEPS, NUMERICAL, PHASE_PER_STEP, Closure
from hpcdsmc.models.moments.conditions import Conditions
from hpcdsmc.models.moments.examples import Example
from hpcdsmc.models.moments.universal_file import Form, Trial
from hpcdsmc.models.monomials import model_file
from hpcdsmc.models.prediction import Prediction, accept, case_times, check_steps, prediction_of
from hpcdsmc.models.records import natural_axes, reduced_widths
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap
from hpcdsmc.trace import Trace


@dataclass(frozen=True, eq=False)
class UniversalModel:
    """Get one from `learn` with the strategy "universal", or from `load`. Its fields are internal."""

    closure: Closure
    learner: str
    forms: tuple[Form, ...]
    trials: tuple[Trial, ...]

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> "UniversalModel":
        """A model file or, without a path, the model that comes with hpcdsmc."""
        return _shipped() if path is None else cls(*universal_file.read(Path(path)))

    def save(self, path: str | PathLike[str]) -> None:
        model_file.write_document(Path(path), model_file.UNIVERSAL_KIND, self.to_dict())

    def to_dict(self) -> dict[str, Any]:
        """What `hpcdsmc learn --json` prints."""
        return universal_file.body(self.closure, self.learner, self.forms, self.trials)

    def __str__(self) -> str:
        lines = [f"Moments up to order {self.closure.order}, relaxed by collisions:"]
        for name, value in self.coefficients.items():
            note = "" if name in GAS else "of simulations only" if name in NUMERICAL else "a correction"
            lines.append(f"  {name:14}{value:7.3f}  {note}".rstrip())
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<UniversalModel of order {self.closure.order}, from {len(self.trials)} traces>"

    @property
    def coefficients(self) -> dict[str, float]:
        """All are dimensionless."""
        return dict(self.closure.coefficients)

    @property
    def expected_delta2(self) -> dict[str, float]:
        """The "median" and the "worst" Δ2 of the training traces, each predicted without its trap."""
        errors = [trial.delta2 for trial in self.trials]
        return {"median": float(np.median(errors)), "worst": max(errors)}

    def cautions(self, gas: Gas, trap: Trap) -> list[str]:
        return Conditions.of(gas, trap).beyond([trial.conditions for trial in self.trials])

    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The widths of the true gas after a case's quench, at its times. Warns outside the trained range.

        Its `info` has "expected_delta2", "expected_error_m" of each width, and the "warnings".
        """
        if case is None:
            raise InputError("a universal model needs a gas and a trap. Give them with --case.")
        accept(case, "the universal model")
        times, axes = case_times(case, duration), natural_axes(case)
        # A calm cloud takes longer steps than these.
        check_steps(times, PHASE_PER_STEP / (2 * max(case.trap.omega)), MOST_STEPS)
        widths = reduced_widths(self.closure.widths(case.gas, case.trap, times), axes)
        cautions, expected = self.cautions(case.gas, case.trap), self.expected_delta2
        for caution in cautions:
            warnings.warn(f"{case.source}: {caution}", HpcdsmcWarning, stacklevel=2)
        errors = {
            axis: {name: delta2 * float(width.std()) for name, delta2 in expected.items()}
            for axis, width in zip(axes, widths.T, strict=True)
        }
        info = {"expected_delta2": expected, "expected_error_m": errors, "warnings": cautions}
        return prediction_of(axes, times, widths[np.isfinite(widths).all(axis=1)], case, info)

    def delta2(self, trace: Trace, *, as_simulated: bool = False) -> dict[str, float]:
        """Δ2 of each width against a trace of any quench. Infinite if the model diverges.

        With `as_simulated`, the model adds the viscosity of the run's cells and step to that of the gas.
        """
        example = Example.of(trace)
        errors = example.delta2(self.closure, as_simulated)
        return dict(zip(example.record.axes, errors.tolist(), strict=True))


def predict_universal(case: Case, duration: str | None = None) -> Prediction:
    """The widths that the trained model gives for a case, at its sample times. See `UniversalModel`."""
    return _shipped().predict(duration, case)


def universal_widths(gas: Gas, trap: Trap, times: Floats) -> Floats:
    """[time, axis] in m at rising times ≥ 0, smooth in every parameter. It never warns."""
    widths = _shipped().closure.widths(gas, trap, times)
    if not np.isfinite(widths).all():
        raise HpcdsmcError("the universal model diverges, or takes too many steps, for this gas and trap.")
    return widths


def universal_cautions(gas: Gas, trap: Trap) -> list[str]:
    """A sentence for each way in which the gas and the trap lie outside the trained range."""
    return _shipped().cautions(gas, trap)


@cache
def _shipped() -> UniversalModel:
    return UniversalModel.load(Path(__file__).with_name("universal.json"))
