"""What a fit refuses before it starts."""

import math

import numpy as np

from hpcdsmc import units
from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.setup import QUENCH_FEATURES
from hpcdsmc.errors import InputError, naming
from hpcdsmc.inference.measurement import Block, Measurement
from hpcdsmc.inference.problem import FitProblem
from hpcdsmc.inference.series import Series
from hpcdsmc.inference.solvers import OUTSIDE, Solver
from hpcdsmc.io.tables.shots import NUMBER, WIDTHS

MOST_PERIODS = 5000  # of the stiffest axis of the trap
_MOST_AFTER_QUENCH = 500  # by which it has long settled
_MOST_EVAPORATING = 10**6
MOST_FLIGHTS = 2000  # with collisions: each takes the model about a millisecond
_FARTHEST = 5  # the factor by which the table's widths may differ from the case's
_FEWEST_POINTS = 3  # of a table whose errors come from its residuals


def check_case(case: Case, solver: Solver) -> None:
    solver.check_case(case)
    if case.run.start_from:
        raise InputError(f"{case.source} starts from a snapshot, which {OUTSIDE}")


def check_gas(case: Case, solver: Solver, when: str = "") -> None:
    if objection := solver.objection_to_gas(case):
        raise InputError(f"{case.source}{when}: {objection}")


def check_problem(problem: FitProblem, data: Measurement) -> None:
    def place(table: int) -> str:
        return f"{data.sources[table]}, with {problem.series[0].case.source}"

    _check_apart(problem)
    if all(map(_stays_still, problem.series)):
        raise InputError(
            f"{problem.series[0].case.source} has no quench, ramp, loss or flight, so the cloud stays as "
            "it is. Give trap.initial_frequencies, a [ramp.NAME] or --time-of-flight."
        )
    flights = sum(len(np.unique(each.times[each.flights > 0])) for each in problem.series)
    if flights > MOST_FLIGHTS and not problem.forward.ballistic:
        raise InputError(
            f"{', '.join(data.sources)}: the cloud is released at {flights:,} distinct times, and the "
            f"limit is {MOST_FLIGHTS:,}. Round the hold times, keep fewer, or say --ballistic."
        )
    points = [int(np.count_nonzero(block.shots.sums(block.shots.measured))) for block in problem.blocks]
    if sum(points) < (needed := len(problem.parameters) + 2):
        raise InputError(
            f"{', '.join(data.sources)}: there are {sum(points)} distinct values, counting each time and "
            f"column once, and the fit needs {needed}. Add hold times, or free fewer parameters."
        )
    for block, count in zip(problem.blocks, points, strict=True):
        with naming(place(block.table)):
            _check_columns(block, count, problem.forward.solver)
    for table in range(len(data.sources)):
        with naming(place(table)):
            _check_times([each for each in problem.series if each.table == table], problem.forward.solver)
    recorded = problem.recorded(problem.start)
    for block in problem.blocks:
        with naming(place(block.table)):
            _check_sizes(block, block.of(recorded), problem)


def _check_apart(problem: FitProblem) -> None:
    """A free parameter must not move another unknown, whose reported value would then not be the model's."""

    def readings(point: Floats) -> list[list[float]]:
        states = [
            {**each.values, **own} for each, own in zip(problem.series, problem.changes(point), strict=True)
        ]
        return [[handle.read(states[k]) for k, handle in each.handles.items()] for each in problem.unknowns]

    before = readings(problem.start)
    for parameter, nudge in zip(problem.parameters, 1e-3 * np.eye(len(problem.start)), strict=False):
        for other, old, new in zip(problem.unknowns, before, readings(problem.start + nudge), strict=True):
            if other is not parameter and not np.allclose(old, new, rtol=1e-9, atol=0):
                raise InputError(
                    f"--free: a change in {parameter.name} would change {other.name} too. Leave one out, or "
                    "name the keys that they come from, like trap.frequencies.z."
                )


def _is_quench(case: Case) -> bool:
    return case.features.keys() <= QUENCH_FEATURES


def _stays_still(series: Series) -> bool:
    trap = series.case.trap
    is_calm = _is_quench(series.case) and np.allclose(trap.omega, trap.initial_omega, rtol=1e-6, atol=0)
    return is_calm and not series.flights.any()


def _check_columns(block: Block, points: int, solver: Solver) -> None:
    shots = block.shots
    if objection := solver.objection_to_shots(shots):
        raise InputError(objection)
    if block.noise.source == "residuals" and points < _FEWEST_POINTS:
        raise InputError(
            f"its {points} {shots.noun}s are too few to show their noise. Add error bars, or hold times."
        )


def _check_times(series: list[Series], solver: Solver) -> None:
    longest = max(series, key=lambda each: each.last_hold)
    last, period = longest.last_hold, math.tau / max(longest.case.trap.omega)
    most = _MOST_AFTER_QUENCH if _is_quench(longest.case) else MOST_PERIODS
    most = most if solver.has_widths else _MOST_EVAPORATING
    is_expansion = last >= 0 and longest.flights.any() and not np.ptp(longest.times)
    if not (is_expansion or period / 50 < last) or last > most * period:
        raise InputError(
            f"the last shot is {units.readable(last, 's')} after the case's t = 0, and the trap's shortest "
            f"period is {units.readable(period, 's')}. It must lie between 0.02 and {most} periods, "
            f"which is {units.readable(most * period, 's', 3)}. "
            "Check the unit of the times, and give --time-offset if they do not count from the case's t = 0."
        )


def _check_sizes(block: Block, expected: Floats, problem: FitProblem) -> None:
    shots = block.shots
    if not (expected > 0).all():
        raise InputError(
            f"the {problem.forward.solver.name} model cannot follow this gas and trap for so long, or the "
            "trap is off at a release. Check the case and the hold times, or try another --model."
        )
    theirs = np.nanmedian(shots.values, axis=0)
    ours = np.nanmedian(np.where(shots.measured, expected, np.nan), axis=0)
    for name, table, case in zip(shots.quantities, theirs, ours, strict=True):
        farthest = _FARTHEST if name in WIDTHS else _FARTHEST**2
        if 1 / farthest < table / case < farthest:
            continue
        if name in WIDTHS:
            what, unit = f"the rms width along {name}", "m"
            fix = "Check the units, the pixel size and the axes."
            fix += " If the cloud was let go first, give --time-of-flight." * (not shots.flights.any())
        elif name == NUMBER:
            what, unit = "the number", ""
            fix = "Check gas.number and the loss, or ignore the column with --column."
        else:
            what, unit, fix = name, "K", "Check its unit, and gas.temperature."
        first, second = (
            units.readable(value, unit, 3) if unit else f"{value:.3g}" for value in (table, case)
        )
        raise InputError(f"{what} is about {first} in the table, but {second} in the case. {fix}")
