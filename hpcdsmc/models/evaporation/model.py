"""The model of evaporation, as users and commands see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import ClassVar

import numpy as np

from hpcdsmc import display
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcError, InputError
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.kernels.evaporation import Closure
from hpcdsmc.models import files
from hpcdsmc.models.evaporation import limits, notation, stored
from hpcdsmc.models.evaporation.corrections import PLAIN, with_opening
from hpcdsmc.models.evaporation.course import Course, Evaporation, Steps
from hpcdsmc.models.evaporation.history import HEADINGS, READS, History
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.prediction import (
    Prediction,
    checked_times,
    ignored_start,
    required_case,
    times_of,
    warn_of,
)
from hpcdsmc.observables.trap_history import release_time, samples_until
from hpcdsmc.trace import Trace

_POOR = 0.2  # an error along a training run
_NO_SCAN = "run.hold_times is ignored: the model gives no widths after a flight."


@dataclass(frozen=True, eq=False)
class EvaporationModel(LearnedModel):
    """Get one from `plain`, from `learn` with the strategy "evaporation", or from `Model.load`.

    Its fields are internal.
    """

    weights: Mapping[str, float] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)  # one standard error, given the terms
    runs: tuple[History, ...] = ()
    left_out: Sequence[tuple[float, float] | None] = ()  # each run's largest errors, with the others' weights
    learner: str | None = None

    kind: ClassVar[str] = "evaporation"
    name: ClassVar[str] = limits.NAME
    supports: ClassVar[frozenset[str]] = limits.SUPPORTS

    @classmethod
    def plain(cls) -> "EvaporationModel":
        """The kinetic theory of a gas that is cut off at the trap's depth."""
        return cls()

    @classmethod
    def _read(cls, path: Path) -> "EvaporationModel":
        body, source = files.read(path, cls.kind, stored.StoredModel), str(path)
        stored.check_terms(body, source)
        scores = [each.left_out_errors for each in body.training]
        return cls(
            {each.term: each.coefficient for each in body.terms},
            {each.term: each.error for each in body.terms},
            tuple(stored.read_run(each, source, f"training[{k}]") for k, each in enumerate(body.training)),
            [(each[0], each[1]) if each else None for each in scores],
            body.learner,
        )

    @checks_arguments()
    def save(self, path: str | PathLike[str]) -> None:
        terms = [
            {"term": term, "coefficient": w, "error": self.errors[term]} for term, w in self.weights.items()
        ]
        training = [stored.written_run(*pair) for pair in zip(self.runs, self.left_out, strict=True)]
        files.write(Path(path), self.kind, {"learner": self.learner, "terms": terms, "training": training})

    def __str__(self) -> str:
        return notation.text(self.learned)

    def __repr__(self) -> str:
        return f"<Model of {self.title}>"

    @property
    def is_trained(self) -> bool:
        return bool(self.runs)

    @property
    def learned(self) -> Mapping[str, float] | None:
        """The weights, or None for the plain theory."""
        return self.weights if self.is_trained else None

    @property
    def warnings(self) -> list[str]:
        """Of the model itself, whatever the case."""
        return list(self._misses) if self.is_trained else [f"{self.name} {notation.UNTRAINED}"]

    @cached_property
    def _misses(self) -> list[str]:
        return [
            f"the model misses N or T of {run.source}, which it was trained on, by up to {worst:.0%}. "
            "Check that run's case, and the units of a table."
            for run in self.runs
            if (worst := run.errors(self.closure).max()) > _POOR
        ]

    @property
    def closure(self) -> Closure:
        return with_opening(self.weights) if self.is_trained else PLAIN

    @property
    def title(self) -> str:
        how = f"by {self.learner} from {display.count(len(self.runs), 'run')}"
        return f"evaporation, {how if self.is_trained else 'untrained'}"

    @property
    def reads(self) -> tuple[str, ...]:
        return HEADINGS

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(self.weights)

    def to_latex(self) -> str:
        return notation.latex(self.learned)

    def to_python(self) -> str:
        raise InputError(
            f"{self.name} takes integrals over the trap, so it has no Python that stands alone. "
            "Export it as .tex, or open it with hpcdsmc.Model.load."
        )

    @checks_arguments(case=Case.from_toml)
    def check(self, case: Case) -> None:
        """Raises InputError for a case with physics that the model lacks, and names that."""
        limits.check(case)

    @checks_arguments(case=Case.from_toml, times=None)
    def course(self, case: Case, times: Floats | None = None) -> Course:
        """The observables of a case that has passed `check`. It never warns, so a search can call it often.

        The times rise from 0 or later, and are by default the samples up to the release.
        """
        times = _held(case, case.run.sample_times) if times is None else checked_times(times)
        return Evaporation.of(case, _end(case, times)).course(self.closure, times)

    @checks_arguments(case=Case.from_toml)
    def predict(self, duration: str | None = None, case: Case | None = None) -> Prediction:
        """The number, the temperature and what follows from them, up to the release.

        Without a case it is that of the first training run.
        """
        case = required_case(self.name, case or (self.runs[0].case if self.runs else None))
        limits.check(case)
        times = _held(case, times_of(case, duration))
        evaporation = Evaporation.of(case, _end(case, times))
        steps = evaporation.steps(self.closure)
        outside = self._range_warnings(evaporation, steps)
        warn_of(case, [_NO_SCAN] * bool(case.run.hold_times) + ignored_start(case) + outside, stacklevel=3)
        found = self._while_held(case, evaporation.course_along(steps, times))
        doubts = [*self._misses, *limits.density_warnings(case, found["eta"])] if self.is_trained else []
        warn_of(case, doubts, stacklevel=3)
        return replace(found, info={"warnings": outside + doubts})

    @checks_arguments(case=Case.from_toml, times=None)
    def predict_at(self, case: Case, times: Floats) -> Prediction:
        return self._while_held(case, self.course(case, _held(case, checked_times(times))))

    def _while_held(self, case: Case, course: Course) -> Prediction:
        if not (held := course["number"] > 0).any():
            why = "condenses" if course.condenses else "is lost"
            raise HpcdsmcError(f"{case.source}: by {self.name} the cloud {why} at once. Try `hpcdsmc check`.")
        return Prediction(
            {name: each[held] for name, each in course.columns.items()}, case, source="the prediction"
        )

    @checks_arguments(case=Case.from_toml)
    def range_warnings(self, case: Case) -> list[str]:
        evaporation = Evaporation.of(case, _end(case, np.array([case.run.duration])))
        return self._range_warnings(evaporation, evaporation.steps(self.closure))

    def _range_warnings(self, evaporation: Evaporation, steps: Steps) -> list[str]:
        untrained = [] if self.is_trained else self.warnings
        return [*untrained, *limits.warnings_of(evaporation, self.closure, steps, self._ranges)]

    @cached_property
    def _ranges(self) -> limits.Ranges:
        records = [run.evaporation.steps(self.closure).records for run in self.runs]
        return limits.ranges(np.concatenate(records)) if any(map(len, records)) else {}

    @checks_arguments()
    def delta2(self, trace: Trace | str | PathLike[str]) -> dict[str, float]:
        """Δ2 of ln N and ln T against a trace with its case. Infinite if the model loses the cloud."""
        run = History.of(trace if isinstance(trace, Trace) else load_trace(trace, variables=HEADINGS))
        data = np.log(run.values)
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.std(np.log(run.predicted(self.closure)) - data, axis=0) / np.std(data, axis=0)
        return dict(zip(READS, np.where(np.isnan(errors), np.inf, errors).tolist(), strict=True))


def _held(case: Case, times: Floats) -> Floats:
    return times[: max(samples_until(times, release_time(case)), 1)]


def _end(case: Case, times: Floats) -> float:
    """A hair more than 0 at least, so that there is a stretch to follow."""
    return max(min(float(times[-1]), release_time(case)), 1e-12)
