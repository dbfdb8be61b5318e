"""Whether a trap holds a gas, and the harmonic trap that comes closest to it."""

import math
from dataclasses import replace

from hpcdsmc.case.setup import Setup
from hpcdsmc.errors import InputError
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.physics.trap import Trap
from hpcdsmc.potentials.gravity import Gravity
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.well import find_well, frequencies


def harmonic_approximation(setup: Setup, mass: float, source: str) -> Trap:
    first = setup.potential(BEFORE, mass)
    if (initial := frequencies(first)) is None:
        why = _why_empty(first, weightless(setup).potential(BEFORE, mass))
        raise InputError(f"{source}: the trap holds nothing at the start: {why}")
    return Trap(initial, frequencies(setup.potential(0.0, mass)) or initial)


def weightless(setup: Setup) -> Setup:
    return replace(setup, terms=tuple(term for term in setup.terms if not isinstance(term, Gravity)))


def _why_empty(potential: Potential, without_gravity: Potential) -> str:
    """The cause and the cure, for a potential that has no well."""
    beams = potential.light
    if frequencies(without_gravity):
        factor = _strength_needed(potential)
        if potential.background.scale:
            more = f"Make it {factor:.3g} times as strong or more" if factor else "Make it far stronger"
            return f"gravity pulls the gas out of it. {more}, or remove trap.gravity."
        more = f"Give the beams {factor:.3g} times the power or more" if factor else "Add a horizontal beam"
        return f"gravity pulls the gas out of the light. {more}, tighten the waists, or remove trap.gravity."
    free = " or ".join(axis for axis, held in zip("xyz", potential.confined, strict=True) if not held)
    harmonic = f"a harmonic frequency along {free.replace(' or ', ' and ')}"
    if not beams.scale:
        light = "no beam has any power, and " if beams.shapes else ""
        return f"{light}nothing confines the gas along {free}. Give {harmonic}, or a beam with power."
    if max(beams.strengths) <= 0 and free:
        return (
            f"a negative polarisability repels, and nothing confines the gas along {free}. "
            f"Check the sign, or give {harmonic}."
        )
    return (
        "the beams and the harmonic terms make no minimum together. Check the signs of the polarisabilities "
        "and where the beams cross, or add harmonic frequencies."
    )


def _strength_needed(potential: Potential) -> float | None:
    """The least factor on all shapes with which there is a well, a few percent too high."""

    def holds(factor: float) -> bool:
        return bool(
            find_well(replace(potential, strengths=tuple(factor * each for each in potential.strengths)))
        )

    low, high = 1.0, 1e4
    if not holds(high):
        return None
    for _ in range(8):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high * 1.005  # so that it still holds once rounded to three digits
