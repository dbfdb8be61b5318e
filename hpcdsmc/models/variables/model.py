"""Learned equations for named variables, with the data that they came from."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from markupsafe import Markup

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError, HpcdsmcWarning, InputError, suggestion
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.io.tables.column_units import quantity
from hpcdsmc.models import files
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.prediction import Prediction, times_over
from hpcdsmc.models.variables import notation, stored
from hpcdsmc.models.variables.courses import STEPS_PER_TIME_SCALE, Course
from hpcdsmc.models.variables.equations import Equations
from hpcdsmc.models.variables.inputs import MOST_STEPS, Input, check_units, from_case, from_trace, grid_of
from hpcdsmc.models.variables.terms import TIME, Symbols
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

_MARGIN = 0.05  # of the trained range
_ACCURACY = 1e-5  # of a prediction's range
_HALVINGS = 10
_INFINITE = 1e50  # times the largest trained value

Quantities = Mapping[str, float | str]


@dataclass(frozen=True, eq=False)
class VariablesModel(LearnedModel):
    """Get one from `learn` with `variables`, or from `Model.load`. Its fields are internal."""

    equations: Equations
    standard_errors: Floats  # NaN where there is none
    courses: tuple[Course, ...]
    starts: Floats  # (course, state)
    left_out: Floats | None  # (course, variable): Δ2 with the coefficients that the other courses give
    units: Mapping[str, str]
    learner: str
    settings: Mapping[str, Any]  # the other arguments of `learn`
    warnings: tuple[str, ...]

    kind: ClassVar[str] = "variables"

    @classmethod
    def _read(cls, path: Path) -> "VariablesModel":
        body, source = files.read(path, cls.kind, stored.StoredModel), str(path)
        equations = stored.read_equations(body, source)
        courses = tuple(
            stored.read_course(each, equations.symbols, source, f"training[{k}]")
            for k, each in enumerate(body.training)
        )
        scores = [each.left_out_delta2 for each in body.training]
        left_out = np.nan_to_num(np.array(scores, float), nan=np.inf) if all(scores) else None
        errors = np.array([each.error for each in body.terms], float)
        starts = np.array([each.start for each in body.training], float)
        about = body.units, body.learner, body.settings, tuple(body.warnings)
        return cls(equations, errors, courses, starts, left_out, *about)

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        symbols, errors = self.symbols, self.errors
        scores = [None] * len(self.courses) if self.left_out is None else self.left_out
        body = {
            "variables": list(symbols.variables),
            "order": symbols.order,
            "inputs": list(symbols.inputs),
            "units": dict(self.units),
            "terms": [
                {"term": name, "coefficient": value, "error": errors[name], "enforced": bool(enforced)}
                for (name, value), enforced in zip(
                    self.coefficients.items(), self.equations.enforced, strict=True
                )
            ],
            "step_s": self.equations.step,
            "learner": self.learner,
            "settings": dict(self.settings),
            "warnings": list(self.warnings),
            "training": [
                stored.written_course(course, symbols, start, score)
                for course, start, score in zip(self.courses, self.starts, scores, strict=True)
            ],
        }
        files.write(Path(path), self.kind, body)

    def __str__(self) -> str:
        return notation.text(self.equations, self.units)

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.symbols.variables)}: nd by {self.learner}>"

    def _repr_html_(self) -> str:
        rows = [(left, Markup(" ").join(parts) or "0") for left, parts in notation.mathml(self.equations)]
        sources = ", ".join(course.source for course in self.courses)
        note = f"{notation.legend(self.symbols, self.units)} Learned from {sources}."
        return display.table(f"Model: nd by {self.learner}", rows, notes=[note])

    @property
    def symbols(self) -> Symbols:
        return self.equations.symbols

    @property
    def reads(self) -> tuple[str, ...]:
        return self.symbols.variables + self.symbols.inputs

    @property
    def title(self) -> str:
        return f"nd of {', '.join(self.symbols.variables)} on {self.courses[0].source}"

    @property
    def coefficients(self) -> dict[str, float]:
        pairs = zip(self.equations.terms, self.equations.coefficients.tolist(), strict=True)
        return {term.name: value for term, value in pairs}

    @property
    def errors(self) -> dict[str, float | None]:
        """One standard error of each coefficient, given the terms. None if it is enforced or unrefined."""
        return dict(zip(self.coefficients, stored.listed(self.standard_errors), strict=True))

    def to_latex(self) -> str:
        """The equations as an `align*` environment, in SI."""
        return notation.latex(self.equations)

    def to_python(self) -> str:
        """The source of a module with a function `derivative(t, state, *inputs)`."""
        return notation.python(self.equations, self.starts[0])

    @checks_arguments()
    def delta2(self, trace: Trace | str | PathLike[str]) -> dict[str, float]:
        """Δ2 of each variable, under the trace's inputs. Only the start is fitted. It may be infinite."""
        course = self.course_of(self._opened(trace, self.reads))
        equations, start = self.following(course)
        return dict(zip(self.symbols.variables, course.delta2(equations, start).tolist(), strict=True))

    def course_of(self, trace: Trace) -> Course:
        check_units(self.units, trace)
        return Course.of(trace, self.symbols)

    def following(self, course: Course) -> tuple[Equations, Floats]:
        """The equations, with a step that suits this course, and their start on it."""
        for own, start in zip(self.courses, self.starts, strict=True):
            if course.repeats(own):
                return self.equations, start
        equations = replace(
            self.equations, step=min(self.equations.step, course.time_scale / STEPS_PER_TIME_SCALE)
        )
        return equations, course.fitted_start(equations)

    @checks_arguments(case=Case.from_toml)
    def predict(
        self,
        duration: str | None = None,
        case: Case | None = None,
        *,
        start: Quantities | None = None,
        inputs: Trace | Quantities | str | PathLike[str] | None = None,
    ) -> Prediction:
        """The variables and the inputs against time. What is not given is as in the first training trace.

        start: like {"N": 2e5, "T": "500 nK"}. A named variable's rate is 0, unless it is named too.
        inputs: a trace or a table of them, whose times are then used, or constants like `start`'s.
        case: its ramps give the inputs, and its times are used.

        Raises HpcdsmcError if the model diverges. Warns if it leaves the trained range.
        """
        names = self.symbols.inputs
        if (case or inputs is not None) and not names:
            raise InputError("this model has no inputs for a case or a table to give. Give --start alone.")
        given = inputs if isinstance(inputs, Mapping | None) else self._opened(inputs, names)
        times = given.t if isinstance(given, Trace) else case.run.sample_times if case else self.courses[0].t
        if len(times) < 2:
            raise InputError("a prediction needs two times or more. Give more rows of the inputs.")
        if duration is not None:
            times = times_over(duration, times[0], float(np.median(np.diff(times))))
        drives = list(self._inputs(times, case, given))
        values = self._solved(self._start(start or {}), times, drives)
        columns = dict(zip(self.reads, [*values.T, *(each.at(times) for each in drives)], strict=True))
        texts = list(self._beyond_training(columns))
        if case and (own := self.courses[0].case) and own.gas != case.gas:
            kept = "coefficients" if start else "coefficients and the start"
            texts.append(f"{case.source} has another gas, but the {kept} are those of the training.")
        for text in texts:
            warnings.warn(text, HpcdsmcWarning, stacklevel=3)
        info = {"warnings": texts, "units": dict(self.units)}
        return Prediction({TIME: times} | columns, None, info, "the prediction")

    def _opened(self, trace: Trace | str | PathLike[str], names: tuple[str, ...]) -> Trace:
        return trace if isinstance(trace, Trace) else load_trace(trace, variables=names)

    def _start(self, given: Quantities) -> Floats:
        names, units = self.symbols.state, dict(self.units)
        state = dict(zip(names, self.starts[0], strict=True))
        for name in self.symbols.variables * (self.symbols.order - 1):
            units[f"d{name}"] = f"{unit}/s" if (unit := units.get(name)) else ""
            state[f"d{name}"] *= name not in given
        return np.array(list((state | _in_si(given, names, units, "the start")).values()))

    def _inputs(self, times: Floats, case: Case | None, given: Trace | Quantities | None) -> Iterator[Input]:
        first, names = self.courses[0], self.symbols.inputs
        if isinstance(given, Trace):
            check_units({name: self.units.get(name, "") for name in names}, given)
            trace = replace(given, case=case or given.case)
            yield from (from_trace(trace, name, times) for name in names)
            return
        constants = _in_si(given or {}, names, self.units, "the inputs")
        for name, own in zip(names, first.inputs, strict=True):
            if name in constants:
                yield Input(times[[0, -1]], np.full(2, constants[name]))
            elif not case and own.covers(times):
                yield own
            elif found := from_case(case or first.case, name, times):
                yield found
            elif case:
                raise InputError(f"{case.source} does not give the input {name}. Give it with --inputs.")
            else:
                end = readable(own.t[-1], "s")
                raise InputError(f"the input {name} is known only until t = {end}. Give it with --inputs.")

    def _solved(self, start: Floats, times: Floats, inputs: list[Input]) -> Floats:
        """The step is halved until that changes nothing, since another start can move faster."""
        bounds, before = _INFINITE * self.courses[0].bounds, None
        step = min(self.equations.step, np.diff(times).max())
        step = max(step, min(self.equations.step, 4 * (times[-1] - times[0]) / MOST_STEPS))
        for _ in range(_HALVINGS):
            solution, count = self.equations.solve_partly(start, grid_of(times, inputs, step), bounds)
            values = solution[:count, : len(bounds), 0]
            if before is not None and len(before) == count == len(times):
                allowed = _ACCURACY * np.maximum(np.ptp(values, axis=0), 1e-3 * np.abs(values).max(axis=0))
                if (np.abs(values - before) <= allowed).all():
                    return values
            before, step = values, step / 2
            if times[-1] - times[0] > MOST_STEPS * step:
                break
        fault = "is chaotic or too stiff to integrate this far"
        if count < len(times):
            fault = f"diverges, or leaves the domain of a term, before t = {readable(times[count], 's')}"
        raise HpcdsmcError(f"the model {fault}. Stay closer to the start and the duration of its training.")

    def _beyond_training(self, columns: Mapping[str, Floats]) -> Iterator[str]:
        trained = [[*course.values.T, *(each.values for each in course.inputs)] for course in self.courses]
        for (name, values), *seen in zip(columns.items(), *trained, strict=True):
            low, high = np.nanmin(np.concatenate(seen)), np.nanmax(np.concatenate(seen))
            if max(low - values.min(), values.max() - high) > _MARGIN * (high - low):
                yield (
                    f"{name} goes from {values.min():.3g} to {values.max():.3g}, but the model has seen only "
                    f"{low:.3g} to {high:.3g}."
                )


def _in_si(
    given: Quantities, names: tuple[str, ...], units: Mapping[str, str], what: str
) -> dict[str, float]:
    for name in given:
        if name not in names:
            raise InputError(f"{name!r:.60} is no part of {what}. {suggestion(name, names)}")
    return {name: quantity(value, units.get(name, ""), name) for name, value in given.items()}
