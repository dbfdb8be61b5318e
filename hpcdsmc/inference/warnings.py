"""What a user must know before quoting a fit, in plain words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcdsmc import units
from hpcdsmc.inference.copies import copied
from hpcdsmc.inference.estimates import OtherSolution
from hpcdsmc.inference.measurement import Measurement
from hpcdsmc.inference.noise import strays_from_fit
from hpcdsmc.inference.parameters import Parameter
from hpcdsmc.inference.problem import FitProblem
from hpcdsmc.inference.results import Calibration
from hpcdsmc.inference.solving import Outcome
from hpcdsmc.inference.wording import limits, listed, quantity
from hpcdsmc.io.tables.shots import QUANTITIES, TEMPERATURES, noun
from hpcdsmc.tables.reader import name_lines

_DEGENERATE = 0.95  # a correlation
_LOPSIDED = 1.6  # an end of the 95% interval, over its distance for a Gaussian; or the inverse
_STRAINED = 3  # standard deviations, by which the data move a given input
_USUAL_FLIGHT = 20e-3  # s
_MATERIAL_SHIFT, _MATERIAL_CHI2 = 0.5, 9  # in error bars, and between two sets of values


def fit_remarks(outcome: Outcome, tables: Measurement) -> list[str]:
    problem, best, remarks = outcome.problem, outcome.best.point, list(tables.remarks)
    for mirror in sorted(outcome.mirrors, key=lambda each: np.abs(each.point - best).sum())[:1]:
        pairs = zip(
            problem.parameters, problem.values(mirror.point), mirror.point, outcome.ends, strict=False
        )
        moved = [
            f"{p.name} = {quantity(p, value, 3)}" for p, value, x, (low, high) in pairs if x < low or x > high
        ]
        remarks.append(
            f"with {listed(moved)} the model gives the same values, so the one nearer the guess is shown"
        )
    return remarks


def fit_warnings(fit: Calibration, outcome: Outcome, tables: Measurement) -> list[str]:
    problem = outcome.problem
    cases = problem.cases(outcome.best.point)
    return [
        *tables.warnings,
        *dict.fromkeys(
            f"{count} shots in {listed([*map(tables.label, places)])} equal others to the last digit. If "
            "they are copies, remove them: they count twice, which makes the error bars too small."
            for count, places in copied(problem.blocks)
        ),
        *_of_the_fit(fit, problem),
        *_of_strays(outcome, tables),
        *_of_a_missing_flight(fit, outcome),
        *(_second_solution(fit, problem, other) for other in fit.other_solutions),
        *(text for parameter in problem.parameters for text in _of_parameter(fit, outcome, parameter)),
        *(
            f"the data move {name} by {abs(each.deviations):.1f} times its given uncertainty. "
            "Check it, and the case."
            for name, each in fit.inputs.items()
            if abs(each.deviations) > _STRAINED
        ),
        *dict.fromkeys(text for case in cases for text in problem.forward.solver.warnings(case)),
    ]


def _of_the_fit(fit: Calibration, problem: FitProblem) -> Iterator[str]:
    goodness, values = fit.goodness, noun(fit.goodness.relative_errors) + "s"
    causes = (
        "Check the units, the axes and the measure of the widths, the time of flight, and the "
        "case; or free more parameters, such as temperature, frequencies and time_offset."
    )
    if goodness.is_bad and (goodness.errors_from == "residuals" or goodness.inflation == 1):
        sign = "its residuals follow a trend" if goodness.explains_motion else f"constant {values} do as well"
        yield f"the fit is bad: {sign}. Do not quote its values. {causes}"
    elif goodness.is_bad:
        yield (
            f"the fit is bad: it misses the data by {goodness.inflation:.3g} times their noise. The data's "
            f"errors were multiplied by that, but the values may be further off. {causes}"
        )
    elif not goodness.explains_motion:
        yield (
            f"constant {values} fit the data about as well as the model does. Either the noise hides the "
            f"change, or the model has missed it. {causes}"
        )
    elif goodness.errors_from == "table" and goodness.p_value > 0.999:
        yield (
            "the data scatter far less than their error bars, so the fit's error bars are probably too wide. "
            "--errors residuals takes them from the scatter."
        )


def _of_strays(outcome: Outcome, tables: Measurement) -> Iterator[str]:
    problem = outcome.problem
    recorded = problem.recorded(outcome.best.point)
    for block in problem.blocks:
        shots = block.shots
        pulls = (shots.values - block.of(recorded)) / block.noise.errors
        if (strays := strays_from_fit(shots, pulls, problem.charge(block)).any(axis=1)).any():
            yield tables.about(
                block.table,
                f"the fit misses {name_lines(np.sort(shots.lines[strays]))} by far more than the others. "
                "If a shot failed, start its line with # to leave it out.",
            )


def _of_a_missing_flight(fit: Calibration, outcome: Outcome) -> Iterator[str]:
    """Temperatures mostly come from images after a flight, even where the table does not say how long."""
    problem, point = outcome.problem, outcome.best.point
    silent = [
        b for b in problem.blocks if set(b.shots.quantities) & set(TEMPERATURES) and not b.shots.has_flights
    ]
    if not silent:
        return
    tables = {block.table for block in silent}
    series = [
        replace(each, flights=np.full_like(each.flights, _USUAL_FLIGHT)) if each.table in tables else each
        for each in problem.series
    ]
    own, flown = problem.recorded(point), replace(problem, series=series).recorded(point)
    flown = np.where(np.isin(QUANTITIES, TEMPERATURES) & (flown > 0), flown, own)
    shifts = zip(problem.parameters, outcome.response.shift(flown), point, strict=False)
    moves = {parameter: shift * parameter.range.slope(x) for parameter, shift, x in shifts}
    most = max(moves, key=lambda parameter: abs(moves[parameter]) / fit.parameters[parameter.name].error)
    bars = abs(moves[most]) / fit.parameters[most.name].error
    change = np.sum((problem.misses(flown) - problem.misses(own)) ** 2)
    if bars > _MATERIAL_SHIFT:
        effect = f"move {most.name} by about {quantity(most, moves[most], 2)}, or {bars:.1f} error bars"
    elif change > _MATERIAL_CHI2:
        effect = f"change the model's temperatures by {change**0.5:.0f} times the noise, over all shots"
    else:
        return
    yield (
        "without a time of flight the temperatures count as m⟨v²⟩/k_B in the trap. If they come from "
        "images after a flight, give --time-of-flight: "
        f"{units.readable(_USUAL_FLIGHT, 's')} would {effect}. Add --ballistic if nothing collides in flight."
    )


def _second_solution(fit: Calibration, problem: FitProblem, other: OtherSolution) -> str:
    values = listed([f"{p.name} = {quantity(p, other.values[p.name])}" for p in problem.parameters])
    how = "almost as well, with χ² higher" if other.delta_chi2 >= 0 else "as well, with χ² lower"
    text = f"another solution fits {how} by {abs(other.delta_chi2):.1f}: {values}. "
    signed = (each.name for each in problem.parameters if each.range.form == "signed")
    is_collisional = any(each.is_collisional for each in problem.parameters)
    if any(other.values[name] * fit.parameters[name].value < 0 for name in signed):
        text += "So the data do not show the sign, and the case's was kept. A second tilt may show it. "
    elif is_collisional and not fit.collisionality / 2 < other.collisionality < 2 * fit.collisionality:
        text += (
            f"Its collision rate is {other.collisionality:.3g} ω̄, against {fit.collisionality:.3g} ω̄: "
            "a dilute and a hydrodynamic gas can damp alike. "
            "A second axis, or known trap frequencies, would tell them apart. "
        )
    else:
        text += "More hold times, unevenly spaced, would tell them apart. "
    return text + "The error bars are those of the first solution alone."


def _of_parameter(fit: Calibration, outcome: Outcome, parameter: Parameter) -> Iterator[str]:
    name, fitted = parameter.name, fit.parameters[parameter.name]
    (low, high), bounds = fitted.interval, (parameter.range.low, parameter.range.high)
    if fitted.determined and low is not None and high is not None:
        narrow, wide = outcome.response.quantiles
        reaches = np.array([fitted.value - low, high - fitted.value]) / (wide / narrow * fitted.error)
        if reaches.max() > _LOPSIDED or reaches.min() < 1 / _LOPSIDED:
            yield f"χ² is far from a parabola in {name}. Quote its interval, and not its error bar."
        return
    if low is None and high is None:
        searched = " to ".join(quantity(parameter, bound, 3) for bound in bounds)
        text = f"the data cannot determine {name}: they allow all that was searched, {searched}."
    else:
        span = ("" if None in fitted.interval else "in the range ") + limits(parameter, fitted)
        text = f"the data cannot determine {name}: they say only that it is {span}."
        if None in fitted.interval and (end := bounds[high is None]):
            text += f" The search ends at {quantity(parameter, end, 3)}."
    correlations = fit.correlations[name]
    if partners := [
        each for each, value in correlations.items() if each != name and abs(value) > _DEGENERATE
    ]:
        text += f" A change in {listed(partners)} makes up for it, so fix one of them in the case."
    yield text
