"""`case.experiment`: a view of the setup for users' programs. Nothing in hpcdsmc asks for it."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from hpcdsmc.case.setup import Setup
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.physics.trap import Trap, Triple
from hpcdsmc.potentials.beam_shape import Beam
from hpcdsmc.potentials.gaussian_beam import GaussianBeam
from hpcdsmc.potentials.gravity import Gravity
from hpcdsmc.potentials.harmonic import Harmonic
from hpcdsmc.processes.loss import Loss
from hpcdsmc.schema.document import Document, flattened, nested


class HarmonicTrap(NamedTuple):
    omega: tuple[Schedule | None, ...]  # rad/s along x, y, z
    centre: Triple  # m


class Light(NamedTuple):
    beam: Beam
    power: Schedule | None  # W


class Experiment(Setup):
    @property
    def harmonics(self) -> tuple[HarmonicTrap, ...]:
        return tuple(
            HarmonicTrap(
                tuple(self.schedule(f"{term.name}.frequencies.{axis}") for axis in "xyz"), term.centre
            )
            for term in self.parts(Harmonic)
        )

    @property
    def lights(self) -> tuple[Light, ...]:
        return tuple(
            Light(term.beam, self.schedule(f"{term.name}.power")) for term in self.parts(GaussianBeam)
        )

    @property
    def gravity(self) -> float:
        return sum((term.acceleration for term in self.parts(Gravity)), 0.0)

    @property
    def loss(self) -> Loss:
        return next(iter(self.parts(Loss)), Loss())

    cut = property(lambda self: self.schedule("trap.depth"))
    dipole = property(lambda self: self.schedule("gas.dipole"))
    tilt = property(lambda self: self.schedule("gas.tilt"))


def view(setup: Setup, trap: Trap, document: Document) -> tuple[Experiment | None, dict[str, Any]]:
    """With its sections. None for a quench that gives no more than a gas, frequencies and a fixed step."""
    given = {name for name, section in document.sections.items() if section.values}
    is_plain = (
        setup == Setup.of_quench(trap)
        and given <= {"gas", "trap", "run"}
        and "gravity" not in document["trap"]
        and not document["run"].flag("adaptive_step", default=False)
    )
    records = {name: each.record for name, each in document.sections.items() if name not in ("gas", "run")}
    return (None, {}) if is_plain else (Experiment(**_fields(setup)), nested(flattened(records)))


def setup_of(experiment: Experiment | None, trap: Trap) -> Setup:
    return Setup(**_fields(experiment)) if experiment else Setup.of_quench(trap)


def _fields(setup: Setup) -> Mapping[str, Any]:
    return {each.name: getattr(setup, each.name) for each in fields(setup)}
