import numpy as np
import pytest

from gfdash.field.sampling import seeded


@pytest.mark.parametrize(("seed", "unsigned"), [(0, 0), (np.int64(5), 5), (2**40, 2**40), (-3, 2**64 - 3)])
def test_the_streams_are_numpys_so_that_saved_studies_keep_their_runs(seed, unsigned):
    branched = np.random.SeedSequence(unsigned, spawn_key=(4, 1))
    assert seeded(seed).random() == np.random.default_rng(unsigned).random()
    assert seeded(seed, 4, 1).random() == np.random.default_rng([unsigned, 4, 1]).random()
    assert seeded(seed, branch=(4, 1)).random() == np.random.default_rng(branched).random()
