"""Boxes that cover a well. Each shape has a lattice along its own axes, for the space nearest to it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.potential import DARK
from hpcdsmc.potentials.shape import LAB_AXES, Axes
from hpcdsmc.potentials.wells import landscape
from hpcdsmc.potentials.wells.well import Well

CORNERS = np.array(list(product((0, 1), repeat=3)))
_GROWTH = 0.22  # a box's size over its distance from the nearest landmark
_MOST_NODES = 1_000_000  # of one lattice; boxes grow faster to keep under it


@dataclass(frozen=True)
class Frame:
    """No method has a matrix product, which could round a point by its place in the array."""

    origin: Triple = (0.0, 0.0, 0.0)  # m
    axes: Axes = LAB_AXES

    def to_lab(self, a: Floats, b: Floats, c: Floats) -> Floats:
        """Points, with x, y and z on the last axis."""
        rows = [o + a * i + b * j + c * k for o, i, j, k in zip(self.origin, *self.axes, strict=True)]
        return np.moveaxis(np.array(rows), 0, -1)

    def from_lab(self, points: Floats) -> list[Floats]:
        x, y, z = (points[..., i] - self.origin[i] for i in range(3))
        return [x * i + y * j + z * k for i, j, k in self.axes]

    def off_axis(self, points: Floats) -> Floats:
        """The square of the distance from the last axis."""
        a, b, _ = self.from_lab(points)
        return a * a + b * b


@dataclass(frozen=True)
class Boxes:
    frame: NDArray[np.intp]  # each box's index among the frames
    low: Floats  # m, a row for each box, in its frame
    size: Floats  # m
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

    def points(self, frames: list[Frame], shares: Floats) -> Floats:
        """In the lab, the point of each box that lies at these shares of its sides."""
        local, points = self.low + shares * self.size, np.empty((3, len(self.low))).T
        for index, frame in enumerate(frames):
            points[self.frame == index] = frame.to_lab(*local[self.frame == index].T)
        return points


def frames_of(well: Well) -> list[Frame]:
    return [Frame(shape.centre, shape.axes) for shape in well.potential.shapes] or [Frame(well.bottom)]


def owners(frames: list[Frame], points: Floats) -> NDArray[np.intp]:
    """The frame whose axis is nearest to each point."""
    return np.argmin([_handicap(i) * frame.off_axis(points) for i, frame in enumerate(frames)], axis=0)


def cover(well: Well, level: float, top: float, scale: float, most_nodes: int = _MOST_NODES) -> Boxes:
    """Boxes about all that lies under `top` in the well that is filled to `level`.

    At the bottom they resolve an energy of `scale`. All three are in J/kg.
    """
    frames, parts = frames_of(well), []
    all_cuts = [_cuts(well, frame, level, top, scale, most_nodes) for frame in frames]
    all_nodes = [frame.to_lab(*np.ix_(*cuts)) for frame, cuts in zip(frames, all_cuts, strict=True)]
    energies = [well.potential.energy(nodes) for nodes in all_nodes]
    for index, held in enumerate(_held(well, all_nodes, energies, level)):
        frame, cuts, nodes, energy = frames[index], all_cuts[index], all_nodes[index], energies[index]
        middles = well.potential.energy(frame.to_lab(*np.ix_(*((c[1:] + c[:-1]) / 2 for c in cuts))))
        inside = np.any(_at_corners(held), axis=0)
        outside = np.any(_at_corners(~held & (energy < level)), axis=0)
        low_enough = least(np.array(_at_corners(energy)), middles) < top
        places = np.nonzero(low_enough & (inside | ~outside) & _may_own(frames, index, nodes, cuts))
        low = np.column_stack([c[at] for c, at in zip(cuts, places, strict=True)])
        size = np.column_stack([np.diff(c)[at] for c, at in zip(cuts, places, strict=True)])
        parts.append(Boxes(np.full(len(low), index), low, size, (outside | ~inside)[places]))
    return Boxes.joined(parts)


def least(corners: Floats, middle: Floats) -> Floats:
    """A floor under U in a box, from U at its corners and middle. Half this margin is exact for a bowl."""
    return corners.min(axis=0) - 2 * np.maximum(corners.mean(axis=0) - middle, 0)


def _handicap(index: int) -> float:
    """Settles the tie between shapes on one axis."""
    return 1 + 0.01 * index


def _may_own(frames: list[Frame], index: int, nodes: Floats, cuts: list[Floats]) -> Mask:
    """False for the boxes in which another frame's axis is nearer throughout."""
    a, b = (np.clip(0, c[:-1], c[1:]) for c in cuts[:2])
    nearest = _handicap(index) * np.add.outer(a * a, b * b)[:, :, None]
    furthest = [_handicap(i) * np.max(_at_corners(f.off_axis(nodes)), axis=0) for i, f in enumerate(frames)]
    return nearest <= np.min(furthest, axis=0)


def _at_corners(values: NDArray[np.generic]) -> list[NDArray[np.generic]]:
    """From values at the nodes, those at each of the boxes' eight corners."""
    return [values[corner] for corner in product((slice(None, -1), slice(1, None)), repeat=3)]


def _held(well: Well, lattices: list[Floats], energies: list[Floats], level: float) -> list[Mask]:
    """Which nodes of each lattice are in the well. Only the sinks are asked, and all in one descent."""
    drains, lowest = [_drains(energy) for energy in energies], well.floor - 1e-9 * abs(well.floor)
    sinks = [
        np.unique(drain[(energy < level) & (energy.ravel()[drain] >= lowest)])
        for drain, energy in zip(drains, energies, strict=True)
    ]
    points = np.concatenate([nodes.reshape(-1, 3)[own] for nodes, own in zip(lattices, sinks, strict=True)])
    answers = np.split(well.holds(points, level), np.cumsum([len(own) for own in sinks[:-1]], dtype=int))
    return [
        np.isin(drain, own[answer]) & (energy < level)
        for drain, own, answer, energy in zip(drains, sinks, answers, energies, strict=True)
    ]


def _drains(energy: Floats) -> NDArray[np.intp]:
    """For each node, the flat index of the sink that it reaches by way of lowest neighbours."""
    own = np.arange(energy.size).reshape(energy.shape)
    drain, lowest = own.copy(), energy.copy()
    for axis, (here, there) in product(range(3), [np.s_[1:, :-1], np.s_[:-1, 1:]]):
        to, low, index, height = (np.moveaxis(each, axis, 0) for each in (drain, lowest, own, energy))
        lower = height[there] < low[here]
        np.copyto(to[here], index[there], where=lower)
        np.copyto(low[here], height[there], where=lower)
    while not np.array_equal(further := drain.ravel()[drain], drain):
        drain = further
    return drain


def _cuts(well: Well, frame: Frame, level: float, top: float, scale: float, most_nodes: int) -> list[Floats]:
    """The lattice's planes along each of the frame's axes."""
    potential = well.potential
    widths = math.sqrt(scale) / np.linalg.norm(np.inner(frame.axes, well.axes) * well.omega, axis=1)
    landmarks = [(minimum, 0.4 * widths) for minimum in well.basins.minima[well.basins.reached_at < level]]
    for shape in potential.shapes:
        spacing = 0.12 / np.linalg.norm(np.inner(frame.axes, shape.axes) / shape.sizes, axis=1)
        near = [point for point in landscape.crossings(potential) if shape.profile(point) > DARK]
        landmarks += [(point, spacing) for point in (*near, np.array(shape.centre))]
    places = frame.from_lab(np.array([point for point, _ in landmarks]))
    spacings = np.transpose([spacing for _, spacing in landmarks])
    growth = _GROWTH
    while True:
        cuts = [_graded(*each, growth) for each in zip(places, spacings, _reach(well, top), strict=True)]
        if math.prod(map(len, cuts)) <= most_nodes or growth > 0.6:
            return cuts
        growth *= 1.15


def _reach(well: Well, top: float) -> Floats:
    """How far the well can stretch beyond its landmarks, across and along a frame's axis, in m."""
    potential = well.potential
    reach = np.max([(0.0, 0.0, 0.0), *(shape.reach for shape in potential.shapes)], axis=0)
    stiffness, axes = potential.principal
    pull, bottom = potential.principal_pull, axes @ well.bottom
    firm = stiffness > 0
    centre = pull[firm] / stiffness[firm]
    attraction = np.maximum(potential.light.strengths, 0).sum()
    headroom = top - potential.offset + stiffness[firm] @ centre**2 / 2 + attraction
    headroom = max(headroom, top - well.floor)
    if firm.any():
        bowl = np.linalg.norm(centre - bottom[firm]) + math.sqrt(2 * headroom / stiffness[firm].min())
        reach = np.full(3, bowl) if firm.all() else np.maximum(reach, bowl)
    if not firm.all() and (slopes := potential.slopes).all() and potential.confined.all():
        # The least slope in any direction, less what gravity takes of it.
        gentlest = slopes.min() * (1 - np.max(np.abs(pull) / slopes * ~firm))
        reach = np.maximum(reach, headroom / gentlest)
    return reach


def _graded(landmarks: Floats, spacings: Floats, reach: float, growth: float) -> Floats:
    """Cuts that are `spacings` apart at the landmarks, and further apart away from them."""
    cuts = [landmarks.min() - reach]
    while cuts[-1] < landmarks.max() + reach:
        cuts.append(cuts[-1] + np.maximum(spacings, growth * np.abs(cuts[-1] - landmarks)).min())
    return np.array(cuts)
