"""Shielded molecules: the angles of their collisions, and how fast those relax a stress."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.constants import Boltzmann, hbar
from scipy.integrate import trapezoid

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.kernels.deflection import deflect, mark_colliding
from hpcdsmc.processes.pair_law import pair_law
from verification.bench import Bench, replicas
from verification.gases import DIPOLE_LENGTH, MASS, MEAN_RELATIVE_SPEED, TEMPERATURE, THERMAL_SPEED, Molecules
from verification.periodic import COLLISION_RATE, PeriodicBox, box_case
from verification.rates import initial_slopes
from verification.results import Panel, Series, mean_and_error
from verification.theory import born, eikonal
from verification.theory.born import Pair, mean_section
from verification.viscosity import stretch

FERMIONS = Pair("fermion", -DIPOLE_LENGTH, 0.0, math.radians(15), roll=0.4, tilt=0.6, azimuth=1.0)
BOSONS = replace(FERMIONS, statistics="boson", scattering_length=0.3 * DIPOLE_LENGTH)

_BINS = 10, 12
_APPROACHES = np.array([[2, -3, 6], [-8, 1, 4], [0, 0, 1]]) / np.array([[7], [9], [1]])
_TEMPERATURES = np.array([0.6, 0.6, 1.8])  # over their mean
_ENERGIES = np.geomspace(1e-3, 60, 60)  # over k_BT
_U = np.linspace(0, 1, 201) ** 2  # 1 − cos θ


def _case(bench: Bench, pair: Pair, particles: int, per_step: float, scattering: dict[str, Any]) -> Case:
    """A box in which a molecule would collide `per_step` times a step, at threshold."""
    spheres = Molecules("boson", False, math.sqrt(mean_section(pair) / (8 * math.pi)) / DIPOLE_LENGTH)
    case = box_case(bench, spheres, particles, per_step)
    if bench.fault == "isotropic":
        return case
    lengths = {name: f"{getattr(pair, name)} m" for name in ("dipole_length", "scattering_length")}
    angles = {name: f"{getattr(pair, name)} rad" for name in ("ellipticity", "roll", "tilt", "azimuth")}
    if bench.fault == "circular":
        angles["ellipticity"] = "0 rad"
    gas = {"statistics": pair.statistics, "dipole": None, **lengths, **angles}
    return case.replace({"gas": gas, "scattering": scattering})


def angles(bench: Bench) -> list[Panel]:
    """The kernels decide which pairs collide, and where those go. No count is scaled to fit."""
    count, ellipticities, series = bench.size(2_000_000, 100_000), bench.size([-45, -20, 5, 15, 30], [15]), []
    for family, pair in enumerate((FERMIONS, BOSONS)):
        found = []
        for point, degrees in enumerate(ellipticities):
            each, generator = (
                replace(pair, ellipticity=math.radians(degrees)),
                np.random.default_rng([family, point]),
            )
            case = _case(bench, each, 1000, 0.1, {})
            found.append(np.sum([_chi_squared(case, each, k, count, generator) for k in _APPROACHES], axis=0))
        values, bins = np.transpose(found)
        series.append(Series(f"{pair.statistics}s", ellipticities, 1, values / bins, np.sqrt(2 / bins), 0))
    return [Panel("Angles of a collision", "ellipticity (deg)", "χ² for each bin", series)]


def _chi_squared(
    case: Case, pair: Pair, direction: Floats, count: int, generator: np.random.Generator
) -> tuple[float, int]:
    """The pairs that do not collide are one more bin, and the fixed total takes one away."""
    (law, peak, _), chosen = pair_law(case.gas, None), np.empty(count, np.uint32)
    x, y, z = (np.full(count, THERMAL_SPEED * part) for part in direction)
    mark_colliding((x, y, z), (THERMAL_SPEED * generator.random(count)) ** 2, count, law, chosen)
    hits = int(chosen.sum())
    deflect((x, y, z), generator.integers(0, 2**64, hits, dtype=np.uint64), hits, law)
    after = np.column_stack([x, y, z])[:hits] / THERMAL_SPEED + direction
    expected = count * born.bin_sections(pair, direction, _BINS) / peak
    counts = np.append(born.bin_counts(after, direction, _BINS), count - hits)
    value, bins = born.chi_squared(counts, np.append(expected, max(count - expected.sum(), 0)))
    return value, bins - 1


class _Law(NamedTuple):
    pair: Pair
    section: dict[str, Any]  # [scattering]
    # dσ/dΩ at _ENERGIES and _U, averaged over the dipoles' direction, over its value at threshold.
    relative: Callable[[], Floats]


def _eikonal(pair: Pair) -> Floats:
    contact, whole = 8 * math.pi * pair.scattering_length**2, mean_section(pair)
    sections, shares = eikonal.folded(pair, np.sqrt(MASS * Boltzmann * TEMPERATURE * _ENERGIES) / hbar, _U)
    return (contact + shares / np.hypot(1 / (whole - contact), 1 / sections)[:, None]) / whole


def _peaked(energies: Floats, u: Floats) -> Floats:
    """Made up: it falls with the energy, and turns forward."""
    width = 1 / (1 + energies[:, None])
    return width + 2 * (1 - width) * np.exp(-u / width)


def _angle_table(
    pair: Pair, energies: Floats, relative: Callable[[Floats, Floats], Floats]
) -> dict[str, Any]:
    degrees = np.arange(0, 91, 1.5)
    values = mean_section(pair) / math.tau * relative(energies, 1 - np.cos(np.radians(degrees)))
    return {
        "normalisation": "half_sphere",
        "energies": [f"{each * TEMPERATURE} K" for each in energies],
        "angles": [f"{each} deg" for each in degrees],
        "cross_sections": [[f"{each} m^2/sr" for each in row] for row in values],
    }


def _laws() -> dict[str, _Law]:
    level, forward = np.ones((len(_ENERGIES), len(_U))), {"energy_dependence": "eikonal_angles"}
    viscous = {
        "energy_dependence": "viscosity_table",
        "energies": [f"{each * TEMPERATURE} K" for each in _ENERGIES],
        "cross_sections": [
            f"{2 / 3 * mean_section(FERMIONS) / math.sqrt(1 + each)} m^2" for each in _ENERGIES
        ],
    }
    return {
        "F": _Law(FERMIONS, {}, lambda: level),
        "B": _Law(BOSONS, {}, lambda: level),
        "ση": _Law(FERMIONS, viscous, lambda: level / np.sqrt(1 + _ENERGIES[:, None])),
        "dσ": _Law(FERMIONS, _angle_table(FERMIONS, _ENERGIES, _peaked), lambda: _peaked(_ENERGIES, _U)),
        "eik. F": _Law(FERMIONS, forward, lambda: _eikonal(FERMIONS)),
        "eik. B": _Law(BOSONS, forward, lambda: _eikonal(BOSONS)),
    }


def _slopes(law: _Law) -> Floats:
    """d⟨v_j²⟩/dt = (n/4) ⟨g ∫ dσ (g′_j² − g_j²)⟩, over k_BT/m and the collision rate at threshold."""
    relative = law.relative()
    floor = relative.min(axis=1)
    viscous = trapezoid((relative - floor[:, None]) * _U * (2 - _U), _U)
    (cosines, weights), slopes = leggauss(16), np.zeros(3)
    lines = born.about(np.eye(3)[2], np.arccos(cosines)[:, None], np.arange(12) * math.pi / 6).reshape(-1, 3)
    for k, weight in zip(lines, np.repeat(weights, 12) * math.pi / 6, strict=True):
        # In units of the thermal speed, g² is 4 E/k_BT, and g_j has the variance 2 T_j/T.
        density = np.exp(-_ENERGIES * (k**2 @ (1 / _TEMPERATURES))) / math.sqrt(
            np.prod(4 * math.pi * _TEMPERATURES)
        )
        speeds = density * (4 * _ENERGIES) ** 3 / 2
        of_floor, of_rest = (trapezoid(speeds * each, np.log(_ENERGIES)) for each in (floor, viscous))
        change = born.square_changes(law.pair, k) / mean_section(law.pair)
        slopes += weight * (of_floor * change - 1.5 * of_rest * (k**2 - 1 / 3))
    return slopes / 4 * THERMAL_SPEED / MEAN_RELATIVE_SPEED


def stress(bench: Bench) -> list[Panel]:
    """A box that is hot along z, against the exact initial slopes."""
    laws, found = _laws(), []
    theory = np.array([_slopes(law) for law in laws.values()])
    for point, (law, slopes) in enumerate(zip(laws.values(), theory, strict=True)):
        case = _case(bench, law.pair, bench.size(46_080, 23_040), 0.01 / abs(slopes[2]), law.section)
        boxes = map(PeriodicBox, replicas(case, bench.size(24, 8), point))
        found.append(mean_and_error(initial_slopes(boxes, _TEMPERATURES, np.zeros(3), bench.size(25, 5))))
    measured, error = np.transpose(found, (1, 2, 0)) / (COLLISION_RATE * theory.T)
    series = [
        Series(f"T_{axis}", np.arange(len(laws)), 1, measured[j], np.abs(error[j]), 0.01)
        for j, axis in enumerate("xyz")
    ]
    return [Panel("Hot along z", "", "slope over theory", series, ticks=list(laws))]


def forward_viscosity(bench: Bench) -> list[Panel]:
    """Maxwell molecules with dσ/dΩ ∝ cos⁸θ/g. Their stress relaxes at (3/4) ⟨sin²θ⟩ = 3/22 of their rate."""
    energies, lengths, found = np.array([1e-5, 1e3]), bench.size([0.5, 1.0, 2.0, 4.0], [4.0]), []
    table = _angle_table(
        FERMIONS, energies, lambda e, u: np.outer(2 / np.sqrt(math.pi * e), 9 * (1 - u) ** 8)
    )
    strain = 0.15 * 3 / 4  # for a stress of 15% of the pressure
    for point, length in enumerate(lengths):
        case = _case(bench, FERMIONS, bench.size(23_040, 5760), length, table)
        pressures = stretch(case, 2, strain * 3 / 22 * COLLISION_RATE, round(1000 / length), 10, point)
        found.append(mean_and_error(pressures[:, 2] / 0.15))
    measured, error = np.transpose(found)
    series = Series("μ", lengths, 1, measured, error, 0.015)
    return [Panel("Forward scattering, strained", "γΔt", "viscosity over theory", [series], logarithmic=True)]
