"""`learn`: from traces to a model."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from typing import Any, Literal, overload

import numpy as np

from hpcdsmc import units
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.errors import HpcdsmcWarning, InputError
from hpcdsmc.io.formats.traces import load_trace
from hpcdsmc.io.tables.named import listed
from hpcdsmc.learning import learners
from hpcdsmc.learning.evaporation.training import learn_evaporation
from hpcdsmc.learning.monomials import fitting as monomials
from hpcdsmc.learning.strategies import check_flags, columns_read
from hpcdsmc.learning.strays import without_strays
from hpcdsmc.learning.stress import fitting as stress
from hpcdsmc.learning.stress import warnings as stress_warnings
from hpcdsmc.learning.universal_training import train
from hpcdsmc.learning.variables.learn import learn_variables
from hpcdsmc.learning.variables.library import Choices
from hpcdsmc.learning.warnings import loss_warnings, model_warnings, repeat_warnings, universal_warnings
from hpcdsmc.learning.widths import check_axes, default_axes
from hpcdsmc.models.axes import Axes, checked_axes, natural_axes
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.moments.example import Example
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.sampling import time_scales
from hpcdsmc.models.monomials.settings import EVAPORATION, STRESS, UNIVERSAL, Option, Settings
from hpcdsmc.models.prediction import supported_case
from hpcdsmc.models.records import Record, check_in_trap
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.variables.model import VariablesModel
from hpcdsmc.models.variables.terms import Symbols
from hpcdsmc.trace import Trace

_Source = Trace | str | PathLike[str]


@overload
def learn(  # type: ignore[overload-overlap]
    traces: Sequence[Trace],
    strategy: Literal["universal"],
    learner: str = ...,
    *,
    options: Mapping[str, Option] | None = ...,
    until: str | None = ...,
    keep_strays: bool = ...,
) -> UniversalModel: ...


@overload
def learn(
    traces: Trace | Sequence[Trace], strategy: Literal["stress"], learner: str = ..., **choices: Any
) -> StressModel: ...


@overload
def learn(
    traces: Trace | Sequence[Trace], strategy: Literal["evaporation"], learner: str = ..., **choices: Any
) -> EvaporationModel: ...


@overload
def learn(
    traces: Trace | Sequence[Trace],
    strategy: str = ...,
    learner: str = ...,
    *,
    variables: Sequence[str],
    **choices: Any,
) -> VariablesModel: ...


@overload
def learn(
    traces: Trace | Sequence[Trace], strategy: str = ..., learner: str = ..., **choices: Any
) -> Model: ...


@checks_arguments()  # type: ignore[misc]
def learn(
    traces: Trace | Sequence[Trace | str | PathLike[str]] | str | PathLike[str],
    strategy: str = "pi",
    learner: str = "mstls",
    *,
    options: Mapping[str, Option] | None = None,
    widths: Sequence[str] | None = None,
    until: str | None = None,
    recipe: str = "robust",
    refine: bool = True,
    vortical: bool = False,
    constrain: bool = False,
    add: Sequence[str] = (),
    remove: Sequence[str] = (),
    fix: Mapping[str, float] | None = None,
    keep_strays: bool = False,
    variables: Sequence[str] = (),
    order: int | None = None,
    inputs: Sequence[str] = (),
    degree: int | None = None,
    functions: Sequence[str] = (),
    powers: Sequence[float | str] = (),
    terms: Sequence[str] = (),
) -> LearnedModel | UniversalModel:
    """Learn equations of motion for the widths in one trace, or in several of one gas in one trap.

    strategy: "nd" knows no physics, "av" fits the ansatz's coefficients, and "pi" corrects the ansatz.
        "stress" learns how the stress relaxes, and predicts other experiments that end in the same trap.
        "universal" learns one model from traces of many traps. It takes no widths, recipe or terms.
        "evaporation" learns the number and the temperature along ramps. It takes none of those either.
    learner, options: the name of a plugin, which `hpcdsmc learners` lists, and its options.
    widths: such as ("perp", "z") or ("x", "y", "z"). By default the symmetry decides.
    until: ignore the samples after this time, such as "50 ms".
    recipe: "robust", or "paper" for the published method taken literally.
    refine: whether the robust recipe ends with least squares on the integrated trajectory.
    vortical: also fit the α² of a vortical flow.
    constrain: hold "pi" to the thermal equilibrium, and to the sum rule that there is no bulk viscosity.
    add, remove, fix: terms such as "z: sigma_perp^-1 dsigma_z". `fix` gives each its coefficient in SI.
    keep_strays: keep the widths of a table that lie far from their neighbours in time.

    With "nd", equations for any columns or observables can take the place of those for the widths:

    variables: their names, such as ("number", "temperature_K").
    order: of the equations, 1 (the default) or 2.
    inputs: columns, or a case's ramped keys, that drive the variables, such as "depth_K".
    degree: the highest of the library's monomials. The default is 3.
    functions, powers: further factors, such as "sin", "exp(-depth_K / temperature_K)", or -1 and 0.5.
    terms: the whole library, in place of those three.

    Raises InputError for a trace that cannot be learned from, and HpcdsmcError if every model diverges.
    """
    columns, variables, inputs = columns_read(strategy, variables, inputs), listed(variables), listed(inputs)
    add, remove, terms = ((each,) if isinstance(each, str) else tuple(each) for each in (add, remove, terms))
    functions, powers = listed(functions), listed(powers if isinstance(powers, str) else map(str, powers))
    options, fix = dict(options or {}), dict(fix or {})
    flags = {
        "widths": widths,
        "recipe": recipe != "robust",
        "no-refine": not refine,
        "vortical": vortical,
        "constrain": constrain,
        "add": add,
        "remove": remove,
        "fix": fix,
        "keep-strays": keep_strays,
        "order": order is not None,
        "inputs": inputs,
        "degree": degree is not None,
        "functions": functions,
        "powers": powers,
        "terms": terms,
    }
    check_flags(strategy, bool(variables), flags)
    given, end = _opened(traces, columns), np.inf if until is None else _time(until)
    if variables:
        symbols = Symbols(variables, 1 if order is None else int(order), inputs)
        choices = Choices(degree and int(degree), functions, powers, terms, add, remove, fix)
        model = learn_variables(given, symbols, choices, learner, options, end, refine)
        _warn(model.warnings, stacklevel=4)
        return model
    _warn(repeat_warnings(given), stacklevel=4)
    if strategy == EVAPORATION:
        cooling = learn_evaporation(given, learner, options, end)
        _warn(cooling.warnings, stacklevel=4)
        return cooling
    screened = _Screened.of(given, end, keep_strays)
    if strategy == UNIVERSAL:
        return _universal(screened, learner, options)
    settings = Settings(strategy, learner, options, recipe, refine, vortical, add, remove, fix, constrain)
    axes = None if widths is None else checked_axes(widths)
    return _stress(screened, settings, axes) if strategy == STRESS else _monomials(screened, settings, axes)


@dataclass(frozen=True)
class _Screened:
    """Traces of the widths of one species, to be used until the time `end`."""

    measured: Sequence[Trace]
    traces: Sequence[Trace]  # without their strays, unless those are to be kept
    warnings: Sequence[str]  # of the strays
    end: float

    @classmethod
    def of(cls, measured: Sequence[Trace], end: float, keep_strays: bool) -> "_Screened":
        for trace in measured:
            trace.require_one_species()
        traces, texts = zip(*(without_strays(trace, end, keep_strays) for trace in measured), strict=True)
        return cls(measured, traces, [*chain(*texts)], end)


def _universal(given: _Screened, learner: str, options: Mapping[str, Option]) -> UniversalModel:
    _warn(given.warnings)
    examples = [Example.of(trace, given.end) for trace in given.traces]
    model = train(examples, learners.create(learner, options), learner)
    _warn(universal_warnings(model, examples), loss_warnings(given.traces, UNIVERSAL))
    return model


def _stress(given: _Screened, settings: Settings, axes: Axes | None) -> StressModel:
    _warn(given.warnings)
    ready = stress.prepared(given.traces, axes, given.end)
    _warn(stress_warnings.velocity_warnings(ready))
    model = stress.fit(ready, settings, learners.create(settings.learner, settings.options))
    best = stress_warnings.fitted(model)
    _warn(stress_warnings.model_warnings(model, best), loss_warnings(given.traces, STRESS))
    _warn(stress_warnings.trap_warnings(best, given.traces))
    return model


def _monomials(given: _Screened, settings: Settings, axes: Axes | None) -> Model:
    strategy = settings.strategy
    axes = axes or default_axes(given.traces, strategy)
    if strategy != "nd":
        for trace in given.traces:
            natural = natural_axes(supported_case(trace, strategy, QUENCH_FEATURES))
            check_axes(strategy, trace.source, axes, natural)
    records = [Record.from_trace(trace, axes).until(given.end) for trace in given.traces]
    if given.warnings and not _is_well_sampled(records):
        # In a sparse trace true motion looks like strays, so the refusal is of the trace as it was measured.
        measured = [Record.from_trace(trace, axes).until(given.end) for trace in given.measured]
        time_scales(measured, interpolate=False)
    _warn(given.warnings)
    model = monomials.fit(records, settings, learners.create(settings.learner, settings.options))
    _warn(model_warnings(model), loss_warnings(given.traces, strategy))
    return model


def _opened(traces: _Source | Sequence[_Source], columns: Sequence[str]) -> list[Trace]:
    given = [
        each if isinstance(each, Trace) else load_trace(each, variables=columns)
        for each in ([traces] if isinstance(traces, Trace | str | PathLike) else traces)
    ]
    if not given:
        raise InputError("the list of traces is empty. Give learn one trace or more.")
    for trace in given:
        check_in_trap(trace)
    return given


def _time(until: str) -> float:
    try:
        return units.parse(until, units.TIME)
    except InputError as error:
        raise InputError(f"--until {error}") from None


def _is_well_sampled(records: Sequence[Record]) -> bool:
    try:
        time_scales(records, interpolate=False)
    except InputError:
        return False
    return True


def _warn(*texts: Iterable[str], stacklevel: int = 5) -> None:
    """At the line that called `learn`, by default from a function that `learn` has called."""
    for text in chain(*texts):
        warnings.warn(text, HpcdsmcWarning, stacklevel=stacklevel)
