"""The [trap] section."""

from typing import Any

from hpcdsmc import units
from hpcdsmc.case.section import Section, within
from hpcdsmc.errors import InputError
from hpcdsmc.physics.trap import Trap, Triple

_BY_AXIS = ("frequencies", "initial_frequencies")
_BY_SHAPE = ("mean_frequency", "aspect_ratio", "quench_factor")
KEYS = _BY_AXIS + _BY_SHAPE

_LIMITS = ("0.01 mHz", "1000 MHz")
_EXAMPLE = '["70 Hz", "70 Hz", "200 Hz"]'


def read(section: Section) -> Trap:
    if not any(key in section for key in _BY_SHAPE):
        omega = _triple(section, "frequencies")
        return Trap(
            _triple(section, "initial_frequencies") if "initial_frequencies" in section else omega, omega
        )
    for key in _BY_AXIS:
        if key in section:
            raise section.error(
                key, f"cannot be mixed with {', '.join(_BY_SHAPE)}. Keep one of the two forms."
            )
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


def _triple(section: Section, key: str) -> Triple:
    with section.field(key, _EXAMPLE) as texts:
        if not isinstance(texts, list | tuple) or len(texts) != 3:
            raise InputError(f"needs three frequencies, along x, y and z. Write it like {_EXAMPLE}.")
        x, y, z = (within(text, units.FREQUENCY, _LIMITS) for text in texts)
        return x, y, z
