"""The dimensionless numbers that set one quench apart from another, and where training has covered them."""

import math
from collections.abc import Sequence
from typing import Literal

from hpcdsmc.models.files import NonNegative
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.gas import Gas
from hpcdsmc.physics.trap import Trap
from hpcdsmc.validation import Schema

_SLACK = 0.01  # by which a value may leave its range unremarked


class Conditions(Schema):
    statistics: Literal["fermion", "boson"]
    aspect_ratio: NonNegative  # λ = ω_z²/(ω_x ω_y)
    quench_factor: NonNegative  # of ω_z²
    collisionality: NonNegative  # collisions per molecule in the time 1/ω̄, once the gas has settled
    radial_quench_factor: NonNegative  # of ω_x ω_y
    ellipticity: NonNegative  # the larger of ω_x/ω_y and its inverse, before or after the quench
    tilt_deg: NonNegative  # between the dipoles and the z axis

    @classmethod
    def of(cls, gas: Gas, trap: Trap) -> "Conditions":
        (x0, y0, z0), (x, y, z) = trap.initial_omega, trap.omega
        return cls(
            statistics=gas.statistics,
            aspect_ratio=z**2 / (x * y),
            quench_factor=(z / z0) ** 2,
            collisionality=Equilibrium.final(gas, trap).collision_rate / trap.mean_omega,
            radial_quench_factor=x * y / (x0 * y0),
            ellipticity=max(x / y, y / x, x0 / y0, y0 / x0),
            tilt_deg=math.degrees(math.asin(abs(math.sin(gas.tilt)))) if gas.dipole_length else 0.0,
        )

    def beyond(self, trained: Sequence["Conditions"]) -> list[str]:
        """A sentence for each way in which these lie outside the `trained` ones."""
        sentences = []
        if self.statistics not in {each.statistics for each in trained}:
            sentences.append(
                f"the gas is of {self.statistics}s, and the model was trained on {trained[0].statistics}s."
            )
        for name, wording in _WORDINGS.items():
            value, known = getattr(self, name), [getattr(each, name) for each in trained]
            low, high = min(known), max(known)
            if not low / (1 + _SLACK) <= value <= max(high * (1 + _SLACK), _SLACK * (name == "tilt_deg")):
                span = f"{low:.3g} only" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
                sentences.append(f"{wording.format(f'{value:.3g}')}, and the model was trained on {span}.")
        return sentences


_WORDINGS = {
    "aspect_ratio": "the aspect ratio λ is {}",
    "quench_factor": "the quench multiplies ω_z² by {}",
    "collisionality": "the collision rate over ω̄ is {}",
    "radial_quench_factor": "the quench multiplies ω⊥² by {}",
    "ellipticity": "the trap's two radial frequencies have a ratio of {}",
    "tilt_deg": "the dipoles are tilted by {}°",
}
