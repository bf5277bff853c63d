"""Random sampling: streams that depend on a seed and a purpose alone, and samples that stand for a sum."""

import numpy as np

from gfdash.field.arrays import Floats, Ints


def seeded(seed: int, *purpose: int, branch: tuple[int, ...] = ()) -> np.random.Generator:
    """The generator of any whole `seed`, negative ones too. Each `purpose`, and each `branch`, has its own.

    >>> seeded(-1, 7).random() == seeded(2**64 - 1, 7).random() != seeded(-1, 8).random()
    True
    """
    return np.random.default_rng(np.random.SeedSequence([int(seed) % 2**64, *purpose], spawn_key=branch))


def weighted_sample(weight: Floats, uniforms: Floats, most: int) -> tuple[Ints, Floats]:
    """At most `most` items, drawn in proportion to `weight`, and how many items each stands for.

    This is priority sampling, with `uniforms` uniform in (0, 1].
    """
    if len(weight) <= most:
        return np.arange(len(weight)), np.ones(len(weight))
    weight = np.maximum(weight, 1e-200)
    priority = weight / uniforms
    order = np.argpartition(-priority, most)
    drawn = np.sort(order[:most])
    return drawn, np.maximum(priority[order[most]] / weight[drawn], 1.0)
