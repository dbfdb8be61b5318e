"""From a laboratory's table and a case to fitted parameters."""

import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from hpcdsmc import units
from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcWarning, InputError, suggestion
from hpcdsmc.inference import noise, parameters, search
from hpcdsmc.inference.forward import FitState, ForwardModel
from hpcdsmc.inference.intervals import Goodness, Intervals, goodness, uncertainty
from hpcdsmc.inference.results import Calibration, Fitted, OtherSolution
from hpcdsmc.inference.search import FitProblem, Solution
from hpcdsmc.inference.warnings import fit_warnings
from hpcdsmc.io.tables.headings import MEASURES
from hpcdsmc.io.tables.shots import Shots, read_shots
from hpcdsmc.models.prediction import WidthModel, check_supported, dipolar_boson_warnings
from hpcdsmc.physics.gas import Gas
from hpcdsmc.schema.section import within
from hpcdsmc.tables.names import Columns
from hpcdsmc.validation import naming_field

MOST_PERIODS = 500  # of the stiffest axis of the trap
_RIVAL = 9  # the Δχ² within which another minimum is reported
_WIDEST = 10  # the most that the ends of a determined parameter's interval differ by, as a factor
_FARTHEST = 5  # the factor by which the table's widths may differ from the case's


@checks_arguments(columns=None)
def fit(
    data: str | PathLike[str],
    case: Case | str | PathLike[str],
    free: str | Sequence[str] = ("cross_section", "temperature"),
    *,
    model: str = "universal",
    errors: str = "auto",
    measure: str | None = None,
    pixel_size: str | None = None,
    resolution: str = "0 um",
    time_offset: str = "0 ms",
    keep_strays: bool = False,
    columns: Columns = None,
) -> Calibration:
    """Fit the parameters `free` of a forward model to the table `data`, by weighted least squares.

    The case, `resolution` and `time_offset` give the other values, and the guesses. `errors` is "table",
    "repeats" or "residuals". `measure` is "rms", "1/e2" or "fwhm", for headings that do not say.
    `columns` names those of the table, as in `load_trace`.
    Each of the result's `warnings` is also issued as an `HpcdsmcWarning`.
    """
    case = case if isinstance(case, Case) else Case.from_toml(case)
    forward = ForwardModel.named(model, case)
    _check_case(case, forward.model)
    given = FitState(
        case.gas,
        case.trap,
        _option("--time-offset", time_offset, units.TIME, ("-1e6 s", "1e6 s")),
        _option("--resolution", resolution, units.LENGTH, ("0 um", "10 mm")),
    )
    shots = _read(data, measure, pixel_size, columns)
    with naming_field(f"{data}, with {case.source}", ""):
        shots, source, notices = _screened(shots, errors, keep_strays)
        chosen = parameters.chosen(free, given, forward, float(np.nanmedian(shots.widths, axis=0).min()))
        problem = FitProblem(shots, noise.estimate(shots, source), forward, given, chosen)
        _check_times(problem)
        _check_widths(problem)
    if not set(parameters.COLLISIONAL) & {parameter.name for parameter in chosen}:
        _check_gas(case.gas, case.source)
    result = _solved(problem, str(data), notices)
    for text in result.warnings:
        warnings.warn(f"{data}: {text}", HpcdsmcWarning, stacklevel=3)
    return result


def _check_case(case: Case, model: WidthModel) -> None:
    fix = "is outside the forward models. Fit a case without that, or compare `hpcdsmc run` with the data."
    check_supported(case, model.name, model.supports, f"So the case {fix}")
    if case.run.start_from:
        raise InputError(f"{case.source} starts from a snapshot, which {fix}")
    if np.allclose(case.trap.omega, case.trap.initial_omega, rtol=1e-6, atol=0):
        raise InputError(
            f"{case.source} has no quench, so its widths stay constant. "
            "Give trap.initial_frequencies or trap.quench_factor."
        )


def _check_gas(gas: Gas, source: str) -> None:
    for text in dipolar_boson_warnings(gas):
        raise InputError(
            f"{source}: {text} So fit does not take dipolar bosons. Compare `hpcdsmc run` with the data."
        )


def _option(flag: str, text: str, dimension: units.Dimension, limits: tuple[str, str]) -> float:
    with naming_field(flag, ""):
        return within(text, dimension, limits)


def _read(data: str | PathLike[str], measure: str | None, pixel_size: str | None, columns: Columns) -> Shots:
    known = None if measure is None else measure.lower().replace("²", "2").replace("^", "")
    if known is not None and known not in MEASURES:
        raise InputError(f"--measure cannot be {measure!r:.60}. {suggestion(known, MEASURES)}")
    size = (
        None if pixel_size is None else _option("--pixel-size", pixel_size, units.LENGTH, ("1 nm", "10 mm"))
    )
    return read_shots(Path(os.path.expanduser(data)), known, size, columns)  # noqa: PTH111, as in load_trace


def _screened(shots: Shots, errors: str, keep_strays: bool) -> tuple[Shots, str, list[str]]:
    """The shots to fit, where their errors come from, and warnings."""
    if shots.errors is not None:
        shots = shots.without(
            np.isinf(shots.errors), "a width on {} has an infinite error bar, and was left out"
        )
    notices: list[str] = []
    if errors in ("auto", "table"):
        shots, notices = noise.with_credible_bars(shots, keep_strays)
    if not keep_strays:
        why = "a width on {} is far from its repeats, and was left out. --keep-strays keeps it"
        shots = shots.without(noise.strays_among_repeats(shots), why)
    source, reasons = noise.choose_source(shots, errors)
    if source == "table" and shots.errors is not None:
        shots = shots.without(
            ~(shots.errors > 0), "a width on {} has no positive error bar, and was left out"
        )
    return shots, source, notices * (source == "table") + reasons


def _check_times(problem: FitProblem) -> None:
    shots, count = problem.shots, len(problem.parameters)
    if (points := np.count_nonzero(shots.sums(shots.measured))) < count + 2:
        raise InputError(
            f"the table has {points} distinct widths, counting each time and axis once, "
            f"and needs {count + 2}. Add hold times, or free fewer parameters."
        )
    last, period = shots.t[-1] - problem.given.time_offset, math.tau / max(problem.given.trap.omega)
    if not period / 50 < last <= MOST_PERIODS * period:
        raise InputError(
            f"the last shot is {units.readable(last, 's')} after the quench, and the trap's shortest period "
            f"is {units.readable(period, 's')}. It must lie between 0.02 and {MOST_PERIODS} periods. "
            "Check the unit of the times, and give --time-offset if the quench is not at t = 0."
        )


def _check_widths(problem: FitProblem) -> None:
    shots, widths = problem.shots, problem.widths(problem.start)
    if np.isnan(widths).any():
        raise InputError(
            f"the {problem.forward.name} model cannot follow this gas and quench for so long. "
            "Check the case, or try the other --model."
        )
    theirs, ours = np.nanmedian(shots.widths, axis=0), np.median(widths, axis=0)
    for axis, table, case in zip(shots.axes, theirs, ours, strict=True):
        if not 1 / _FARTHEST < table / case < _FARTHEST:
            raise InputError(
                f"the rms width along {axis} is about {units.readable(table, 'm', 3)} in the table, but "
                f"{units.readable(case, 'm', 3)} in the case. Check the units, the pixel size and the axes. "
                "The widths must be those in the trap, without time of flight."
            )


def _solved(problem: FitProblem, source: str, notices: list[str]) -> Calibration:
    starts = search.minima(problem)
    for _ in range(3):  # a profile can find its way into a deeper valley
        problem, solutions = _reweighted(problem, starts)
        quality = goodness(problem, solutions[0])
        spread = uncertainty(problem, solutions[0], quality.inflation)
        if spread.lowest.chi2 > solutions[0].chi2 - 0.1 * quality.inflation**2:
            break
        starts = [spread.lowest, *solutions]
    _check_gas(problem.state(solutions[0].point).gas, f"{problem.forward.case.source}, at the best fit")
    result = _calibration(problem, solutions, quality, spread, source)
    return replace(result, warnings=notices + fit_warnings(result, problem, solutions[0]))


def _reweighted(problem: FitProblem, solutions: Sequence[Solution]) -> tuple[FitProblem, list[Solution]]:
    """The errors depend on the fitted widths, and the fit on the errors."""
    for _ in range(2):
        best = solutions[0].point
        errors = noise.estimate(problem.shots, problem.noise.source, problem.widths(best), len(best))
        problem = replace(problem, noise=errors)
        ceiling = 2 * problem.chi2(best) + 10 * _RIVAL
        solutions = search.descents(problem, [s.point for s in solutions if problem.chi2(s.point) < ceiling])
    return problem, list(solutions)


def _calibration(
    problem: FitProblem, solutions: list[Solution], quality: Goodness, spread: Intervals, source: str
) -> Calibration:
    best, names = solutions[0], [parameter.name for parameter in problem.parameters]
    errors = np.sqrt(np.diag(spread.covariance))
    correlations = (spread.covariance / np.outer(errors, errors)).tolist()
    low, high = spread.intervals.T
    rivals = [
        other
        for other in solutions[1:]
        if other.chi2 - best.chi2 < _RIVAL * quality.inflation**2
        and ((other.point < low) | (other.point > high)).any()
    ][:3]
    return Calibration(
        source=source,
        model=problem.forward.name,
        parameters=dict(
            zip(names, map(_fitted, problem.parameters, best.point, errors, low, high), strict=True)
        ),
        correlations={
            name: dict(zip(names, row, strict=True)) for name, row in zip(names, correlations, strict=True)
        },
        goodness=quality,
        collisionality=problem.state(best.point).collisionality,
        other_solutions=[_other(problem, s, (s.chi2 - best.chi2) / quality.inflation**2) for s in rivals],
        remarks=list(problem.shots.remarks),
        warnings=[],
        _problem=problem,
        _solutions=[best, *rivals],
    )


def _fitted(parameter: parameters.Parameter, best: float, error: float, low: float, high: float) -> Fitted:
    # False for an open end, and no limit but on a logarithm.
    determined = bool(high - low < math.log(_WIDEST))
    lowest, highest = (None if math.isnan(end) else float(parameter.value(end)) for end in (low, high))
    return Fitted(
        value=float(parameter.value(best)),
        error=float(error * parameter.slope(best)) if determined else math.inf,
        interval=(lowest, highest),
        determined=determined,
        given=parameter.start,
        unit=parameter.unit,
    )


def _other(problem: FitProblem, solution: Solution, delta_chi2: float) -> OtherSolution:
    values = {p.name: p.value(x) for p, x in zip(problem.parameters, solution.point.tolist(), strict=True)}
    return OtherSolution(values, delta_chi2, problem.state(solution.point).collisionality)
