"""The quick form of the cases, with the engine as it is and with faults."""

import numpy as np
import pytest

from verification import unsettled
from verification.bench import Bench
from verification.cases import CASES, run
from verification.gases import HARD_SPHERES
from verification.periodic import SIDES, PeriodicBox, box_case
from verification.quantum import degenerate_case
from verification.table import table

# tests/engine/test_laws.py has the laws of the other cases in a trap.
ALWAYS = [
    "cigar",
    "fermion-rethermalisation",
    "boson-rethermalisation",
    "conservation",
    "maxwell",
    "hard-sphere-viscosity",
    "dipolar-viscosity",
    "shielded-angles",
    "forward-viscosity",
    "pauli-blocking",
    "spin-states",
    "sparta",
]
ANY_CROSS_SECTION = ["centre-of-mass", "collisionless", "monopole", "conservation", "shielded-angles"]
QUANTUM = ["quantum-steady-state", "pauli-blocking", "bose-enhancement", "quantum-quench"]  # they are ratios
MIXTURES = {
    "mixture-thermalisation": "equal-weights",
    "spin-states": "unblocked-partners",
}  # and their faults
DIPOLAR = ["fermion-rethermalisation", "boson-rethermalisation", "dipolar-viscosity", "shielded-angles"]


def marked(names, short):
    return [pytest.param(name, marks=() if name in short else pytest.mark.full) for name in names]


@pytest.mark.parametrize("name", marked(CASES, ALWAYS))
def test_the_engine_agrees(name):
    result = run(name, Bench(quick=True))
    assert result.judged
    assert result.agrees, table({name: result})


@pytest.mark.parametrize(
    "name",
    marked([name for name in CASES if name not in [*ANY_CROSS_SECTION, *QUANTUM, "spin-states"]], ["sparta"]),
)
def test_half_the_cross_section_is_found_out(name):
    result = run(name, Bench(quick=True, fault="half-cross-section"))
    assert not any(series.agrees for series in result.judged if series.label not in ("M_xz", "M_zx"))


@pytest.mark.parametrize("name", marked(DIPOLAR, ["fermion-rethermalisation"]))
def test_isotropic_scattering_is_found_out(name):
    result = run(name, Bench(quick=True, fault="isotropic"))
    assert not any(series.agrees for series in result.judged)


@pytest.mark.parametrize("name", marked(["shielded-angles", "shielded-stress"], ["shielded-angles"]))
def test_a_lost_ellipticity_is_found_out(name):
    result = run(name, Bench(quick=True, fault="circular"))
    assert not any(series.agrees for series in result.judged)


@pytest.mark.parametrize("name", marked(QUANTUM, ["pauli-blocking"]))
def test_a_blurred_occupation_is_found_out(name):
    result = run(name, Bench(quick=True, fault="blurred-occupation"))
    assert not any(series.agrees for series in result.judged)


@pytest.mark.parametrize("name", marked(MIXTURES, ["spin-states"]))
def test_a_wrong_collision_of_unlike_species_is_found_out(name):
    assert not run(name, Bench(quick=True, fault=MIXTURES[name])).agrees


@pytest.mark.parametrize("name", ["in flight", "a quarter as hot along z"])
def test_blocking_follows_a_fermi_sea_far_from_equilibrium(name):
    state = unsettled.STATES[name]
    share, *_ = unsettled.simulated_share(state, degenerate_case(Bench(), unsettled.SEA, 20_000))
    # Three standard errors of some 10,000 attempts, and 1% for the quadrature. In equilibrium it is 22% less.
    assert share == pytest.approx(unsettled.exact_share(state, points=16), rel=0.05)


def test_cells_tile_the_periodic_box():
    box = PeriodicBox(box_case(Bench(), HARD_SPHERES, 5000, collisions_per_step=1))
    for _ in range(25):
        box.step()
    volumes = box.box.site_volume * 2.0 ** box.cells.levels.astype(int)
    assert volumes.sum() / SIDES.prod() == pytest.approx(1, rel=1e-12)
    assert np.all(np.abs(np.transpose(box.particles.position) / SIDES - 0.5) <= 0.5)
