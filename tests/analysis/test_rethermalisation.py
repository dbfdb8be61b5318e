import tomllib
from importlib.resources import files

import numpy as np
import pytest
from scipy.constants import Boltzmann
from scipy.signal import lfilter

import hpcdsmc
from hpcdsmc import Case, Trace
from hpcdsmc.analysis.observe import observe
from hpcdsmc.physics.rethermalisation import collisions_per_rethermalisation

pytestmark = pytest.mark.filterwarnings("ignore::hpcdsmc.HpcdsmcWarning")

# 51 collisions a second, a tenth of the lowest ω.
SPHERES = {
    "gas": {"species": "Rb-87", "number": 1e5, "temperature": "1 uK", "scattering_length": "310 bohr"},
    "trap": {"frequencies": ["80 Hz", "100 Hz", "120 Hz"]},
    "start": {"temperatures": ["0.75 uK", "0.75 uK", "1.5 uK"]},
    "run": {"duration": "40 ms", "sample_every": "1 ms", "time_step": "100 us", "particles": 5e4},
}
QUENCH = {key: table for key, table in SPHERES.items() if key != "start"} | {
    "trap": SPHERES["trap"] | {"initial_frequencies": ["80 Hz", "100 Hz", "80 Hz"]}
}
BIAS = 0.02  # of the fit, which spans a decay that is not quite exponential


def measured(tables=SPHERES, **overrides):
    case = Case.from_dict(tables, {key.replace("__", "."): value for key, value in overrides.items()})
    return observe(hpcdsmc.simulate(case)).rethermalisation


def walk(seed=0, collisions=2.5, noise=0.002, rate=50.0, tables=SPHERES, overrides=None):
    """A trace whose excess along z is an Ornstein-Uhlenbeck process."""
    case = Case.from_dict(tables, overrides)
    t = case.run.sample_times
    memory = np.exp(-rate * t[1] / collisions)
    kicks = noise * np.sqrt(1 - memory**2) * np.random.default_rng(seed).normal(size=len(t) - 1)
    excess = lfilter([1], [1, -memory], np.r_[0.5, kicks])
    # A sample has seen half of its step's collisions, which the corrected scheme makes up for at the start.
    counted = rate * (t + (t > 0) * (case.run.scheme == "plain") * case.run.time_step / 2)
    columns = {"t_s": t, "number": np.full(len(t), 1e5), "collisions": 1e5 * counted / 2}
    for axis, share, omega in zip("xyz", (-0.5, -0.5, 1), case.trap.omega, strict=True):
        speed = np.sqrt(Boltzmann * 1e-6 * (1 + share * excess) / case.gas.mass)
        columns |= {f"sigma_{axis}_m": speed / omega, f"vrms_{axis}_m_s": speed, f"rv_{axis}_m2_s": 0 * t}
    return observe(Trace(columns, case))


def test_isotropic_scattering_takes_two_and_a_half_collisions():
    found = measured(start__temperatures=["0.85 uK", "0.85 uK", "1.3 uK"], run__particles=8e4)
    assert (found.excited, list(found.collisions)) == ("z", ["x", "y", "z"])
    assert found.collisions["z"].error < 0.15
    for estimate in found.collisions.values():
        assert abs(estimate.value - 2.5) < 3 * estimate.error + 2.5 * BIAS


def test_a_breathing_cloud_is_not_given_the_theory_of_one_at_rest():
    found = measured(QUENCH, run__particles=2e4)
    assert found.theory is None
    assert found.collisions["z"].error < 0.5
    assert abs(found.collisions["z"].value - quenched_theory()) < 3 * found.collisions["z"].error


def test_the_example_resolves_its_fastest_relaxation():
    tables = tomllib.loads((files("hpcdsmc_jobs") / "cases" / "rethermalisation.toml").read_text("utf-8"))
    del tables["sweep"]
    found = measured(tables, gas__tilt="45 deg", run__particles=1e4)
    estimate, theory = found.collisions["z"], found.theory["z"]
    assert abs(estimate.value - theory) < 3 * estimate.error + BIAS * theory


@pytest.mark.parametrize("scheme", ["plain", "corrected"])
def test_a_clean_exponential_gives_its_constant(scheme):
    assert walk(collisions=1.3, noise=0, overrides={"run.scheme": scheme}).rethermalisation.collisions[
        "x"
    ].value == pytest.approx(1.3, rel=3e-4)


def test_the_error_bar_is_the_scatter_under_noise_with_a_memory():
    estimates = [walk(seed).rethermalisation.collisions["z"] for seed in range(150)]
    pulls = np.array([(each.value - 2.5) / each.error for each in estimates])
    assert abs(pulls.mean()) < 3 / np.sqrt(150)
    assert abs(pulls.std() - 1) < 3 / np.sqrt(300)


@pytest.mark.parametrize(
    ("choices", "reason"),
    [
        ({"rate": 200.0}, "not dilute"),
        ({"rate": 0.0}, "no collisions"),
        ({"noise": 0.1, "collisions": 100.0}, "Raise run.particles"),
        ({"overrides": {"run.sample_every": "5 ms"}}, "Lower run.sample_every"),
        ({"overrides": {"run.particles": 100}}, "one temperature"),
        ({"overrides": {"trap.release": "0 s"}}, "not held"),
        ({"overrides": {"trap.depth": "9 uK"}}, "not harmonic"),
        (
            {
                "tables": SPHERES
                | {"ramp": {"r": {"target": "gas.tilt", "shape": "linear", "duration": "1 s", "to": "9 deg"}}}
            },
            "under way",
        ),
    ],
)
def test_what_cannot_be_measured_gets_a_reason(choices, reason):
    observables = walk(**choices)
    assert observables.rethermalisation is None
    assert reason in observables.why_no_rethermalisation


def test_the_fit_runs_from_the_last_ramp_to_the_release():
    ramp = {"r": {"target": "gas.tilt", "shape": "linear", "duration": "3 ms", "to": "9 deg"}}
    found = walk(tables=SPHERES | {"ramp": ramp}, overrides={"trap.release": "21 ms"}).rethermalisation
    assert (found.start_s, found.end_s) == pytest.approx((3e-3, 21e-3))


def heated_theory():
    return collisions_per_rethermalisation(Case.from_dict(SPHERES).gas, [1, 1, 2])[2]


def quenched_theory():
    """Averaged over a period. The flow takes no part in collisions, and the rest keeps σ_z² T_z fixed."""
    gas, stiffening = Case.from_dict(SPHERES).gas, (120 / 80) ** 2
    phase, cosine = np.linspace(0, np.pi, 16, endpoint=False), np.linspace(0.005, 0.995, 100)
    thermal = 1 / (np.cos(phase) ** 2 + np.sin(phase) ** 2 / stiffening)
    rates = np.sqrt(thermal) * np.sqrt(1 + np.outer(thermal - 1, cosine**2)).mean(axis=1)
    slopes = [(each - 1) / collisions_per_rethermalisation(gas, [1, 1, each + 1e-9])[2] for each in thermal]
    return (stiffening - 1) / 2 / np.average(slopes, weights=rates)


@pytest.mark.full
@pytest.mark.parametrize(
    ("tables", "theory", "least"),
    [(SPHERES, heated_theory, 0.66), (QUENCH, quenched_theory, 0.4)],
    ids=["heated", "quenched"],
)
def test_error_bars_cover_the_scatter_of_seeds(tables, theory, least):
    """What the fit misses of a quenched cloud's breathing counts as noise, so that error bar is too long."""
    estimates = [measured(tables, run__particles=3e4, run__seed=seed).collisions["z"] for seed in range(40)]
    values, errors = np.transpose([(each.value, each.error) for each in estimates])
    scatter = values.std(ddof=1)
    print(f"N {values.mean():.3f}, theory {theory():.3f}, scatter {scatter:.3f}, error {errors.mean():.3f}")
    assert least < scatter / errors.mean() < 1.34  # three standard errors of 40 seeds
    assert abs(values.mean() - theory()) < 3 * scatter / np.sqrt(40) + BIAS * theory()


@pytest.mark.full
def test_tilted_fermions_follow_the_theory():
    gas = {"species": "Er-167", "number": 1.5e6, "temperature": "1 uK", "tilt": "45 deg"}
    found = measured(SPHERES | {"gas": gas}, run__particles=3e5, run__duration="60 ms")
    assert found.theory["y"] > 3 * found.theory["x"]
    for axis in "xyz":
        estimate, theory = found.collisions[axis], found.theory[axis]
        assert abs(estimate.value - theory) < 3 * estimate.error + BIAS * theory
