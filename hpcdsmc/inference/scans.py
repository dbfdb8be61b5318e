"""Scans of whatever moves the phase of an oscillation, by the shape of the data alone."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.errors import InputError
from hpcdsmc.inference.parameters import REACH
from hpcdsmc.inference.problem import FitProblem
from hpcdsmc.models.ansatz import shortest_period
from hpcdsmc.potentials.wells.well import frequencies

_SCANNED_PERIODS = 20  # of the fastest mode; later shots join in stages
_FEWEST_SCANNED = 10  # distinct times
_MOST_POINTS, _MOST_OFFSETS = 200, 65  # of a scan
DIPS = 3  # of a scan, to descend from
_SHALLOW = 1.25  # a dip whose misfit is so many times the deepest's is passed over
_SCANNED_REACH = 3  # standard deviations of a given input


def stages_of(problem: FitProblem) -> list[FitProblem]:
    """The problem over ever longer times, so that each stage starts within a period of its minimum."""
    holds = np.unique(np.concatenate([each.times - each.values["time_offset"] for each in problem.series]))
    earliest = max(
        holds[:_FEWEST_SCANNED][-1], *(each.last_hold - np.ptp(each.times) for each in problem.series)
    )
    span, stages = max(_SCANNED_PERIODS * shortest_period(problem.series[0].case), earliest), []
    while span < holds[-1]:
        stages.append(replace(problem, horizon=span))
        span *= 3
    return [*stages, problem]


def _span(problem: FitProblem, index: int) -> tuple[float, float]:
    """Of a coordinate, for a scan."""
    margin = 0 if index < len(problem.parameters) else (1 - _SCANNED_REACH / REACH) / 2
    return margin, problem.extents[index] - margin


def _shifts(problem: FitProblem, index: int) -> tuple[Floats, Floats, float]:
    """Across a coordinate's span: the change in the last trap's ω, that trap's jump, and a key's change."""
    unknown, (low, high), part = problem.unknowns[index], _span(problem, index), 1e-3
    place = next(iter(unknown.handles))
    series, points = problem.series[place], [problem.start]
    points.append(moved(problem.start, index, problem.start[index] + part))
    changes = [problem.changes(point)[place] for point in points]
    before, after = (unknown.handle.read({**series.values, **each}) for each in changes)
    shift = jump = np.zeros(3)
    with suppress(InputError):
        time = min(series.last_hold, math.nextafter(series.case.setup.release, -1))
        cases = [series.entries.trial(each) for each in changes]
        first, second = (frequencies(case.setup.potential(time, case.gas.mass)) for case in cases)
        if first and second:
            shift, jump = np.subtract(second, first), np.log(np.divide(first, series.case.trap.initial_omega))
    return np.abs(shift) * (high - low) / part, np.abs(jump), abs(after - before) * (high - low) / part


def slip(problem: FitProblem, index: int) -> float:
    """By how many radians the last shots slip across a coordinate's span."""
    unknown = problem.unknowns[index]
    key, series = unknown.handle.keys[0], problem.series[next(iter(unknown.handles))]
    if not problem.forward.solver.has_widths:
        return 0.0
    if key.startswith(("gas.", "loss.", "heating.", "start.")) or key in ("resolution", "time_of_flight"):
        return 0.0
    hold, (omega, _, change) = min(series.last_hold, problem.horizon), _shifts(problem, index)
    if unknown.handle.unit == "s":
        return 2 * max(series.case.trap.omega) * change
    return hold * (math.tau * change if key.endswith(".frequency") else 2 * omega.max())


def scanned_starts(problem: FitProblem, seed: Floats, indices: Sequence[int]) -> list[Floats]:
    """Starts from the deepest dips along each coordinate, with the others at their best so far."""
    offset = offset_coordinate(problem) if indices[0] < len(problem.parameters) else None
    point = _misfit_of_shape(problem, seed, offset)[1]
    others: list[Floats] = []

    def drive(index: int) -> float:
        """The axis that was changed moves most, and drives the others."""
        omega, jump, _ = _shifts(problem, index)
        return float(jump[omega > omega.max() / 2].max(initial=0))

    for index in sorted((index for index in indices if index != offset), key=drive, reverse=True):
        fewest = 15 if index < len(problem.parameters) else 5
        grid = np.linspace(*_span(problem, index), int(np.clip(slip(problem, index), fewest, _MOST_POINTS)))
        scan = [_misfit_of_shape(problem, moved(point, index, coordinate), offset) for coordinate in grid]
        ranked = [scan[dip] for dip in dips(np.array([cost for cost, _ in scan]))[:DIPS]]
        deepest = [start for cost, start in ranked if cost <= _SHALLOW * ranked[0][0]]
        point, others = deepest[0], others + deepest[1:]
    return [point, *others]


def best_offsets(problem: FitProblem, point: Floats, offset: int) -> list[Floats]:
    """`point` at the time offsets that suit it best."""
    costs, points = _misfits_of_shape(problem, point, offset)
    return [points[dip] for dip in dips(costs)[:DIPS]]


def offset_coordinate(problem: FitProblem) -> int | None:
    """The coordinate of a free time offset that all series share."""
    return next((index for index, each in enumerate(problem.parameters) if each.name == "time_offset"), None)


def _misfit_of_shape(problem: FitProblem, point: Floats, offset: int | None) -> tuple[float, Floats]:
    """At the best time offset, and `point` with that offset."""
    costs, points = _misfits_of_shape(problem, point, offset)
    return float(costs.min()), points[costs.argmin()]


def _misfits_of_shape(problem: FitProblem, point: Floats, offset: int | None) -> tuple[Floats, list[Floats]]:
    """With each column scaled to suit, for `point` at each time offset."""
    if offset is None:
        points, recorded = [point], problem.recorded(point)[None]
    else:
        points, recorded = _at_all_offsets(problem, point, offset)
    costs, early = np.zeros(len(points)), np.concatenate(problem.within_horizon)
    for block in problem.blocks:
        counted = block.shots.measured & early[block.images, None]
        misses = np.where(counted, np.log(block.shots.values / np.stack([*map(block.of, recorded)])), 0)
        misses -= misses.sum(axis=1, keepdims=True) / np.maximum(counted.sum(axis=0), 1)
        costs += np.sum(np.abs(misses * counted), axis=(1, 2))
    return np.nan_to_num(costs, nan=np.inf), points


def _at_all_offsets(problem: FitProblem, point: Floats, index: int) -> tuple[list[Floats], Floats]:
    """Points across the range of the time offset, and their [point, image, quantity].

    Each series is solved once. The holds are rounded to a grid, and the flights are without collisions.
    """
    where, forward = problem.parameters[index].range, replace(problem.forward, ballistic=True)
    step = shortest_period(problem.series[0].case) / 16
    grid = np.linspace(0, 1, min(int((where.high - where.low) / step / 1.6), _MOST_OFFSETS) | 1)
    offsets, parts = where.low + (where.high - where.low) * grid[:, None], []
    for series, changes in zip(problem.series, problem.changes(point), strict=True):
        holds = step * np.round(
            np.minimum(series.times - offsets, problem.horizon + where.high - where.low) / step
        )
        flights = np.broadcast_to(series.flights, holds.shape)
        recorded = forward.recorded(series, changes | {"time_offset": 0.0}, holds.ravel(), flights.ravel())
        parts.append(recorded.reshape(*holds.shape, -1))
    return [moved(point, index, coordinate) for coordinate in grid], np.concatenate(parts, axis=1)


def moved(point: Floats, index: int, coordinate: float) -> Floats:
    return np.where(np.arange(point.shape[-1]) == index, coordinate, point)


def dips(costs: Floats) -> list[int]:
    """Deepest first."""
    padded = np.pad(costs, 1, constant_values=np.inf)
    is_dip = (costs <= padded[:-2]) & (costs <= padded[2:])
    return [index for index in costs.argsort(kind="stable").tolist() if is_dip[index]]
