import math

import numpy as np
import pytest
from scipy import ndimage
from scipy.constants import c, epsilon_0
from scipy.special import lambertw
from traps import REACH, WAIST, WAVELENGTH, G, beam, potential

from hpcdsmc.potentials.wells.well import find_well, sag

DEPTH = 1e-3  # J/kg: 7.6 µK for NaK
LEAST_DEPTH = G * WAIST * math.sqrt(math.e) / 2  # whose steepest slope is g


def balance(depth, branch):
    """Height and U/m where the pull of a level beam equals g: branch 0 is the bottom, and −1 the ridge."""
    height = -WAIST / 2 * math.sqrt(-lambertw(-((G * WAIST / (2 * depth)) ** 2), branch).real)
    return height, G * height - depth * math.exp(-2 * (height / WAIST) ** 2)


def lowest_saddle(depth):
    """U/m at the way out of one level beam. In strong light that is 1/√2 waists down, away from the focus."""
    widening = math.cbrt(2 * math.sqrt(2) * depth / (math.e * G * WAIST))
    return -3 / math.sqrt(8) * G * WAIST * widening if widening > 1 else balance(depth, -1)[1]


def test_derivatives_match_finite_differences():
    lights = (beam(20, 10, (4e-6, 9e-6), (1e-6, 0, 2e-6)), DEPTH), (beam(70, -30, (6e-6, 5e-6)), -DEPTH / 2)
    trap = potential(*lights, gravity=G, omega=(1e3, 0, 2e3))
    points, steps = np.random.default_rng(1).normal(0, 8e-6, (50, 3)), 1e-10 * np.eye(3)
    gradient, hessian = trap.derivatives(points)
    for axis, step in enumerate(steps):
        slope = (trap.energy(points + step) - trap.energy(points - step)) / 2e-10
        ahead, behind = (trap.derivatives(points + each)[0] for each in (step, -step))
        assert gradient[:, axis] == pytest.approx(slope, abs=1e-7 * np.abs(gradient).max())
        assert hessian[:, axis] == pytest.approx((ahead - behind) / 2e-10, abs=1e-7 * np.abs(hessian).max())


def test_an_oblique_elliptical_beam_has_its_textbook_frequencies_and_depth():
    waists, focus = np.array([80e-6, 30e-6]), (1e-3, -2e-3, 5e-4)
    light = beam(35, 20, tuple(waists), focus)
    well = find_well(potential((light, DEPTH)))
    along = math.sqrt(DEPTH * np.sum((WAVELENGTH / (math.pi * waists**2)) ** 2))
    assert well.omega == pytest.approx([along, *2 * math.sqrt(DEPTH) / waists], rel=1e-8)
    assert np.abs(np.inner(well.axes, light.axes)) == pytest.approx(np.eye(3)[[2, 0, 1]], abs=1e-8)
    assert well.bottom == pytest.approx(focus, abs=1e-12)
    assert (well.floor, well.depth) == pytest.approx((-DEPTH, DEPTH), rel=1e-8)


def test_crossed_beams_add_their_curvatures():
    half = math.radians(20)
    well = find_well(potential((beam(20), DEPTH), (beam(-20), DEPTH)))
    across, along, sin, cos = 8 * DEPTH / WAIST**2, 4 * DEPTH / REACH**2, math.sin(half), math.cos(half)
    expected = np.sqrt([across * sin**2 + along * cos**2, across * cos**2 + along * sin**2, across])
    assert well.omega == pytest.approx(expected, rel=1e-9)
    assert well.axis_omega == pytest.approx(expected, rel=1e-9)
    assert well.depth == pytest.approx(2 * DEPTH, rel=1e-8)


def test_axis_frequencies_give_the_widths_of_a_cloud_that_lies_askew():
    well = find_well(potential((beam(30), DEPTH)))
    across, along = WAIST**2 / (4 * DEPTH), REACH**2 / (2 * DEPTH)
    variances = [0.75 * along + 0.25 * across, 0.25 * along + 0.75 * across, across]
    assert np.array(well.axis_omega) ** -2.0 == pytest.approx(variances, rel=1e-8)


@pytest.mark.parametrize("strength", [1.001, 1.1, 2.5, 100])
def test_sag_frequency_and_depth_of_a_level_beam_under_gravity(strength):
    depth = strength * LEAST_DEPTH
    well = find_well(potential((beam(25), depth), gravity=G))
    height, floor = balance(depth, 0)
    assert well.bottom == pytest.approx((0, 0, height), abs=1e-10)
    assert well.axis_omega[2] ** 2 == pytest.approx(G / -height * (1 - 4 * (height / WAIST) ** 2), rel=1e-6)
    assert well.depth == pytest.approx(lowest_saddle(depth) - floor, rel=1e-6)


def test_weak_crossed_beams_spill_under_the_crossing():
    depth = 0.7 * LEAST_DEPTH
    well = find_well(potential((beam(0), depth), (beam(90), depth), gravity=G))
    assert well.bottom == pytest.approx((0, 0, balance(2 * depth, 0)[0]), abs=1e-10)
    assert well.depth == pytest.approx(balance(2 * depth, -1)[1] - balance(2 * depth, 0)[1], rel=1e-8)


@pytest.mark.parametrize("angle", [90, 25])
def test_strong_crossed_beams_spill_from_the_stronger_arm(angle):
    well = find_well(potential((beam(10), 5 * DEPTH), (beam(10 + angle), 8 * DEPTH), gravity=G))
    assert lowest_saddle(8 * DEPTH) < balance(13 * DEPTH, -1)[1]
    assert well.depth == pytest.approx(lowest_saddle(8 * DEPTH) - balance(13 * DEPTH, 0)[1], rel=1e-8)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 12))])
def test_a_flood_leaves_tilted_beams_that_miss_each_other_at_the_depth(seed):
    """Tight beams, whose arms fit in a plain grid."""
    rng = np.random.default_rng(seed)
    lights = [
        (beam(rng.uniform(0, 180), rng.uniform(-40, 40), tuple(rng.uniform(1, 1.5, 2) * 1e-6), focus), DEPTH)
        for focus in ((0, 0, 0), tuple(rng.normal(0, 4e-7, 3)))
    ]
    trap = potential(*lights, gravity=150.0)
    well = find_well(trap)
    line = 1e-6 * np.sinh(np.linspace(-4, 4, 101))
    energy = trap.energy(np.moveaxis(np.meshgrid(line, line, line, indexing="ij"), 0, -1) + well.bottom)

    def spills(share):
        pools, _ = ndimage.label(energy < well.floor + share * well.depth, np.ones((3, 3, 3)))
        return energy[pools == pools[50, 50, 50]].min() < well.floor - 1e-9 * DEPTH

    assert spills(1.01)
    assert not spills(0.99)


def test_harmonic_terms_alone_make_a_closed_trap():
    well = find_well(potential(omega=(300, 100, 200), gravity=G))
    assert well.bottom == pytest.approx((0, 0, -G / 200**2))
    assert (well.omega, well.axis_omega) == (pytest.approx((100, 200, 300)), pytest.approx((300, 100, 200)))
    assert (well.floor, well.depth) == (pytest.approx(-((G / 200) ** 2) / 2), math.inf)


def test_a_magnetic_curvature_along_a_beam_moves_its_way_out_to_the_focus():
    well = find_well(potential((beam(), DEPTH), gravity=G, omega=(100, 0, 0)))
    assert well.depth == pytest.approx(balance(DEPTH, -1)[1] - balance(DEPTH, 0)[1], rel=1e-8)


@pytest.mark.parametrize("height", [0, 5e-4])
def test_the_gas_is_in_the_beam_and_not_where_a_weak_field_would_catch_it(height):
    well = find_well(potential((beam(focus=(0, 0, height)), DEPTH), gravity=G, omega=(100, 5, 5)))
    assert well.bottom[2] == pytest.approx(height + balance(DEPTH, 0)[0], abs=2e-8)
    assert well.depth == pytest.approx(balance(DEPTH, -1)[1] - balance(DEPTH, 0)[1], rel=5e-3)


def test_the_gas_is_in_a_harmonic_trap_and_not_in_a_dimple_high_on_its_side():
    well = find_well(potential((beam(focus=(0, 3e-4, 0)), DEPTH), gravity=G, omega=(200, 200, 200)))
    assert well.bottom == pytest.approx((0, 0, -G / 200**2), abs=1e-12)
    assert well.depth == math.inf


def test_a_plug_makes_two_wells_in_a_closed_trap():
    well = find_well(potential((beam(0, 90), -DEPTH), omega=(500, 600, 700)))
    aside = WAIST * math.sqrt(math.log(4 * DEPTH / (500 * WAIST) ** 2) / 2)
    assert np.abs(well.bottom) == pytest.approx((aside, 0, 0), abs=1e-10)
    assert well.depth == math.inf


def test_repulsive_end_caps_are_as_deep_as_the_lower_one():
    caps = (beam(90, focus=(1e-4, 0, 0)), -DEPTH), (beam(90, focus=(-1e-4, 0, 0)), -2 * DEPTH)
    well = find_well(potential(*caps, omega=(0, 3000, 3000)))
    assert well.floor + well.depth == pytest.approx(DEPTH, rel=1e-8)


@pytest.mark.parametrize(
    "trap",
    [
        potential(),
        potential(omega=(100, 0, 100)),
        potential((beam(), 0.0)),
        potential((beam(), -DEPTH)),
        potential((beam(), 0.999 * LEAST_DEPTH), gravity=G),
        potential((beam(0, 90), DEPTH), gravity=G),
        potential((beam(0, 1), DEPTH), gravity=G),
    ],
    ids=["empty", "free axis", "dark", "repulsive", "too weak", "upright", "sloping"],
)
def test_traps_that_hold_nothing(trap):
    assert find_well(trap) is None


def test_sag_is_what_gravity_adds():
    def sag_of(*lights, **bowl):
        return sag(potential(*lights, gravity=G, **bowl), potential(*lights, **bowl))

    mass, power, lit = 1e-25, 2.0, beam(focus=(0, 0, 1e-4))
    depth = 1e-38 * 2 * power / (math.pi * WAIST**2) / (2 * epsilon_0 * c) / mass
    assert sag_of((lit, lit.depth(power) / mass)) == pytest.approx((0, 0, balance(depth, 0)[0]), abs=1e-12)
    assert sag_of(omega=(400.0,) * 3) == pytest.approx((0, 0, -G / 400**2))
    assert sag_of((lit, depth / 1e3)) is None
