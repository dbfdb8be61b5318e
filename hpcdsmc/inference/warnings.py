"""What a user must know before quoting a fit, in plain words."""

from collections.abc import Iterator

import numpy as np

from hpcdsmc.inference.noise import strays_from_fit
from hpcdsmc.inference.parameters import COLLISIONAL, Parameter
from hpcdsmc.inference.results import Calibration, OtherSolution, limits, listed, quantity
from hpcdsmc.inference.search import FitProblem, Solution
from hpcdsmc.tables.reader import name_lines

_DEGENERATE = 0.95  # a correlation
_LOPSIDED = 1.6  # an end of the 95% interval, over its distance for a Gaussian; or the inverse


def fit_warnings(fit: Calibration, problem: FitProblem, best: Solution) -> list[str]:
    return [
        *_of_the_fit(fit, problem, best),
        *(_second_solution(fit, problem, other) for other in fit.other_solutions),
        *(text for parameter in problem.parameters for text in _of_parameter(fit, problem, parameter)),
        *problem.forward.model.range_warnings(problem.forward.case_at(problem.state(best.point))),
    ]


def _of_the_fit(fit: Calibration, problem: FitProblem, best: Solution) -> Iterator[str]:
    goodness, shots = fit.goodness, problem.shots
    causes = (
        "Check the units, the axes and the measure of the widths, that they were taken in the trap, and the "
        "case; or free more parameters, such as temperature, frequencies and time_offset."
    )
    if goodness.is_bad and goodness.errors_from == "residuals":
        sign = "its residuals follow a trend" if goodness.explains_motion else "constant widths do as well"
        yield f"the fit is bad: {sign}. Do not quote its values. {causes}"
    elif goodness.is_bad:
        yield (
            f"the fit is bad: it misses the data by {goodness.inflation:.3g} times their noise. The error "
            f"bars were multiplied by that, but the values may be further off. {causes}"
        )
    elif not goodness.explains_motion:
        yield (
            "constant widths fit the data about as well as the model does. Either the noise hides the "
            f"oscillation, or the model has missed it. {causes}"
        )
    elif goodness.errors_from == "table" and goodness.p_value > 0.999:
        yield (
            "the data scatter far less than their error bars, so the fit's error bars are probably too wide. "
            "--errors residuals takes them from the scatter."
        )
    pulls = (shots.widths - problem.widths(best.point)) / problem.noise.errors
    if (strays := strays_from_fit(shots, pulls, len(best.point)).any(axis=1)).any():
        yield (
            f"the fit misses {name_lines(np.sort(shots.lines[strays]))} by far more than the others. "
            "If a shot failed, start its line with # to leave it out."
        )


def _second_solution(fit: Calibration, problem: FitProblem, other: OtherSolution) -> str:
    values = listed([f"{p.name} = {quantity(p, other.values[p.name])}" for p in problem.parameters])
    text = f"another solution fits almost as well, with χ² higher by {other.delta_chi2:.1f}: {values}. "
    if set(COLLISIONAL) & set(fit.parameters) and not 0.5 < other.collisionality / fit.collisionality < 2:
        text += (
            f"Its collision rate is {other.collisionality:.3g} ω̄, against {fit.collisionality:.3g} ω̄: "
            "a dilute and a hydrodynamic gas can damp alike. "
            "A second axis, or known trap frequencies, would tell them apart. "
        )
    else:
        text += "More hold times, unevenly spaced, would tell them apart. "
    return text + "The error bars are those of the best solution alone."


def _of_parameter(fit: Calibration, problem: FitProblem, parameter: Parameter) -> Iterator[str]:
    name, fitted = parameter.name, fit.parameters[parameter.name]
    low, high = fitted.interval
    if fitted.determined and low is not None and high is not None:
        narrow, wide = problem.noise.quantiles
        reaches = np.array([fitted.value - low, high - fitted.value]) / (wide / narrow * fitted.error)
        if np.abs(np.log(reaches)).max() > np.log(_LOPSIDED):
            yield f"χ² is far from a parabola in {name}. Quote its interval, and not its error bar."
        return
    if low is None and high is None:
        searched = " to ".join(quantity(parameter, bound, 3) for bound in parameter.bounds)
        text = f"the data cannot determine {name}: they allow all that was searched, {searched}."
    else:
        span = ("" if None in fitted.interval else "in the range ") + limits(parameter, fitted)
        text = f"the data cannot determine {name}: they say only that it is {span}."
        if None in fitted.interval and (end := parameter.bounds[high is None]):
            text += f" The search ends at {quantity(parameter, end, 3)}."
    correlations = fit.correlations[name]
    if partners := [
        each for each, value in correlations.items() if each != name and abs(value) > _DEGENERATE
    ]:
        text += f" A change in {listed(partners)} makes up for it, so fix one of them in the case."
    yield text
