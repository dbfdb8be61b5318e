"""The frequencies under [trap]."""

from typing import Any

from hpcdsmc import units
from hpcdsmc.physics.trap import Trap
from hpcdsmc.potentials.harmonic import FREQUENCIES, Harmonic, frequency_knobs
from hpcdsmc.schema.section import Section

_BY_AXIS = ("frequencies", "initial_frequencies")
_BY_SHAPE = ("mean_frequency", "aspect_ratio", "quench_factor")
KEYS = _BY_AXIS + _BY_SHAPE


def read(section: Section) -> Harmonic:
    trap = _frequencies(section)
    for key in KEYS:  # whichever form was given, frequencies are what is kept
        section.record.pop(key, None)
    section.record.update(write(trap))
    section.knobs.extend(frequency_knobs("trap", trap))
    return Harmonic("trap")


def _frequencies(section: Section) -> Trap:
    if not any(key in section for key in _BY_SHAPE):
        omega = section.triple("frequencies", units.FREQUENCY, FREQUENCIES)
        return Trap(section.triple("initial_frequencies", units.FREQUENCY, FREQUENCIES, default=omega), omega)
    section.refuse(_BY_AXIS, f"cannot be mixed with {', '.join(_BY_SHAPE)}. Keep one of the two forms.")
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
