"""How a model does on traces that it was not learned from."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, Generic, TypeVar

import numpy as np

from hpcdsmc.analysis.results import ByWidth, percent
from hpcdsmc.analysis.variables import score
from hpcdsmc.arrays import Floats
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.learning.strays import without_strays
from hpcdsmc.learning.stress.warnings import offset_warnings
from hpcdsmc.models.axes import subscript
from hpcdsmc.models.evaporation.history import History
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.models.prediction import WidthModel, check_supported
from hpcdsmc.models.records import Record, check_in_trap
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.variables.model import VariablesModel
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable

Data = TypeVar("Data")
Series = tuple[Floats, Floats]  # times, and a row of values at each


@dataclass(frozen=True)
class Unseen:
    source: str
    delta2: ByWidth
    noise_floor: ByWidth


def on_trace(model: LearnedModel | UniversalModel, trace: Trace, keep_strays: bool = False) -> Unseen:
    """Raises InputError for a trace that the model does not claim to describe, and warns as `learn` would."""
    check_in_trap(trace)
    return _scored(model, trace, keep_strays)


@singledispatch
def _scored(model: Any, trace: Trace, keep_strays: bool) -> Unseen:
    trace, texts = screened(model, trace, keep_strays)
    errors = model.delta2(trace)
    for text in texts:
        warnings.warn(f"--test: {text}", HpcdsmcWarning, stacklevel=4)
    record = Record.from_trace(trace, tuple(errors))
    return Unseen(trace.source, errors, record.by_width(record.noise_floor))


@_scored.register
def _(model: VariablesModel, trace: Trace, keep_strays: bool) -> Unseen:
    scored = score(model, model.course_of(trace))
    return Unseen(trace.source, scored.delta2, scored.noise_floor)


@_scored.register
def _(model: EvaporationModel, trace: Trace, keep_strays: bool) -> Unseen:
    return Unseen(trace.source, model.delta2(trace), History.of(trace).noise_floor)


@singledispatch
def screened(model: WidthModel, trace: Trace, keep_strays: bool = False) -> tuple[Trace, list[str]]:
    """The trace as a model of widths is scored on it, and the warnings. Raises InputError as `on_trace`."""
    check_in_trap(trace)
    outside = []
    if trace.case:
        fix = "Test it on another trace, or learn with another --strategy."
        check_supported(trace.case, model.name, model.supports, fix, trace.source)
        outside = [f"{trace.source}: {text}" for text in model.range_warnings(trace.case)]
    trace, strays = without_strays(trace, np.inf, keep_strays)
    return trace, strays + outside


@screened.register
def _(model: StressModel, trace: Trace, keep_strays: bool = False) -> tuple[Trace, list[str]]:
    trace, texts = screened.dispatch(object)(model, trace, keep_strays)
    return trace, [*texts, *offset_warnings(model, model.experiment_of(trace))]


@dataclass(frozen=True)
class Sifted(Generic[Data]):
    """Which of some traces test a model."""

    new: list[Data] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # on those
    refused: dict[str, str] = field(default_factory=dict)  # why, under the source

    @property
    def refusals(self) -> list[str]:
        return [f"the model is not tested on {source}: {why}" for source, why in self.refused.items()]


def sift(
    traces: Sequence[Trace],
    read: Callable[[Trace], tuple[Data, list[str]]],
    training: Sequence[Data],
    samples: Callable[[Data], Series],
) -> Sifted[Data]:
    """`read` gives a trace in the form of the `training` data, with warnings, or raises InputError."""
    found = Sifted[Data]()
    for trace in traces:
        try:
            data, texts = read(trace)
        except InputError as error:
            found.refused[trace.source] = str(error)
            continue
        own = samples(data)
        seen = max((each[0][-1] for each in map(samples, training) if _agree(own, each)), default=None)
        if seen is None or seen < own[0][-1]:
            found.new.append(data)
            found.warnings.extend(texts)
            if seen is not None:
                until = readable(seen, "s")
                found.warnings.append(
                    f"{trace.source} is a test only after {until}: the rest was learned from."
                )
    return found


def _agree(one: Series, other: Series) -> bool:
    """Wherever both have a value. One time is too few, as runs of any seed start alike."""
    if one[1].shape[1] != other[1].shape[1]:
        return False
    _, here, there = np.intersect1d(one[0], other[0], return_indices=True)
    gaps = one[1][here] - other[1][there]
    return bool(np.isfinite(gaps).any(axis=1).sum() > 1 and not np.nan_to_num(gaps).any())


def rows(tests: Sequence[Unseen], of_widths: bool) -> Iterator[tuple[str, ...]]:
    yield "trace", "", "model", "noise floor"
    for test in tests:
        for name in test.delta2:
            yield (
                test.source,
                f"σ{subscript(name)}" if of_widths else name,
                percent(test.delta2, name),
                percent(test.noise_floor, name),
            )
