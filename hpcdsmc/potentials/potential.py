"""The trap at one instant, as the sum of its terms. Energies are per unit mass."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdsmc.arrays import Floats
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.shape import Shape
from hpcdsmc.schema.part import Part, Values

# It is dark where the local shapes have this share of their peaks: 2.15 waists off the axis of a beam.
DARK = 1e-4


@dataclass(frozen=True)
class Potential:
    """U/m = offset + Σ_i (stiffness_i x_i²/2 − pull_i x_i) − Σ_k strengths_k profile_k, in J/kg.

    Quadratic terms merge, so any number of them costs as much as one.
    """

    stiffness: Triple = (0.0, 0.0, 0.0)  # ω², 1/s²
    pull: Triple = (0.0, 0.0, 0.0)  # m/s², of gravity and of harmonic terms that are off centre
    offset: float = 0.0
    shapes: tuple[Shape, ...] = ()
    strengths: tuple[float, ...] = ()

    def __add__(self, other: "Potential") -> "Potential":
        (a, b, c), (d, e, f) = self.stiffness, other.stiffness
        (g, h, i), (j, k, m) = self.pull, other.pull
        shapes, strengths = self.shapes + other.shapes, self.strengths + other.strengths
        return Potential(
            (a + d, b + e, c + f), (g + j, h + k, i + m), self.offset + other.offset, shapes, strengths
        )

    def __iter__(self) -> Iterator[tuple[Shape, float]]:
        return zip(self.shapes, self.strengths, strict=True)

    def energy(self, points: ArrayLike) -> Floats:
        """The last axis of `points` holds x, y and z."""
        points = np.asarray(points)
        x, y, z = (
            (0.5 * points[..., axis] * self.stiffness[axis] - self.pull[axis]) * points[..., axis]
            for axis in range(3)
        )
        energy = self.offset + (x + y + z)
        for shape, strength in self:
            energy = energy - strength * shape.profile(points)
        return energy

    def derivatives(self, points: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of U/m, for rows of points."""
        gradient = points * self.stiffness - self.pull
        hessian = np.zeros((len(points), 3, 3)) + np.diag(self.stiffness)
        for shape, strength in self:
            slope, bend = shape.derivatives(points, strength)
            gradient -= slope
            hessian -= bend
        return gradient, hessian

    def curvature(self, point: Floats) -> Floats:
        """The Hessian that a cloud at this point feels."""
        return sum((shape.curvature(point, strength) for shape, strength in self), np.diag(self.stiffness))

    @property
    def fastest(self) -> float:
        """About the highest frequency anywhere in it, in rad/s."""
        stiffest = sum(shape.stiffest(strength) for shape, strength in self) + np.diag(self.stiffness)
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
        """How fast its shapes rise far out along x, y and z, in m/s²."""
        return sum((strength * np.array(shape.slopes) for shape, strength in self), np.zeros(3))

    @property
    def confined(self) -> NDArray[np.bool_]:
        """Along each of x, y and z, whether it rises without end in both directions."""
        return np.greater(self.stiffness, 0) | (self.slopes > np.abs(self.pull))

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
        return Potential(self.stiffness, self.pull, self.offset, shapes, strengths)


class Term(Part, ABC):
    """One source of force, as the case gives it. It must be hashable, as a frozen dataclass is."""

    outlasts_release: ClassVar[bool] = False

    @abstractmethod
    def at(self, values: Values, mass: float) -> Potential:
        """At one instant. Its shapes must be the same at all times: ramps change their strengths."""
