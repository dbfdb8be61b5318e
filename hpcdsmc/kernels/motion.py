"""Free flight in the trap."""

from hpcdsmc.kernels.jit import Array, kernel


@kernel
def verlet(x: Array, v: Array, omega: float, dt: float) -> None:
    """One Störmer-Verlet step along one axis of a harmonic trap: half a kick, a drift, half a kick."""
    kick = -0.5 * omega * omega * dt
    for i in range(len(x)):
        halfway = v[i] + kick * x[i]
        moved = x[i] + dt * halfway
        x[i] = moved
        v[i] = halfway + kick * moved
