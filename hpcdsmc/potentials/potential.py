"""The trap at one instant, as the sum of its terms. Energies are per unit mass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.rotation import ACROSS, principal_axes
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.shape import Shape
from hpcdsmc.schema.part import Part, Values

# It is dark where the local shapes have this share of their peaks: 2.15 waists off the axis of a beam.
DARK = 1e-4


@dataclass(frozen=True)
class Potential:
    """U/m = offset + r · stiffness_matrix · r/2 − pull · r − Σ_k strengths_k profile_k, in J/kg.

    Quadratic terms merge, so any number of them costs as much as one.
    """

    stiffness: Triple = (0.0, 0.0, 0.0)  # 1/s², the matrix's diagonal: ω², unless there is a coupling
    pull: Triple = (0.0, 0.0, 0.0)  # m/s², of gravity and of harmonic terms that are off centre
    offset: float = 0.0
    shapes: tuple[Shape, ...] = ()
    strengths: tuple[float, ...] = ()
    coupling: Triple = (0.0, 0.0, 0.0)  # 1/s², the matrix's entries xy, xz and yz, of terms that are turned

    def __add__(self, other: "Potential") -> "Potential":
        return Potential(
            _sum(self.stiffness, other.stiffness),
            _sum(self.pull, other.pull),
            self.offset + other.offset,
            self.shapes + other.shapes,
            self.strengths + other.strengths,
            _sum(self.coupling, other.coupling),
        )

    def __iter__(self) -> Iterator[tuple[Shape, float]]:
        return zip(self.shapes, self.strengths, strict=True)

    @property
    def stiffness_matrix(self) -> Floats:
        """Of all quadratic terms, in 1/s²."""
        (xx, yy, zz), (xy, xz, yz) = self.stiffness, self.coupling
        return np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])

    @cached_property
    def principal(self) -> tuple[Floats, Floats]:
        """The ω² of the quadratic terms along their own axes, and those axes: x, y and z, unless turned."""
        if any(self.coupling):
            return principal_axes(self.stiffness_matrix)
        return np.array(self.stiffness), np.eye(3)

    def energy(self, points: ArrayLike) -> Floats:
        """The last axis of `points` holds x, y and z."""
        points = np.asarray(points)
        x, y, z = (
            (0.5 * points[..., axis] * self.stiffness[axis] - self.pull[axis]) * points[..., axis]
            for axis in range(3)
        )
        energy = self.offset + (x + y + z)
        for i, j, coupling in zip(*ACROSS, self.coupling, strict=True):
            if coupling:
                energy = energy + coupling * points[..., i] * points[..., j]
        for shape, strength in self:
            energy = energy - strength * shape.profile(points)
        return energy

    def derivatives(self, points: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of U/m, for rows of points."""
        gradient = points @ self.stiffness_matrix - self.pull
        hessian = np.zeros((len(points), 3, 3)) + self.stiffness_matrix
        for shape, strength in self:
            slope, bend = shape.derivatives(points, strength)
            gradient -= slope
            hessian -= bend
        return gradient, hessian

    def curvature(self, point: Floats) -> Floats:
        """The Hessian that a cloud at this point feels."""
        return sum((shape.curvature(point, strength) for shape, strength in self), self.stiffness_matrix)

    @property
    def fastest(self) -> float:
        """About the highest frequency anywhere in it, in rad/s."""
        stiffest = sum(shape.stiffest(strength) for shape, strength in self) + self.stiffness_matrix
        return math.sqrt(np.linalg.eigvalsh(stiffest).max())

    @property
    def is_on(self) -> bool:
        """Whether anything but gravity acts."""
        return any(self.stiffness) or any(self.strengths)

    @property
    def scale(self) -> float:
        """The energy against which the rounding in its shapes is judged, in J/kg."""
        return float(np.abs(self.strengths).sum())

    @property
    def slopes(self) -> Floats:
        """How fast its shapes rise far out along the principal axes, in m/s²."""
        along_xyz = sum((strength * np.array(shape.slopes) for shape, strength in self), np.zeros(3))
        return np.linalg.norm(self.principal[1] * along_xyz, axis=1)

    @property
    def principal_pull(self) -> Floats:
        """Along the principal axes. What rounding leaves along a free one is zero."""
        squares, axes = self.principal
        pull = axes @ self.pull
        is_rounding = any(self.coupling) & (squares == 0) & (np.abs(pull) < 1e-9 * np.abs(pull).max())
        return np.where(is_rounding, 0.0, pull)

    @property
    def confined(self) -> Mask:
        """Along each principal axis, whether it rises without end in both directions."""
        return (self.principal[0] > 0) | (self.slopes > np.abs(self.principal_pull))

    @property
    def free_directions(self) -> list[str]:
        """Those that it does not confine, for messages."""
        if not any(self.coupling):
            return [axis for axis, held in zip("xyz", self.confined, strict=True) if not held]
        return [str((axis.round(3) + 0.0).tolist()) for axis in self.principal[1][~self.confined]]

    @property
    def background(self) -> "Potential":
        """Without its local shapes. This is convex."""
        return self.keeping(lambda shape, _: any(shape.slopes))

    @property
    def light(self) -> "Potential":
        """Its local shapes alone."""
        return Potential(shapes=self.shapes, strengths=self.strengths).keeping(
            lambda shape, _: not any(shape.slopes)
        )

    def brightness(self, points: ArrayLike) -> Floats:
        """The local shapes at each point, as a share of their peaks together."""
        light = self.light
        return np.sum([abs(strength) / light.scale * shape.profile(points) for shape, strength in light], 0)

    def keeping(self, wanted: Callable[[Shape, float], bool]) -> "Potential":
        """With only the shapes that are wanted, given their strengths."""
        kept = [pair for pair in self if wanted(*pair)]
        shapes, strengths = zip(*kept, strict=True) if kept else ((), ())
        return Potential(self.stiffness, self.pull, self.offset, shapes, strengths, self.coupling)


def _sum(one: Triple, other: Triple) -> Triple:
    return one[0] + other[0], one[1] + other[1], one[2] + other[2]


@dataclass(frozen=True)
class Response:
    """How another species of a mixture feels the terms, which a case gives for the first."""

    frequencies: tuple[tuple[str, float], ...] = ()  # a factor on each of these schedules
    polarisabilities: tuple[tuple[str, float], ...] = ()  # C m²/V, in each of these beams
    moment: float = 0.0  # J/T, of its state along a magnetic field


class Term(Part, ABC):
    """One source of force, as the case gives it. It must be hashable, as a frozen dataclass is."""

    outlasts_release: ClassVar[bool] = False

    @abstractmethod
    def at(self, values: Values, mass: float) -> Potential:
        """At one instant. It has as many shapes at all times, and of the same kinds."""

    @abstractmethod
    def felt_by(self, gas: Gas, response: Response) -> "Term":
        """As it acts on another species of a mixture."""
