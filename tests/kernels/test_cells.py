import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from kernels.keysets import clustered_keys

from hpcdsmc.kernels.cells import Windows, find_cells


def leaves(keys, most, level=63):
    """The size and level of each cell, by halving boxes."""
    if len(keys) <= most or keys[0] == keys[-1]:
        return [(len(keys), level)] if keys else []
    halves = ([key for key in keys if (key >> level - 1) & 1 == side] for side in (0, 1))
    return [leaf for half in halves for leaf in leaves(half, most, level - 1)]


@settings(deadline=None, derandomize=True)
@given(clustered_keys(), st.sampled_from([2, 8, 9, 100]))
def test_cells_are_the_leaves_of_the_tree(keys, most):
    keys.sort()
    starts, levels = np.empty(len(keys) + 1, np.uint32), np.empty(len(keys) + 1, np.uint8)
    count = find_cells(keys, most, 63, starts, levels, Windows.for_cells_of(most))
    found = zip(np.diff(starts[: count + 1]).tolist(), levels[:count].tolist(), strict=True)
    assert list(found) == leaves(keys.tolist(), most)
