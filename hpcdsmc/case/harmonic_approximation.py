"""Whether an experiment's trap holds a gas, and the harmonic trap that comes closest to it."""

import math
from dataclasses import replace
from functools import lru_cache

from hpcdsmc.errors import InputError
from hpcdsmc.physics.experiment import BEFORE, Experiment
from hpcdsmc.physics.trap import Trap, Triple
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.well import find_well

# The runs of a study often share a trap, and so do the files of one run.
well_of = lru_cache(maxsize=256)(find_well)


def harmonic_approximation(experiment: Experiment, mass: float, source: str) -> Trap:
    first = experiment.potential(BEFORE, mass)
    if (initial := frequencies(first)) is None:
        raise InputError(
            f"{source}: the trap holds nothing at the start: {_why_empty(first, experiment.gravity)}"
        )
    return Trap(initial, frequencies(experiment.potential(0.0, mass)) or initial)


def frequencies(potential: Potential) -> Triple | None:
    """In rad/s along x, y and z, or None if the potential holds nothing."""
    if any(potential.depths):
        return well.axis_omega if (well := well_of(potential)) else None
    x, y, z = map(math.sqrt, potential.stiffness)
    return (x, y, z) if x and y and z else None


def _why_empty(potential: Potential, gravity: float) -> str:
    """The cause and the cure, for a potential that has no well."""
    x, y, z = potential.pull
    if gravity and frequencies(replace(potential, pull=(x, y, z + gravity))):
        factor = _power_needed(potential)
        more = f"Give the beams {factor:.3g} times the power or more" if factor else "Add a horizontal beam"
        return f"gravity pulls the gas out of the light. {more}, tighten the waists, or remove trap.gravity."
    free = " or ".join(
        axis for axis, stiffness in zip("xyz", potential.stiffness, strict=True) if not stiffness
    )
    harmonic = f"a harmonic frequency along {free.replace(' or ', ' and ')}"
    if not any(potential.depths):
        light = "no beam has any power, and " if potential.beams else ""
        return f"{light}nothing confines the gas along {free}. Give {harmonic}, or a beam with power."
    if max(potential.depths) <= 0 and free:
        return (
            f"a negative polarisability repels, and nothing confines the gas along {free}. "
            f"Check the sign, or give {harmonic}."
        )
    return (
        "the beams and the harmonic terms make no minimum together. Check the signs of the polarisabilities "
        "and where the beams cross, or add harmonic frequencies."
    )


def _power_needed(potential: Potential) -> float | None:
    """The least factor on all powers with which there is a well, a few percent too high."""

    def holds(factor: float) -> bool:
        return bool(find_well(replace(potential, depths=tuple(factor * each for each in potential.depths))))

    low, high = 1.0, 1e4
    if not holds(high):
        return None
    for _ in range(8):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high * 1.005  # so that it still holds once rounded to three digits
