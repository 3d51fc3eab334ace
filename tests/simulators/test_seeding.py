import pickle

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from rns_dist.simulators.seeding import Generators


@given(
    st.integers(0, 2**63 - 1), st.integers(0, 2**62), st.integers(0, 10**5), st.integers(0, 10**7)
)
@example(0, 0, 0, 0)
@example(2**32, 2**32, 1, 63)
@example(2**32 - 1, 2**32 - 1, 1, 1024)
def test_a_generator_is_the_one_that_numpy_would_make(seed, replication, design, first):
    generators = Generators(seed)
    for sample in (first, first + 1, first + 64, first + 5000, first):
        key = replication, design, sample
        ours = generators(*key)
        numpys = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        assert ours.bit_generator.state == numpys.bit_generator.state
        assert ours.spawn(2)[1].random() == numpys.spawn(2)[1].random()
        assert pickle.loads(pickle.dumps(ours)).spawn(1)[0].random() == numpys.spawn(1)[0].random()
