"""The root of the cells of a Gaussian cloud: one box that follows it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.jit import Triple
from hpcdsmc.kernels.morton import BITS_PER_AXIS, KEY_BITS, fill_keys, fill_turned_keys
from hpcdsmc.parallel.moments import Bounds
from hpcdsmc.parallel.particles import Particles

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

# Halving the longest side of such a box gives the same shape again, turned. So cells are equally compact
# at every level and favour no axis. In the halves of a cube, the mean square length along the axis that is
# cut last is 2.5 times that along the first, and so is the numerical viscosity.
_SELF_SIMILAR = 2.0 ** (np.array([1, 0, -1]) / 3)
# A new box deals out all particles again, so it leaves the cloud room to change.
ROOM = 2.0
_MOST_SHRINKAGE = 4.0
_MOST_DISTORTION = 1.6


@dataclass(frozen=True)
class Box:
    centre: Triple  # m
    sides: Triple  # m
    # The centre and the widths of the cloud, when the box last followed it.
    anchor: tuple[Triple, Triple] | None = None
    axes: list[list[float]] | None = None  # as rows, if its sides are not along x, y and z

    root_level: ClassVar[int] = KEY_BITS
    scales: ClassVar[Floats] = np.ones(1)  # it is one region
    zones: ClassVar[list[int]] = [0]  # and its flow is nearly linear

    @classmethod
    def around(cls, bounds: Bounds, cell_shape: Floats, axes: Floats | None = None) -> "Box":
        """A box whose cells have, on average, sides in the ratio `cell_shape`. Both are along its axes."""
        (low, high), shape = bounds, _SELF_SIMILAR * cell_shape
        sides = ROOM * np.max((high - low) / shape) * shape
        if axes is None:
            return cls(tuple(((low + high) / 2).tolist()), tuple(sides.tolist()))
        return cls(tuple(((low + high) / 2 @ axes).tolist()), tuple(sides.tolist()), None, axes.tolist())

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Box":
        return cls(tuple(fields["centre"]), tuple(fields["sides"]), fields.get("anchor"), fields.get("axes"))

    def following(self, centre: Floats, widths: Floats) -> "Box":
        """Moved and stretched as the cloud has been. Each rank then keeps its part of a cloud that rings."""
        anchor = tuple(centre.tolist()), tuple(widths.tolist())
        old_centre, old_widths = self.anchor or anchor
        stretch = np.ones(3) if self.axes else widths / old_widths  # the widths are along x, y and z
        moved = centre + stretch * np.subtract(self.centre, old_centre)
        return Box(tuple(moved.tolist()), tuple((stretch * self.sides).tolist()), anchor, self.axes)

    @property
    def radius(self) -> float:
        return math.hypot(*self.sides) / 2

    @property
    def site_volume(self) -> float:
        return math.prod(self.sides) / 2**KEY_BITS

    def is_far_from(self, fitting: "Box") -> bool:
        ratios = np.divide(self.sides, fitting.sides)
        is_misshapen = ratios.min() > _MOST_SHRINKAGE or ratios.max() > _MOST_DISTORTION * ratios.min()
        return bool(is_misshapen) or self.axes != fitting.axes

    def assign_keys(self, world: "World", *species: Particles) -> bool:
        """Returns whether the box holds the whole cloud. If it does not, the keys mean nothing."""
        return not world.sum([sum(not self._fill_keys(each) for each in species)])[0]

    def _fill_keys(self, particles: Particles) -> bool:
        per_x, per_y, per_z = (2**BITS_PER_AXIS / side for side in self.sides)
        if self.axes:
            to_sites = np.multiply(self.axes, [[per_x], [per_y], [per_z]])
            return fill_turned_keys(particles.keys, particles.position, self.centre, to_sites)
        x, y, z = (middle - side / 2 for middle, side in zip(self.centre, self.sides, strict=True))
        return fill_keys(particles.keys, particles.position, (x, y, z), (per_x, per_y, per_z))


def limited_sides(shape: Floats, widths: Floats, size: float, widest: float) -> Floats:
    """Of a cell with the volume of `size` × `widths`: near `shape`, but nowhere over `widest` × `widths`."""
    sides = shape.copy()
    volume, limits = size**3 * widths.prod(), max(size, widest) * widths
    free = np.ones(3, bool)
    while free.any():
        sides[free] *= (volume / sides.prod()) ** (1 / free.sum())
        if not (sides > limits).any():
            break
        sides, free = np.minimum(sides, limits), sides < limits
    return sides
