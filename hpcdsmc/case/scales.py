"""The rates that a case will have, as far as its two equilibria tell, and the step that resolves them."""

import math
from dataclasses import replace

import numpy as np

from hpcdsmc.case.bound_cloud import BoundCloud, after_sudden_change
from hpcdsmc.case.interaction import STRENGTHS
from hpcdsmc.case.quantum_cloud import Filling, filling_of, harmonic_clouds, shaped_clouds
from hpcdsmc.case.scheme import Scheme, calm_until, steps_per_second
from hpcdsmc.case.setup import Setup
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium, elastic_rate
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.schedule import BEFORE, around
from hpcdsmc.physics.trap import Trap
from hpcdsmc.potentials.wells.parabola import is_parabola
from hpcdsmc.potentials.wells.well import find_well

_STRETCHES = 200


def clouds(gas: Gas, trap: Trap, setup: Setup) -> tuple[Equilibrium, Equilibrium]:
    """The gas before the quench and long after it, in a trap of any shape.

    Temperatures by axis count as their mean. A quench that spills the gas leaves it as it was.
    """
    if not setup.form.shapes:
        return _harmonic_clouds(gas, trap, setup)
    gas = _evened(gas, setup)
    before = after = setup.bound_gas(gas)
    if gas.quantum_statistics:
        return shaped_clouds(gas, before, setup.bound_at(gas, 0.0))
    if (new := setup.bound_at(gas, 0.0)) and new.well != before.well:
        thermal = after_sudden_change(before, new)
        after = before if math.isnan(thermal) else replace(new, thermal=thermal)
    return BoundCloud.of(gas, before), BoundCloud.of(gas, after)


def start_filling(gas: Gas, setup: Setup) -> Filling:
    """The quantum gas before t = 0.

    Temperatures by axis count as their geometric mean: stretching the gas to them then keeps each occupation.
    """
    return filling_of(gas, setup.bound_gas(replace(gas, temperature=_geometric_mean(gas, setup))))


def _geometric_mean(gas: Gas, setup: Setup) -> float:
    temperatures = setup.start.temperatures
    return math.cbrt(math.prod(temperatures)) if temperatures else gas.temperature


def _evened(gas: Gas, setup: Setup) -> Gas:
    temperatures = setup.start.temperatures
    return replace(gas, temperature=sum(temperatures) / 3) if temperatures else gas


def _harmonic_clouds(gas: Gas, trap: Trap, setup: Setup) -> tuple[Equilibrium, Equilibrium]:
    gas = _evened(gas, setup)
    first, final = Equilibrium.initial(gas, trap), Equilibrium.final(gas, trap)
    is_turned = "rotation" in setup.features and not setup.form.shapes
    if is_turned and (new := setup.potential(0.0, gas.mass)).confined.all():
        # A sudden turn does work too, which the frequencies do not show.
        stiffening = np.linalg.solve(setup.form.stiffness_matrix, new.stiffness_matrix).trace()
        final = replace(final, temperature=gas.temperature * (3 + float(stiffening)) / 6)
    if gas.quantum_statistics:
        return harmonic_clouds(replace(first, temperature=_geometric_mean(gas, setup)), final)
    return first, final


def _is_parabolic(gas: Gas, setup: Setup) -> bool:
    if not setup.form.shapes:
        return True
    wells = (find_well(setup.potential(time, gas.mass)) for time in (BEFORE, 0.0))
    return all(is_parabola(well, Boltzmann * gas.temperature / gas.mass) for well in wells if well)


def clouds_to_resolve(gas: Gas, trap: Trap, setup: Setup) -> tuple[Equilibrium, Equilibrium]:
    """Where the gas sits in a parabola, that is quicker to use, and arms or other wells only thin it."""
    return (_harmonic_clouds if _is_parabolic(gas, setup) else clouds)(gas, trap, setup)


def strongest(gas: Gas, setup: Setup) -> Gas:
    """The gas with the largest cross section that ramps give it."""
    changing = [each for each in map(setup.schedule, STRENGTHS) if each]
    gases = (setup.gas(time, gas) for each in changing for time in each.extremes)
    return max(gases, key=lambda each: each.scattering.mean, default=gas)


def collision_rate(gas: Gas, trap: Trap, setup: Setup) -> float:
    """Collisions per molecule and second, before or long after the quench, whichever is more.

    Those that Pauli blocking forbids count too.
    """
    return max(
        elastic_rate(cloud, setup.energy_dependence) * max(cloud.collision_factor, 1.0)
        for cloud in clouds_to_resolve(gas, trap, setup)
    )


def highest_frequency(gas: Gas, trap: Trap, setup: Setup) -> float:
    """In rad/s. The first trap counts too: it sets how fast a released cloud thins out."""
    later = (setup.potential(time, gas.mass).fastest for time in _extreme_instants(setup))
    sines = (sine.omega for schedule in setup.schedules for sine in schedule.modulations)
    # Of what spins or travels for long enough to count as an oscillation.
    spins = (
        each.rate(ramp.start)
        for each in setup.schedules
        for ramp in each.ramps
        if abs(ramp.last - ramp.first) >= math.tau * each.scale
    )
    return max(_first_frequency(gas, trap, setup), *later, *sines, *spins, 0.0)


def _first_frequency(gas: Gas, trap: Trap, setup: Setup) -> float:
    """The thermal speed over the least width, where that is more than the trap's frequencies."""
    crossing = (omega for cloud in clouds_to_resolve(gas, trap, setup) for omega in cloud.omega)
    return max(*trap.initial_omega, *trap.omega, *crossing)


def _walls(gas: Gas, setup: Setup) -> float:
    """In rad/s, how fast the force changes where the gas meets it, if the bottom does not tell."""
    return 0.0 if _is_parabolic(gas, setup) else setup.potential(BEFORE, gas.mass).fastest


def _extreme_instants(setup: Setup) -> list[float]:
    """Around each event. Of a long table's, only where a knob is least or greatest within each stretch."""
    instants = around(setup.events)
    if (size := len(instants) // _STRETCHES) < 5:
        return instants
    stretches = [instants[start : start + size] for start in range(0, len(instants), size)]
    changing = [schedule for schedule in setup.schedules if schedule.ramps]
    return [pick(times, key=each.at) for times in stretches for each in changing for pick in (min, max)]


def first_step(gas: Gas, trap: Trap, setup: Setup, scheme: Scheme) -> float:
    """The longest time step that resolves the trap and the collisions at t = 0."""
    omega = max(_first_frequency(gas, trap, setup), _walls(gas, setup))
    is_calm = calm_until(setup, trap) > 0
    return 1 / steps_per_second(scheme, setup, omega, collision_rate(gas, trap, setup), is_calm)


def longest_step(gas: Gas, trap: Trap, setup: Setup, scheme: Scheme) -> float:
    """The longest time step that resolves the trap, the collisions and the processes all through the run."""
    omega = max(highest_frequency(gas, trap, setup), _walls(gas, setup))
    is_calm = calm_until(setup, trap) == math.inf
    return 1 / max(
        [steps_per_second(scheme, setup, omega, collision_rate(strongest(gas, setup), trap, setup), is_calm)]
        + [
            process.steps_per_second(gas, cloud.thermal_speed, cloud.density)
            for process in setup.processes
            for cloud in clouds_to_resolve(gas, trap, setup)
        ]
    )
