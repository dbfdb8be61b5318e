"""A learned model: its equations, and the data and the choices that they came from."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.models.monomials import model_file, notation
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.sampling import record_to_score
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.prediction import Prediction, integrated, times_over
from hpcdsmc.models.protocol import QUENCH_FEATURES, predict_case
from hpcdsmc.models.records import Record, check_symmetry, quench_start, temperature_ratio
from hpcdsmc.trace import Trace


@dataclass(frozen=True, eq=False)
class Model:
    """Get one from `learn` or `Model.load`. Its three fields are internal: use its methods and properties."""

    equations: Equations
    records: tuple[Record, ...]
    settings: Settings

    name = "a model of one quench"

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Model":
        return cls(*model_file.read(Path(path)))

    def save(self, path: str | PathLike[str]) -> None:
        model_file.write(Path(path), self.equations, self.records, self.settings)

    def __str__(self) -> str:
        return notation.text(self.equations)

    def __repr__(self) -> str:
        widths = ", ".join(self.equations.axes)
        return f"<Model of {widths}: {self.settings.strategy} by {self.settings.learner}>"

    def _repr_latex_(self) -> str:
        return self.to_latex()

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

    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The widths from the start of the first training trace and at its times, or for another quench.

        A `case` must have the model's gas and final trap. Raises HpcdsmcError if the model diverges.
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
        return self._from_record(record, times, case or self.case)

    def predict_at(self, case: Case, times: Floats) -> Prediction:
        first = self.records[0]
        if first.unsupported:
            return self._from_record(self._required_record(case), times, case)
        check_symmetry(case, first.axes)
        equations = self.equations.heated(temperature_ratio(case, self.case))
        return integrated(equations, quench_start(case, first.axes), 0.0, times, case, first.size)

    def range_warnings(self, case: Case) -> list[str]:
        return []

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
