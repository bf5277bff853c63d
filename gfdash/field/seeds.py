"""Random streams that depend on a seed and on their purpose alone."""

import numpy as np


def seeded(seed: int, *purpose: int, branch: tuple[int, ...] = ()) -> np.random.Generator:
    """The generator of any whole `seed`, negative ones too. Each `purpose`, and each `branch`, has its own.

    >>> seeded(-1, 7).random() == seeded(2**64 - 1, 7).random() != seeded(-1, 8).random()
    True
    """
    return np.random.default_rng(np.random.SeedSequence([int(seed) % 2**64, *purpose], spawn_key=branch))
