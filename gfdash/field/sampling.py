"""Samples that stand for a larger set in a sum."""

import numpy as np

from gfdash.field.arrays import Floats, Ints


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
