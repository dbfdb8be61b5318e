"""Boxes that cover a well. Each beam has a lattice along its own axes, for the space nearest to it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import DARK
from hpcdsmc.potentials.wells import landscape
from hpcdsmc.potentials.wells.landscape import Array
from hpcdsmc.potentials.wells.well import Well

Mask = NDArray[np.bool_]

CORNERS = np.array(list(product((0, 1), repeat=3)))
_GROWTH = 0.22  # a box's size over its distance from the nearest landmark
_MOST_NODES = 1_000_000  # of one lattice; boxes grow faster to keep under it


@dataclass(frozen=True)
class Frame:
    """No method has a matrix product, which could round a point by its place in the array."""

    origin: Triple = (0.0, 0.0, 0.0)  # m
    axes: tuple[Triple, Triple, Triple] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))

    def to_lab(self, a: Array, b: Array, c: Array) -> Array:
        """Points, with x, y and z on the last axis."""
        rows = [o + a * i + b * j + c * k for o, i, j, k in zip(self.origin, *self.axes, strict=True)]
        return np.moveaxis(np.array(rows), 0, -1)

    def from_lab(self, points: Array) -> list[Array]:
        x, y, z = (points[..., i] - self.origin[i] for i in range(3))
        return [x * i + y * j + z * k for i, j, k in self.axes]

    def off_axis(self, points: Array) -> Array:
        """The square of the distance from the last axis."""
        a, b, _ = self.from_lab(points)
        return a * a + b * b


@dataclass(frozen=True)
class Boxes:
    frame: NDArray[np.intp]  # each box's index among the frames
    low: Array  # m, a row for each box, in its frame
    size: Array  # m
    doubtful: Mask  # whether it may reach over the rim

    def __getitem__(self, which: Mask | NDArray[np.intp]) -> "Boxes":
        return Boxes(self.frame[which], self.low[which], self.size[which], self.doubtful[which])

    @classmethod
    def joined(cls, parts: list["Boxes"]) -> "Boxes":
        return cls(
            *(np.concatenate(arrays) for arrays in zip(*(vars(p).values() for p in parts), strict=True))
        )

    def split(self) -> "Boxes":
        half = self.size / 2
        return self.joined([Boxes(self.frame, self.low + c * half, half, self.doubtful) for c in CORNERS])

    def points(self, frames: list[Frame], shares: Array) -> Array:
        """In the lab, the point of each box that lies at these shares of its sides."""
        local, points = self.low + shares * self.size, np.empty((3, len(self.low))).T
        for index, frame in enumerate(frames):
            points[self.frame == index] = frame.to_lab(*local[self.frame == index].T)
        return points


def frames_of(well: Well) -> list[Frame]:
    return [Frame(beam.focus, beam.axes) for beam in well.potential.beams] or [Frame(well.bottom)]


def owners(frames: list[Frame], points: Array) -> NDArray[np.intp]:
    """The frame whose axis is nearest to each point."""
    return np.argmin([_handicap(i) * frame.off_axis(points) for i, frame in enumerate(frames)], axis=0)


def cover(well: Well, level: float, top: float, scale: float) -> Boxes:
    """Boxes about all that lies under `top` in the well that is filled to `level`.

    At the bottom they resolve an energy of `scale`. All three are in J/kg.
    """
    frames, parts = frames_of(well), []
    for index, frame in enumerate(frames):
        cuts = _cuts(well, frame, level, top, scale)
        nodes = frame.to_lab(*np.ix_(*cuts))
        energy = well.potential.energy(nodes)
        middles = well.potential.energy(frame.to_lab(*np.ix_(*((c[1:] + c[:-1]) / 2 for c in cuts))))
        held = _held(well, nodes, energy, level)
        inside = np.any(_at_corners(held), axis=0)
        outside = np.any(_at_corners(~held & (energy < level)), axis=0)
        low_enough = least(np.array(_at_corners(energy)), middles) < top
        places = np.nonzero(low_enough & (inside | ~outside) & _may_own(frames, index, nodes, cuts))
        low = np.column_stack([c[at] for c, at in zip(cuts, places, strict=True)])
        size = np.column_stack([np.diff(c)[at] for c, at in zip(cuts, places, strict=True)])
        parts.append(Boxes(np.full(len(low), index), low, size, (outside | ~inside)[places]))
    return Boxes.joined(parts)


def least(corners: Array, middle: Array) -> Array:
    """A floor under U in a box, from U at its corners and middle. Half this margin is exact for a bowl."""
    return corners.min(axis=0) - 2 * np.maximum(corners.mean(axis=0) - middle, 0)


def _handicap(index: int) -> float:
    """Settles the tie between beams on one axis."""
    return 1 + 0.01 * index


def _may_own(frames: list[Frame], index: int, nodes: Array, cuts: list[Array]) -> Mask:
    """False for the boxes in which another frame's axis is nearer throughout."""
    a, b = (np.clip(0, c[:-1], c[1:]) for c in cuts[:2])
    nearest = _handicap(index) * np.add.outer(a * a, b * b)[:, :, None]
    furthest = [_handicap(i) * np.max(_at_corners(f.off_axis(nodes)), axis=0) for i, f in enumerate(frames)]
    return nearest <= np.min(furthest, axis=0)


def _at_corners(values: NDArray[np.generic]) -> list[NDArray[np.generic]]:
    """From values at the nodes, those at each of the boxes' eight corners."""
    return [values[corner] for corner in product((slice(None, -1), slice(1, None)), repeat=3)]


def _held(well: Well, nodes: Array, energy: Array, level: float) -> Mask:
    """Which nodes are in the well. Each drains to its lowest neighbour, and only the sinks are asked."""
    own = np.arange(energy.size).reshape(energy.shape)
    drain, lowest = own.copy(), energy.copy()
    for axis, (here, there) in product(range(3), [np.s_[1:, :-1], np.s_[:-1, 1:]]):
        to, low, index, height = (np.moveaxis(each, axis, 0) for each in (drain, lowest, own, energy))
        lower = height[there] < low[here]
        np.copyto(to[here], index[there], where=lower)
        np.copyto(low[here], height[there], where=lower)
    sinks = (drain == own) & (energy < level) & (energy >= well.floor - 1e-9 * abs(well.floor))
    held = np.zeros_like(sinks)
    held[sinks] = well.holds(nodes[sinks], level)
    while not np.array_equal(further := drain.ravel()[drain], drain):
        drain = further
    return held.ravel()[drain] & (energy < level)


def _cuts(well: Well, frame: Frame, level: float, top: float, scale: float) -> list[Array]:
    """The lattice's planes along each of the frame's axes."""
    potential = well.potential
    widths = math.sqrt(scale) / np.linalg.norm(np.inner(frame.axes, well.axes) * well.omega, axis=1)
    landmarks = [(hollow, 0.4 * widths) for hollow in well.basins.hollows[well.basins.reached_at < level]]
    for beam in potential.beams:
        sizes = [*beam.waists, min(beam.rayleigh_ranges)]
        spacing = 0.12 / np.linalg.norm(np.inner(frame.axes, beam.axes) / sizes, axis=1)
        near = [point for point in landscape.crossings(potential) if beam.profile(point) > DARK]
        landmarks += [(point, spacing) for point in (*near, np.array(beam.focus))]
    places = frame.from_lab(np.array([point for point, _ in landmarks]))
    spacings = np.transpose([spacing for _, spacing in landmarks])
    growth = _GROWTH
    while True:
        cuts = [_graded(*each, growth) for each in zip(places, spacings, _reach(well, top), strict=True)]
        if math.prod(map(len, cuts)) <= _MOST_NODES or growth > 0.6:
            return cuts
        growth *= 1.15


def _reach(well: Well, top: float) -> Array:
    """How far the well can stretch beyond its landmarks, across and along a frame's axis, in m."""
    potential = well.potential
    reach = np.zeros(3)
    for beam in potential.beams:
        reach = np.maximum(reach, np.array([max(beam.waists)] * 2 + [max(beam.rayleigh_ranges)]) / DARK**0.5)
    stiffness = np.array(potential.stiffness)
    if stiffness.any():
        firm = stiffness[stiffness > 0]
        centre = np.array(potential.pull)[stiffness > 0] / firm
        headroom = top - potential.offset + firm @ centre**2 / 2 + np.maximum(potential.depths, 0).sum()
        aside = np.linalg.norm(centre - np.array(well.bottom)[stiffness > 0])
        bowl = aside + math.sqrt(2 * max(headroom, top - well.floor) / firm.min())
        reach = np.full(3, bowl) if stiffness.all() else np.maximum(reach, bowl)
    return reach


def _graded(landmarks: Array, spacings: Array, reach: float, growth: float) -> Array:
    """Cuts that are `spacings` apart at the landmarks, and further apart away from them."""
    cuts = [landmarks.min() - reach]
    while cuts[-1] < landmarks.max() + reach:
        cuts.append(cuts[-1] + np.maximum(spacings, growth * np.abs(cuts[-1] - landmarks)).min())
    return np.array(cuts)
