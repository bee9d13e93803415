import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from jaxassess.analysis.streams import generators


@given(st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=4), st.integers(0, 10**6))
@example([2**32], 1)
@example([2**63 - 1, 5], 1)
@example([2**32 - 1], 2**32 - 10)
def test_each_replicate_has_numpys_stream_for_its_keys(leading, first):
    keys = [(*leading, k) for k in range(first, first + 20)]
    for rng, own in zip(generators(keys), keys, strict=True):
        assert rng.random(3).tolist() == np.random.default_rng(own).random(3).tolist()
