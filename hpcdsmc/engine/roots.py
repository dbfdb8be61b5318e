"""The roots of the cells, and when they are fitted afresh."""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import combinations
from typing import Any

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.cells import OCCUPANCY, cell_sides, relative_size
from hpcdsmc.engine.component import Component
from hpcdsmc.parallel.box import Box
from hpcdsmc.parallel.moments import Bounds, moments
from hpcdsmc.parallel.regions import Regions
from hpcdsmc.physics.rotation import straightened
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.harmonic import Harmonic
from hpcdsmc.potentials.potential import Potential

# Steps between looks at whether the cloud has shrunk or changed its shape, by whether it can turn.
_REFIT_EVERY = {False: 20, True: 4}
_MOST_CORRELATION = 0.4  # between two axes of a box; the cloud is then 8% thinner than its widths tell
THINNEST = 1e-6  # of the cloud's length: the sums cannot tell a smaller width
_NEW_FRAME_EVERY = 500  # steps, after which regions are fitted afresh even if the cloud has hardly moved
_MOST_FRAMED = 3  # of the strongest shapes, whose axes are tried for the regions


def cell_shape(case: Case, widths: Floats) -> Floats:
    return cell_sides(case.trap, widths, relative_size(case.run.particles, case.run.cell_particles))


class Roots:
    """One box in a harmonic trap, where the cloud is a Gaussian, and regions in any other.

    All ranks call each method together, with the first species. Its `box` is that of the others too.
    """

    def __init__(self, case: Case) -> None:
        self._case, self._turns = case, "rotation" in case.features and not case.setup.form.shapes
        self._axes = _first_axes(case)  # of the box, if it turns

    def begin(self, ensemble: Component, state: Mapping[str, Any]) -> None:
        """Give the ensemble its box or regions, as a checkpoint's `state` has them if it does."""
        if "regions" in state:
            ensemble.box = Regions.from_dict(state["regions"])
        elif ensemble.potential.shapes:
            ensemble.box = self._fitting_regions(ensemble, _frames(ensemble.potential))
        else:
            self._take_box(ensemble, Box.from_dict(state["box"]) if state else self.fitting_box(ensemble))

    def state(self, ensemble: Component) -> dict[str, Any]:
        if isinstance(ensemble.box, Box):
            return {"box": asdict(ensemble.box)}
        return {"box": asdict(self.fitting_box(ensemble)), "regions": ensemble.box.to_dict()}

    def assign_keys(self, ensemble: Component) -> None:
        """Give each particle its key, in new roots if the last ones no longer suit the cloud."""
        world, box, steps = ensemble.world, ensemble.box, ensemble.clock.steps
        species = [each.particles for each in ensemble.components]
        if isinstance(box, Regions):
            afresh = steps > 0 and steps % _NEW_FRAME_EVERY == 0
            if afresh or not box.assign_keys(world, *species):
                frames = [box.frame, *_frames(ensemble.potential)] if afresh else [box.frame]
                ensemble.box = self._fitting_regions(ensemble, frames)
        else:
            unfit = steps % _REFIT_EVERY[self._turns] == 0 and box.is_far_from(self.fitting_box(ensemble))
            if unfit or not box.assign_keys(world, *species):
                self._take_box(ensemble, self.fitting_box(ensemble))
                if not ensemble.box.assign_keys(world, *species):
                    raise FloatingPointError("the particles' positions are not finite")
        for each in ensemble.components:
            each.box, each.has_new_roots = ensemble.box, ensemble.box is not box

    def follow(self, ensemble: Component, centre: Floats, widths: Floats) -> None:
        """Let a box move with the cloud, once this step's cells are done with."""
        if isinstance(ensemble.box, Box) and widths.all():
            ensemble.box = ensemble.box.following(centre, widths)

    def fitting_box(self, ensemble: Component) -> Box:
        """In a turned trap it lies along the cloud, where a thin one would fall between straight cells."""
        world, planes = ensemble.world, [(0, 1), (1, 2), (0, 2)][: 2 + self._turns]
        positions = [each.particles.position for each in ensemble.components]
        bounds = [Bounds.of(world, position) for position in positions]
        covariances = (
            moments(world, each.particles.position, planes, own, each.most_particles).covariance
            for each, own in zip(ensemble.components, bounds, strict=True)
        )
        covariance = min(covariances, key=lambda each: each.diagonal().prod())  # of the smallest cloud
        if not self._turns:
            return Box.around(Bounds.around(bounds), cell_shape(self._case, np.sqrt(covariance.diagonal())))
        axes = straightened(self._axes, covariance, _MOST_CORRELATION)
        variances = np.maximum(np.diag(axes @ covariance @ axes.T), THINNEST**2 * covariance.trace())
        along = Bounds.around(Bounds.along(world, position, axes) for position in positions)
        return Box.around(along, cell_shape(self._case, np.sqrt(variances)), axes)

    def _take_box(self, ensemble: Component, box: Box) -> None:
        ensemble.box, self._axes = box, np.array(box.axes or self._axes)

    def _fitting_regions(self, ensemble: Component, frames: list[Floats]) -> Regions:
        species = [each.particles for each in ensemble.components]
        count = sum(each.species.count for each in ensemble.components)
        return Regions.around(
            ensemble.world, species, count, OCCUPANCY * self._case.run.cell_particles, frames
        )


def _first_axes(case: Case) -> Floats:
    """Those along which `case.trap` has its frequencies."""
    terms = case.setup.parts(Harmonic)
    return terms[0].axes(case.setup.values(BEFORE)) if len(terms) == 1 else case.setup.form.principal[1]


def _frames(potential: Potential) -> list[Floats]:
    """The lab's axes, the quadratic terms', each strong shape's, and oblique ones along two that cross."""
    shapes = [shape for shape, _ in sorted(potential, key=lambda pair: -abs(pair[1]))[:_MOST_FRAMED]]
    frames = [np.eye(3), potential.principal[1], *(np.array(shape.axes) for shape in shapes)]
    for one, other in combinations((np.array(shape.axes[2]) for shape in shapes), 2):
        if (sine := np.linalg.norm(normal := np.cross(one, other))) > 1e-3:
            frames.append(np.array([one, other, normal / sine]))
    return [
        frame
        for index, frame in enumerate(frames)
        if not any(np.abs(frame @ earlier.T).max(axis=1).min() > 1 - 1e-9 for earlier in frames[:index])
    ]
