"""A learned stress and its file."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from markupsafe import Markup
from pydantic import Field

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.kernels.stress import TEMPERATURE, WIDTH
from hpcdsmc.models import files
from hpcdsmc.models.axes import CARTESIAN, CYLINDRICAL, Axes, reduced_widths
from hpcdsmc.models.files import RESTORE, Number
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.monomials.settings import STRESS, Settings
from hpcdsmc.models.monomials.stored import StoredSettings, read_record, read_settings, written_record
from hpcdsmc.models.prediction import (
    Prediction,
    case_of,
    check_supported,
    checked_times,
    predict_case,
    prediction_of,
    times_over,
)
from hpcdsmc.models.records import check_in_trap
from hpcdsmc.models.stress import notation
from hpcdsmc.models.stress.course import SUPPORTS, Course, axes_of
from hpcdsmc.models.stress.experiment import Experiment
from hpcdsmc.models.stress.terms import DEFAULTS, IS_WEIGHT, NAMES, Library, index_of
from hpcdsmc.trace import Trace
from hpcdsmc.validation import Schema, field_error, naming_field

# The factors by which a case may leave the training unremarked. The first two have been tested that far.
_STRONGER, _DENSER = 4.0, 1.5


@dataclass(frozen=True, eq=False)
class StressModel(LearnedModel):
    """Get one from `learn` or `Model.load`. Its fields are internal: use its methods and properties."""

    values: Floats  # for each of terms.LIBRARY
    learned: Mask
    factor: Floats | None  # of the covariance of the learned values, if they were refined
    experiments: tuple[Experiment, ...]
    from_velocities: tuple[bool, ...]  # for each, whether the weak form had its velocity moments
    settings: Settings

    kind: ClassVar[str] = STRESS
    name = "a model of the stress"
    supports = SUPPORTS

    @classmethod
    def _read(cls, path: Path) -> "StressModel":
        return _read(path)

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        body = {
            "widths": list(self.axes),
            "terms": [
                {"term": name, "coefficient": value, "enforced": not self.learned[NAMES.index(name)]}
                for name, value in self.coefficients.items()
            ],
            "covariance_factor": None if self.factor is None else self.factor.tolist(),
            "settings": {key: asdict(self.settings)[key] for key in StoredSettings.model_fields},
            "from_velocities": list(self.from_velocities),
            "training": [written_record(each.record) for each in self.experiments],
        }
        files.write(Path(path), self.kind, body)

    def __str__(self) -> str:
        return "\n".join([*(line.text for line in notation.lines(self.values)), notation.legend(self.values)])

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.axes)}: stress by {self.settings.learner}>"

    def _repr_html_(self) -> str:
        from latex2mathml.converter import convert

        rows = [
            [Markup(convert(side)) for side in (f"{line.left} =", line.right)]
            for line in notation.lines(self.values)
        ]
        return display.table(f"Model: {self.title}", rows, notes=[notation.legend(self.values)])

    @property
    def title(self) -> str:
        return f"stress on {', '.join(each.record.source for each in self.experiments)}"

    @property
    def axes(self) -> Axes:
        return self.experiments[0].record.axes

    @property
    def case(self) -> Case:
        """That of the first training trace."""
        return self.experiments[0].case

    @property
    def coefficients(self) -> dict[str, float]:
        """Pure numbers, under the names of the terms: those that were learned or fixed."""
        present = self.learned | (self.values != DEFAULTS)
        return {NAMES[k]: float(self.values[k]) for k in np.flatnonzero(present)}

    @checks_arguments(case=Case.from_toml)
    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The widths of the first training trace, or of a case of the same gas that ends in the same trap.

        Raises HpcdsmcError if the model diverges. Warns if the case lies far from the training.
        """
        if case is not None:
            self._check(case, case.run.duration)
            return predict_case(self, case, duration)
        record = self.experiments[0].record
        times = record.t if duration is None else times_over(duration, record.t[0], record.interval)
        return replace(self._predicted(self.case, times), info={"warnings": []})

    @checks_arguments(case=Case.from_toml)
    def predict_at(self, case: Case, times: Floats) -> Prediction:
        times = checked_times(times)
        self._check(case, max(case.run.duration, float(times[-1])))
        return self._predicted(case, times)

    @checks_arguments(case=Case.from_toml)
    def range_warnings(self, case: Case) -> list[str]:
        check_supported(case, self.name, SUPPORTS)
        return list(self._departures(case))

    @checks_arguments(trace=load_trace)
    def delta2(self, trace: Trace) -> dict[str, float]:
        """Δ2 of each width against a trace whose case it can predict. Infinite if the model diverges."""
        experiment = self.experiment_of(trace)
        return experiment.record.by_width(experiment.delta2(self.values))

    def experiment_of(self, trace: Trace) -> Experiment:
        """A trace to score it on."""
        case = case_of(trace, self.name, "Give its case: with `learn --test`, as --test-case.")
        check_supported(case, self.name, SUPPORTS, source=trace.source)
        check_in_trap(trace)
        self.experiments[0].check_alike(experiment := Experiment.of(trace, self._axes_for(case)))
        experiment.record.check_varies()
        return experiment

    def to_latex(self) -> str:
        """The equations as an `align*` environment."""
        return notation.latex(self.values)

    def to_python(self) -> str:
        """The source of a module that imports nothing, with a function `derivative(t, state)`."""
        course = self.experiments[0].course
        return notation.python(
            self.values, course.collisions, self.axes, self.experiments[0].stiffness, course.start
        )

    def _check(self, case: Case, end: float) -> None:
        check_supported(case, self.name, SUPPORTS)
        self.experiments[0].check_same_trap(case, end)

    def _predicted(self, case: Case, times: Floats) -> Prediction:
        axes = self._axes_for(case)
        widths = reduced_widths(Course.of(case, times).states(self.values)[:, WIDTH], axes)
        return prediction_of(axes, times, widths, case)

    def _axes_for(self, case: Case) -> Axes:
        return axes_of(case) if self.axes == CYLINDRICAL else CARTESIAN

    def _departures(self, case: Case) -> Iterator[str]:
        if self._axes_for(case) != self.axes:
            yield (
                "the case treats x and y differently, and the training did not. Their stress relaxes by "
                "kinetic theory's ratio, which is untested. Learn from such a trace too."
            )
        course = Course.of(case, np.linspace(0, case.run.duration, 1001))
        stress, rate = _extent(course, self.values)
        stresses, rates = np.transpose([_extent(each.course, self.values) for each in self.experiments])
        if stress > _STRONGER * stresses.max():
            yield (
                f"the stress reaches {stress / stresses.max():.2g} times the largest in the training, so the "
                "prediction may be far off. Learn from a trace that covers this motion, or simulate it."
            )
        if not rates.min() / _DENSER <= rate <= rates.max() * _DENSER:
            nearest = rates[np.abs(np.log(rates / rate)).argmin()]
            yield (
                f"the gas collides {rate / nearest:.2g} times as often as the nearest in the training, and "
                "the learned terms need not scale so far. Learn from a trace at this number and temperature "
                "too."
            )


def _extent(course: Course, values: Floats) -> tuple[float, float]:
    """The largest |δ_i| until any divergence, and the mean collision rate."""
    states = np.concatenate([course.start[None], course.states(values)])
    temperatures = states[:, TEMPERATURE].mean(axis=1)
    rates = course.collisions.opacity * np.sqrt(temperatures) / states[:, WIDTH].prod(axis=1)
    stresses = states[:, TEMPERATURE] / temperatures[:, None] - 1
    return float(np.nanmax(np.abs(stresses))), float(np.nanmean(rates))


class _StoredTerm(Schema):
    term: str
    coefficient: Number
    enforced: bool


class _StoredStress(Schema):
    widths: list[str]
    terms: list[_StoredTerm] = Field(min_length=1, max_length=len(NAMES))
    covariance_factor: list[list[Number]] | None
    settings: StoredSettings
    from_velocities: list[bool]
    training: list[Any] = Field(min_length=1, max_length=2000)


def _read(path: Path) -> StressModel:
    stored, source = files.read(path, STRESS, _StoredStress), str(path)
    if (axes := tuple(stored.widths)) not in (CYLINDRICAL, CARTESIAN):
        raise field_error(source, "widths", f"must be perp and z, or x, y and z. {RESTORE}")
    values, learned, last = DEFAULTS.copy(), np.zeros(len(NAMES), bool), -1
    for k, each in enumerate(stored.terms):
        with naming_field(source, f"terms[{k}]"):
            if last >= (last := index_of(each.term)):
                raise InputError(
                    f"is repeated or out of order. List the terms in this order: {', '.join(NAMES)}."
                )
            if not IS_WEIGHT[last] and each.coefficient <= 0:
                raise InputError(f"is a rate, and must be positive. {RESTORE}")
        values[last], learned[last] = each.coefficient, not each.enforced
    factor = stored.covariance_factor
    if factor is not None and [len(row) for row in factor] != [learned.sum()] * learned.sum():
        raise field_error(
            source, "covariance_factor", "must be null, or have a row and a column for each learned term."
        )
    with naming_field(source, "settings"):
        Library.of(settings := replace(read_settings(stored.settings), strategy=STRESS))
    records = [read_record(each, axes, source, f"training[{k}]") for k, each in enumerate(stored.training)]
    with naming_field(source, "training"):
        if len(stored.from_velocities) != len(records) or any(
            each.case is None or each.t[0] < 0 for each in records
        ):
            raise InputError(
                f"needs a case, times from 0 on and an entry in from_velocities for each trace. {RESTORE}"
            )
        experiments = tuple(map(Experiment, records))
        for experiment in experiments:
            check_supported(experiment.case, StressModel.name, SUPPORTS, RESTORE)
            experiments[0].check_alike(experiment)
    return StressModel(
        values,
        learned,
        None if factor is None else np.array(factor),
        experiments,
        tuple(stored.from_velocities),
        settings,
    )
