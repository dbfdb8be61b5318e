"""A learned model and its file: the equations, and the data and the choices that they came from."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.models import files, notation
from hpcdsmc.models.axes import CARTESIAN, CYLINDRICAL, Axes, checked_axes
from hpcdsmc.models.equations import STEPS_PER_PERIOD, Equations
from hpcdsmc.models.files import RESTORE, Number
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.monomials.constraints import obeys_constraints
from hpcdsmc.models.monomials.extrapolation import extrapolation_warnings
from hpcdsmc.models.monomials.libraries import library
from hpcdsmc.models.monomials.sampling import FEWEST_SAMPLES, MOST_PERIODS, MOST_SAMPLES, record_to_score
from hpcdsmc.models.monomials.settings import STRATEGIES, Settings
from hpcdsmc.models.monomials.stored import StoredSettings, read_record, read_settings, written_record
from hpcdsmc.models.prediction import Prediction, checked_times, integrated, predict_case, times_over
from hpcdsmc.models.records import Record, check_symmetry, quench_start, temperature_ratio
from hpcdsmc.models.terms import ModelTerm, parse_term, state_names
from hpcdsmc.trace import Trace
from hpcdsmc.validation import Schema, field_error, naming_field


@dataclass(frozen=True, eq=False)
class Model(LearnedModel):
    """Get one from `learn` or `Model.load`. Its three fields are internal: use its methods and properties."""

    equations: Equations
    records: tuple[Record, ...]
    settings: Settings

    name = "a model of one quench"
    kind: ClassVar[str] = "monomials"

    @classmethod
    @checks_arguments()
    def load(cls, path: str | PathLike[str]) -> Any:
        """The model in a file from `learn`, of any strategy but "universal". Its class suits its kind."""
        return files.load(Path(path))

    @classmethod
    def _read(cls, path: Path) -> "Model":
        return _read(path)

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        # Only a constrained model needs version 2, so that earlier releases can open the others.
        settings, version = asdict(self.settings), 2 if self.settings.constrain else 1
        if version == 1:
            del settings["constrain"]
        body = {
            "state": state_names(self.equations.axes),
            "terms": [
                {"term": t.name, "coefficient": t.coefficient, "group": t.group, "enforced": t.enforced}
                for t in self.equations.terms
            ],
            "step_s": self.equations.step,
            "settings": settings,
            "training": [written_record(record) for record in self.records],
        }
        files.write(Path(path), self.kind, body, version)

    def __str__(self) -> str:
        return notation.text(self.equations)

    def __repr__(self) -> str:
        widths = ", ".join(self.equations.axes)
        return f"<Model of {widths}: {self.settings.strategy} by {self.settings.learner}>"

    def _repr_html_(self) -> str:
        title = f"Model: {self.settings.strategy} by {self.settings.learner}"
        note = f"In SI. Learned from {', '.join(record.source for record in self.records)}."
        return display.table(title, notation.mathml(self.equations), notes=[note])

    @property
    def title(self) -> str:
        return f"{self.settings.strategy} on {self.records[0].source}"

    @property
    def case(self) -> Case | None:
        """The quench that the coefficients refer to: that of the first training trace."""
        return self.records[0].quench

    @property
    def coefficients(self) -> dict[str, float]:
        """In SI, under the names of the terms."""
        return {term.name: term.coefficient for term in self.equations.terms}

    @property
    def supports(self) -> frozenset[str]:
        """The features of a case that it accounts for. `nd` builds in those of the case that it learned."""
        return QUENCH_FEATURES.union(case.features if (case := self.records[0].case) else ())

    @checks_arguments(case=Case.from_toml)
    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The widths from the start of the first training trace and at its times, or for another quench.

        A `case` must have the model's gas and final trap. Raises HpcdsmcError if the model diverges.
        Warns if the widths or their velocities leave the trained range; `info` has the "warnings".
        """
        record = self.records[0]
        if case is None:
            times, interval = record.t, record.interval
        elif record.unsupported:
            record, interval = self._required_record(case), case.run.sample_every
            times = np.union1d(record.t[0], case.run.sample_times.clip(record.t[0]))
        else:
            return predict_case(self, case, duration)
        times = times if duration is None else times_over(duration, times[0], interval)
        prediction = self._from_record(record, times, case or self.case)
        texts = self._beyond_record(record, times[-1])
        for text in texts:
            warnings.warn(text, HpcdsmcWarning, stacklevel=3)
        return replace(prediction, info={"warnings": texts})

    @checks_arguments(case=Case.from_toml)
    def predict_at(self, case: Case, times: Floats) -> Prediction:
        first, times = self.records[0], checked_times(times)
        if first.unsupported:
            return self._from_record(self._required_record(case), times, case)
        check_symmetry(case, first.axes)
        equations = self.equations.heated(temperature_ratio(case, self.case))
        return integrated(equations, quench_start(case, first.axes), 0.0, times, case, first.size)

    @checks_arguments(case=Case.from_toml)
    def range_warnings(self, case: Case) -> list[str]:
        first = self.records[0]
        if first.unsupported:
            return self._beyond_record(self._required_record(case), case.run.duration)
        check_symmetry(case, first.axes)
        start, ratio = quench_start(case, first.axes), temperature_ratio(case, self.case)
        duration = max(case.run.duration, first.duration)
        return list(extrapolation_warnings(self.equations, self.records, start, duration, ratio))

    def _beyond_record(self, record: Record, end: float) -> list[str]:
        if end <= record.t[-1]:
            return []
        return list(
            extrapolation_warnings(self.equations, self.records, record.initial_state, end - record.t[0])
        )

    def _from_record(self, record: Record, times: Floats, case: Case | None) -> Prediction:
        return integrated(self.equations, record.initial_state, record.t[0], times, case, record.size)

    def _record_like(self, case: Case | None) -> Record | None:
        """Equations that have loss or ramps built in hold for that very gas and sequence alone."""
        for record in self.records:
            own = record.case if record.unsupported else None
            if case and own and (own.gas, own.setup) == (case.gas, case.setup):
                return record
        return None

    def _required_record(self, case: Case) -> Record:
        if record := self._record_like(case):
            return record
        raise InputError(
            f"{case.source} is not the experiment in {self.records[0].source}, and a model of an experiment "
            "holds for no other. Simulate the case with `hpcdsmc run`, or leave out --case."
        )

    @checks_arguments(trace=load_trace)
    def delta2(self, trace: Trace) -> dict[str, float]:
        """Δ2 of each width against any trace of the same gas and trap. Infinite if the model diverges."""
        record = record_to_score(trace, self.equations.axes)
        # A start that was fitted to these data, or to this experiment, beats one that is read off them.
        for own in self.records:
            same = own is self._record_like(trace.case) or np.array_equal(own.widths, record.widths, True)
            if same and own.start is not None and own.t[0] == record.t[0]:
                record = replace(record, start=own.start)
        return record.by_width(record.score(self.equations, self.case))

    def to_latex(self) -> str:
        """The equations as an `align*` environment, in SI."""
        return notation.latex(self.equations)

    def to_python(self) -> str:
        """The source of a module that imports nothing, with a function `derivative(t, state)`."""
        return notation.python(self.equations, self.records[0].initial_state)


class _StoredTerm(Schema):
    term: str
    coefficient: Number
    group: str
    enforced: bool


class _StoredModel(Schema):
    state: list[str] = Field(min_length=2, max_length=6)
    terms: list[_StoredTerm] = Field(min_length=1, max_length=1000)
    step_s: Number
    settings: StoredSettings
    training: list[Any] = Field(min_length=1, max_length=MOST_SAMPLES // FEWEST_SAMPLES)


class _StoredSettings2(StoredSettings):
    constrain: bool


class _StoredModel2(_StoredModel):
    settings: _StoredSettings2


def _read(path: Path) -> Model:
    stored, source = files.read(path, Model.kind, _StoredModel, _StoredModel2), str(path)
    with naming_field(source, "state"):
        axes = checked_axes([name.removeprefix("sigma_") for name in stored.state[: len(stored.state) // 2]])
        if stored.state != state_names(axes):
            raise InputError(f"must be the widths and then their velocities: {', '.join(state_names(axes))}.")
    records = tuple(_record(each, axes, source, f"training[{k}]") for k, each in enumerate(stored.training))
    with naming_field(source, "training"):
        for record in records:
            temperature_ratio(record.quench, records[0].quench)
    with naming_field(source, "settings"):
        settings = _settings(stored.settings, axes, records[0].quench)
    shortest = max(record.duration for record in records) / (MOST_PERIODS * STEPS_PER_PERIOD)
    if stored.step_s < shortest:
        raise field_error(
            source, "step_s", f"is too short for the training times. It must be at least {shortest:.2g}."
        )
    model = Model(Equations(axes, _terms(stored.terms, axes, source), stored.step_s), records, settings)
    if settings.constrain and model.case and not obeys_constraints(model.equations, model.case):
        problem = (
            "is true, and the terms break the equilibrium or the sum rule. Restore them, or make it false."
        )
        raise field_error(source, "settings.constrain", problem)
    return model


def _terms(stored: Sequence[_StoredTerm], axes: Axes, source: str) -> tuple[ModelTerm, ...]:
    terms: dict[str, ModelTerm] = {}
    for k, each in enumerate(stored):
        with naming_field(source, f"terms[{k}].term"):
            if (term := parse_term(each.term, axes)).name in terms:
                raise InputError(f"repeats {term.name!r}. List each term once.")
        if each.group not in ("A", term.group):
            problem = f'is {each.group!r:.60}. For this term it must be "A" or "{term.group}".'
            raise field_error(source, f"terms[{k}].group", problem)
        terms[term.name] = replace(
            term, coefficient=each.coefficient, enforced=each.enforced, in_ansatz=each.group == "A"
        )
    return tuple(terms.values())


def _settings(stored: StoredSettings, axes: Axes, case: Case | None) -> Settings:
    settings = read_settings(stored)
    if settings.strategy not in STRATEGIES:
        raise InputError(f"the strategy {settings.strategy} gives no sum of monomials. {RESTORE}")
    if settings.strategy != "nd" and (case is None or axes not in (CYLINDRICAL, CARTESIAN)):
        raise InputError("the strategy needs a case, and the widths perp,z or x,y,z. Restore them.")
    library(settings, axes, case)
    return settings


def _record(data: Any, axes: Axes, source: str, place: str) -> Record:
    record = read_record(data, axes, source, place)
    count = 0 if record.start is None else len(record.start)
    if count != 2 * len(axes) and not (record.start is None and record.quench):
        raise field_error(source, f"{place}.start", f"has {count} entries. It must have {2 * len(axes)}.")
    return record
