"""How wrong a run will be, how many particles make that little, and when to say so.

Partners collide across a cell, and only once a step. Both carry momentum further than the gas does, and add
to its viscosity the shares (side / free path)² and (step × collision rate)², times constants (Alexander,
Garcia and Alder 1998; Hadjiconstantinou 2000). benchmarks/convergence.py measures the constants.
"""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from hpcdsmc.case.cells import coarseness, preferred_shape
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap

if TYPE_CHECKING:
    from hpcdsmc.case.case import Case

_CELLS, _STEP = 0.0154, 0.018  # Δ2 for each unit of the two squares
_PARTNERS = 0.034  # in place of _CELLS, for the distance that a run measures
_LEAST_SENSITIVITY = 0.4  # that was measured

_DEFAULT_CELL_BIAS = 0.015  # the default step adds up to 0.0045, which leaves room under 3% for this estimate
_DEFAULT_CELL_PARTICLES = 8
_FEWEST, _MOST_FOR_NOISE, _MOST = 1e5, 5e6, 1e7  # particles by default

_NOTABLE_BIAS = 0.05
_NOTABLE_REPEATS = 0.2


def expected_bias(gas: Gas, trap: Trap, particles: float, cell_particles: int, time_step: float) -> float:
    """Δ2 of the worst width against the limit, in a run that lasts until the cloud has rung down."""
    return _saturated(_cell_bias(gas, trap, particles, cell_particles) + _step_bias(gas, trap, time_step))


def shown_bias(trap: Trap, resolution: Mapping[str, float]) -> float:
    """The same estimate, from the `resolution` that a run has recorded."""
    apart, per_step = resolution["partner_distance_over_mean_free_path"], resolution["collisions_per_step"]
    return _saturated(_sensitivity(trap) * (_PARTNERS * apart**2 + _STEP * per_step**2))


def default_particles(gas: Gas, trap: Trap) -> int:
    """Enough for a small bias and to quieten a small cloud, and few enough for a laptop."""

    def excess(particles: float) -> float:
        return _cell_bias(gas, trap, particles, _DEFAULT_CELL_PARTICLES) - _DEFAULT_CELL_BIAS

    quiet = min(max(gas.number, _FEWEST), _MOST_FOR_NOISE)
    if excess(quiet) <= 0:
        return round_up(quiet)
    return round_up(_MOST if excess(_MOST) >= 0 else brentq(excess, quiet, _MOST))


def cautions(case: "Case", resolution: Mapping[str, float] | None) -> list[str]:
    """Before a run, or after it, from the `resolution` in its info. Nothing is said twice."""
    foreseen = list(_foreseen(case))
    if resolution is None:
        return foreseen
    return [*(() if foreseen else _seen(case, resolution)), *_repeats(resolution)]


def round_up(count: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return int(math.ceil(count / unit) * unit)


def _foreseen(case: "Case") -> Iterator[str]:
    """Only of a plain quench: an experiment's `trap` says too little about what will move."""
    gas, trap, run = case.gas, case.trap, case.run
    if case.experiment or trap.omega == trap.initial_omega:
        return
    bias = expected_bias(gas, trap, run.particles, run.cell_particles, run.time_step)
    if bias <= _NOTABLE_BIAS:
        return
    if _step_bias(gas, trap, run.time_step) > _cell_bias(gas, trap, run.particles, run.cell_particles):
        cause, fix = "the time step is long against the time between collisions", "Shorten run.time_step"
    else:
        cause = "collision cells are wide against the mean free path"
        fix = (
            "Lower run.cell_particles to 8"
            if run.cell_particles > _DEFAULT_CELL_PARTICLES
            else f"Raise run.particles to {max(default_particles(gas, trap), round_up(2 * run.particles)):,}"
        )
    yield (
        f"{cause}, which adds viscosity. Oscillations will damp too fast, and be off by about {bias:.0%} in "
        f"Δ2 once they have rung down. {fix}, or measure the error with `hpcdsmc converge`."
    )


def _seen(case: "Case", resolution: Mapping[str, float]) -> Iterator[str]:
    if (bias := shown_bias(case.trap, resolution)) <= _NOTABLE_BIAS:
        return
    apart, per_step = resolution["partner_distance_over_mean_free_path"], resolution["collisions_per_step"]
    cause, fix = (
        (f"each particle collided {per_step:.2g} times a step", "Shorten run.time_step")
        if _STEP * per_step**2 > _PARTNERS * apart**2
        else (f"collision partners were {apart:.2g} mean free paths apart", "Raise run.particles")
    )
    yield (
        f"{cause}, which adds viscosity: oscillations damp too fast, by roughly {bias:.0%} in Δ2. "
        f"{fix}, or measure the error with `hpcdsmc converge`."
    )


def _repeats(resolution: Mapping[str, float]) -> Iterator[str]:
    if (share := resolution["repeated_share"]) > _NOTABLE_REPEATS:
        yield (
            f"{share:.0%} of the collisions were of a pair that had just collided, which relaxes nothing, so "
            "the gas was more viscous than it should be. Shorten run.time_step, or raise run.cell_particles "
            "if it is under 8."
        )


def _saturated(bias: float) -> float:
    """An error cannot outgrow the motion that it damps."""
    return bias / (1 + bias)


def _cell_bias(gas: Gas, trap: Trap, particles: float, cell_particles: int) -> float:
    cloud = _densest(gas, trap)
    paths = (
        math.cbrt(cloud.widths.prod()) * cloud.collision_rate / (math.sqrt(8 / math.pi) * cloud.thermal_speed)
    )
    return _CELLS * _sensitivity(trap) * paths**2 * coarseness(trap, particles, cell_particles)


def _step_bias(gas: Gas, trap: Trap, time_step: float) -> float:
    return _STEP * _sensitivity(trap) * (_densest(gas, trap).collision_rate * time_step) ** 2


def _densest(gas: Gas, trap: Trap) -> Equilibrium:
    clouds = Equilibrium.initial(gas, trap), Equilibrium.final(gas, trap)
    return max(clouds, key=lambda cloud: cloud.collision_rate)


def _sensitivity(trap: Trap) -> float:
    """A cloud that is driven along its length damps faster by itself, so added viscosity matters less."""
    shape = preferred_shape(trap)
    driven = float(np.max(trap.omega, where=shape == shape.min(), initial=0))
    return max(driven / max(trap.omega), _LEAST_SENSITIVITY) if driven else 1.0
