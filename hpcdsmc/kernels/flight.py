"""Flight through a potential (see potentials.flight). Between these, each shape's own kernel fills `room`."""

from hpcdsmc.kernels.jit import Array, Triple, Vectors, kernel


@kernel
def verlet(x: Array, v: Array, omega: float, dt: float) -> None:
    """One Störmer-Verlet step along one axis of a harmonic trap: half a kick, a drift, half a kick."""
    kick = -0.5 * omega * omega * dt
    for i in range(len(x)):
        halfway = v[i] + kick * x[i]
        moved = x[i] + dt * halfway
        x[i] = moved
        v[i] = halfway + kick * moved


@kernel
def drift(
    position: Vectors, velocity: Vectors, time: float, work: Array, offset: float, light: Array
) -> None:
    """Begin a step, in which the potential's offset changes by `offset`."""
    _fill(work, offset)
    _fill(light, 0.0)
    for axis in range(3):
        add_multiple(position[axis], time, velocity[axis])


@kernel
def kick(velocity: Vectors, work: Array, light: Array, room: Array, factors: Triple) -> None:
    """By one shape. The `factors` turn its gradient into velocity, and its profile into work and light."""
    for axis in range(3):
        add_multiple(velocity[axis], factors[0], room[axis])
    add_multiple(work, factors[1], room[3])
    add_multiple(light, factors[2], room[3])


@kernel
def kick_and_drift(position: Vectors, velocity: Vectors, dt: float, work: Array, quadratic: Array) -> None:
    """End a step. The rows of `quadratic` are the stiffness, the pull, and their changes in this step."""
    for axis in range(3):
        _add_harmonic(work, position[axis], quadratic[2, axis], quadratic[3, axis])
        _kick_and_drift(position[axis], velocity[axis], quadratic[0, axis], quadratic[1, axis], dt)


@kernel
def fill_energies(
    out: Array, position: Vectors, velocity: Vectors, stiffness: Triple, pull: Triple, offset: float
) -> None:
    """Kinetic, and of the quadratic terms, per unit mass."""
    _fill(out, offset)
    for axis in range(3):
        _add_harmonic(out, position[axis], stiffness[axis], pull[axis])
        _add_harmonic(out, velocity[axis], 1.0, 0.0)


@kernel
def _kick_and_drift(x: Array, v: Array, stiffness: float, pull: float, time_step: float) -> None:
    for i in range(len(x)):
        v[i] += time_step * (pull - stiffness * x[i])
        x[i] += 0.5 * time_step * v[i]


@kernel
def _add_harmonic(out: Array, x: Array, stiffness: float, pull: float) -> None:
    for i in range(len(out)):
        out[i] += (0.5 * stiffness * x[i] - pull) * x[i]


@kernel
def add_multiple(out: Array, factor: float, values: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * values[i]


@kernel
def _fill(out: Array, value: float) -> None:
    for i in range(len(out)):
        out[i] = value
