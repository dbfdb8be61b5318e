"""Weighted least squares: the residuals at a point, with a Gaussian prior for each given input."""

import math
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdsmc.arrays import Floats, Mask
from hpcdsmc.case import Case
from hpcdsmc.inference import noise
from hpcdsmc.inference.forward import ForwardModel
from hpcdsmc.inference.handles import turn
from hpcdsmc.inference.measurement import Block
from hpcdsmc.inference.parameters import Input, Parameter
from hpcdsmc.inference.series import Series
from hpcdsmc.io.tables.shots import QUANTITIES
from hpcdsmc.physics.equilibrium import Equilibrium, elastic_rate

_STEP = 1e-6  # of a coordinate, for derivatives
_DIVERGED = 100  # a model that diverges counts as so many times too large


@dataclass(frozen=True, eq=False)
class FitProblem:
    """A point has a coordinate for each of the `unknowns`."""

    series: Sequence[Series]
    blocks: Sequence[Block]
    forward: ForwardModel
    parameters: Sequence[Parameter]
    inputs: Sequence[Input]
    horizon: float = math.inf  # s; later holds are left out
    # The priors count so many times more, as if the data's errors were that much wider.
    inflation: float = 1.0

    @cached_property
    def unknowns(self) -> list[Parameter]:
        return [*self.parameters, *self.inputs]

    @cached_property
    def start(self) -> Floats:
        return np.array([each.range.coordinate(each.start) for each in self.unknowns])

    @cached_property
    def extents(self) -> Floats:
        return np.array([each.range.extent for each in self.unknowns])

    @cached_property
    def count(self) -> int:
        """Of the measured values."""
        return sum(int(block.shots.measured.sum()) for block in self.blocks)

    @cached_property
    def within_horizon(self) -> list[Mask]:
        """For the images of each series."""
        return [each.times - each.values["time_offset"] <= self.horizon for each in self.series]

    def values(self, point: Floats) -> list[float]:
        return [each.range.value(x) for each, x in zip(self.unknowns, point.tolist(), strict=True)]

    def changes(self, point: Floats) -> list[dict[str, float]]:
        """To the values of each series. The inputs come first, so that a free parameter ends as it says."""
        values = dict(zip(self.unknowns, self.values(point), strict=True))
        changes = [dict(each.stated) for each in self.series]
        for unknown in *self.inputs, *sorted(self.parameters, key=lambda each: turn(each.handle.name)):
            for index in unknown.handles:
                unknown.apply(index, ChainMap(changes[index], self.series[index].values), values[unknown])  # type: ignore[arg-type]
        return changes

    def cases(self, point: Floats) -> list[Case]:
        """Of each series, for a model."""
        return [each.entries.trial(own) for each, own in zip(self.series, self.changes(point), strict=True)]

    def collisionality(self, point: Floats) -> float:
        """The collision rate over ω̄ in the first series, once the gas has settled in the trap of t = 0."""
        case = self.series[0].entries.trial(self.changes(point)[0])
        return (
            elastic_rate(Equilibrium.final(case.gas, case.trap), case.setup.energy_dependence)
            / case.trap.mean_omega
        )

    def recorded(self, point: Floats) -> Floats:
        """[image, quantity]: what the model gives for the images of all series."""
        parts = []
        for each, changes, early in zip(self.series, self.changes(point), self.within_horizon, strict=True):
            parts.append(np.full((len(early), len(QUANTITIES)), np.nan))
            parts[-1][early] = self.forward.recorded(each, changes, each.times[early], each.flights[early])
        return np.concatenate(parts)

    def holds(self, point: Floats) -> bool:
        """Whether the model gives every value."""
        recorded = self.recorded(point)
        return all(np.isfinite(block.of(recorded)).all() for block in self.blocks)

    def misses(self, recorded: Floats) -> Floats:
        """Of the data, as independent numbers of unit variance."""
        early, parts = np.concatenate(self.within_horizon), []
        for block in self.blocks:
            misses = block.shots.values - block.of(recorded)
            misses = np.where(np.isfinite(misses), misses, _DIVERGED * block.shots.values)
            parts.append(block.noise.whitened(misses * early[block.images, None]))
        return np.concatenate(parts)

    def residuals(self, point: Floats) -> Floats:
        """The misses, and then how far each input is off."""
        deviations = np.array(self.values(point)[len(self.parameters) :])
        return np.append(self.misses(self.recorded(point)), self.inflation * deviations)

    def chi2(self, point: Floats) -> float:
        return float(np.sum(self.residuals(point) ** 2))

    def jacobian(self, point: Floats, held: int | None = None) -> Floats:
        """By forward differences, except at the upper bound. The column of a `held` coordinate is zero."""
        here = self.residuals(point)
        steps = np.where(point + _STEP > self.extents, -_STEP, _STEP)
        return np.column_stack(
            [
                np.zeros_like(here) if index == held else (self.residuals(point + move) - here) / move[index]
                for index, move in enumerate(np.diag(steps))
            ]
        )

    def charge(self, block: Block) -> float:
        """Its share of the parameters, which it loses of its degrees of freedom."""
        return float(len(self.parameters) * block.shots.measured.sum() / self.count)

    def reweighted(self, point: Floats) -> "FitProblem":
        """With the errors that the fitted values give."""
        if not self.holds(point):
            return self
        recorded, blocks = self.recorded(point), []
        for block in self.blocks:
            errors = noise.estimate(block.shots, block.noise.source, block.of(recorded), self.charge(block))
            blocks.append(replace(block, noise=errors))
        return replace(self, blocks=blocks)
