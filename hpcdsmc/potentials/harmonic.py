"""A harmonic term: the frequencies under [trap], or a section [harmonic.NAME]."""

from dataclasses import dataclass, field

from hpcdsmc import units
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap, Triple
from hpcdsmc.potentials.potential import Potential, Term
from hpcdsmc.potentials.shape import PLACES
from hpcdsmc.schema.part import SectionKind, Values
from hpcdsmc.schema.section import Knob, Section

FREQUENCIES = ("0 Hz", "1000 MHz")  # zero leaves an axis to the other terms


@dataclass(frozen=True)
class Harmonic(Term):
    name: str = field(compare=False)  # of its section
    centre: Triple = (0.0, 0.0, 0.0)  # m

    def at(self, values: Values, mass: float) -> Potential:
        a, b, c = (values[f"{self.name}.frequencies.{axis}"] ** 2 for axis in "xyz")
        x, y, z = self.centre
        return Potential((a, b, c), (a * x, b * y, c * z), a * x**2 / 2 + b * y**2 / 2 + c * z**2 / 2)


def frequency_knobs(name: str, trap: Trap) -> list[Knob]:
    """A quench is a step in their schedules, at t = 0."""
    return [
        Knob(f"{name}.frequencies.{axis}", before, units.FREQUENCY, FREQUENCIES, after)
        for axis, before, after in zip("xyz", trap.initial_omega, trap.omega, strict=True)
    ]


def _read(section: Section, _: Gas) -> Harmonic:
    omega = section.triple("frequencies", units.FREQUENCY, FREQUENCIES)
    section.knobs.extend(frequency_knobs(section.name, Trap(omega, omega)))
    return Harmonic(section.name, section.triple("centre", units.LENGTH, PLACES, default=(0.0, 0.0, 0.0)))


SECTION = SectionKind(("frequencies", "centre"), _read, named=True)
