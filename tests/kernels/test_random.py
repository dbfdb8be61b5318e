import numpy as np
from scipy import stats

from hpcdsmc.kernels.random import Purpose, draw, fill_uniform, stream_for, uniform


def test_draws_are_splitmix64():
    """The first outputs of Vigna's reference code from the seed 0."""
    assert [draw(0, index) for index in (1, 2, 3)] == [
        0xE220A8397B1DCDAF,
        0x6E789E6AA1B965F4,
        0x06C45D188009454F,
    ]


def test_uniform_takes_the_middle_of_each_step():
    assert uniform(np.uint64(0), 21, 21) == 2.0**-22
    assert uniform(np.uint64(2**64 - 1), 13, 51) == 1 - 2.0**-52


def test_streams_of_neighbouring_seeds_purposes_and_steps_are_independent():
    ids = np.arange(100_000, dtype=np.uint64)
    names = [(seed, purpose, step) for seed in (1, 2) for purpose in Purpose for step in (1, 2)]
    samples = np.empty((len(names), len(ids)))
    for sample, name in zip(samples, names, strict=True):
        fill_uniform(sample, stream_for(*name), ids)
    assert stats.kstest(samples.ravel(), "uniform").pvalue > 1e-3
    correlations = np.corrcoef([*samples, *np.roll(samples, 1, axis=1)]) - np.eye(2 * len(names))
    assert np.abs(correlations).max() < 4.5 / np.sqrt(len(ids))
