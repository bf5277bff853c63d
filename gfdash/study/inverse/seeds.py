"""Random streams that depend on the seed and on their purpose alone."""

import numpy as np


def stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed % 2**64, spawn_key=purpose))
