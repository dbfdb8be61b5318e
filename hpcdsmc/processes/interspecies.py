"""What two species of a mixture do to each other in the cells that they share: collisions, and loss.

A collision of particles with unequal weights conserves momentum and energy only on average, and so does one
in the frame of the flow. So after each step's, one shift and one factor on the thermal velocities of both
species restore the two sums.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdsmc.arrays import Floats, Ints, sliced
from hpcdsmc.kernels import unlike
from hpcdsmc.kernels.blocking import COLUMNS, Blocking, Table
from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.flow import CENTRE, FLOW_ROWS, GRADIENT, VELOCITY, add_flow
from hpcdsmc.kernels.random import Purpose, fill_uniform
from hpcdsmc.kernels.sums import size_bound, velocity_sums
from hpcdsmc.physics.mixture import Pair
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.processes.accounts import EXCHANGED, LOST, LOST_ENERGY
from hpcdsmc.processes.elastic import ATTEMPTS, COLLISIONS, Elastic
from hpcdsmc.processes.ensemble import Ensemble
from hpcdsmc.processes.pair_law import kernel_law

CLASSICAL = Blocking(
    Table(np.empty((0, COLUMNS)), 0.0), np.empty(0), np.empty((3, 7)), 0.0, np.empty(0), np.empty(1, np.int64)
)


class Partner(NamedTuple):
    ensemble: Ensemble
    elastic: Elastic  # its collisions with itself, which have just fitted its flow and its occupation
    starts: NDArray[np.intp]  # of its particles in each shared cell, and the end of the last


class Encounter(NamedTuple):
    """Two species in this step's cells."""

    partners: tuple[Partner, Partner]
    keys: NDArray[np.uint64]  # one in each cell
    cells: Cells


class Span(NamedTuple):
    """The time that one round of collisions stands for."""

    middle: float  # s
    length: float  # s
    is_counted: bool = True
    is_probed: bool = False  # for the resolution


class Interspecies:
    """All ranks call each method together."""

    def __init__(self, pair: Pair, schedules: Sequence[Schedule], collisions: float = 0.0) -> None:
        self.pair, self.collisions = pair, collisions  # between molecules, so far
        self._schedules = [each for each in schedules if each.name.startswith(f"{pair.name}.")]
        self._salt = np.uint64(zlib.crc32(pair.name.encode()) << 32)  # sets its random numbers apart

    def at(self, time: float) -> Pair:
        return self.pair.at({each.name: each.at(time) for each in self._schedules})

    def collide(self, encounter: Encounter, span: Span) -> None:
        a, b = ensembles = [partner.ensemble for partner in encounter.partners]
        scattering, volume = self.at(span.middle).scattering(a.species.gas, b.species.gas), a.box.site_volume
        if not scattering.peak:
            return
        least, most = sorted(each.species.weight for each in ensembles)
        law = kernel_law(scattering, a.species.gas.tilt, a.species.gas.azimuth)
        stream, per_metre = a.stream(Purpose.UNLIKE_COLLISIONS) ^ self._salt, 1 / math.cbrt(volume)
        rest = law, most * scattering.peak * span.length / volume, stream, per_metre

        balance, tallies = _Balance(ensembles), np.zeros(unlike.TALLIES, np.int64)
        for first, last, flow in _zones(encounter):
            one, other = (side_of(encounter, side, first, last, flow) for side in (0, 1))
            _add_flow(one, other, flow, -1.0)
            cells = encounter.cells.between(first, last)
            tallies += unlike.collide_unlike(one, other, encounter.keys[first:last], cells, *rest)
            _add_flow(one, other, flow, 1.0)
        collided, attempted, distance = (a.world.sum(tallies) * span.is_counted).tolist()
        gains = balance.restore()

        self.collisions += least * collided
        for (ensemble, elastic, _), gain in zip(encounter.partners, gains, strict=True):
            # Each has half, so that twice its account is how often its molecules have collided.
            ensemble.ledger[COLLISIONS] += least * collided / 2
            ensemble.ledger[EXCHANGED.column] += gain
            if elastic.occupation:
                ensemble.ledger[ATTEMPTS] += least * attempted / 2
            if span.is_probed:
                share = least / ensemble.species.weight / 2
                elastic.resolution.collisions += round(share * collided)
                elastic.resolution.distance += share * distance / per_metre

    def lose(self, encounter: Encounter) -> None:
        """Mark particles of both. As within a species, each is drawn by itself, so partners go on average."""
        a, b = (partner.ensemble for partner in encounter.partners)
        cells = encounter.cells
        stretches = [(pair, length) for middle, length in a.stretches if (pair := self.at(middle)).loses]
        if not stretches:
            return
        regions = encounter.keys >> np.uint64(cells.root)
        per_volume = cells.scales[regions] * cells.per_level[cells.levels] / a.box.site_volume
        counts = [np.diff(partner.starts) for partner in encounter.partners]
        for side, (ensemble, other) in enumerate([(a, b), (b, a)]):
            # The densities of the rest of its own kind, of the other kind, and of that with one left out.
            like = (counts[side] - 1) * ensemble.species.weight * per_volume
            first, second = ((counts[1 - side] - less) * other.species.weight * per_volume for less in (0, 1))
            seen = first, like * first, first * second
            risks = sum(span * np.array(pair.loss_rates(side, *seen)) for pair, span in stretches)
            self._mark(ensemble, encounter.partners[side].starts, np.asarray(risks))

    def _mark(self, ensemble: Ensemble, starts: NDArray[np.intp], risks: Floats) -> None:
        """`risks` has a row for two bodies and one for three, and a column for each cell."""
        luck, own = np.empty(ensemble.particles.count), np.clip(starts, *ensemble.patch.own)
        fill_uniform(luck, ensemble.stream(Purpose.UNLIKE_LOSS) ^ self._salt, ensemble.particles.ids)
        lost = np.flatnonzero(luck < np.repeat(risks.sum(axis=0), np.diff(own)))
        in_twos = luck[lost] < risks[0, np.searchsorted(own - own[0], lost, side="right") - 1]
        ensemble.mark(LOST_ENERGY, {LOST[1]: lost[in_twos], LOST[2]: lost[~in_twos]})


def _zones(encounter: Encounter) -> Iterator[tuple[int, int, Floats | None]]:
    """The first cell of each, the end, and the flow to take out.

    That has the mean of the two gradients, which brings both partners to the point midway between them.
    """
    (ensemble, one, _), (_, other, _) = encounter.partners
    if not (one.frame and other.frame):
        yield 0, len(encounter.keys), None
        return
    firsts = np.searchsorted(encounter.keys, np.array(ensemble.box.zones, np.uint64)).tolist()
    spans = pairwise([*firsts, len(encounter.keys)])
    for (first, last), own, theirs in zip(spans, one.frame.flows, other.frame.flows, strict=True):
        flow, gradient = np.zeros((FLOW_ROWS, 3)), slice(GRADIENT, GRADIENT + 3)
        flow[CENTRE], flow[gradient] = own[CENTRE], (own[gradient] + theirs[gradient]) / 2
        yield first, last, flow


def side_of(encounter: Encounter, side: int, first: int, last: int, flow: Floats | None) -> unlike.Side:
    ensemble, elastic, starts = encounter.partners[side]
    other = encounter.partners[1 - side].ensemble.species
    patch, own = ensemble.patch, ensemble.species
    return unlike.Side(
        patch.position,
        patch.velocity,
        starts[first : last + 1],
        patch.own,
        share=(-1) ** side * other.gas.mass / (own.gas.mass + other.gas.mass),
        chance=other.weight / own.weight,
        blocking=elastic.occupation.blocking(flow) if elastic.occupation else CLASSICAL,
    )


def _add_flow(one: unlike.Side, other: unlike.Side, flow: Floats | None, sign: float) -> None:
    if flow is None:
        return
    for side in one, other:
        some = slice(side.starts[0], side.starts[-1])
        add_flow(sliced(side.position, some), sliced(side.velocity, some), 1.0, flow, sign)


class _Balance:
    """The momentum and the kinetic energy of two species, from before their collisions."""

    def __init__(self, ensembles: Sequence[Ensemble]) -> None:
        self._ensembles, self._world = ensembles, ensembles[0].world
        fastest = max(size_bound(values) for each in ensembles for values in each.particles.velocity)
        self._top_speed = float(self._world.max([fastest])[0])
        self._unit = 2.0 ** min(38, 55 - max(each.most_particles for each in ensembles).bit_length())
        self._before = self._sums()

    def restore(self) -> list[float]:
        """Returns the energy that each has gained, in J."""
        species = [each.species for each in self._ensembles]
        counts, masses = np.array([(each.count, each.number * each.gas.mass) for each in species]).T
        means = self._world.sum([self._before, self._sums()]) / (self._unit * counts[:, None])
        old_mean, mean = self._top_speed * means[..., :3]
        old_square, square = self._top_speed**2 * means[..., 3]

        shift = (masses[:, None] * (old_mean - mean)).sum(axis=0) / masses.sum()
        thermal, of_centre = square - (mean**2).sum(axis=1), ((mean + shift) ** 2).sum(axis=1)
        wanted, found = math.fsum(masses * (old_square - of_centre)), math.fsum(masses * thermal)
        factor = math.sqrt(wanted / found) if min(wanted, found) > 0 else 1.0
        for ensemble, own in zip(self._ensembles, mean, strict=True):
            flow = np.zeros((FLOW_ROWS, 3))
            flow[VELOCITY] = (1 - factor) * own + shift
            add_flow(ensemble.patch.position, ensemble.patch.velocity, factor, flow, 1.0)
        return (masses / 2 * (factor**2 * thermal + of_centre - old_square)).tolist()

    def _sums(self) -> list[Ints]:
        scale = 1 / self._top_speed
        return [velocity_sums(each.particles.velocity, scale, self._unit) for each in self._ensembles]
