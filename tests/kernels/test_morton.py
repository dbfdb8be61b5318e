import numpy as np
import pytest

from hpcdsmc.kernels.morton import fill_keys

CORNER, DENSITY = (-1.0, -2.0, 4.0), (2.0**20, 2.0**19, 2.0**21)


def keys_of(points):
    keys = np.empty(len(points), np.uint64)
    return fill_keys(keys, tuple(np.array(points, order="F").T), CORNER, DENSITY), keys.tolist()


def test_keys_interleave_the_grid_coordinates():
    sites = np.random.default_rng(1).integers(0, 2**21, (101, 3))
    sites[:2] = [[0] * 3, [2**21 - 1] * 3]
    digits = [zip(*(f"{site:021b}" for site in point), strict=True) for point in sites]
    expected = [int("".join(map("".join, each)), 2) for each in digits]
    for within_site in 0.01, 0.99:
        assert keys_of(CORNER + (sites + within_site) / DENSITY) == (True, expected)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("site", [-0.1, 2**21 + 0.1, 2.0**52, -1e300, np.inf, np.nan])
def test_no_particle_is_clamped_into_the_grid(axis, site):
    sites = np.full((9, 3), 5.5)
    sites[4, axis] = site
    assert not keys_of(CORNER + sites / DENSITY)[0]
