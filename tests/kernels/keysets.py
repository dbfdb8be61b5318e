"""Keys that are hard to sort and to split."""

import numpy as np
from hypothesis import strategies as st


@st.composite
def clustered_keys(draw):
    """A few clumps, each anything from one site to the whole box."""
    clumps = draw(
        st.lists(st.tuples(st.integers(0, 63), st.sampled_from([1, 2, 9, 40, 700, 5000])), max_size=4)
    )
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    keys = [
        rng.integers(0, 2**63, dtype=np.uint64) ^ rng.integers(0, 2**bits, count, dtype=np.uint64)
        for bits, count in clumps
    ]
    return rng.permutation(np.concatenate([np.empty(0, np.uint64), *keys]))
