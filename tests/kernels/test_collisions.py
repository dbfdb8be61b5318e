import numba
import numpy as np
import pytest

from hpcdsmc.kernels.cells import Cells
from hpcdsmc.kernels.collisions import Probe, Rates, Workspace, _like_poisson, collide
from hpcdsmc.physics.scattering import Scattering
from hpcdsmc.processes.pair_law import kernel_law

FERMIONS, BOSONS, S_WAVE = (
    Scattering("fermion", 1.0),
    Scattering("boson", 1.0, 0.3),
    Scattering("boson", 0.0, 1.0),
)


def collided(velocities, law, reach, tilt=0.4, own=None, probe=None):
    """Collide cells of equal size and of one site. `velocities` has the shape (cells, particles, 3)."""
    count, size, _ = velocities.shape
    velocity = tuple(np.array(velocities[:, :, axis]).ravel() for axis in range(3))
    keys = np.repeat(np.arange(count, dtype=np.uint64), size)
    cells = Cells(
        np.arange(count + 1, dtype=np.uint32) * size,
        np.zeros(count, np.uint8),
        np.empty(count, np.uint32),
        np.ones(1),
        63,
    )
    collisions = collide(
        velocity,
        keys,
        cells,
        own or (0, len(keys)),
        kernel_law(law, tilt),
        Rates(float(reach), np.empty(0), np.empty(0)),
        np.uint64(7),
        probe or Probe(velocity, 1.0, np.empty(0, np.uint32), np.zeros(2, np.int64)),
        Workspace.new(),
        None,
    )
    return np.stack(velocity, axis=-1).reshape(velocities.shape), collisions


@pytest.mark.parametrize("law", [FERMIONS, BOSONS, S_WAVE])
@pytest.mark.parametrize("size", [2, 8, 50])
def test_each_cell_conserves_momentum_and_energy(law, size):
    before = np.random.default_rng(1).normal(0.5, 1, (1001, size, 3))
    after, collisions = collided(before, law, 3 / size)
    assert collisions > len(before)
    assert after.sum(1) == pytest.approx(before.sum(1), abs=1e-13)
    assert (after**2).sum((1, 2)) == pytest.approx((before**2).sum((1, 2)), rel=1e-14)


@pytest.mark.parametrize("law", [FERMIONS, BOSONS, S_WAVE])
@pytest.mark.parametrize("eta", [0, 0.6, np.pi / 2])
def test_a_pair_collides_at_the_rate_sigma_g_over_v(law, eta):
    count, reach, g, tilt = 200_000, 0.3, 2.0, 0.4
    before = np.zeros((count, 2, 3))
    before[:, 1] = g * np.array([np.sin(tilt + eta), 0, np.cos(tilt + eta)])
    chance = reach * g * law.total(eta) / law.peak
    _, collisions = collided(before, law, reach, tilt)
    assert collisions == pytest.approx(count * chance, abs=4 * np.sqrt(count * chance * (1 - chance)))


def test_partners_are_chosen_in_proportion_to_their_relative_speed():
    count, reach = 400_000, 0.005  # at most one trial in a cell
    cell = np.random.default_rng(1).normal(size=(5, 3))
    after, _ = collided(np.tile(cell, (count, 1, 1)), S_WAVE, reach)
    changed = (after != cell).any(axis=2).astype(float)
    first, second = np.triu_indices(5, 1)
    expected = count * reach * np.linalg.norm(cell[first] - cell[second], axis=1)
    assert np.all(np.abs((changed.T @ changed)[first, second] - expected) < 4 * np.sqrt(expected))


@pytest.mark.parametrize("law", [FERMIONS, BOSONS, S_WAVE])
def test_equal_velocities_do_not_collide(law):
    alike = np.ones((100, 4, 3))
    after, collisions = collided(alike, law, 10.0)
    assert collisions == 0
    assert np.array_equal(after, alike)
    alike[:, 0, 2] = 2
    after, collisions = collided(alike, law, 10.0, tilt=0.0)
    assert collisions > 0
    assert (after**2).sum() == pytest.approx((alike**2).sum())


def test_ranks_that_share_a_cell_count_each_collision_once():
    before = np.random.default_rng(1).normal(size=(1, 8, 3))
    shares = [collided(before, FERMIONS, 5.0, own=own)[1] for own in [(0, 3), (3, 4), (4, 8)]]
    assert min(shares) > 0
    assert sum(shares) == collided(before, FERMIONS, 5.0)[1]


def test_the_probe_finds_the_distance_between_random_points_and_the_repeats_of_a_lone_pair():
    count, rng = 20_000, np.random.default_rng(3)
    position = tuple(rng.random((3, 2 * count)))
    probe = Probe(position, 1e6, np.arange(2 * count, dtype=np.uint32), np.zeros(2, np.int64))
    before = np.tile([[1.0, 0, 0], [-1.0, 0, 0]], (count, 1, 1))
    _, collisions = collided(before, S_WAVE, 1.5, probe=probe)
    assert collisions == pytest.approx(3 * count, abs=2)
    assert probe.sums[0] == collisions - count
    # Robbins's constant, for a unit cube. One distance scatters by 0.25.
    assert probe.sums[1] / 1e6 / collisions == pytest.approx(0.661707, abs=3 * 0.25 / count**0.5)


@pytest.mark.parametrize("mean", [0.05, 0.7, 1.0, 3.3, 40.0])
def test_corrected_trials_have_poissons_mean_and_variance(mean):
    count = 400_000
    bits = np.random.default_rng(1).integers(2**64, size=count, dtype=np.uint64)
    trials = numba.njit(lambda bits: np.array([_like_poisson(mean, each) for each in bits]))(bits)
    assert trials.min() >= 0
    assert trials.mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / count))
    # Rounding at random adds between 0 and 1/4, for which 1/6 is allowed.
    allowed = (mean >= 1) / 6 + 4 * np.sqrt((mean + 2 * mean**2) / count)
    assert trials.var() == pytest.approx(mean, abs=allowed)
