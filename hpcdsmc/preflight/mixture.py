"""What can be said of the pairs of a mixture before it runs, from Gaussian clouds in the trap at t = 0."""

import math
from collections.abc import Iterator

import numpy as np

from hpcdsmc.arrays import Floats
from hpcdsmc.case import Case
from hpcdsmc.case.mixture import about_pair, extreme_times, pairs
from hpcdsmc.physics import limits, mixture
from hpcdsmc.physics.constants import Boltzmann, hbar
from hpcdsmc.physics.equilibrium import Equilibrium
from hpcdsmc.physics.mixture import FIRST, Pair
from hpcdsmc.physics.schedule import BEFORE
from hpcdsmc.potentials.wells.well import find_well
from hpcdsmc.preflight.forecast import clouds_of
from hpcdsmc.processes.heating import Heating
from hpcdsmc.processes.loss import Loss
from hpcdsmc.units import readable

_APART = 0.1  # of the overlap that two clouds would have about one centre
_PERIODS_SEEN = 10  # of the slowest frequency, for the mean speed of a swing


def pair_scales(case: Case, pair: Pair) -> dict[str, float]:
    """Rates are for a molecule of each species, under its name."""
    both, pair = [case.species[name] for name in pair.names], pair.at(case.setup.values(0.0))
    a, b = settled = [clouds_of(each)[1] for each in both]
    (here, spread), (there, other_spread) = map(_gaussian, both, settled)
    overlap = mixture.overlap(spread + other_spread, here - there)
    scattering = pair.scattering(*(each.setup.gas(0.0, each.gas) for each in both))
    speed = mixture.mean_relative_speed(a.thermal_speed, b.thermal_speed)
    factor = math.sqrt(a.collision_factor * b.collision_factor)
    collisions = a.gas.number * b.gas.number * overlap * scattering.mean * speed * factor
    found = {
        "scattering_length_m": pair.scattering_length,
        "dipole_length_m": scattering.dipole_length,
        "mean_cross_section_m2": scattering.mean,
        "separation_m": float(np.linalg.norm(here - there)),
        "overlap": overlap / mixture.overlap(spread + other_spread, np.zeros(3)),
        "thermalisation_rate_per_s": mixture.thermalisation_rate(a.gas, b.gas, collisions),
    }
    for side, name in enumerate(pair.names):
        seen = mixture.densities_seen(settled[side].density.mean, overlap * settled[1 - side].gas.number)
        found[f"{name}.collision_rate_per_s"] = collisions / settled[side].gas.number
        found[f"{name}.loss_rate_per_s"] = sum(pair.loss_rates(side, *seen))
    return found


def collisions_with_others(case: Case, name: str) -> float:
    """Of a molecule of that species, in a second."""
    own = (pair for pair in pairs(case.setup) if name in pair.names)
    return sum(pair_scales(case, pair)[f"{name}.collision_rate_per_s"] for pair in own)


def relative_swing(case: Case, pair: Pair) -> tuple[float, float]:
    """In 1/s: the mean speed, over their widths, of two clouds that start displaced, and its damping.

    However far they swing, they collide about half as often as they would at rest about one centre.
    An amplitude decays at half the rate of the drag.
    """
    both = [case.species[name] for name in pair.names]
    slowest = min(omega for each in both for omega in each.trap.omega)
    times = np.linspace(0, min(case.run.duration, _PERIODS_SEEN * math.tau / slowest), 997)
    if not (drift := _velocities(both[0], times) - _velocities(both[1], times)).any():
        return 0.0, 0.0
    widths = np.hypot(*(clouds_of(each)[1].widths for each in both))
    scales, reduced = pair_scales(case, pair), mixture.reduced_mass(*(each.gas for each in both))
    drag = sum(
        scales[f"{name}.collision_rate_per_s"] * reduced / each.gas.mass
        for name, each in zip(pair.names, both, strict=True)
    )
    return float(np.mean(np.max(np.abs(drift) / widths, axis=1))), drag / 4


def _velocities(case: Case, times: Floats) -> Floats:
    """Of the centre of one species, with a row for each time."""
    start, phases = case.setup.start, np.outer(times, case.trap.omega)
    return np.cos(phases) * start.velocity - np.sin(phases) * np.multiply(case.trap.omega, start.displacement)


def _gaussian(case: Case, cloud: Equilibrium) -> tuple[Floats, Floats]:
    """The centre and the covariance of one that is shaped like the well, and as dense as the cloud."""
    well = find_well(case.setup.potential(0.0, case.gas.mass)) or find_well(
        case.setup.potential(BEFORE, case.gas.mass)
    )
    assert well
    shape = np.transpose(well.axes) / np.square(well.omega) @ well.axes
    size = (mixture.overlap(2 * shape, np.zeros(3)) * case.gas.number / cloud.density.mean) ** (2 / 3)
    return np.array(well.bottom), size * shape


def pair_rows(case: Case, pair: Pair, scales: dict[str, float]) -> Iterator[tuple[str, str]]:
    is_quantum = any(case.species[name].gas.quantum_statistics for name in pair.names)
    yield "scattering length", readable(scales["scattering_length_m"], "m")
    yield "dipole length", readable(scales["dipole_length_m"], "m")
    yield "mean cross section", f"{scales['mean_cross_section_m2']:.3g} m²"
    if (overlap := scales["overlap"]) < 0.999:
        yield (
            "centres",
            f"{readable(scales['separation_m'], 'm', 3)} apart, which leaves {overlap:.1%} of the overlap",
        )
    for name in pair.names:
        yield f"rate for {name}", f"{scales[f'{name}.collision_rate_per_s']:.3g} per second and molecule"
    if (rate := scales["thermalisation_rate_per_s"]) > 1e-9:
        yield "thermalisation", f"{'roughly ' * is_quantum}{readable(1 / rate, 's', 3)} to 1/e"
    for name in pair.names:
        if (rate := scales[f"{name}.loss_rate_per_s"]) > 1e-9:
            yield f"loss of {name}", f"{readable(1 / rate, 's', 3)}, as N/|dN/dt|"


def mixture_warnings(case: Case) -> Iterator[str]:
    for pair in pairs(case.setup):
        yield from (about_pair(pair, text) for text in _of_pair(case, pair))
    (_, first), *others = case.species.items()
    for name, each in others:
        shared = [("loss.lifetime", "lifetime", _has_lifetime), ("heating.rate", "heating", _is_heated)]
        if mixture.are_states_of_one(first.gas, each.gas):  # a knife may well spare another species
            shared.append(("trap.depth", "depth", _has_depth))
        for key, own, has in shared:
            if has(first) and not has(each):
                yield f"{key} is for [{FIRST}] alone, and {name} has none. Its own is species.{name}.{own}."


def _has_lifetime(case: Case) -> bool:
    return any(each.one_body for each in case.setup.parts(Loss))


def _is_heated(case: Case) -> bool:
    return bool(case.setup.parts(Heating))


def _has_depth(case: Case) -> bool:
    return bool(case.setup.schedule("trap.depth"))


def _of_pair(case: Case, pair: Pair) -> Iterator[str]:
    both, setup = [case.species[name] for name in pair.names], case.setup
    a, b = settled = [clouds_of(each)[1] for each in both]
    times = extreme_times(setup)
    laws = [
        pair.at(setup.values(t)).scattering(*(each.setup.gas(t, each.gas) for each in both)) for t in times
    ]
    strongest, reduced = max(laws, key=lambda law: law.mean), mixture.reduced_mass(a.gas, b.gas)
    if not strongest.mean:
        return
    if (overlap := pair_scales(case, pair)["overlap"]) < _APART:
        yield f"the trap holds them apart at the start, which leaves {overlap:.2g} of their collisions."
    length = max(strongest.strength, abs(strongest.scattering_length))
    threshold = hbar**2 / (reduced * length**2 * Boltzmann)
    if (temperature := reduced * (a.thermal_speed**2 + b.thermal_speed**2) / Boltzmann) > threshold:
        yield (
            f"they collide beyond threshold: {readable(temperature, 'K', 3)} against "
            f"{readable(threshold, 'K', 3)}. Real cross sections are smaller than the ones simulated."
        )
    per_density = 2 * math.pi * hbar**2 * abs(strongest.scattering_length) / (reduced * Boltzmann)
    for name, own, other in zip(pair.names, settled, settled[::-1], strict=True):
        if (share := per_density * other.peak_density / own.true_temperature) > limits.NOTABLE_MEAN_FIELD:
            yield (
                f"{name} feels a mean field of up to {share:.2g} k_B T from the other. The simulation leaves "
                "it out, and it shifts widths and frequencies."
            )
