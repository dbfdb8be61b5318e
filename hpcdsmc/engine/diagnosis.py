"""What a run shows of its own accuracy: the warnings that could not be foreseen, and its energy drift."""

from collections.abc import Iterator, Mapping

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.mixture import about, about_pair, pairs, said_of
from hpcdsmc.engine.component import Component
from hpcdsmc.engine.history import History
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.observables.validity import limits_passed, new_warnings
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.preflight.warnings import bias_warnings
from hpcdsmc.processes.accounts import EXCHANGED
from hpcdsmc.trace import Trace
from hpcdsmc.units import readable
from hpcdsmc.views.meanings import of_species


def seen_warnings(simulation: Simulation, history: History, foreseen: list[str]) -> Iterator[str]:
    """Of a finished run."""
    traces, unevenness = Trace(history.columns).species, simulation.decomposition.unevenness
    for each in simulation.components:
        measured, trace = each.elastic.resolution.summary(), traces[each.name]
        said = said_of(each.name, foreseen) if simulation.others else foreseen
        seen = bias_warnings(each.alone, measured) if measured else []
        seen += unevenness[each.name].warnings()
        seen += new_warnings(limits_passed(trace, each.alone), said)
        if each.is_at_transition:
            wanted = simulation.case.run.images
            missed = f" Its scan has {history.images} of the {wanted} images." * (history.images < wanted)
            seen.append(_transition_warning(each, trace.columns) + missed)
        yield from (about(each.name, text) for text in seen) if simulation.others else seen
    for pair in pairs(simulation.case.setup):
        yield from (about_pair(pair, text) for text in unevenness[pair.name].warnings())


def _transition_warning(component: Component, columns: Mapping[str, Floats]) -> str:
    species, now = component.species, readable(component.clock.time, "s")
    last = readable(columns["t_s"][-1], "s")
    temperature = readable(columns["quantum_temperature_K"][-1], "K", 3)
    return (
        f"the gas reached the Bose-Einstein transition at {now}, with {species.number:.3g} molecules. No "
        f"condensate is simulated, so the run ends there, and its trace at {last} and {temperature}."
    )


def energy_drift(case: Case, columns: Mapping[str, Floats]) -> float:
    """The energy that the accounts miss, over 3 N k_B T after the quench: energy has no natural zero.

    What species exchange is left out, so that this also shows whether their collisions conserve energy.
    """
    missed = thermal = 0.0
    for name, alone in case.species.items():
        own, accounts = of_species(columns, name) if len(case.species) > 1 else columns, alone.setup.accounts
        booked = sum(
            each.sign * own[each.column][-1] for each in accounts if each.column in own and each != EXCHANGED
        )
        missed += own["energy_J"][-1] - own["energy_J"][0] - booked
        thermal += 3 * alone.gas.number * Boltzmann * Equilibrium.final(alone.gas, alone.trap).temperature
    return float(missed / thermal)
