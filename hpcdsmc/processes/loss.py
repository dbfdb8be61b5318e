"""One-body, two-body and three-body loss: the section [loss]."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from hpcdsmc import units
from hpcdsmc.kernels.population import Risks, draw_losses
from hpcdsmc.kernels.random import Purpose
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Density
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.schedule import Schedule
from hpcdsmc.physics.trap import Triple
from hpcdsmc.processes.accounts import LOST, LOST_ENERGY
from hpcdsmc.processes.ensemble import Ensemble
from hpcdsmc.processes.process import Process
from hpcdsmc.schema.part import Part, SectionKind, Values
from hpcdsmc.schema.section import Section

LOSS_PER_STEP = 0.004  # of the molecules; the rate of loss is then right to half of this

_LIFETIMES = ("1 ns", "1e12 s")
COEFFICIENTS = {
    "two_body": (units.TWO_BODY_RATE, ("0 cm^3/s", "1e-4 cm^3/s")),
    "p_wave": (units.P_WAVE_RATE, ("0 cm^3/s/uK", "1e-4 cm^3/s/uK")),
    "three_body": (units.THREE_BODY_RATE, ("0 cm^6/s", "1e-12 cm^6/s")),
}


@dataclass(frozen=True)
class Loss(Process):
    """ṅ = −one_body n − (two_body + p_wave T) n² − three_body n³."""

    one_body: float = 0.0  # 1/s
    two_body: float = 0.0  # m³/s
    p_wave: float = 0.0  # m³/(s K)
    three_body: float = 0.0  # m⁶/s

    features: ClassVar = {"loss": "molecules are lost"}

    def __bool__(self) -> bool:
        return any(astuple(self))

    def at(self, values: Values) -> "Loss":
        """With the rates of one instant."""
        return Loss(
            1 / values["loss.lifetime"] if "loss.lifetime" in values else self.one_body,
            *(values.get(f"loss.{key}", getattr(self, key)) for key in COEFFICIENTS),
        )

    def rates(self, temperature: float, mean: float, mean_square: float) -> Triple:
        """−Ṅ/N by one-body, two-body and three-body loss, for the densities ⟨n⟩ and ⟨n²⟩."""
        two_body = self.two_body + self.p_wave * temperature
        return self.one_body, two_body * mean, self.three_body * mean_square

    def steps_per_second(self, gas: Gas, thermal_speed: float, density: Density) -> float:
        return sum(self.rates(gas.mass * thermal_speed**2 / Boltzmann, *density)) / LOSS_PER_STEP

    def in_cells(self, ensemble: Ensemble) -> None:
        species, patch = ensemble.species, ensemble.patch
        per_site = species.weight / ensemble.box.site_volume
        terms = [
            (
                loss.one_body * span,
                loss.two_body * per_site * span,
                loss.p_wave * species.gas.mass / (6 * Boltzmann) * per_site * span,  # T from g²
                loss.three_body * per_site**2 * span,
            )
            for loss, span in self._stretches(ensemble)
        ]
        alone, per_other, per_speed_squared, per_ordered_pair = map(sum, zip(*terms, strict=True))
        risks = Risks(-math.expm1(-alone), per_other, per_speed_squared, per_ordered_pair)
        bodies, stream = np.zeros(ensemble.particles.count, np.uint8), ensemble.stream(Purpose.LOSS)
        draw_losses(bodies, patch.velocity, patch.keys, ensemble.cells, patch.own[0], risks, stream)
        lost = np.flatnonzero(bodies > 0)
        ensemble.mark(LOST_ENERGY, {account: lost[bodies[lost] == k] for k, account in enumerate(LOST, 1)})

    def _stretches(self, ensemble: Ensemble) -> Iterator[tuple["Loss", float]]:
        """The rates that act in this step, and for how long."""
        yield self, ensemble.clock.step

    def check_cell_size(self, particles: int) -> str | None:
        for bodies, least, rate in ("three", 6, self.three_body), ("two", 4, self.two_body or self.p_wave):
            if rate and particles < least:
                return f"{particles} is too few for {bodies}-body loss. Give {least} or more."
        return None

    def rows(self, values: Values) -> Iterator[tuple[str, str]]:
        laws = [f"lifetime {units.readable(1 / self.one_body, 's')}"] if self.one_body else []
        coefficients = (
            ("two-body", 1e6 * self.two_body, "cm³/s"),
            ("p-wave", self.p_wave, "cm³/(s µK)"),
            ("three-body", 1e12 * self.three_body, "cm⁶/s"),
        )
        laws += [f"{name} {k:.4g} {unit}" for name, k, unit in coefficients if k]
        yield "loss", "; ".join(laws) or "none"


@dataclass(frozen=True)
class RampedLoss(Loss):
    """Its own rates are those before any ramp."""

    schedules: tuple[Schedule, ...] = ()  # of the keys that change

    def __bool__(self) -> bool:
        return True

    @property
    def greatest(self) -> Loss:
        """With each rate at the most that its ramps give it."""
        picks = ((each, min if each.name == "loss.lifetime" else max) for each in self.schedules)
        return self.at({each.name: pick(map(each.at, each.extremes)) for each, pick in picks})

    def steps_per_second(self, gas: Gas, thermal_speed: float, density: Density) -> float:
        return self.greatest.steps_per_second(gas, thermal_speed, density)

    def _stretches(self, ensemble: Ensemble) -> Iterator[tuple[Loss, float]]:
        for middle, length in ensemble.stretches:
            yield self.at({each.name: each.at(middle) for each in self.schedules}), length

    def check_cell_size(self, particles: int) -> str | None:
        return self.greatest.check_cell_size(particles)

    def rows(self, values: Values) -> Iterator[tuple[str, str]]:
        return ((label, f"{text} at the start") for label, text in super().rows(values))


def with_ramps(part: Part | None, schedules: Iterable[Schedule]) -> Part | None:
    """A Loss takes up those of the schedules that are its own. Any other part stays as it is."""
    own = tuple(each for each in schedules if each.name.startswith("loss."))
    if not (own and isinstance(part, Loss)):
        return part
    return RampedLoss(part.one_body, part.two_body, part.p_wave, part.three_body, own)


def _read(section: Section, _: Gas) -> Loss:
    one_body, rates = 0.0, []
    if "lifetime" in section:
        one_body = 1 / (lifetime := section.quantity("lifetime", units.TIME, _LIFETIMES))
        section.offer("lifetime", lifetime, units.TIME, _LIFETIMES)
    for key, (dimension, limits) in COEFFICIENTS.items():
        rates.append(section.quantity(key, dimension, limits) if key in section else 0.0)
        section.offer(key, rates[-1], dimension, limits)
    two_body, p_wave, three_body = rates
    return Loss(one_body, two_body, p_wave, three_body)


SECTION = SectionKind(("lifetime", *COEFFICIENTS), _read)
