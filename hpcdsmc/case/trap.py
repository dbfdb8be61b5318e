"""The [trap] section."""

from typing import Any

from hpcdsmc import units
from hpcdsmc.case.section import Range, Section
from hpcdsmc.physics.trap import Trap

_BY_AXIS = ("frequencies", "initial_frequencies")
_BY_SHAPE = ("mean_frequency", "aspect_ratio", "quench_factor")
KEYS = _BY_AXIS + _BY_SHAPE

_HELD = ("0.01 mHz", "1000 MHz")
FREE_OR_HELD = ("0 Hz", "1000 MHz")


def read(section: Section, limits: Range = _HELD) -> Trap:
    if not any(key in section for key in _BY_SHAPE):
        omega = section.triple("frequencies", units.FREQUENCY, limits)
        return Trap(section.triple("initial_frequencies", units.FREQUENCY, limits, default=omega), omega)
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
