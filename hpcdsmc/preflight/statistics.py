"""What quantum statistics do to a case's gas, and the starts that they cannot be simulated from."""

import math
from dataclasses import replace

from hpcdsmc.case import Case
from hpcdsmc.case.quantum_cloud import QuantumCloud
from hpcdsmc.case.scales import clouds, start_filling
from hpcdsmc.errors import InputError
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.preflight.forecast import clouds_of
from hpcdsmc.units import readable

FEWEST_PARTICLES = 2000  # for the 30 numbers of the occupation
_CLASSICAL = 1e-3  # a phase-space density that changes the collisions by less than that share


def expected_collision_factor(case: Case) -> float:
    """Of the settled gas, whether or not the run has it. NaN if it is too degenerate to say."""
    if clouds_of(case)[1].phase_space_density < _CLASSICAL:
        return 1.0
    first, final = clouds(replace(case.gas, quantum_statistics=True), case.trap, case.setup)
    return final.collision_factor if isinstance(first, QuantumCloud) and first.filling.holds_all else math.nan


def require_quantum_start(case: Case) -> None:
    if case.run.particles < FEWEST_PARTICLES:
        raise InputError(
            f"{case.source}: run.particles: {case.run.particles:,} are too few to tell how full the states "
            f"are. With gas.quantum_statistics, use {FEWEST_PARTICLES:,} or more."
        )
    if case.run.start_from:
        return
    gas, filling = case.gas, start_filling(case.gas, case.setup)
    key = "start.temperatures" if case.setup.start.temperatures else "gas.temperature"
    scale = clouds_of(case)[0].degeneracy_temperature
    depth, temperature = filling.nodes.depth, readable(filling.thermal * gas.mass / Boltzmann, "K", 3)
    if filling.log_fugacity * filling.thermal > depth or (math.isnan(scale) and not filling.holds_all):
        raise InputError(
            f"{case.source}: gas.number: the trap has too few states for {gas.number:.3g} {gas.statistics}s "
            f"under its depth of {readable(depth * gas.mass / Boltzmann, 'K', 3)}. Take fewer, or deepen it."
        )
    if filling.holds_all:
        return
    if gas.statistics == "boson":
        raise InputError(
            f"{case.source}: {key}: {temperature} is under or too near the Bose-Einstein transition, at "
            f"about {readable(scale, 'K', 3)} in this trap. No condensate is simulated, and the fugacity "
            "must be under 0.98. Start warmer, or with a smaller gas.number."
        )
    raise InputError(
        f"{case.source}: {key}: {temperature} is under a twentieth of T_F = {readable(scale, 'K', 3)}, and "
        "the particles cannot resolve so sharp a Fermi surface. Start warmer."
    )
