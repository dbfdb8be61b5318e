"""A harmonic trap whose frequencies jump at t = 0."""

import math
from dataclasses import dataclass

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Trap:
    initial_omega: Triple  # rad/s along x, y, z; the gas starts in equilibrium here
    omega: Triple  # rad/s, from t = 0

    @classmethod
    def cylindrical(cls, mean_omega: float, aspect_ratio: float, quench_factor: float) -> "Trap":
        """The paper's trap: λ = (ω_z/ω⊥)² after a quench that multiplies ω_z² by `quench_factor`."""
        radial, axial = mean_omega * aspect_ratio ** (-1 / 6), mean_omega * aspect_ratio ** (1 / 3)
        return cls((radial, radial, axial / math.sqrt(quench_factor)), (radial, radial, axial))

    @property
    def mean_omega(self) -> float:
        """The geometric mean ω̄ after the quench."""
        return math.cbrt(math.prod(self.omega))
