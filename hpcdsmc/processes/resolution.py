"""How finely a run resolves its collisions, as measured in some of its steps."""

import math
from dataclasses import dataclass

from hpcdsmc.parallel.cloud import Cloud


@dataclass
class Resolution:
    """Sums over the steps that were probed, and over all ranks."""

    particles: int = 0
    collisions: int = 0
    repeated: int = 0  # collisions of a pair whose last, in the same step, was also together
    distance: float = 0.0  # m, between partners
    path: float = 0.0  # m, that the particles covered by their thermal motion

    def add(self, particles: int, cloud: Cloud, time_step: float, measured: tuple[int, int, float]) -> None:
        collisions, repeated, distance = measured
        self.particles += particles
        self.collisions += collisions
        self.repeated += repeated
        self.distance += distance
        self.path += particles * math.sqrt(8 / math.pi) * cloud.thermal_speed * time_step

    def summary(self) -> dict[str, float] | None:
        if not (self.collisions and self.path):
            return None
        distance, free_path = self.distance / self.collisions, self.path / (2 * self.collisions)
        return {
            "partner_distance_m": distance,
            "mean_free_path_m": free_path,
            "partner_distance_over_mean_free_path": distance / free_path,
            "collisions_per_step": 2 * self.collisions / self.particles,
            "repeated_share": self.repeated / self.collisions,
        }
