"""How full the states of one species are, for Pauli blocking and Bose enhancement.

With an estimate F of the occupation, collisions lead to f = (1 ∓ F) exp(α − βε). A noisy or smoothed F
therefore ends near the Boltzmann distribution. Here F is a Fermi-Dirac or Bose-Einstein function that is
fitted to the whole cloud before each step's collisions, and f = F is the steady state.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcdsmc.arrays import Floats, Ints
from hpcdsmc.kernels import occupation
from hpcdsmc.kernels.blocking import Blocking
from hpcdsmc.kernels.cells import PER_LEVEL
from hpcdsmc.kernels.flow import CENTRE, GRADIENT, VELOCITY
from hpcdsmc.kernels.occupation import Residents
from hpcdsmc.parallel.moments import Bounds
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.quantum import MOST_DEGENERATE, SIGNS, collision_factors
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.processes.ensemble import Ensemble
from hpcdsmc.processes.occupation_fit import PRODUCTS, Fit, Means, table_for

if TYPE_CHECKING:
    from hpcdsmc.parallel.world import World

_MOST_ROUNDS = 20
_SAMPLE, _PRIME = 30_000, 65_521  # particles, and the modulus by which their cells are drawn
_CORE = 0.5  # of the typical density
_LEAST_LOG_FUGACITY = -60.0  # which a fit to a handful of particles may give
_LOST_TRACK = 0.3  # the rise of the misfit in one step, after which the fit starts afresh
_CRITICAL_SHARE = 1e-3  # of the bosons that are within MOST_DEGENERATE of saturation, at the transition


class Occupation:
    """All ranks call each method together, but for `blocking`."""

    def __init__(self, gas: Gas, world: "World", saved: Mapping[str, Any] | None = None) -> None:
        self._mass, self._sign, self._world = gas.mass, SIGNS[gas.statistics], world
        self._table = world.on_root(partial(table_for, self._sign))
        self.fit = Fit.from_dict(saved["fit"]) if saved and saved["fit"] else None
        self.is_condensing = bool(saved and saved["is_condensing"])
        self.attempts = np.zeros(1, np.int64)  # this rank's share, since the last update
        self._places: Ints | slice = slice(None)  # in the patch, of the particles that were fitted
        self._rows, self._buffers = np.zeros(occupation.ROWS * occupation.WIDTH), np.empty((3, 0))

    def state(self) -> dict[str, Any]:
        return {"fit": self.fit and self.fit.to_dict(), "is_condensing": self.is_condensing}

    def update(self, ensemble: Ensemble) -> None:
        """Fit the occupation, beginning from the last fit.

        Between the rows of the trace a sample will do for fermions. Noise would end a run of bosons early.
        """
        residents, count, time = _residents_of(ensemble), ensemble.species.count, ensemble.clock.time
        self._make_room(residents)
        self._residents, self._places, self._count = residents, slice(None), count
        self.attempts[0] = 0
        if self._sign > 0 and count > 2 * _SAMPLE and not ensemble.clock.on_sample:
            # The last digits of a key are as good as random, and the same on all ranks that share the cell.
            luck = ensemble.patch.keys[residents.starts[:-1]] % np.uint64(_PRIME)
            chosen = np.flatnonzero(luck < math.ceil(_PRIME * _SAMPLE / count))
            (self._residents, self._places), self._count = _in_cells(residents, chosen), _SAMPLE
        last = self.fit
        fit = last and self._refined(
            self._world.on_root(lambda: last.carried_to(time)), last.misfit + _LOST_TRACK
        )
        if not fit:
            guess = self._guess(time)
            fit = self._refined(guess, math.inf) or guess
        model, self._whitening, softest = self._world.on_root(partial(fit.for_kernels, self._mass))
        self._softest = softest if self._sign < 0 else 0.0
        occupation.fill_heights(self._buffers[0], residents, model, self._table)
        self.fit = fit
        if self._sign < 0:
            saturated = np.count_nonzero(self._core_heights < -MOST_DEGENERATE[self._sign])
            self.is_condensing = bool(self._world.sum([saturated])[0] > _CRITICAL_SHARE * count)

    def blocking(self, flow: Floats | None = None) -> Blocking:
        """For the kernels. A `flow`, as kernels.flow lays it out, is what they take out of the velocities."""
        matrix = self._whitening
        if flow is not None:
            gradient, matrix = flow[GRADIENT : GRADIENT + 3], matrix.copy()
            # Element by element, as ranks that share a cell must round alike.
            for column, slopes, mean in zip(self._whitening.T[3:6], gradient, flow[VELOCITY], strict=True):
                matrix[:, :3] += column[:, None] * slopes
                matrix[:, 6] += column * (mean - math.fsum(slopes * flow[CENTRE]))
        return Blocking(self._table, self._buffers[0], matrix, self._softest, self._buffers[1], self.attempts)

    @property
    def enhancement(self) -> float:
        """Roughly the factor on the rate of collisions, where that is over 1."""
        if self._sign > 0 or not (fit := self.fit):
            return 1.0
        return self._world.on_root(lambda: float(collision_factors(fit.mean_height, self._sign).allowed))

    def columns(self) -> dict[str, float]:
        """Of the trace, from the last update."""
        assert self.fit
        peak = float(self._world.max([-self._core_heights.min(initial=math.inf)])[0])
        return {
            "quantum_temperature_K": self._mass * self.fit.thermal / Boltzmann,
            "log_fugacity": min(max(peak, _LEAST_LOG_FUGACITY), -self._table.lowest),
            "occupation_misfit": self.fit.misfit,
        }

    @property
    def _core_heights(self) -> Floats:
        """Of this rank's own particles in the dense part of the cloud."""
        own = slice(*self._residents.own)
        return self._buffers[0, self._places][own][self._buffers[2, own] > _CORE]

    def _guess(self, time: float) -> Fit:
        residents, world = self._residents, self._world
        low, high = Bounds.of(world, [values[slice(*residents.own)] for values in residents.coordinates])
        densest = world.max([np.max(np.diff(residents.starts) * residents.densities, initial=0.0)])[0]
        spread = np.diag(np.where(high > low, high - low, 1.0))
        fit = Fit((low + high) / 2, spread, float(densest), time, np.zeros(occupation.TERMS))
        for _ in range(_MOST_ROUNDS):
            if means := self._measure(fit):
                measured, (fit, is_centred) = (fit, means), world.on_root(partial(fit.centred, means))
            if not means or is_centred:
                break
        return world.on_root(lambda: Fit.guessed(*measured, self._mass, self._sign))

    def _refined(self, fit: Fit, most_misfit: float) -> Fit | None:
        for _ in range(_MOST_ROUNDS):
            if not (means := self._measure(fit)) or means.misfit > most_misfit:
                return None
            fit, is_done = self._world.on_root(partial(fit.improved, means, self._sign))
            if is_done:
                break
        return fit

    def _measure(self, fit: Fit) -> Means | None:
        model = self._world.on_root(partial(fit.model, self._mass))
        unit = 2.0 ** min(30, 56 - self._count.bit_length())
        sums = occupation.measure(
            self._residents, model, self._table, PRODUCTS, unit, self._rows, self._buffers[2]
        )
        return Means.from_sums(self._world.sum(sums), self._count)

    def _make_room(self, residents: Residents) -> None:
        if np.diff(residents.starts).max(initial=0) > occupation.LARGEST_CELL:
            raise FloatingPointError(f"over {occupation.LARGEST_CELL} particles are in one place")
        if self._buffers.shape[1] < (count := len(residents.coordinates[0])):
            self._buffers = np.zeros((3, count + count // 8))


def _in_cells(residents: Residents, cells: Ints) -> tuple[Residents, Ints]:
    """Those of some cells, and their places among all."""
    firsts = residents.starts[cells].astype(np.int64)
    sizes = residents.starts[cells + 1].astype(np.int64) - firsts
    starts = np.r_[0, np.cumsum(sizes)]
    places = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], sizes)
    low, high = np.searchsorted(places, residents.own).tolist()
    coordinates = tuple(values[places] for values in residents.coordinates)
    families = residents.families[places] if len(residents.families) else residents.families
    starts = starts.astype(residents.starts.dtype)
    return Residents(coordinates, starts, residents.densities[cells], (low, high), families), places


def _residents_of(ensemble: Ensemble) -> Residents:
    """All particles of its patch."""
    species, patch, cells, potential = ensemble.species, ensemble.patch, ensemble.cells, ensemble.potential
    regions = patch.keys[cells.starts[:-1]] >> np.uint64(cells.root)
    per_site = species.weight / ensemble.box.site_volume * ensemble.box.scales
    densities = per_site[regions] * PER_LEVEL[cells.levels]
    in_shapes = zero = np.zeros(len(patch.keys))
    if scale := potential.scale:  # over their strength, so that a ramp of all beams leaves it alone
        shapes = Potential(
            shapes=potential.shapes, strengths=tuple(each / scale for each in potential.strengths)
        )
        in_shapes = ensemble.flight.energies(patch.position, (zero, zero, zero), shapes)
    coordinates = *patch.position, *patch.velocity, in_shapes
    return Residents(coordinates, cells.starts, densities, patch.own, ensemble.families)
