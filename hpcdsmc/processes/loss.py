"""One-body, two-body and three-body loss: the section [loss]."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import ClassVar

import numpy as np

from hpcdsmc import units
from hpcdsmc.kernels.population import Risks, draw_losses
from hpcdsmc.kernels.random import Purpose
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.equilibrium import Density
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Triple
from hpcdsmc.processes.accounts import LOST, LOST_ENERGY
from hpcdsmc.processes.ensemble import Ensemble
from hpcdsmc.processes.process import Process
from hpcdsmc.schema.part import SectionKind, Values
from hpcdsmc.schema.section import Section

LOSS_PER_STEP = 0.004  # of the molecules; the rate of loss is then right to half of this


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

    def rates(self, temperature: float, mean: float, mean_square: float) -> Triple:
        """−Ṅ/N by one-body, two-body and three-body loss, for the densities ⟨n⟩ and ⟨n²⟩."""
        two_body = self.two_body + self.p_wave * temperature
        return self.one_body, two_body * mean, self.three_body * mean_square

    def steps_per_second(self, gas: Gas, thermal_speed: float, density: Density) -> float:
        return sum(self.rates(gas.mass * thermal_speed**2 / Boltzmann, *density)) / LOSS_PER_STEP

    def in_cells(self, ensemble: Ensemble) -> None:
        (species,), patch, step = ensemble.species, ensemble.patch, ensemble.clock.step
        per_site = species.weight / ensemble.box.site_volume
        risks = Risks(
            alone=-math.expm1(-self.one_body * step),
            per_other=self.two_body * per_site * step,
            per_speed_squared=self.p_wave * species.gas.mass / (6 * Boltzmann) * per_site * step,  # T from g²
            per_ordered_pair=self.three_body * per_site**2 * step,
        )
        bodies, stream = np.zeros(ensemble.particles.count, np.uint8), ensemble.stream(Purpose.LOSS)
        draw_losses(bodies, patch.velocity, patch.keys, ensemble.cells, patch.own[0], risks, stream)
        lost = np.flatnonzero(bodies > 0)
        ensemble.mark(LOST_ENERGY, {account: lost[bodies[lost] == k] for k, account in enumerate(LOST, 1)})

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
        yield "loss", "; ".join(laws + [f"{name} {k:.4g} {unit}" for name, k, unit in coefficients if k])


def _read(section: Section, _: Gas) -> Loss:
    def coefficient(key: str, dimension: units.Dimension, most: str) -> float:
        return section.quantity(key, dimension, (f"0 {dimension.si}", most)) if key in section else 0.0

    return Loss(
        1 / section.quantity("lifetime", units.TIME, ("1 ns", "1e12 s")) if "lifetime" in section else 0.0,
        coefficient("two_body", units.TWO_BODY_RATE, "1e-4 cm^3/s"),
        coefficient("p_wave", units.P_WAVE_RATE, "1e-4 cm^3/s/uK"),
        coefficient("three_body", units.THREE_BODY_RATE, "1e-12 cm^6/s"),
    )


SECTION = SectionKind(("lifetime", "two_body", "p_wave", "three_body"), _read)
