"""What the corrected scheme takes out of the cells and the step, beside the plain one that leaves it in."""

from dataclasses import replace
from importlib.resources import files

import gases
import numpy as np
import pytest
import shapes
from scipy.spatial.transform import Rotation

import hpcdsmc
from hpcdsmc import Case
from hpcdsmc.engine.simulation import Simulation
from hpcdsmc.kernels.flow import GRADIENT
from hpcdsmc.parallel.world import World
from hpcdsmc.physics.equilibrium import Equilibrium

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

ROUND = {"frequencies": ["100 Hz"] * 3}
TURN = Rotation.from_rotvec([0.4, -0.9, 0.3]).as_matrix()
SQUEEZE = np.diag([1.0, 0.0, -1.0])
FLOWS = {
    "squeezed": SQUEEZE,
    "turned": TURN @ SQUEEZE @ TURN.T,
    "sheared": np.diag([2.0, 0.0], 1),
    "expanding": np.eye(3),
}
PARTICLES = 8000
FERMI_SEA = str(files("hpcdsmc_jobs") / "cases" / "fermi_sea.toml")


def flowing(gradient, scheme, shift=0.0):
    """A round cloud, whose flow is three thermal speeds a width out. `shift` is in widths and speeds."""
    simulation = Simulation(
        gases.case(gases.FERMIONS, ROUND, particles=PARTICLES, scheme=scheme), World.alone()
    )
    cloud, particles = Equilibrium.initial(simulation.case.gas, simulation.case.trap), simulation.particles
    flow = 3 * cloud.thermal_speed / cloud.widths[0] * gradient @ particles.position
    for x, v, u in zip(particles.position, particles.velocity, flow, strict=True):
        x += shift * cloud.widths[0]
        v += u + shift * cloud.thermal_speed
    simulation.decomposition.arrange(simulation)
    return simulation


def collide(simulation, steps):
    """With the particles held in place."""
    for _ in range(steps):
        simulation.clock.steps += 1
        simulation.decomposition.arrange(simulation)
        simulation.elastic.in_cells(simulation)


def invariants(simulation, chosen=slice(None)):
    """⟨v⟩, ⟨v²⟩ and ⟨v ⊗ r⟩, which collisions at a point conserve, and the thermal part of ⟨v²⟩."""
    r, v = np.split(np.array(simulation.particles.coordinates)[:, chosen], 2)
    moments = np.cov(v, r, bias=True)
    cross = moments[:3, 3:]
    return (
        v.mean(1),
        (v * v).sum(0).mean(),
        cross,
        np.trace(moments[:3, :3] - cross @ np.linalg.solve(moments[3:, 3:], cross.T)),
    )


def begun(simulation):
    simulation.clock.step = simulation.case.run.time_step
    return invariants(simulation)


@pytest.mark.parametrize("shift", [0, 30])
@pytest.mark.parametrize("flow", FLOWS)
def test_cells_turn_no_linear_flow_into_heat_and_conserve_to_rounding(flow, shift):
    simulation = flowing(FLOWS[flow], "corrected", shift)
    momentum, energy, cross, heat = begun(simulation)
    collide(simulation, 20)
    after = invariants(simulation)
    assert simulation.elastic.count > 3 * PARTICLES
    assert after[0] == pytest.approx(momentum, abs=1e-13 * np.sqrt(energy))
    assert after[1] == pytest.approx(energy, rel=1e-12)
    assert after[2] == pytest.approx(cross, abs=1e-11 * np.abs(cross).max())
    assert after[3] == pytest.approx(heat, rel=1e-9)


def test_plain_cells_do_turn_it_into_heat():
    simulation = flowing(SQUEEZE, "plain")
    heat = begun(simulation)[3]
    collide(simulation, 20)
    assert invariants(simulation)[3] > 1.05 * heat


def test_a_flow_does_not_add_to_the_rate_of_collisions():
    counts = []
    for gradient, scheme in (0 * SQUEEZE, "corrected"), (4 * SQUEEZE, "corrected"), (4 * SQUEEZE, "plain"):
        begun(simulation := flowing(gradient, scheme))
        collide(simulation, 20)
        counts.append(simulation.elastic.count)
    assert counts[1] == pytest.approx(counts[0], abs=4 * np.sqrt(2 * counts[0]))
    assert counts[2] > 1.2 * counts[0]


def test_two_wells_keep_their_opposite_flows():
    """One fit to both would find no flow at all."""
    heating = {}
    for scheme in "plain", "corrected":
        case = Case.from_dict(shapes.SHAPES["two wells"].tables, {"run.scheme": scheme, "run.particles": 1e4})
        simulation = Simulation(case, World.alone())
        (x, y, _), (_, vy, _) = simulation.particles.position, simulation.particles.velocity
        vy += 10 * np.sign(x) * vy.std() / y.std() * y
        before = [invariants(simulation, side * x > 0)[3] for side in (1, -1)]
        simulation.clock.step = 0.2 / hpcdsmc.check(case).scales["collision_rate_per_s"]
        collide(simulation, 10)
        after = [invariants(simulation, side * simulation.particles.position[0] > 0)[3] for side in (1, -1)]
        heating[scheme] = np.divide(after, before) - 1
    assert np.all(heating["plain"] > 0.3)
    # The outer tenth of the particles lie in zones that reach into both wells.
    assert np.abs(heating["corrected"]).sum() < 0.2 * heating["plain"].sum()


def test_collisions_that_make_up_for_a_long_step_are_not_counted():
    """At two collisions a step they are a fifth of all."""
    case = gases.case(gases.HARD_SPHERES, ROUND, particles=30_000)
    rate = Equilibrium.initial(case.gas, case.trap).collision_rate
    simulation = Simulation(case, World.alone())
    simulation.clock.step = 2 / rate
    collide(simulation, 5)
    # The density of one sample scatters by about 1/√particles.
    assert 2 * simulation.elastic.count / (10 * 30_000) == pytest.approx(1, abs=4 / np.sqrt(30_000))


def test_the_box_follows_a_cloud_that_rings():
    case = gases.case(duration="0.5 ms", trap=gases.PANCAKE["trap"] | {"quench_factor": 4})
    simulation, rows = Simulation(case, World.alone()), []
    while not simulation.finished:
        simulation.step()
        rows.append((np.array(simulation.box.sides), np.std(simulation.particles.position, axis=1)))
    (first_sides, first_widths), (sides, widths) = rows[0], rows[-1]
    assert widths[2] < 0.9 * first_widths[2]
    assert sides / first_sides == pytest.approx(widths / first_widths, rel=1e-9)


def test_a_dilute_gas_in_beams_takes_many_moves_to_a_step_and_follows_the_same_orbits():
    tables = shapes.tables(
        [shapes.beam([1, 0, 0]), shapes.beam([0, 1, 0])], {"scattering_length": "0 a0", "temperature": "5 uK"}
    )
    ramp = {"target": "beam.*.power", "shape": "linear", "duration": "1 ms", "factor": 1.4}
    changes = {"run.particles": 500, "run.duration": "1 ms", "run.sample_every": "0.25 ms"}
    plain, corrected = (
        hpcdsmc.simulate(Case.from_dict(tables | {"ramp": {"up": ramp}}, changes | {"run.scheme": scheme}))
        for scheme in ("plain", "corrected")
    )
    assert 12 * corrected.info["steps_timed"] < plain.info["steps_timed"]
    # Moves of 0.06 rad leave orbits out of round by 0.06²/8, and 20 rad behind by 0.06²/24 of that.
    for name in "sigma_z_m", "vrms_z_m_s", "work_J":
        assert corrected[name] == pytest.approx(plain[name], rel=0.06**2 / 8 + 20 * 0.06**2 / 24)


def test_a_long_step_does_not_delay_the_relaxation_of_a_hot_axis():
    """Without its half step of collisions at t = 0, the first row would show half of the change."""
    gas, hot = gases.HARD_SPHERES, {"temperatures": ["0.5 uK", "0.5 uK", "2 uK"]}
    case = Case.from_dict(gases.tables(gas, ROUND, particles=100_000) | {"start": hot})
    step = 0.25 / Equilibrium.initial(case.gas, case.trap).collision_rate

    def cooling(steps):
        run = replace(case.run, duration=step, sample_every=step, time_step=step / steps)
        speeds = hpcdsmc.simulate(replace(case, run=run))["vrms_z_m_s"]
        return 1 - (speeds[1] / speeds[0]) ** 2

    # A collision changes each v_z² by about its mean.
    assert cooling(1) == pytest.approx(cooling(10), abs=4 * np.sqrt(2 * 0.25 / 100_000))
    assert cooling(1) > 0.07


def test_molecules_that_fall_out_do_not_set_the_flow_of_the_core():
    """One in thirty is on its way down, which a fit to all would take for a stretching of over 200/s."""
    simulation = Simulation(Case.from_toml(FERMI_SEA, {"run.particles": 3000}), World.alone())
    (_, _, z), (_, _, vz) = simulation.particles.position, simulation.particles.velocity
    strain, error = -150.0, vz.std() / z.std() / np.sqrt(len(z))
    vz += strain * (z - z.mean())
    depths = np.linspace(40e-6, 100e-6, 100)
    z[:100], vz[:100] = z.mean() - depths, -np.sqrt(2 * 9.8 * depths)
    simulation.ledger["evaporated"] = 1.0
    simulation.decomposition.arrange(simulation)
    for _ in range(5):
        simulation.elastic.collide(simulation, 1e-9)
    (flow,) = simulation.elastic.frame.flows
    assert flow[GRADIENT + 2, 2] == pytest.approx(strain, abs=4 * error)


@pytest.mark.full
def test_an_evaporation_under_gravity_ends_as_in_the_plain_scheme():
    """With partners a third of a free path apart, the plain scheme needs no correction."""

    def end(scheme):
        changes = {"run.particles": 1e4, "run.scheme": scheme, "gas.quantum_statistics": False}
        return hpcdsmc.observe(hpcdsmc.simulate(Case.from_toml(FERMI_SEA, changes)))

    ours, plain = end("corrected"), end("plain")
    for name in "number", "temperature_K":
        error = np.hypot(ours.end_errors[name], plain.end_errors[name])
        assert ours.end[name] == pytest.approx(plain.end[name], abs=3 * error)
