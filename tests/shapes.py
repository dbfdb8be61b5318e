"""Gases in traps of many shapes, and their mean density by a quadrature that knows nothing of cells."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import gammainc, gammaincinv
from traps import graded

from hpcdsmc.physics.constants import Boltzmann
from hpcdsmc.potentials.wells.well import find_well

RUBIDIUM = {"species": "Rb-87", "number": 1e6, "temperature": "10 uK", "scattering_length": "100 a0"}
BEAM = {"power": "2 W", "waists": "40 um", "wavelength": "1064 nm", "polarisability": "687 au"}
RUN = {"duration": "0.5 ms", "sample_every": "0.1 ms", "particles": 2e4}


def beam(direction, focus=(0, 0, 0), **others):
    """The focus is in µm."""
    return BEAM | {"direction": list(direction), "focus": [f"{each} um" for each in focus]} | others


def tables(beams, gas=(), **trap):
    return {
        "gas": RUBIDIUM | dict(gas),
        "trap": trap,
        "beam": dict(zip("abcdef", beams, strict=False)),
        "run": RUN,
    }


def _wall(normal, side):
    thin = {"waists": ["8 um", "1000 um"][:: -1 if normal == 2 else 1], "wavelength": "405 nm"}
    return beam(
        np.eye(3)[int(normal == 0)].tolist(), 40 * side * np.eye(3)[normal], polarisability="-500 au", **thin
    )


class Shape(NamedTuple):
    tables: dict
    grids: tuple  # the middles and the widths of cells, along each axis of the frame
    frame: tuple = ((1, 0, 0), (0, 1, 0), (0, 0, 1))  # need not be orthogonal


def _twice(grid, distance):
    return np.r_[grid[0] - distance, grid[0] + distance], np.tile(grid[1], 2)


ALONG, ACROSS = graded(1e-3, 0.5, 81), graded(1e-5, 5e-3, 101)
ARM, THROUGH = graded(1e-5, 3e-2, 161), graded(1e-5, 2e-4, 61)
SHAPES = {
    "beam along x": Shape(tables([beam([1, 0, 0])]), (ALONG, ACROSS, ACROSS)),
    "diagonal beam": Shape(
        tables([beam([1, 1, 0])]), (ALONG, ACROSS, ACROSS), ((1, 1, 0), (1, -1, 0), (0, 0, 1))
    ),
    "slanted beam": Shape(
        tables([beam([3, 1, 2], waists=["60 um", "30 um"], roll="20 deg")]),
        (ALONG, ACROSS, ACROSS),
        ((3, 1, 2), (1, -3, 0), (3, 1, -5)),
    ),
    "small angle": Shape(
        tables([beam([1, 0.1, 0]), beam([1, -0.1, 0])], {"temperature": "22 uK"}, gravity=True),
        (ARM, ARM, THROUGH),
        ((1, 0.1, 0), (1, -0.1, 0), (0, 0, 1)),
    ),
    "arms": Shape(
        tables([beam([2, 1, 0]), beam([-1, 3, 0])], {"temperature": "22 uK"}, gravity=True),
        (ARM, ARM, THROUGH),
        ((2, 1, 0), (-1, 3, 0), (0, 0, 1)),
    ),
    "dimple": Shape(
        tables(
            [beam([1, 2, 2], power="0.8 W", waists="25 um")],
            {"temperature": "15 uK"},
            frequencies=["40 Hz", "50 Hz", "60 Hz"],
        ),
        (graded(1e-4, 1e-3, 61), graded(5e-6, 1e-3, 111), graded(5e-6, 1e-3, 111)),
        ((1, 2, 2), (2, -1, 0), (2, 4, -5)),
    ),
    "two wells": Shape(
        tables(
            [beam([0, 1, 0], (-1000, 0, 0)), beam([0, 1, 0], (1000, 0, 0))],
            {"number": 1e5, "temperature": "4 uK"},
            frequencies=["2 Hz", "500 Hz", "2 Hz"],
        ),
        (_twice(graded(1e-4, 4e-5, 41), 1e-3), graded(1e-4, 4e-5, 41), graded(1e-4, 4e-5, 41)),
    ),
    "ring": Shape(
        tables(
            [beam([0, 0, 1], power="3 W", waists="100 um", polarisability="-687 au")],
            {"temperature": "0.5 uK"},
            frequencies=["70 Hz", "70 Hz", "200 Hz"],
        ),
        (graded(1, 2e-4, 161), graded(1, 2e-4, 161), graded(1, 3e-5, 21)),
    ),
    "box": Shape(
        tables(
            [_wall(normal, side) for normal in range(3) for side in (-1, 1)],
            {"number": 1e5, "temperature": "200 nK"},
        ),
        (graded(1, 3.9e-5, 121),) * 3,
    ),
}


class Exact(NamedTuple):
    density: float  # ⟨n⟩
    flux: float  # ⟨n g⟩, the collision rate over the cross section
    scatter: float  # of the density that one particle sees, over ⟨n⟩
    points: np.ndarray
    shares: np.ndarray  # of the gas at each


def quadrature(case, shape):
    """Of the Boltzmann distribution of the bound particles."""
    potential, thermal = (
        case.setup.potential(0.0, case.gas.mass),
        Boltzmann * case.gas.temperature / case.gas.mass,
    )
    well, frame = (
        find_well(potential),
        np.array(shape.frame) / np.linalg.norm(shape.frame, axis=1, keepdims=True),
    )
    points = np.moveaxis(np.meshgrid(*(middles for middles, _ in shape.grids), indexing="ij"), 0, -1) @ frame
    height = (potential.energy(points) - well.floor) / thermal
    depth, leaks = well.depth / thermal, any(potential.pull) or min(potential.strengths) < 0
    # A little under the rim, the gas cannot leak out between the points of the grid.
    bound = height < min(depth, 30) - 0.02 * leaks
    if leaks and depth < math.inf:
        pools, _ = ndimage.label(bound)
        bound = pools == pools[tuple(len(middles) // 2 for middles, _ in shape.grids)]
    headroom = np.minimum(depth - height[bound], 30)
    density = np.exp(-height[bound]) * gammainc(1.5, headroom)
    shares = (
        density * math.prod(np.ix_(*(widths for _, widths in shape.grids)))[bound] * abs(np.linalg.det(frame))
    )
    density, shares = case.gas.number * density / shares.sum(), shares / shares.sum()
    mean = shares @ density
    flux = shares @ (density * _mean_relative_speed(headroom)) * math.sqrt(thermal)
    return Exact(mean, flux, math.sqrt(shares @ (density / mean - 1) ** 2), points[bound], shares)


def _mean_relative_speed(headroom):
    """In units of √(k_B T/m), where kinetic energies are cut off at `headroom` k_B T."""
    cuts, quantiles = np.geomspace(0.01, 30, 40), (np.arange(300) + 0.5) / 300
    speeds = np.sqrt(2 * gammaincinv(1.5, np.outer(gammainc(1.5, cuts), quantiles)))
    fast, slow = (pick(speeds[:, :, None], speeds[:, None]) for pick in (np.maximum, np.minimum))
    return np.interp(headroom, cuts, np.mean(fast + slow**2 / (3 * fast), axis=(1, 2)))
