"""Walks over a potential, down to its minima and up to its saddles. Points are rows of x, y and z."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.potentials.potential import DARK, Beam, Potential

Array = NDArray[np.float64]

FLAT = 1e-10  # a curvature under this share of the greatest at its point counts as none
_STRIDE = 0.25  # the longest step, in waists across a beam and in Rayleigh ranges along it
_ARRIVED = 1e-6  # a step, in the same units
_FRACTIONS = np.array([0, *2.0 ** np.arange(-12, -1), 0.5, 0.75, 1])  # of a step downhill


def derivatives(potential: Potential, points: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian of U/m at each point."""
    gradient = points * potential.stiffness - potential.pull
    hessian = np.zeros((len(points), 3, 3)) + np.diag(potential.stiffness)
    for beam, depth in zip(potential.beams, potential.depths, strict=True):
        slope, bend = _logarithmic_derivatives(beam, points)
        light = depth * beam.profile(points)
        gradient -= light[:, None] * slope
        hessian -= light[:, None, None] * (bend + slope[:, :, None] * slope[:, None, :])
    return gradient, hessian


def descend(potential: Potential, points: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Where each point ends on a path that only falls, and whether that is a minimum."""
    points, rests = points.copy(), np.zeros(len(points), bool)
    walking = np.arange(len(points))
    for _ in range(300):
        step, rests[walking] = _newton_step(potential, points[walking], climb=False)
        path = points[walking, None] + _FRACTIONS[:, None] * step[:, None]
        energy = potential.energy(path)
        falls = np.diff(energy) <= 1e-14 * (np.abs(energy[:, 1:]) + np.abs(potential.depths).sum())
        taken = np.cumprod(falls, axis=1).sum(axis=1)
        points[walking] = path[np.arange(len(walking)), taken]
        walking = walking[~rests[walking] & (taken > 0) & ~_gone(potential, points[walking])]
        if not len(walking):
            break
    return points, rests & ~_gone(potential, points)


def saddles(potential: Potential, seeds: Array) -> Array:
    """The saddles that the seeds reach, climbing along their softest direction and falling along the rest."""
    found = []
    for _ in range(40):
        step, arrived = _newton_step(potential, seeds, climb=True)
        seeds = seeds + step
        found.append(seeds[arrived])
        seeds = seeds[~arrived & (brightness(potential, seeds) > DARK**2)]
    return np.concatenate(found)


def nudge(potential: Potential, points: Array) -> Array:
    """A small step along the direction in which U curves down most."""
    direction = np.linalg.eigh(derivatives(potential, points)[1])[1][:, :, 0]
    return 1e-3 * direction / _waists_per_metre(potential, points, direction[:, None])


def brightness(potential: Potential, points: Array) -> Array:
    """The light at each point, as a share of the beams' peaks together."""
    weights = np.abs(potential.depths) / np.abs(potential.depths).sum()
    return np.sum(
        [w * beam.profile(points) for w, beam in zip(weights, potential.beams, strict=True)], axis=0
    )


def crossings(potential: Potential) -> list[Array]:
    """For each pair of beams that are not parallel, the point on each axis that is nearest to the other."""
    points = []
    for one, other in combinations(potential.beams, 2):
        directions = np.array([one.axes[2], np.negative(other.axes[2])])
        (first, second), _, rank, _ = np.linalg.lstsq(directions.T, np.subtract(other.focus, one.focus), 1e-6)
        if rank == 2:
            points += [one.focus + first * directions[0], other.focus - second * directions[1]]
    return points


def in_beam(beam: Beam, points: Array) -> Array:
    """The points' distances from the focus along the beam's own axes."""
    return (points - beam.focus) @ np.transpose(beam.axes)


def local_waists(beam: Beam, along: Array) -> Array:
    """Both 1/e² radii, on a last axis, at distances from the focus."""
    return np.array(beam.waists) * np.hypot(1, along[..., None] / beam.rayleigh_ranges)


def _gone(potential: Potential, points: Array) -> NDArray[np.bool_]:
    """Whether a point is in the dark of a trap that is open there."""
    is_open = min(potential.stiffness) == 0
    falls = any(pull and not k for k, pull in zip(potential.stiffness, potential.pull, strict=True))
    held_by_light = falls or min(potential.depths) > 0
    return (brightness(potential, points) < DARK**2) & (is_open and held_by_light)


def _newton_step(potential: Potential, points: Array, climb: bool) -> tuple[Array, NDArray[np.bool_]]:
    """A step of at most a stride along each principal direction, and whether the point has arrived."""
    gradient, hessian = derivatives(potential, points)
    curvature, columns = np.linalg.eigh(hessian)
    directions = columns.swapaxes(1, 2)
    slope = np.sum(directions * gradient[:, None], axis=-1)
    if climb:
        slope[:, 0] *= -1
        curvature[:, 0] *= -1
    curvature += FLAT * np.abs(curvature).max(axis=1, keepdims=True)
    scale = _waists_per_metre(potential, points, directions)
    with np.errstate(over="ignore"):
        length = np.divide(np.abs(slope), curvature, out=np.full_like(slope, np.inf), where=curvature > 0)
    length = np.minimum(length, _STRIDE / scale)
    step = np.sum(np.copysign(length, -slope)[:, :, None] * directions, axis=1)
    return step, np.all(length * scale < _ARRIVED, axis=1)


def _waists_per_metre(potential: Potential, points: Array, directions: Array) -> Array:
    """How fast the light changes along directions from each point. A beam counts less from afar."""
    rates = []
    for beam in potential.beams:
        place = in_beam(beam, points)
        sizes = np.column_stack(
            [local_waists(beam, place[:, 2]), np.hypot(min(beam.rayleigh_ranges), place[:, 2])]
        )
        distance = np.linalg.norm(place[:, :2] / sizes[:, :2], axis=1, keepdims=True)
        rate = np.linalg.norm(directions @ np.transpose(beam.axes) / sizes[:, None], axis=-1)
        rates.append(rate / np.maximum(1, distance - 1))
    return np.max(rates, axis=0)


def _logarithmic_derivatives(beam: Beam, points: Array) -> tuple[Array, Array]:
    """Of ln(profile) = Σ [−2 q u²/w² + ln(q)/2] over both waists, where q = 1/(1 + s²/z_R²)."""
    place = in_beam(beam, points)
    slope, bend = np.zeros((len(points), 3)), np.zeros((len(points), 3, 3))
    for i, (waist, reach) in enumerate(zip(beam.waists, beam.rayleigh_ranges, strict=True)):
        u, s = place[:, i] / waist, place[:, 2] / reach
        q = 1 / (1 + s**2)
        dq, ddq = -2 * s * q**2, (8 * s**2 * q - 2) * q**2
        slope[:, i] = -4 * u * q / waist
        slope[:, 2] -= (2 * u**2 * dq + s * q) / reach
        bend[:, i, i] = -4 * q / waist**2
        bend[:, i, 2] = bend[:, 2, i] = -4 * u * dq / (waist * reach)
        bend[:, 2, 2] -= (2 * u**2 * ddq + q + s * dq) / reach**2
    axes = np.array(beam.axes)
    return slope @ axes, axes.T @ bend @ axes
