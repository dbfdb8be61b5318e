"""From a finished search to its result, and the files that hold that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hpcdsmc import units
from hpcdsmc.analysis.optimisation.parameters import Parameter, Values
from hpcdsmc.analysis.optimisation.results import NUDGE, Optimum, Sensitivity
from hpcdsmc.batch.optimisation import verdict
from hpcdsmc.batch.optimisation.search import Search
from hpcdsmc.batch.optimisation.surrogate import Surrogate
from hpcdsmc.case import restating
from hpcdsmc.errors import HpcdsmcError
from hpcdsmc.io.formats.ramp_table import write_ramp_table
from hpcdsmc.models.evaporation.limits import density_warnings
from hpcdsmc.observables.trap_history import release_time

_ON_BOUND = 0.002  # of the range
_SCANNED = 15


def conclude(search: Search) -> Optimum:
    answer = search.answer
    assert answer
    problem, directory, surrogate = search.problem, search.directory, search.surrogate
    if failed := next((each for each in search.fresh if each.failure), None):
        raise HpcdsmcError(
            f"the answer failed its check in {failed.name}: {failed.failure} Move the bounds away from it, "
            f'or add a limit like --require "number>=1000": the runs in {directory.path} are kept for that. '
            "More run.particles can help too, in another directory."
        )
    values, result = search.fresh[0].values, verdict.mean(search.fresh)
    optimum = Optimum(
        case=problem.case(values),
        values=values,
        result=result,
        start=verdict.mean([first]) if (first := search.trials[0]).end else {},
        predicted=answer.predicted,
        agreed=answer.agreed,
        limits_met=not any(verdict.missed(problem.goal, result)),
        on_bound=dict(_on_bound(problem.parameters, values)),
        sensitivities={each.name: _sensitivity(surrogate, each, values) for each in problem.parameters},
        model=surrogate.model,
        search=search.trials,
        fresh=search.fresh,
        warnings=(),
        goal=problem.goal,
        parameters=problem.parameters,
        path=directory.path,
    )
    of_run = search.traces[search.fresh[0].name].info["warnings"]
    of_model = *surrogate.model.range_warnings(optimum.case), *_rough_densities(optimum)
    in_best = (f"in the best case, {each}" for each in of_run)
    optimum = replace(
        optimum, warnings=(*_warnings(optimum), *_cut_short(optimum, search), *of_model, *in_best)
    )
    _write(optimum, search)
    return optimum


def _on_bound(parameters: Sequence[Parameter], values: Values) -> Iterator[tuple[str, str]]:
    for each in parameters:
        if not _ON_BOUND < (coordinate := each.coordinate(values[each.name])) < 1 - _ON_BOUND:
            yield each.name, "lower" if coordinate < 0.5 else "upper"


def _sensitivity(surrogate: Surrogate, parameter: Parameter, values: Values) -> Sensitivity:
    def figures(value: float) -> dict[str, float]:
        return surrogate.figures({**values, parameter.name: value})

    best = values[parameter.name]
    nudge = NUDGE * (best if parameter.is_logarithmic else parameter.high - parameter.low)
    less, more = (
        {name: moved[name] / value - 1 if value else math.nan for name, value in figures(best).items()}
        for moved in (figures(best - nudge), figures(best + nudge))
    )
    scanned = sorted({best, *map(parameter.value, np.linspace(0, 1, _SCANNED).tolist())})
    return Sensitivity(less, more, scanned, [figures(value) for value in scanned])


def _warnings(optimum: Optimum) -> Iterator[str]:
    goal = optimum.goal
    if not optimum.limits_met:
        is_foreseen = not all(each.is_met(optimum.predicted[each.measure.column]) for each in goal.limits)
        how = "cannot be met within these bounds, by the model" if is_foreseen else "are not met"
        yield (
            f"the limits {how}. The closest case misses {'; '.join(verdict.missed(goal, optimum.result))}. "
            + ("Widen the bounds, or relax the limits." if is_foreseen else "Raise --budget to go on.")
        )
    elif missed := list(verdict.missed(goal, optimum.result, errors=0)):
        yield f"the best case misses, by less than two standard errors, {'; '.join(missed)}."
    if optimum.on_bound:
        sides = " and ".join(f"the {side} bound of {name}" for name, side in optimum.on_bound.items())
        yield f"the optimum lies on {sides}. Wider bounds may do better, and can use the runs that are there."
    if not verdict.is_as_predicted(goal, optimum.fresh):
        yield "the fresh seeds are not as the model predicted, so there may be a better case. Raise --budget."
    elif not optimum.agreed:
        yield "the budget ran out before the search settled, so there may be a better case. Raise --budget."
    start_meets = optimum.start and all(each.measure.column in optimum.start for each in goal.limits)
    is_worse = (gain := optimum.gain) and gain.value + 2 * (gain.error or 0) < 1
    if is_worse and start_meets and not any(verdict.missed(goal, optimum.start, errors=0)):
        yield "the case as it was given did better than this. Keep it, and see that the bounds hold it."
    if lost := [each.name for each in optimum.search if each.failure]:
        yield f"the cloud was lost, or had no result, in {' and '.join(lost)}. The search kept away."


def _rough_densities(optimum: Optimum) -> Iterator[str]:
    if names := " and the ".join(each.name for each in optimum.goal.measures if each.is_of_density):
        eta = optimum.model.course(optimum.case)["eta"]
        if any(density_warnings(optimum.case, eta)):
            yield (
                f"η falls to {eta.min():.1f}, where the model's densities can be 50% off. The result is "
                f"simulated, but how much each parameter matters to the {names} is the model's word, and so "
                "is where the optimum lies. Check them in a study about the best case."
            )


def _cut_short(optimum: Optimum, search: Search) -> Iterator[str]:
    """Figures that are not those of the whole ramp."""
    release = release_time(optimum.case)
    for name, end in restating.ramp_ends(optimum.case).items():
        if release < end < math.inf and any(each.startswith(f"ramp.{name}.") for each in optimum.values):
            yield (
                f"ramp.{name} goes on after the release at {units.readable(release, 's')}, and the result is "
                f'taken there. To release at its end, set trap.release_after = "{name}".'
            )
    for name in (each.name for each in (optimum.search[0], *optimum.fresh) if each.end):
        if (time := search.traces[name].info.get("transition_s")) is not None:
            yield (
                f"{name} stopped at {units.readable(time, 's')}, as the gas began to condense, so its "
                "figures are of that moment and not of the end."
            )


def _write(optimum: Optimum, search: Search) -> None:
    from hpcdsmc.report import optimisation_page

    directory = search.directory
    optimum.case.save(directory.best)
    write_ramp_table(optimum.case, directory.ramp)
    optimum.model.save(directory.model)
    first, best = (search.traces.get(each[0].name) for each in (search.trials, search.fresh))
    optimisation_page.write(optimum, first, best, directory.report)
