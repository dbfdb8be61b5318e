"""From a laboratory's tables and a case to fitted parameters."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

import numpy as np

from hpcdsmc.arguments import checks_arguments
from hpcdsmc.case import Case
from hpcdsmc.errors import HpcdsmcWarning, InputError, suggestion
from hpcdsmc.inference import checks, parameters
from hpcdsmc.inference.forward import ForwardModel
from hpcdsmc.inference.given import Given, read_given
from hpcdsmc.inference.measurement import Measurement, Reading, measurement, table_called
from hpcdsmc.inference.problem import FitProblem
from hpcdsmc.inference.results import Calibration, calibration
from hpcdsmc.inference.series import NUMBER_SCALE
from hpcdsmc.inference.solving import solve
from hpcdsmc.inference.warnings import fit_remarks, fit_warnings
from hpcdsmc.io.tables.headings import MEASURES
from hpcdsmc.io.tables.shots import NUMBER, WIDTHS
from hpcdsmc.tables.names import Columns

_SHARED_ERROR = (
    f"the table's N is taken to be as uncertain as gas.number is given to be, so {NUMBER_SCALE} was freed "
    f'(if N is known better, say --given "{NUMBER_SCALE}=1 +- 2%")'
)


@checks_arguments(columns=None, given=None)
def fit(
    data: str | PathLike[str] | Sequence[str | PathLike[str]],
    case: Case | str | PathLike[str],
    free: str | Sequence[str] = ("cross_section", "temperature"),
    *,
    model: str | PathLike[str] = "universal",
    errors: str = "auto",
    measure: str | None = None,
    pixel_size: str | None = None,
    resolution: str = "0 um",
    time_offset: str = "0 ms",
    keep_strays: bool = False,
    columns: Columns = None,
    time_of_flight: str | None = None,
    ballistic: bool = False,
    given: Mapping[str, Any] | Sequence[str] | str | None = None,
    free_each: str | Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
) -> Calibration:
    """Fit the parameters `free` of a forward model to one table or several, by weighted least squares.

    The case, `resolution` and `time_offset` give the other values, and the guesses. `errors` is "table",
    "repeats" or "residuals". `measure` is "rms", "1/e2" or "fwhm", for headings that do not say.
    `model` is "universal", "ansatz", "evaporation", or the file of a trained model of evaporation.
    `columns` names those of the tables, as in `load_trace`. A `ballistic` flight has no collisions.

    `given` has the uncertainties of fixed inputs, like `{"gas.number": "1e5 +- 15%"}`. `free_each` are free
    in each table by itself. `settings` hold for one table, like `{"b.csv": {"gas.tilt": "45 deg"}}`.
    Each of the result's `warnings` is also issued as an `HpcdsmcWarning`.
    """
    case = case if isinstance(case, Case) else Case.from_toml(case)
    forward = ForwardModel.named(fspath(model), ballistic)
    checks.check_case(case, forward.solver)
    shared, each, inputs = parameters.names_in(free), parameters.names_in(free_each), read_given(given)
    needs_number = not {"gas.number", NUMBER_SCALE}.isdisjoint(shared + each)
    needs_number |= any(one.name == NUMBER_SCALE for one in inputs)
    tables = measurement(
        [fspath(path) for path in ([data] if isinstance(data, str | PathLike) else data)],
        case,
        {
            "time_offset": time_offset,
            "time_of_flight": time_of_flight,
            "resolution": resolution,
            "pixel_size": pixel_size,
        },
        _by_table(settings),
        inputs,
        Reading(_measure(measure), columns, errors, keep_strays, needs_number),
    )
    if pixel_size is not None and "pixel_size" not in [*shared, *each, *(one.name for one in inputs)]:
        _require_pixels(tables)
    if _shares_error_of_number(tables, inputs, shared + each):
        shared, tables = [*shared, NUMBER_SCALE], replace(tables, remarks=[*tables.remarks, _SHARED_ERROR])
    problem = _problem(tables, forward, shared, each, inputs)
    outcome = solve(problem)
    for fitted in outcome.problem.cases(outcome.best.point):
        checks.check_gas(fitted, forward.solver, ", at the best fit")
    result = calibration(outcome, tables)
    result = replace(
        result, remarks=fit_remarks(outcome, tables), warnings=fit_warnings(result, outcome, tables)
    )
    for text in result.warnings:
        warnings.warn(f"{result.source}: {text}", HpcdsmcWarning, stacklevel=3)
    return result


def _measure(measure: str | None) -> str | None:
    known = None if measure is None else measure.lower().replace("²", "2").replace("^", "")
    if known is not None and known not in MEASURES:
        raise InputError(f"--measure cannot be {measure!r:.60}. {suggestion(known, MEASURES)}")
    return known


def _by_table(settings: Mapping[str, Any] | None) -> Mapping[str, Mapping[str, Any]]:
    if not all(isinstance(each, Mapping) for each in (settings or {}).values()):
        raise InputError('settings has a dictionary for each table, like {"b.csv": {"gas.tilt": "45 deg"}}.')
    return settings or {}


def _require_pixels(tables: Measurement) -> None:
    if not any(block.shots.in_pixels for block in tables.blocks):
        raise InputError(
            f"{', '.join(tables.sources)}: no width that is read is in pixels. "
            "Remove --pixel-size, or correct the headings."
        )


def _shares_error_of_number(tables: Measurement, given: Sequence[Given], free: Sequence[str]) -> bool:
    """One camera counted both gas.number and the table's N, so neither can correct the other."""
    names = [each.name for each in given]
    is_counted = any(NUMBER in block.shots.quantities for block in tables.blocks)
    return is_counted and "gas.number" in names and NUMBER_SCALE not in [*names, *free]


def _problem(
    tables: Measurement, forward: ForwardModel, shared: list[str], each: list[str], given: Sequence[Given]
) -> FitProblem:
    series, inputs = tables.series, []
    for own in series:
        checks.check_case(own.case, forward.solver)
    widths = [
        np.nanmedian(column)
        for block in tables.blocks
        for name, column in zip(block.shots.quantities, block.shots.values.T, strict=True)
        if name in WIDTHS
    ]
    free = parameters.free_parameters(shared, each, series, forward.solver, float(min(widths, default=1e-4)))
    for one in given:
        table = table_called(one.table, tables.sources) if one.table else None
        inputs += parameters.inputs(
            one, series, [i for i, s in enumerate(series) if table in (None, s.table)]
        )
    parameters.check_distinct([*free, *inputs])
    if not any(parameter.is_collisional for parameter in free):
        checks.check_gas(series[0].case, forward.solver)
    problem = FitProblem(series, tables.blocks, forward, free, inputs)
    checks.check_problem(problem, tables)
    return problem
