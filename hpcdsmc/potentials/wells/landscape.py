"""Searches of a potential, down to its minima and up to its saddles. Points are rows of x, y and z."""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.potentials.potential import DARK, Potential

FLAT = 1e-10  # a curvature under this share of the greatest at its point counts as none
_STRIDE = 0.25  # the longest step, in the lengths over which the shapes change
_ARRIVED = 1e-6  # a step, in the same units
_FRACTIONS = np.array([0, *2.0 ** np.arange(-12, -1), 0.5, 0.75, 1])  # of a step downhill


def descend(potential: Potential, points: Floats) -> tuple[Floats, Mask]:
    """Where each point ends on a path that only falls, and whether that is a minimum."""
    points, rests = points.copy(), np.zeros(len(points), bool)
    walking = np.arange(len(points))
    for _ in range(300):
        step, rests[walking] = _newton_step(potential, points[walking], climb=False)
        path = points[walking, None] + _FRACTIONS[:, None] * step[:, None]
        energy = potential.energy(path)
        falls = np.diff(energy) <= 1e-14 * (np.abs(energy[:, 1:]) + potential.scale)
        taken = np.cumprod(falls, axis=1).sum(axis=1)
        points[walking] = path[np.arange(len(walking)), taken]
        walking = walking[~rests[walking] & (taken > 0) & ~_gone(potential, points[walking])]
        if not len(walking):
            break
    return points, rests & ~_gone(potential, points)


def saddles(potential: Potential, seeds: Floats) -> Floats:
    """The saddles that the seeds reach, climbing along their softest direction and falling along the rest."""
    found = []
    for _ in range(40):
        step, arrived = _newton_step(potential, seeds, climb=True)
        seeds = seeds + step
        found.append(seeds[arrived])
        seeds = seeds[~arrived & (potential.brightness(seeds) > DARK**2)]
    return np.concatenate(found)


def nudge(potential: Potential, points: Floats) -> Floats:
    """A small step along the direction in which U curves down most."""
    direction = np.linalg.eigh(potential.derivatives(points)[1])[1][:, :, 0]
    return 1e-3 * direction / _rates(potential, points, direction[:, None])


def settle(potential: Potential, points: Floats) -> Floats:
    """Where the background brings the points to, along the axes that it confines."""
    confined, bottom, axes = _trough(potential.background)
    return np.where(confined, bottom, points @ axes.T) @ axes


@lru_cache(maxsize=4)
def _trough(background: Potential) -> tuple[Mask, Floats, Floats]:
    """Which of its principal axes a convex potential confines, its bottom along them, and the axes."""
    confined, pull, (stiffness, axes) = background.confined, background.principal_pull, background.principal
    if not background.scale:
        return confined, np.divide(pull, stiffness, out=np.zeros(3), where=confined), axes
    level = replace(background, pull=tuple((pull * confined) @ axes))
    return confined, axes @ descend(level, np.array([background.shapes[0].centre]))[0][0], axes


def crossings(potential: Potential) -> list[Floats]:
    """For each pair of shapes that are not parallel, the point on each long axis nearest the other."""
    points = []
    for one, other in combinations(potential.shapes, 2):
        directions = np.array([one.axes[2], np.negative(other.axes[2])])
        (first, second), _, rank, _ = np.linalg.lstsq(
            directions.T, np.subtract(other.centre, one.centre), 1e-6
        )
        if rank == 2:
            points += [one.centre + first * directions[0], other.centre - second * directions[1]]
    return points


def _gone(potential: Potential, points: Floats) -> Mask:
    """Whether a point is in the dark of a trap that is open there."""
    free, light = ~potential.confined, potential.light
    falls = np.any(free & (potential.principal_pull != 0))
    held_by_light = falls or min(light.strengths, default=0) > 0
    return (potential.brightness(points) < DARK**2) & np.full(len(points), free.any() and held_by_light)


def _newton_step(potential: Potential, points: Floats, climb: bool) -> tuple[Floats, Mask]:
    """A step of at most a stride along each principal direction, and whether the point has arrived."""
    gradient, hessian = potential.derivatives(points)
    curvature, columns = np.linalg.eigh(hessian)
    directions = columns.swapaxes(1, 2)
    slope = np.sum(directions * gradient[:, None], axis=-1)
    if climb:
        slope[:, 0] *= -1
        curvature[:, 0] *= -1
    curvature += FLAT * np.abs(curvature).max(axis=1, keepdims=True)
    scale = _rates(potential, points, directions)
    with np.errstate(over="ignore"):
        length = np.divide(np.abs(slope), curvature, out=np.full_like(slope, np.inf), where=curvature > 0)
    length = np.minimum(length, _STRIDE / scale)
    step = np.sum(np.copysign(length, -slope)[:, :, None] * directions, axis=1)
    return step, np.all(length * scale < _ARRIVED, axis=1)


def _rates(potential: Potential, points: Floats, directions: Floats) -> Floats:
    return np.max([shape.rates(points, directions) for shape in potential.shapes], axis=0)
