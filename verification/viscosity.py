"""Viscosities, from steady flows in the box."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from hpcdsmc import Case
from hpcdsmc.arrays import Floats
from hpcdsmc.case.scheme import Scheme
from hpcdsmc.physics.ansatz import fermion_viscosity_matrix
from verification.bench import Bench, advance, replicas
from verification.gases import DIPOLE_LENGTH, HARD_SPHERES, MASS, THERMAL_SPEED, Molecules, fermions
from verification.periodic import CELL_PARTICLES, COLLISION_RATE, ShearedBox, StrainedBox, box_case
from verification.results import Panel, Series, mean_and_error
from verification.theory.moments import viscosity_matrix

HARD_SPHERE_FACTOR = 1.016  # the viscosity over its first Chapman-Enskog approximation
_COLLISIONS_PER_STEP = 0.15
_SETTLING = 120  # steps: over seven of the longest relaxation time
_STRESS = 0.15  # of the pressure, along the axis that is strained
_DEGREE = 6  # the next changes M by 0.05%


def _relaxation_time(molecules: Molecules, length_squared: float) -> float:
    """μ0/p in s, where μ0 = (5/16 length²) √(m k_B T/π)."""
    viscosity = 5 / (16 * length_squared) * MASS * THERMAL_SPEED / math.sqrt(math.pi)
    return viscosity / (molecules.density(COLLISION_RATE) * MASS * THERMAL_SPEED**2)


def _blocks(values: Floats, count: int) -> Floats:
    """Means over stretches of many relaxation times, which are as good as independent."""
    return np.array([block.mean(axis=0) for block in np.array_split(values[_SETTLING:], count)])


def shear_thinning(shear: float) -> float:
    """μ over its value at rest, for a shear rate in units of p/μ. It is exact for Maxwell molecules."""
    return brentq(lambda ratio: ratio * (1 + 2 / 3 * ratio * shear**2) ** 2 - 1, 0, 1)


def hard_spheres(bench: Bench) -> list[Panel]:
    """The momentum that crosses a plane in Couette flow, over the shear rate."""
    time = _relaxation_time(HARD_SPHERES, HARD_SPHERES.cross_section / math.pi)
    case = box_case(bench, HARD_SPHERES, bench.size(92_160, 23_040), _COLLISIONS_PER_STEP)
    shears, found = np.array(bench.size([0.07, 0.14], [0.14])), []
    for shear, each in zip(shears, replicas(case, len(shears)), strict=True):
        box = ShearedBox(each, shear / time)
        advance(box, _SETTLING + bench.size(6000, 1000))
        found.append(mean_and_error(-_blocks(np.array(box.fluxes), bench.size(30, 10)) / shear))

    def theory(values: Floats) -> Floats:
        return HARD_SPHERE_FACTOR * np.array([shear_thinning(HARD_SPHERE_FACTOR * value) for value in values])

    fine, (measured, error) = np.linspace(0, 0.16, 20), np.transpose(found)
    first = fine, [shear_thinning(value) for value in fine]
    series = Series("μ", shears, theory(shears), measured, error, 0.01, None, (fine, theory(fine)), first)
    return [Panel("Hard spheres (dashed: first order)", "shear rate × μ0/p", "viscosity/μ0", [series])]


def higher_orders(tilt: float) -> Floats:
    """What the exact solution of the Boltzmann equation adds to the first approximation, M_ij(Θ)."""
    sin, cos = math.sin(tilt), math.cos(tilt)
    axes = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])  # as the dipoles see them
    added = viscosity_matrix(fermions(), _DEGREE, axes) - viscosity_matrix(fermions(), 2, axes)
    return added / (COLLISION_RATE * _relaxation_time(fermions(), DIPOLE_LENGTH**2))


def dipolar(bench: Bench) -> list[Panel]:
    """Column j of M is the pressure that answers a stretch along j."""
    tilts, fine = np.array(bench.size([0, 22.5, 45, 67.5, 90], [45]), float), np.linspace(0, 90, 46)
    first = np.array([fermion_viscosity_matrix(tilt) for tilt in np.radians(fine)])
    curves = first + [higher_orders(tilt) for tilt in np.radians(fine)]
    exact = np.array([fermion_viscosity_matrix(tilt) + higher_orders(tilt) for tilt in np.radians(tilts)])
    panels = []
    for j in range(3):
        found = np.array(
            [_column(bench, tilt, j, point) for point, tilt in enumerate(np.radians(tilts), j * len(tilts))]
        )
        series = [
            Series(
                f"M_{'xyz'[i]}{'xyz'[j]}",
                tilts,
                exact[:, i, j],
                found[:, 0, i],
                found[:, 1, i],
                bias=0.015,
                scale=exact[:, j, j],  # M_xz passes through zero
                curve=(fine, curves[:, i, j]),
                approximation=(fine, first[:, i, j]),
            )
            for i in range(3)
        ]
        panels.append(Panel(f"Fermions, strained along {'xyz'[j]}", "tilt (deg)", "viscosity/μ0", series))
    return panels


def _column(bench: Bench, tilt: float, j: int, point: int) -> tuple[Floats, Floats]:
    molecules = fermions(tilt)
    case = box_case(bench, molecules, bench.size(23_040, 5760), _COLLISIONS_PER_STEP)
    time, strain = (
        _relaxation_time(molecules, DIPOLE_LENGTH**2),
        _STRESS / fermion_viscosity_matrix(tilt)[j, j],
    )
    return mean_and_error(
        stretch(case, j, strain / time, bench.size(3000, 1000), bench.size(15, 6), point) / strain
    )


def step_error(bench: Bench) -> list[Panel]:
    """Hard spheres in a flow that the size of cells cannot affect, but their count of particles can."""
    time, strain = _relaxation_time(HARD_SPHERES, HARD_SPHERES.cross_section / math.pi), _STRESS * 3 / 4

    def series(scheme: Scheme, most: int, lengths: list[float], bias: float | None) -> Series:
        found = []
        for point, length in enumerate(lengths, most):
            case = box_case(
                replace(bench, scheme=scheme), HARD_SPHERES, bench.size(23_040, 5760), length, most
            )
            pressures = stretch(case, 2, strain / time, round(200 / length), 10, point)
            found.append(mean_and_error(pressures[:, 2] / (_STRESS * HARD_SPHERE_FACTOR)))
        measured, error = np.transpose(found)
        return Series(f"{scheme} cells of {most}", lengths, 1, measured, error, bias)

    each = [
        series("corrected", 32, bench.size([0.1, 0.2, 0.4, 0.8], [0.8]), bias=0.015),
        series("plain", CELL_PARTICLES, bench.size([0.1, 0.2, 0.4], [0.2]), bias=0.015),
        series("plain", 8, bench.size([0.03, 0.1, 0.2, 0.4, 0.8], [0.2]), bias=None),
    ]
    return [Panel("Hard spheres, strained", "γΔt", "viscosity over theory", each, logarithmic=True)]


def stretch(case: Case, axis: int, rate: float, steps: int, blocks: int, point: int) -> Floats:
    """The fall of each P_ii/p, by block. A stretch and a squeeze cancel all that is even in the rate."""
    pressures = []
    for sign, each in zip((1, -1), replicas(case, 2, point), strict=True):
        box = StrainedBox(each, sign * rate * (np.eye(3)[axis] - 1 / 3))
        advance(box, _SETTLING + steps)
        pressures.append(_blocks(np.array(box.pressures), blocks))
    stretched, squeezed = pressures
    return (squeezed - stretched) / 2
