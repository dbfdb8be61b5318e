"""What the model of evaporation refuses, and what it warns of."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.setup import QUANTUM
from hpcdsmc.errors import InputError
from hpcdsmc.kernels import evaporation as kernel
from hpcdsmc.kernels.evaporation import Closure
from hpcdsmc.models.evaporation.corrections import FACTORS
from hpcdsmc.models.evaporation.course import Evaporation, Steps
from hpcdsmc.models.evaporation.depths import last_misjudged
from hpcdsmc.models.evaporation.drive import overlooked, surveyed_depth
from hpcdsmc.models.prediction import unsupported
from hpcdsmc.observables.trap_history import release_time
from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.gaussian_beam import GaussianBeam
from hpcdsmc.potentials.harmonic import Harmonic
from hpcdsmc.units import readable

NAME = "the model of evaporation"
SUPPORTS = frozenset(
    {"beams", "quadrupole", "gravity", "evaporation", "ramps", "beam_ramps", "release"}
    | {"loss", "loss_ramps", "heating", "dipole_ramps", "scattering_ramps", "azimuth", "ellipticity"}
    | {"energy_dependence", "forward_scattering", QUANTUM}
)

Ranges = Mapping[str, tuple[float, float]]

_MARGIN = 0.15  # of a factor
_LARGEST_SHIFT = 0.1  # of ln T, by a factor's correction beyond its trained range
_SHALLOW = 5  # the η under which the density was seen to be too high
_MOSTLY_IN_ARMS = 0.6
_SUDDEN = 0.2  # the change of ln ω̄ in a radian of the slowest motion
_FEWEST_COLLISIONS = 5  # of a molecule, while the number falls by a factor e


def check(case: Case, source: str | None = None) -> None:
    if clauses := unsupported(case, SUPPORTS) or "; ".join(_other_obstacles(case)):
        raise InputError(
            f"in {source or case.source} {clauses}. But {NAME} describes only one species that stays near "
            "equilibrium, in attractive beams or under trap.depth. Simulate the case with `hpcdsmc run`."
        )


def _other_obstacles(case: Case) -> Iterator[str]:
    setup, beams = case.setup, case.setup.parts(GaussianBeam)
    if release_time(case) <= 0:
        yield "the gas is released at once"
    if any(each.modulations for each in setup.schedules):
        yield "a ramp is a sine"
    if any(".focus." in each.name for each in setup.schedules):
        yield "a beam's focus moves"
    if "quadrupole" in case.features and (bool(beams) or bool(setup.parts(Harmonic))):
        yield "the quadrupole has other traps beside it"
    elif any(each.beam.polarisability < 0 for each in beams):
        yield "a beam repels"
    elif not (beams or setup.schedule("trap.depth")) or (beams and setup.form.confined.all()):
        yield "the trap is closed and has no depth"
    elif beams:
        first = setup.potential(BEFORE, case.gas.mass)
        if last_misjudged([first], [surveyed_depth(first)]) is not None:
            yield "the way out of the trap does not follow one beam"


def ranges(records: Floats) -> dict[str, tuple[float, float]]:
    """Of the factors in the kernel's records."""
    columns = zip(FACTORS, records[:, kernel.FIRST_FACTOR :].T, strict=True)
    return {name: (float(each.min()), float(each.max())) for name, each in columns if name != "1"}


def warnings_of(evaporation: Evaporation, closure: Closure, steps: Steps, trained: Ranges) -> Iterator[str]:
    case, knots = evaporation.case, evaporation.drive.knots
    at, records, outcome = steps
    if outcome != kernel.FINISHED:
        what = "the cloud is lost" if outcome == kernel.LOST else "the gas begins to condense"
        yield f"{what} at about {readable(at[-1] if len(at) else 0, 's', 3)}, and the prediction ends there."
    if case.setup.parts(GaussianBeam):
        yield from _depth_warnings(evaporation)
    for key, time in overlooked(case, evaporation.knots.instants[: len(knots)]):
        yield (
            f"the model thins out the table of {key}, and so misses what that does at "
            f"{readable(time, 's', 3)}. Give it fewer rows."
        )
    if _is_sudden(evaporation):
        yield "the trap changes faster than the gas can follow, and the model leaves out the heat of that."
    if len(at) < 2:
        return
    speeds = np.sqrt(16 / math.pi * records[:, kernel.THERMAL])
    sizes = np.interp(at, knots[:, kernel.TIME], knots[:, kernel.CROSS_SECTION])
    collisions = np.diff(at) @ (records[:, kernel.MEAN] * sizes * speeds)[1:]
    spent = math.log(case.gas.number / records[-1, kernel.NUMBER])
    if collisions < _FEWEST_COLLISIONS * spent and spent > 0.1:
        yield f"a molecule collides only {collisions:.2g} times, too seldom to keep the gas near equilibrium."
    own = ranges(records)
    if own["arms"][1] > _MOSTLY_IN_ARMS:
        yield f"the beams' arms hold up to {own['arms'][1]:.0%} of the gas, and are slow to follow its core."
    shifts = dict(zip(FACTORS, np.abs(closure.weights[kernel.THERMOMETER]).tolist(), strict=True))
    for name, (least, most) in trained.items():
        margin = _LARGEST_SHIFT / max(shifts[name], _LARGEST_SHIFT / _MARGIN)
        if outside := [each for each in own[name] if not least - margin <= each <= most + margin]:
            symbol = FACTORS[name].symbol
            yield (
                f"the factor {symbol} ({name}) reaches {outside[-1]:.2f}, and the model was trained on "
                f"{least:.2f} to {most:.2f}."
            )


def density_warnings(case: Case, eta: Floats) -> Iterator[str]:
    if case.setup.parts(GaussianBeam) and eta.min() < _SHALLOW:
        yield (
            f"η falls to {eta.min():.1f}. Under {_SHALLOW} the peak density, the phase-space density and the "
            "efficiency are rough: the densities can be 50% off. Only N and T are trained, so take the "
            "others from a run."
        )


def _depth_warnings(evaporation: Evaporation) -> Iterator[str]:
    times, _, potentials = evaporation.knots
    depths = evaporation.drive.knots[:, kernel.DEPTH].tolist()
    if (k := last_misjudged(potentials[: len(depths)], depths)) is not None:
        found = readable(depths[k] * evaporation.case.gas.mass / Boltzmann, "K", 3)
        yield (
            f"the model misjudges the trap at {readable(times[k], 's', 3)}, where it finds a depth of "
            f"{found}. Simulate the case with `hpcdsmc run`."
        )


def _is_sudden(evaporation: Evaporation) -> bool:
    drive, trap = evaporation.drive, evaporation.case.trap
    softening = (drive.log_volumes[:, 0] - drive.log_volumes[0, 0]) / 3  # ln of the cloud's size
    radians = min(trap.initial_omega) * np.exp(-softening[1:]) * np.diff(drive.knots[:, kernel.TIME])
    changes = np.abs(np.diff(softening))
    return bool(changes[changes > _SUDDEN * radians].sum() > 0.1)
