"""What a section adds to a case: a term of the trap, or a process."""

from collections.abc import Callable, Iterator, Mapping
from typing import ClassVar, NamedTuple

from hpcdsmc.physics.gas import Gas
from hpcdsmc.schema.section import Section

Values = Mapping[str, float]  # of the quantities that ramps can change, at one time, like "beam.a.power"


class Part:
    # A reduced model must name these to accept a case. Each has a clause for the message that refuses it.
    features: ClassVar[Mapping[str, str]] = {}

    def rows(self, values: Values) -> Iterator[tuple[str, str]]:
        """A label and a text for the table that opens a report, from the values at the start."""
        yield from ()


class SectionKind(NamedTuple):
    keys: tuple[str, ...]
    read: Callable[[Section, Gas], Part | None]  # None if the section asks for nothing
    named: bool = False  # then a case has any number of them, as [beam.NAME]
