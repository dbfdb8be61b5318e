import numpy as np
import pytest

from hpcdsmc.potentials.beam_shape import Beam
from hpcdsmc.potentials.potential import Potential
from hpcdsmc.processes.evaporation import Escape

X, Y, Z = map(tuple, np.eye(3))
POINTS = {"centre": (0, 0, 0), "along": (2e-3, 0, 0), "aside": (0, 1e-3, 0), "below": (0, 0, -1e-3)}
GRAVITY, DEPTH, COIL = (0.0, 0.0, -9.8), 2e-3, 1e3


def beam(axes=(Y, Z, X), focus=(0.0, 0.0, 0.0)):
    return Beam((50e-6, 50e-6), 1064e-9, 1.0, axes, focus)


def lit(stiffness=(0.0, 0.0, 0.0), pull=(0.0, 0.0, 0.0), depth=DEPTH):
    return Potential(stiffness, pull, 0.0, (beam(),), (depth,))


PLUGS = tuple(beam((Z, X, Y), (side * 5e-4, 0.0, 0.0)) for side in (-1, 1))
TRAPS = {
    "a beam": (lit(), "aside below"),
    "coils that bring it back from below": (lit((0.0, 0.0, COIL)), "aside"),
    "coils all round": (lit((COIL,) * 3), ""),
    "coils too weak for gravity": (lit((COIL,) * 3, GRAVITY), "aside below"),
    "no light": (lit(depth=0.0), ""),
    "a guide between repulsive plugs": (
        Potential((0.0, COIL, COIL), shapes=PLUGS, strengths=(-DEPTH,) * 2),
        "along",
    ),
    "a faint beam beside the trap": (Potential((1e6,) * 3, shapes=PLUGS[:1], strengths=(DEPTH,)), ""),
}


@pytest.mark.parametrize("trap", TRAPS)
def test_a_particle_in_the_dark_has_escaped_unless_something_brings_it_back(trap):
    (potential, expected), points = TRAPS[trap], np.array(list(POINTS.values()), float)
    light = sum(abs(d) * each.profile(points) for each, d in potential)
    found = Escape(potential).find(tuple(points.T), light, potential)
    assert [list(POINTS)[index] for index in found] == expected.split()


@pytest.mark.parametrize("initial_depth", [0.0, 1e-3])
def test_a_dimple_off_the_centre_of_a_harmonic_trap_takes_nothing_from_it(initial_depth):
    dimple = Beam((10e-6, 10e-6), 1064e-9, 1.0, (Y, Z, X), (0.0, 0.0, 30e-6))
    initial, later = (Potential((4e5,) * 3, shapes=(dimple,), strengths=(d,)) for d in (initial_depth, 1e-3))
    assert not len(Escape(initial).find((np.zeros(1),) * 3, np.zeros(1), later))
