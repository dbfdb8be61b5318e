"""Cells follow a cloud of any shape, and a run knows what they lose."""

import math
from unittest.mock import patch

import gases
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from shapes import SHAPES, beam, quadrature, tables

import hpcdsmc
from hpcdsmc import Case
from hpcdsmc.engine import roots
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.kernels.regions import REGION_LEVEL
from hpcdsmc.parallel.world import World

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

PARTICLES = 20_000
LOSES = "cells lose"


def measured(given, flux, **changes):
    """⟨n⟩, ⟨n g⟩ and the trace, with a cross section that gives each particle half a collision."""
    duration = Case.from_dict(given, changes).run.duration
    cross_section = 0.5 / (flux * duration)
    length = f"{math.sqrt(cross_section / (8 * math.pi))} m"
    trace = hpcdsmc.simulate(Case.from_dict(given, changes | {"gas.scattering_length": length}))
    rate = 2 * trace["collisions"][-1] / trace["number"][0] / duration
    return trace["mean_density_m3"].mean(), rate / cross_section, trace


def noise(scatter):
    """Of ⟨n⟩ and of the rate. In a sum over pairs the sample's own counts twice, and the pairs' once."""
    density = math.sqrt((4 * scatter**2 + (1 + scatter**2) / 2) / PARTICLES)
    return density, math.hypot(density, math.sqrt(4 / PARTICLES))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.full if name == "box" else ()) for name in SHAPES]
)
def test_the_density_and_the_collision_rate_are_those_of_a_quadrature(name):
    exact = quadrature(Case.from_dict(SHAPES[name].tables), SHAPES[name])
    density, flux, trace = measured(SHAPES[name].tables, exact.flux)
    errors = noise(exact.scatter)
    print(f"{name}: ⟨n⟩ {density / exact.density:.3f}, rate {flux / exact.flux:.3f}", np.round(errors, 3))
    assert density == pytest.approx(exact.density, rel=0.03 + 2 * errors[0])
    assert flux == pytest.approx(exact.flux, rel=0.03 + 2 * errors[1])
    assert not any(LOSES in warning for warning in trace.info["warnings"])


def test_the_quadrature_of_two_deep_wells_is_the_series_in_their_depth():
    """In a Gaussian beam ∫ exp(−U/k_B T) dA goes as (1 + 1/η + 2/η²)/η."""
    case = Case.from_dict(SHAPES["two wells"].tables)
    thermal = 1.380649e-23 * 4e-6 / case.gas.mass
    eta = case.setup.potential(0.0, case.gas.mass).strengths[0] / thermal
    widths = 40e-6**2 / (4 * eta) * math.sqrt(thermal) / (math.tau * 500)
    anharmonic = (1 + 1 / (2 * eta) + 1 / (2 * eta**2)) / (1 + 1 / eta + 2 / eta**2) ** 2
    expected = 5e4 / ((4 * math.pi) ** 1.5 * widths) * anharmonic
    assert quadrature(case, SHAPES["two wells"]).density == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(2, 13))])
def test_a_trap_that_is_turned_and_shifted_has_the_same_rates(seed):
    """One to three round beams that nearly meet, at any angles."""
    rng = np.random.default_rng(seed)
    count = 1 + seed % 3
    directions, foci = rng.normal(size=(count, 3)), rng.normal(0, 8, (count, 3))
    waists, turn, shift = rng.uniform(30, 60, count), Rotation.random(rng=rng), rng.normal(0, 2000, 3)

    def trap(directions, foci):
        beams = [
            beam(d.tolist(), f, waists=f"{w} um") for d, f, w in zip(directions, foci, waists, strict=True)
        ]
        return tables(beams, {"temperature": "8 uK"})

    first = hpcdsmc.simulate(Case.from_dict(trap(directions, foci), {"run.duration": "0.1 ms"}))
    flux = first["mean_density_m3"][0] * 4 * first["vrms_x_m_s"][0] / math.sqrt(math.pi)
    given, moved = trap(directions, foci), trap(turn.apply(directions), turn.apply(foci) + shift)
    one, other = measured(given, flux), measured(moved, flux, **{"run.seed": 2})
    scatter = math.sqrt(first["peak_density_m3"][0] / (1.5**1.5 * first["mean_density_m3"][0]) - 1)
    for index, error in enumerate(noise(scatter)):
        assert other[index] == pytest.approx(one[index], rel=3 * math.sqrt(2) * error)


def test_cells_along_the_axes_of_the_lab_lose_a_slanted_beam_and_the_run_says_so():
    def one_box(self, ensemble, _):
        ensemble.box = self.fitting_box(ensemble)

    shape = SHAPES["slanted beam"]
    shape = shape._replace(tables=shape.tables | {"run": shape.tables["run"] | {"scheme": "plain"}})
    exact = quadrature(Case.from_dict(shape.tables), shape)
    with patch.object(roots.Roots, "begin", one_box), pytest.warns(match=LOSES):
        density, _, trace = measured(shape.tables, exact.flux)
    lost, cells = 1 - density / exact.density, trace.info["cells"]
    assert lost > 0.1
    assert cells["lost_share"] == pytest.approx(
        lost, abs=3 * math.hypot(cells["lost_share_error"], noise(1)[0])
    )


@pytest.mark.parametrize(
    ("scheme", "cell_particles", "warns"),
    [("plain", 400, True), ("plain", 8, False), ("corrected", 400, False)],
)
def test_a_run_measures_what_its_cells_lose_of_a_gaussian(scheme, cell_particles, warns):
    run = {
        "time_step": "100 us",
        "sample_every": "1 ms",
        "duration": "60 ms",
        "cell_particles": cell_particles,
        "scheme": scheme,
    }
    trap = {"frequencies": ["100 Hz", "110 Hz", "130 Hz"]}
    trace = hpcdsmc.simulate(gases.case(gases.IDEAL, trap, particles=PARTICLES, **run))
    exact = 1e4 / ((4 * math.pi) ** 1.5 * math.prod(trace.width(axis) for axis in "xyz"))
    lost, cells = 1 - np.mean(trace["mean_density_m3"] / exact), trace.info["cells"]
    # A sample's own departure from a Gaussian lasts, and moves its ⟨n⟩ by about 0.6/√particles.
    error = math.hypot(cells["lost_share_error"], 0.6 / math.sqrt(PARTICLES))
    assert cells["lost_share"] == pytest.approx(lost, abs=3 * error)
    assert any(LOSES in warning for warning in trace.info["warnings"]) == warns


def test_a_key_names_the_region_and_the_box_that_hold_its_particle():
    """The particles of a cell lie within the share of its region that its level gives."""
    simulation = Simulation(Case.from_dict(SHAPES["small angle"].tables), World())
    simulation.step()
    simulation.decomposition.arrange(simulation)
    tree, cells, keys = simulation.box.tree, simulation.cells, simulation.particles.keys
    places, regions = (tree.to_frame @ simulation.particles.position).T, keys >> np.uint64(REGION_LEVEL)
    assert np.all((tree.low[regions] <= places) & (places < tree.high[regions]))
    starts = cells.starts[:-1].astype(int)
    spans = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
    volumes = np.prod(tree.high - tree.low, axis=1)[regions[starts]] * 0.5 ** (
        REGION_LEVEL - cells.levels.astype(int)
    )
    filled, counts = spans.prod(axis=1) / volumes, np.diff(cells.starts)
    assert filled.max() < 1
    # The range of m even points is (m − 1)/(m + 1) of their box. The cloud's edge fills cells less.
    assert np.median(filled[counts == 8]) > 0.8 * (7 / 9) ** 3


def test_regions_follow_a_cloud_that_falls_and_expands():
    changes = {
        "trap.release": "0 s",
        "gas.temperature": "4 uK",
        "run.duration": "10 ms",
        "run.sample_every": "2 ms",
    }
    given = tables([beam([2, 1, 0]), beam([-1, 2, 0])], {"scattering_length": "0 a0"}, gravity=True)
    trace = hpcdsmc.simulate(Case.from_dict(given, changes))
    # Far from its source the cloud is the Gaussian of its velocities.
    exact = 1e6 / ((4 * math.pi) ** 1.5 * math.prod(trace.width(axis)[1:] for axis in "xyz"))
    assert np.mean(trace["mean_density_m3"][1:] / exact) == pytest.approx(1, abs=0.03 + 2 * noise(0.74)[0])


def test_the_crossing_holds_the_share_of_the_gas_that_is_not_in_the_arms():
    case, shape = Case.from_dict(SHAPES["arms"].tables, {"gas.temperature": "12 uK"}), SHAPES["arms"]
    quoted = hpcdsmc.simulate(Case.from_dict(case.to_dict(), {"start.in_crossing": True}))
    assert quoted["crossing_number"][0] == 1e6
    start = hpcdsmc.observe(quoted).start
    assert start["crossing_temperature_K"] == pytest.approx(start["temperature_K"], rel=1e-6, abs=0)
    assert not any("arms" in warning for warning in quoted.info["warnings"])

    trace = hpcdsmc.simulate(Case.from_dict(shape.tables))
    exact = quadrature(trace.case, shape)
    share = exact.shares @ np.all(
        [each.profile(exact.points) > 1e-4 for each in trace.case.setup.form.shapes], axis=0
    )
    assert 0.1 < share < 0.9
    assert trace["crossing_number"] / 1e6 == pytest.approx(share, abs=4 * math.sqrt(0.25 / PARTICLES))


def test_a_start_in_the_crossing_needs_one():
    with pytest.raises(hpcdsmc.InputError, match=r"start\.in_crossing: needs two or more attractive beams"):
        Case.from_dict(SHAPES["two wells"].tables, {"start.in_crossing": True})


def test_a_diagonal_beam_loses_molecules_at_the_rate_of_its_density():
    shape, coefficient = SHAPES["diagonal beam"], 5e-16  # m³/s
    trace = hpcdsmc.simulate(Case.from_dict(shape.tables, {"loss.two_body": f"{coefficient} m^3/s"}))
    exact = quadrature(trace.case, shape)
    lost = 1 - 1 / (1 + coefficient * exact.density * 0.5e-3)
    error = math.hypot(noise(exact.scatter)[0], 1 / math.sqrt(lost * PARTICLES))
    # Dense parts go first, which takes scatter² × lost off the rate at the most.
    assert trace["lost_two_body"][-1] / 1e6 == pytest.approx(lost, rel=3 * error + exact.scatter**2 * lost)


def test_the_correction_restores_half_of_what_coarse_cells_lose_and_the_run_measures_the_rest():
    """Cells of 64 lose far more of a ring than the noise. Only their slopes can be corrected."""
    shape = SHAPES["ring"]
    trace = hpcdsmc.simulate(Case.from_dict(shape.tables, {"run.cell_particles": 64}))
    exact, cells = quadrature(trace.case, shape), trace.info["cells"]
    seen, error = trace["mean_density_m3"].mean() / exact.density, noise(exact.scatter)[0]
    lost, restored = 1 - seen, seen * cells["corrected_share"]
    assert lost + restored > 6 * error
    assert -2 * error < lost < restored + 2 * error
    assert cells["lost_share"] == pytest.approx(lost, abs=3 * math.hypot(cells["lost_share_error"], error))


def test_twins_are_not_taken_for_an_uneven_density():
    changes = {"gas.number": 1e4, "loss.lifetime": "0.3 ms", "run.duration": "1 ms", "run.particles": 10_000}
    trace = hpcdsmc.simulate(Case.from_dict(SHAPES["diagonal beam"].tables, changes))
    assert trace["number"][-1] / trace["particles"][-1] <= 1 / 16
    cells = trace.info["cells"]
    assert abs(cells["lost_share"]) < 0.02 + 3 * cells["lost_share_error"]
    assert cells["corrected_share"] < 0.1


def test_a_crossing_that_forms_later_is_followed():
    given = tables([beam([1, 0, 0]), beam([0, 1, 0], power="0 W")], gravity=True)
    given["ramp"] = {"on": {"target": "beam.b.power", "shape": "linear", "duration": "0.1 ms", "to": "2 W"}}
    trace = hpcdsmc.simulate(Case.from_dict(given, {"run.particles": 2000, "run.duration": "0.1 ms"}))
    assert 0 < trace["crossing_number"][-1] < trace["number"][-1]
