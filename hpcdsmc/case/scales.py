"""The rates that a case will have, as far as its two equilibria tell, and the step that resolves them."""

from dataclasses import replace

from hpcdsmc.case.setup import Setup
from hpcdsmc.physics.equilibrium import Equilibrium, elastic_rate
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.schedule import around
from hpcdsmc.physics.trap import Trap
from hpcdsmc.processes.elastic import COLLISIONS_PER_STEP

# Störmer-Verlet runs fast by (ω Δt)²/24, which at this phase per step is 4e-5.
PHASE_PER_STEP = 0.03
_STRETCHES = 200


def clouds(gas: Gas, trap: Trap, setup: Setup) -> tuple[Equilibrium, Equilibrium]:
    """The gas before the quench and long after it. Temperatures by axis count as their mean."""
    if setup.start.temperatures:
        gas = replace(gas, temperature=sum(setup.start.temperatures) / 3)
    return Equilibrium.initial(gas, trap), Equilibrium.final(gas, trap)


def strongest(gas: Gas, setup: Setup) -> Gas:
    """The gas with the largest dipole that a ramp gives it."""
    dipole = setup.schedule("gas.dipole")
    return setup.gas(max(around(dipole.events), key=dipole.at), gas) if dipole else gas


def collision_rate(gas: Gas, trap: Trap, setup: Setup) -> float:
    """Collisions per molecule and second, before or long after the quench, whichever is more."""
    return max(elastic_rate(cloud, setup.energy_dependence) for cloud in clouds(gas, trap, setup))


def highest_frequency(gas: Gas, trap: Trap, setup: Setup) -> float:
    """In rad/s. The first trap counts too: it sets how fast a released cloud thins out."""
    later = (setup.potential(time, gas.mass).fastest for time in _extreme_instants(setup))
    sines = (sine.omega for schedule in setup.schedules for sine in schedule.modulations)
    return max(*trap.initial_omega, *trap.omega, *later, *sines)


def _extreme_instants(setup: Setup) -> list[float]:
    """Around each event. Of a long table's, only where a knob is least or greatest within each stretch."""
    instants = around(setup.events)
    if (size := len(instants) // _STRETCHES) < 5:
        return instants
    stretches = [instants[start : start + size] for start in range(0, len(instants), size)]
    changing = [schedule for schedule in setup.schedules if schedule.ramps]
    return [pick(times, key=each.at) for times in stretches for each in changing for pick in (min, max)]


def first_step(gas: Gas, trap: Trap, setup: Setup) -> float:
    """The longest time step that resolves the trap and the collisions at t = 0."""
    omega = max(*trap.initial_omega, *trap.omega)
    return 1 / max(omega / PHASE_PER_STEP, collision_rate(gas, trap, setup) / COLLISIONS_PER_STEP)


def longest_step(gas: Gas, trap: Trap, setup: Setup) -> float:
    """The longest time step that resolves the trap, the collisions and the processes all through the run."""
    return 1 / max(
        highest_frequency(gas, trap, setup) / PHASE_PER_STEP,
        collision_rate(strongest(gas, setup), trap, setup) / COLLISIONS_PER_STEP,
        *(
            process.steps_per_second(gas, cloud.thermal_speed, cloud.density)
            for process in setup.processes
            for cloud in clouds(gas, trap, setup)
        ),
    )
