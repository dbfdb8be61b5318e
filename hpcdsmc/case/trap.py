"""A case's harmonic trap: the frequencies under [trap], or those that come closest to its potential."""

import math
from dataclasses import replace
from typing import Any

from hpcdsmc import units
from hpcdsmc.case.setup import Setup
from hpcdsmc.errors import InputError
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.physics.trap import Trap, Triple
from hpcdsmc.potentials.gravity import Gravity
from hpcdsmc.potentials.harmonic import FREQUENCIES, Harmonic, placed
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.potentials.wells.well import find_well, frequencies
from hpcdsmc.schema.section import Section

BY_AXIS = ("frequencies", "initial_frequencies")
BY_SHAPE = ("mean_frequency", "aspect_ratio", "quench_factor")
KEYS = BY_AXIS + BY_SHAPE
_WEAKEST = math.tau * 1e-5  # rad/s, of a trap that holds the gas alone


def read(section: Section, is_alone: bool) -> Harmonic:
    trap = _frequencies(section)
    for key, omega in zip(BY_AXIS, (trap.omega, trap.initial_omega), strict=True):
        if is_alone and any(0 < each < 0.999 * _WEAKEST for each in omega):
            raise section.error(
                key, "is out of range. Check the unit: it must be 0.01 mHz to 1000 MHz, or zero."
            )
    for key in KEYS:  # whichever form was given, frequencies are what is kept
        section.record.pop(key, None)
    section.record.update(write(trap))
    return placed(section, trap)


def _frequencies(section: Section) -> Trap:
    if not any(key in section for key in BY_SHAPE):
        omega = section.triple("frequencies", units.FREQUENCY, FREQUENCIES)
        return Trap(section.triple("initial_frequencies", units.FREQUENCY, FREQUENCIES, default=omega), omega)
    section.refuse(BY_AXIS, f"cannot be mixed with {', '.join(BY_SHAPE)}. Keep one of the two forms.")
    return Trap.cylindrical(
        section.quantity("mean_frequency", units.FREQUENCY, ("0.1 Hz", "100 kHz")),
        section.number("aspect_ratio", 1e-4, 1e4, "8"),
        section.number("quench_factor", 1e-4, 1e4, "2") if "quench_factor" in section else 1.0,
    )


def write(trap: Trap) -> dict[str, Any]:
    return {
        "initial_frequencies": [units.exact(omega, units.FREQUENCY) for omega in trap.initial_omega],
        "frequencies": [units.exact(omega, units.FREQUENCY) for omega in trap.omega],
    }


def harmonic_approximation(setup: Setup, mass: float, source: str) -> Trap:
    if (initial := _own_frequencies(setup, BEFORE, mass)) is None:
        why = _why_empty(setup.potential(BEFORE, mass), weightless(setup).potential(BEFORE, mass))
        raise InputError(f"{source}: the trap holds nothing at the start: {why}")
    return Trap(initial, _own_frequencies(setup, 0.0, mass) or initial)


def _own_frequencies(setup: Setup, time: float, mass: float) -> Triple | None:
    """Of a turned harmonic trap they are along its own axes, so that they give its density and its rates."""
    potential, terms = setup.potential(time, mass), setup.parts(Harmonic)
    if (along_xyz := frequencies(potential)) is None or any(potential.strengths):
        return along_xyz
    if len(terms) == 1 and "rotation" in setup.features:
        return terms[0].omega(setup.values(time))
    x, y, z = (math.sqrt(each) for each in potential.principal[0])
    return x, y, z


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
    free = " or ".join(potential.free_directions)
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
