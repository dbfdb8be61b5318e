"""The gas at t = 0. A particle depends on its id and the seed, not on who draws it."""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.scales import start_filling
from hpcdsmc.case.setup import Start
from hpcdsmc.engine.motion import HarmonicMotion
from hpcdsmc.errors import InputError, naming
from hpcdsmc.kernels.random import Purpose, fill_uniform, stream_for
from hpcdsmc.parallel.moments import Bounds, moments
from hpcdsmc.parallel.particles import Particles
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.trap import Triple
from hpcdsmc.potentials.shape import Axes
from hpcdsmc.potentials.wells.bound_gas import DRAWS, BoundGas, Envelope
from hpcdsmc.potentials.wells.quantum_gas import QuantumGas
from hpcdsmc.potentials.wells.well import frequencies

_CHUNK = 2**14  # particles that are drawn together
_MOST_ROUNDS = 2000  # of rejection
_VELOCITY_DRAWS = 4  # a speed and a direction
_SPEEDS = DRAWS * _MOST_ROUNDS + _VELOCITY_DRAWS  # the first counter for speeds that are drawn by rejection


def thermal_particles(case: Case, world: World) -> Particles:
    """This rank's share of the sample."""
    first, last = world.share(case.run.particles)
    particles = Particles(last - first, margin=case.run.cell_particles)
    particles.ids[:] = np.arange(first, last, dtype=np.uint64)
    gas, temperature, kinetic = world.on_root(naming(case.source)(lambda: _equilibrium(case)))
    if gas.well.potential.shapes or gas.cut < math.inf:
        envelope = world.on_root(lambda: Envelope.over(gas))
        world.on_each(lambda: _draw_bound(particles, case, envelope))
    elif any(gas.well.potential.coupling):
        _draw_quietly(particles, case, world, gas, Equilibrium(case.gas, gas.well.omega, kinetic))
        _turn(particles, gas.well.axes)
    else:
        # The two differ by rounding alone, which is enough to change the run that a seed gives.
        omega = frequencies(gas.well.potential) if HarmonicMotion.serves(case) else None
        _draw_quietly(
            particles, case, world, gas, Equilibrium(case.gas, omega or gas.well.axis_omega, kinetic)
        )
    _place(particles, case.setup.start, gas.well.bottom, temperature)
    return particles


def _equilibrium(case: Case) -> tuple[BoundGas, float, float]:
    """The gas, its temperature, and that of a classical gas with its kinetic energy."""
    if not case.gas.quantum_statistics:
        return case.setup.bound_gas(case.gas), case.gas.temperature, case.gas.temperature
    filling, kelvin = start_filling(case.gas, case.setup), case.gas.mass / Boltzmann
    return filling.to_draw(), kelvin * filling.thermal, kelvin * filling.kinetic


def _draw_quietly(particles: Particles, case: Case, world: World, gas: BoundGas, cloud: Equilibrium) -> None:
    """The quiet start: a harmonic trap's sample, with exactly the thermal means and second moments."""
    coordinates = particles.coordinates
    for index, values in enumerate(coordinates):
        fill_uniform(values, stream_for(case.run.seed, Purpose.START, index), particles.ids)
        ndtri(values, out=values)
    if isinstance(gas, QuantumGas):
        energies = sum(values * values for values in coordinates) / 2
        stretch = np.sqrt(gas.from_classical(np.asarray(energies)) / energies)
        for values in coordinates:
            values *= stretch

    # Whiten by forward substitution, element by element: a matrix product may round by position.
    sample = moments(
        world, coordinates, list(combinations(range(6), 2)), Bounds.of(world, coordinates), case.run.particles
    )
    factor = world.on_root(lambda: np.linalg.cholesky(sample.covariance))
    for i, values in enumerate(coordinates):
        values -= sample.mean[i]
        for j in range(i):
            values -= factor[i, j] * coordinates[j]
        values /= factor[i, i]

    for values, spread in zip(coordinates, [*cloud.widths, *[cloud.thermal_speed] * 3], strict=True):
        values *= spread


def _turn(particles: Particles, axes: Axes) -> None:
    """Take positions that were drawn along these axes to x, y and z, element by element."""
    for first in range(0, particles.count, _CHUNK):
        position = [values[first : first + _CHUNK] for values in particles.position]
        turned = [a * position[0] + b * position[1] + c * position[2] for a, b, c in zip(*axes, strict=True)]
        for values, new in zip(position, turned, strict=True):
            values[:] = new


def _draw_bound(particles: Particles, case: Case, envelope: Envelope) -> None:
    """The bound gas, with positions that are measured from the bottom."""
    for first in range(0, particles.count, _CHUNK):
        chunk = slice(first, first + _CHUNK)
        ids = particles.ids[chunk]
        points = _positions(case, envelope, ids)
        uniform = _uniform(case.run.seed, range(_VELOCITY_DRAWS), ids)
        x, y, z = direction = ndtri(uniform[1:])
        gas = envelope.gas
        if isinstance(gas, QuantumGas):
            speeds = _quantum_speeds(case, gas, points, ids)
        else:
            speeds = gas.speeds(points, uniform[0])
        velocity = direction * speeds / np.sqrt(x * x + y * y + z * z)
        drawn = [*(points - envelope.gas.well.bottom).T, *velocity]
        for values, new in zip(particles.coordinates, drawn, strict=True):
            values[chunk] = new


def _positions(case: Case, envelope: Envelope, ids: NDArray[np.uint64]) -> Floats:
    """Each particle takes the first of its own proposals that is accepted."""
    points, waiting = np.empty((len(ids), 3)), np.arange(len(ids))
    for first in range(_VELOCITY_DRAWS, DRAWS * _MOST_ROUNDS, DRAWS):
        uniform = _uniform(case.run.seed, range(first, first + DRAWS), ids[waiting])
        points[waiting], accepted = envelope.propose(uniform)
        waiting = waiting[~accepted]
        if not len(waiting):
            return points
    raise InputError(
        f"{case.source}: the gas cannot be drawn in this trap, whose well is too thin for its length. "
        "Confine it more along its weakest direction."
    )


def _quantum_speeds(case: Case, gas: QuantumGas, points: Floats, ids: NDArray[np.uint64]) -> Floats:
    """Likewise. About one in ten of the proposals is accepted, or more."""
    speeds, waiting, first = np.empty(len(ids)), np.arange(len(ids)), _SPEEDS
    while len(waiting):
        uniform = _uniform(case.run.seed, range(first, first + 2), ids[waiting])
        speeds[waiting], accepted = gas.propose_speeds(points[waiting], uniform)
        waiting, first = waiting[~accepted], first + 2
    return speeds


def _uniform(seed: int, counters: range, ids: NDArray[np.uint64]) -> Floats:
    """A row for each counter, and a column for each particle."""
    uniform = np.empty((len(counters), len(ids)))
    for row, counter in zip(uniform, counters, strict=True):
        fill_uniform(row, stream_for(seed, Purpose.START, counter), ids)
    return uniform


def _place(particles: Particles, start: Start, bottom: Triple, temperature: float) -> None:
    """Take a gas in equilibrium about the origin to its well, and out of equilibrium as `start` says."""
    for axis, (position, velocity) in enumerate(zip(particles.position, particles.velocity, strict=True)):
        if start.temperatures:
            stretch = math.sqrt(start.temperatures[axis] / temperature)
            position *= stretch
            velocity *= stretch
        position += bottom[axis] + start.displacement[axis]
        velocity += start.velocity[axis]
