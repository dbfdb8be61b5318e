"""All pairs of species in a run. A single species has none, and then nothing here does anything."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcdsmc.case import Case
from hpcdsmc.case.mixture import pairs
from hpcdsmc.engine.component import Component
from hpcdsmc.engine.decomposition import Decomposition
from hpcdsmc.observables.columns import Row
from hpcdsmc.parallel.cloud import Cloud
from hpcdsmc.physics.mixture import Pair, densities_seen, greatest_overlap, mean_relative_speed
from hpcdsmc.processes.elastic import COLLISIONS
from hpcdsmc.processes.interspecies import Encounter, Interspecies, Partner, Span


class FromOthers(NamedTuple):
    """What the other species do to a molecule in a second, if their clouds meet."""

    collisions: float = 0.0
    loss: float = 0.0
    passing: float = 0.0  # the fastest that one of them moves through its cloud, in widths


class Mixing:
    """All ranks call each method together."""

    def __init__(self, case: Case, saved: Mapping[str, float]) -> None:
        self._pairs = [
            Interspecies(pair, case.setup.schedules, saved.get(pair.name, 0.0)) for pair in pairs(case.setup)
        ]

    def state(self) -> dict[str, float]:
        return {each.pair.name: each.collisions for each in self._pairs}

    def columns(self) -> Row:
        return {f"{name}.{COLLISIONS}": count for name, count in self.state().items()}

    def collide(self, first: Component, decomposition: Decomposition, span: Span) -> None:
        """Once each species has collided with itself."""
        for each, encounter in self._encounters(first, decomposition):
            each.collide(encounter, span)

    def lose(self, first: Component, decomposition: Decomposition) -> None:
        for each, encounter in self._encounters(first, decomposition):
            each.lose(encounter)

    def rates(self, first: Component, clouds: Sequence[Cloud], time: float) -> list[FromOthers]:
        """For each component, at that time."""
        by_name = {each.name: (each, cloud) for each, cloud in zip(first.components, clouds, strict=True)}
        found = dict.fromkeys(by_name, FromOthers())
        for each in self._pairs:
            components, their_clouds = zip(*(by_name[name] for name in each.pair.names), strict=True)
            rates = _rates(each.at(time), components, their_clouds, time)
            for name, new in zip(each.pair.names, rates, strict=True):
                collisions, loss, passing = found[name]
                found[name] = FromOthers(
                    collisions + new.collisions, loss + new.loss, max(passing, new.passing)
                )
        return list(found.values())

    def _encounters(
        self, first: Component, decomposition: Decomposition
    ) -> Iterator[tuple[Interspecies, Encounter]]:
        for each in self._pairs:
            by_name, shared = {one.name: one for one in first.components}, decomposition.shared
            a, b = (
                Partner(by_name[name], by_name[name].elastic, shared.starts[name]) for name in each.pair.names
            )
            yield each, Encounter((a, b), shared.keys, decomposition.cells_of(each.pair, first.box))


def _rates(
    pair: Pair, both: Sequence[Component], clouds: Sequence[Cloud], time: float
) -> Iterator[FromOthers]:
    cross_section = pair.scattering(*(each.alone.setup.gas(time, each.alone.gas) for each in both)).mean
    drift = clouds[0].mean[3:] - clouds[1].mean[3:]
    variances = clouds[0].covariance.diagonal() + clouds[1].covariance.diagonal()
    speed = math.hypot(mean_relative_speed(*(each.thermal_speed for each in clouds)), *drift)
    passing = float(np.max(np.abs(drift) / np.sqrt(variances[:3])))
    occupations = (each.elastic.occupation for each in both)
    enhancement = math.prod(math.sqrt(each.enhancement) for each in occupations if each)
    overlap = greatest_overlap(*(each.density.mean / each.species.number for each in both))
    for side, (own, other) in enumerate([both, both[::-1]]):
        seen = densities_seen(own.density.mean, overlap * other.species.number)
        yield FromOthers(
            seen[0] * cross_section * speed * enhancement, sum(pair.loss_rates(side, *seen)), passing
        )
