"""`learn`: from traces to a model."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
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
from hpcdsmc.learning.monomials.fitting import fit
from hpcdsmc.learning.strays import without_strays
from hpcdsmc.learning.stress import fitting as stress
from hpcdsmc.learning.stress import warnings as stress_warnings
from hpcdsmc.learning.universal_training import train
from hpcdsmc.learning.variables.learn import learn_variables
from hpcdsmc.learning.variables.library import Choices
from hpcdsmc.learning.warnings import loss_warnings, model_warnings, universal_warnings
from hpcdsmc.models.axes import AXES, CARTESIAN, CYLINDRICAL, Axes, checked_axes, is_cylindrical, natural_axes
from hpcdsmc.models.evaporation.history import HEADINGS
from hpcdsmc.models.evaporation.model import EvaporationModel
from hpcdsmc.models.learned import LearnedModel
from hpcdsmc.models.moments.example import Example
from hpcdsmc.models.moments.universal import UniversalModel
from hpcdsmc.models.monomials.model import Model
from hpcdsmc.models.monomials.sampling import time_scales
from hpcdsmc.models.monomials.settings import EVAPORATION, STRESS, UNIVERSAL, Option, Settings
from hpcdsmc.models.prediction import supported_case, unsupported
from hpcdsmc.models.records import Record, check_in_trap
from hpcdsmc.models.stress.model import StressModel
from hpcdsmc.models.variables.model import VariablesModel
from hpcdsmc.models.variables.terms import Symbols
from hpcdsmc.trace import Trace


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
    variables, inputs = listed(variables), listed(inputs)
    names = (variables and variables + inputs) or HEADINGS * (strategy == EVAPORATION)
    given = [
        each if isinstance(each, Trace) else load_trace(each, variables=names)
        for each in ([traces] if isinstance(traces, Trace | str | PathLike) else traces)
    ]
    if not given:
        raise InputError("the list of traces is empty. Give learn one trace or more.")
    for trace in given:
        check_in_trap(trace)
    end = np.inf if until is None else _time(until)
    added, removed, terms = (
        (each,) if isinstance(each, str) else tuple(each) for each in (add, remove, terms)
    )
    powers = listed(powers if isinstance(powers, str) else map(str, powers))
    if variables:
        if strategy != "nd":
            raise InputError(f"the strategy {strategy} is for widths. With --variables, give --strategy nd.")
        unused = {"widths": widths, "recipe": recipe != "robust", "keep-strays": keep_strays}
        _refuse(unused | {"vortical": vortical, "constrain": constrain}, "nd with --variables does not take")
        symbols = Symbols(variables, 1 if order is None else int(order), inputs)
        choices = Choices(degree, listed(functions), powers, terms, added, removed, dict(fix or {}))
        found = learn_variables(given, symbols, choices, learner, options or {}, end, refine)
        _warn(found.warnings, [], strategy)
        return found
    library = {"degree": degree is not None, "functions": functions, "powers": powers, "terms": terms}
    _refuse({"order": order is not None, "inputs": inputs} | library, "only nd with --variables takes")
    chosen: dict[str, object] = {"widths": widths, "recipe": recipe != "robust", "no-refine": not refine}
    chosen |= {"vortical": vortical, "constrain": constrain, "add": add, "remove": remove, "fix": fix}
    if strategy == EVAPORATION:
        _refuse(chosen | {"keep-strays": keep_strays}, "the strategy evaporation does not take")
        cooling = learn_evaporation(given, learner, options, end)
        _warn(cooling.warnings, [], strategy)
        return cooling
    measured, strays = list(given), []
    for index, trace in enumerate(measured):
        trace.require_one_species()
        given[index], texts = without_strays(trace, end, keep_strays)
        strays += texts
    if strategy == UNIVERSAL:
        _refuse(chosen, "the strategy universal does not take")
        _warn(strays, [], strategy)
        examples = [Example.of(trace, end) for trace in given]
        universal = train(examples, learners.create(learner, options or {}), learner)
        _warn(universal_warnings(universal, examples), given, strategy)
        return universal
    settings = Settings(
        strategy,
        learner,
        dict(options or {}),
        recipe,
        refine,
        vortical,
        added,
        removed,
        dict(fix or {}),
        constrain,
    )
    if strategy == STRESS:
        _refuse({"recipe": recipe != "robust", "vortical": vortical}, "the strategy stress does not take")
        _warn(strays, [], strategy)
        ready = stress.prepared(given, None if widths is None else checked_axes(widths), end)
        _warn(stress_warnings.velocity_warnings(ready), [], strategy)
        relaxing = stress.fit(ready, settings, learners.create(learner, settings.options))
        best = stress_warnings.fitted(relaxing)
        _warn(stress_warnings.model_warnings(relaxing, best), given, strategy)
        _warn(stress_warnings.trap_warnings(best, given), [], strategy)
        return relaxing
    axes = _default_axes(given, strategy) if widths is None else checked_axes(widths)
    if strategy != "nd":
        _check_ansatz_applies(given, axes, strategy)
    records = [Record.from_trace(trace, axes).until(end) for trace in given]
    if strays and not _is_well_sampled(records):
        # In a sparse trace true motion looks like strays, so the refusal is of the trace as it was measured.
        time_scales([Record.from_trace(trace, axes).until(end) for trace in measured], interpolate=False)
    _warn(strays, [], strategy)
    model = fit(records, settings, learners.create(learner, settings.options))
    _warn(model_warnings(model), given, strategy)
    return model


def _refuse(choices: Mapping[str, object], reason: str) -> None:
    if flags := [f"--{name}" for name, value in choices.items() if value]:
        raise InputError(f"{reason} {', '.join(flags)}. Leave that out.")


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


def _warn(texts: Iterable[str], traces: Sequence[Trace], strategy: str) -> None:
    for text in *texts, *(each for trace in traces for each in loss_warnings(trace, strategy)):
        warnings.warn(text, HpcdsmcWarning, stacklevel=4)


def _default_axes(traces: Sequence[Trace], strategy: str) -> Axes:
    present = tuple(axis for axis in AXES if f"sigma_{axis}_m" in traces[0].columns)
    if not present:
        raise InputError(f"{traces[0].source} has no widths. Add a column such as sigma_z_m.")
    if strategy != "nd":
        return CYLINDRICAL if all(map(_is_round, traces)) else CARTESIAN
    if {"x", "y"} <= set(present):
        merged = all(map(_is_round, traces))
        return ("perp",) * merged + ("x", "y") * (not merged) + ("z",) * ("z" in present)
    return tuple(axis for axis in present if axis in CYLINDRICAL) if "perp" in present else present


def _is_round(trace: Trace) -> bool:
    """By the case if there is one. Otherwise σx and σy must agree to a small part of their motion."""
    if trace.case and not unsupported(trace.case, QUENCH_FEATURES):
        return is_cylindrical(trace.case)
    if not {"sigma_x_m", "sigma_y_m"} <= trace.columns.keys():
        return True
    x, y = trace.width("x"), trace.width("y")
    return bool(np.nansum((x - y) ** 2) <= 0.2**2 * np.nansum((x - np.nanmean(x)) ** 2))


def _check_ansatz_applies(traces: Sequence[Trace], axes: Axes, strategy: str) -> None:
    for trace in traces:
        natural = natural_axes(supported_case(trace, strategy, QUENCH_FEATURES))
        if axes not in (CARTESIAN, natural):
            fix = (
                "perp,z or x,y,z" if natural == CYLINDRICAL else "x,y,z, since it has no cylindrical symmetry"
            )
            raise InputError(f"{strategy} cannot describe {trace.source} by {','.join(axes)}. Use {fix}.")
