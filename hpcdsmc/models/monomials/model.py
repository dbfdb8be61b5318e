"""A learned model: its equations, and the data and the choices that they came from."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.errors import InputError
from hpcdsmc.models.monomials import model_file, notation
from hpcdsmc.models.monomials.dataset import record_to_score
from hpcdsmc.models.monomials.equations import Equations
from hpcdsmc.models.monomials.settings import Settings
from hpcdsmc.models.prediction import Prediction, accept, predict, times_over
from hpcdsmc.models.records import Record, check_symmetry, quench_start, warmth
from hpcdsmc.trace import Trace


@dataclass(frozen=True, eq=False)
class Model:
    """Get one from `learn` or `Model.load`. Its three fields are internal: use its methods and properties."""

    equations: Equations
    records: tuple[Record, ...]
    settings: Settings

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
        """The experiment that the coefficients refer to: that of the first training trace."""
        return self.records[0].case

    @property
    def coefficients(self) -> dict[str, float]:
        """In SI, under the names of the terms."""
        return {term.name: term.coefficient for term in self.equations.terms}

    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The widths from the start of the first training trace and at its times, or for another quench.

        A `case` must have the model's gas and final trap. Raises HpcdsmcError if the model diverges.
        """
        record = self.records[0]
        if case is None:
            start, times, interval = record.initial_state, record.t, record.interval
        elif record.experiment:
            if (own := self._record_of(case)) is None:
                raise InputError(
                    f"{case.source} is not the experiment in {record.source}, and a model of an experiment "
                    "holds for no other. Simulate the case with `hpcdsmc run`, or leave out --case."
                )
            record = own
            start, interval = record.initial_state, case.run.sample_every
            times = np.union1d(record.t[0], case.run.sample_times.clip(record.t[0]))
        else:
            accept(case, "a model of one quench")
            check_symmetry(case, record.axes)
            start, times, interval = (
                quench_start(case, record.axes),
                case.run.sample_times,
                case.run.sample_every,
            )
        if duration is not None:
            times = times_over(duration, times[0], interval)
        equations = self.equations.heated(warmth(case, self.case))
        return predict(equations, start, times, case or self.case, np.nanmax(np.abs(record.widths)))

    def _record_of(self, case: Case | None) -> Record | None:
        """Equations that were learned from an experiment have its whole sequence built in."""
        for record in self.records:
            own = record.experiment
            if case and own and (own.gas, own.experiment) == (case.gas, case.experiment):
                return record
        return None

    def delta2(self, trace: Trace) -> dict[str, float]:
        """Δ2 of each width against any trace of the same gas and trap. Infinite if the model diverges."""
        record = record_to_score(trace, self.equations.axes)
        # A start that was fitted to these data, or to this experiment, beats one that is read off them.
        for own in self.records:
            same = own is self._record_of(trace.case) or np.array_equal(own.widths, record.widths, True)
            if same and own.start is not None and own.t[0] == record.t[0]:
                record = replace(record, start=own.start)
        errors = record.delta2(record.simulate(self.equations, self.case))
        return dict(zip(record.axes, errors.tolist(), strict=True))

    def to_latex(self) -> str:
        """The equations as an `align*` environment, in SI."""
        return notation.latex(self.equations)

    def to_python(self) -> str:
        """The source of a module that imports nothing, with a function `derivative(t, state)`."""
        return notation.python(self.equations, self.records[0].initial_state)
