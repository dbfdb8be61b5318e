import numpy as np
import pytest

from hpcdsmc.kernels.sums import extremes, pair_sums


def test_sums_are_right_and_the_same_in_any_order_and_grouping():
    a, b = np.random.default_rng(1).normal(3, 2, (2, 1001))
    frame = (3.0, 2.0), (0.1, 0.05), 2.0**38
    whole = pair_sums(a, b, *frame)
    p, q = (a - 3) * 0.1, (b - 2) * 0.05
    assert whole / 2**38 == pytest.approx([p.sum(), q.sum(), p @ p, q @ q, p @ q], abs=len(a) * 2.0**-39)
    parts = np.split(np.random.default_rng(2).permutation(len(a)), [3, 3, 500])
    assert np.array_equal(sum(pair_sums(a[part], b[part], *frame) for part in parts), whole)


@pytest.mark.parametrize("shift", [-10, 0, 10])
def test_extremes(shift):
    values = np.random.default_rng(1).normal(shift, 1, 101)
    assert extremes(values) == (values.min(), values.max())
    assert extremes(values[:0]) == (np.inf, -np.inf)
