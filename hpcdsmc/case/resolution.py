"""How wrong a run will be, and how many particles make that little.

Partners collide across a cell, and only once a step. Both carry momentum further than the gas does, and add
to its viscosity the shares (side / free path)² and (step × collision rate)², times constants (Alexander,
Garcia and Alder 1998; Hadjiconstantinou 2000). The corrected scheme leaves a small part of each.
benchmarks/convergence.py and benchmarks/accuracy.py measure the constants.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from hpcdsmc.case.cells import coarseness, preferred_shape
from hpcdsmc.case.quantum_cloud import harmonic_clouds
from hpcdsmc.case.scheme import USUAL_CELL, Scheme
from hpcdsmc.case.setup import Setup
from hpcdsmc.physics.cross_section import EnergyDependence
from hpcdsmc.physics.equilibrium import Equilibrium, thermal_factor
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap


class _Constants(NamedTuple):
    """Δ2 for each unit of a square."""

    cells: float
    partners: float  # in place of `cells`, for the distance that a run measures
    step: float


_CONSTANTS = {"plain": _Constants(0.0154, 0.034, 0.018), "corrected": _Constants(0.0005, 0.0011, 0.007)}
_LEAST_SENSITIVITY = 0.4  # that was measured

_DEFAULT_CELL_BIAS = 0.015  # the default step adds up to 0.0045, which leaves room under 3% for this estimate
_FEWEST, _MOST_FOR_NOISE, _MOST = 1e5, 5e6, 1e7  # particles by default


def rings_freely(trap: Trap, setup: Setup) -> bool:
    """Whether a quench sets the cloud ringing in a harmonic trap that then stays as it is."""
    steady = not (setup.form.shapes or setup.features.keys() & {"ramps", "release"})
    return steady and trap.omega != trap.initial_omega


def expected_bias(
    gas: Gas, trap: Trap, scheme: Scheme, particles: float, cell_particles: int, time_step: float
) -> float:
    """Δ2 of the worst width against the limit, in a run that lasts until the cloud has rung down."""
    cells = cell_bias(gas, trap, scheme, particles, cell_particles)
    return saturated(cells + step_bias(gas, trap, scheme, time_step))


def shown_bias(trap: Trap, scheme: Scheme, resolution: Mapping[str, float]) -> float:
    """The same estimate, from the `resolution` that a run has recorded."""
    return saturated(sum(shown_parts(trap, scheme, resolution)))


def shown_parts(trap: Trap, scheme: Scheme, resolution: Mapping[str, float]) -> tuple[float, float]:
    """Of the cells and of the step, before they saturate."""
    apart, per_step = resolution["partner_distance_over_mean_free_path"], resolution["collisions_per_step"]
    share, constants = _sensitivity(trap), _CONSTANTS[scheme]
    return share * constants.partners * apart**2, share * constants.step * per_step**2


def default_particles(
    gas: Gas, trap: Trap, scheme: Scheme, dependence: EnergyDependence | None = None
) -> int:
    """Enough for a small bias and to quieten a small cloud, and few enough for a laptop."""
    factor = rate_factor(gas, trap, dependence)

    def excess(particles: float) -> float:
        return factor * cell_bias(gas, trap, scheme, particles, USUAL_CELL[scheme]) - _DEFAULT_CELL_BIAS

    quiet = min(max(gas.number, _FEWEST), _MOST_FOR_NOISE)
    if excess(quiet) <= 0:
        return round_up(quiet)
    return round_up(_MOST if excess(_MOST) >= 0 else brentq(excess, quiet, _MOST))


def rate_factor(gas: Gas, trap: Trap, dependence: EnergyDependence | None) -> float:
    """On both biases, for a cross section that has left its threshold value, and for quantum statistics."""
    cloud = _densest(gas, trap)
    return (thermal_factor(cloud, dependence) * cloud.collision_factor) ** 2


def round_up(count: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return int(math.ceil(count / unit) * unit)


def saturated(bias: float) -> float:
    """An error cannot outgrow the motion that it damps."""
    return bias / (1 + bias)


def cell_bias(gas: Gas, trap: Trap, scheme: Scheme, particles: float, cell_particles: int) -> float:
    cloud = _densest(gas, trap)
    paths = (
        math.cbrt(cloud.widths.prod()) * cloud.collision_rate / (math.sqrt(8 / math.pi) * cloud.thermal_speed)
    )
    return (
        _CONSTANTS[scheme].cells * _sensitivity(trap) * paths**2 * coarseness(trap, particles, cell_particles)
    )


def step_bias(gas: Gas, trap: Trap, scheme: Scheme, time_step: float) -> float:
    return (
        _CONSTANTS[scheme].step * _sensitivity(trap) * (_densest(gas, trap).collision_rate * time_step) ** 2
    )


def _densest(gas: Gas, trap: Trap) -> Equilibrium:
    clouds = Equilibrium.initial(gas, trap), Equilibrium.final(gas, trap)
    return max(
        harmonic_clouds(*clouds) if gas.quantum_statistics else clouds, key=lambda cloud: cloud.collision_rate
    )


def _sensitivity(trap: Trap) -> float:
    """A cloud that is driven along its length damps faster by itself, so added viscosity matters less."""
    shape = preferred_shape(trap)
    driven = float(np.max(trap.omega, where=shape == shape.min(), initial=0))
    return max(driven / max(trap.omega), _LEAST_SENSITIVITY) if driven else 1.0
