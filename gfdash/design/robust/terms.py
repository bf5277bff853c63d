"""One cell's share of the loss, E(z − ẑ)² / z², in closed form and with its derivatives.

A cell sees an error in the trend through two numbers only: α, which moves its own true mean, and β, which
moves the mean of its kriging prediction.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, owens_t

from gfdash.design.target import normal_density
from gfdash.field.arrays import Floats

Z_FLOOR = 0.01  # the least z that the loss divides by


class Terms(NamedTuple):
    """The loss and its derivatives in α and β."""

    loss: Floats
    a: Floats
    b: Floats
    aa: Floats
    ab: Floats
    bb: Floats


def relative_error(chance: Floats, estimate: Floats) -> Floats:
    """(z − ẑ)² / z² for one estimate: what the loss is the expectation of.

    >>> relative_error(np.array([0.5, 0.0]), np.array([0.25, 0.02])).tolist()
    [0.25, 4.0]
    """
    return ((chance - estimate) / np.maximum(chance, Z_FLOOR)) ** 2


def cell_terms(excess: Floats, deviation: Floats, predicted: Floats, kriged: Floats, spread: Floats) -> Terms:
    """The terms of cells, from arrays that broadcast.

    The field at a cell truly has mean T + `excess` and standard deviation `deviation`. Its prediction truly
    has mean T + `predicted` and variance `spread`, and claims the kriging variance `kriged`.
    """
    g = excess / deviation
    z, z_a = ndtr(g), normal_density(g) / deviation
    z_aa = -g * z_a / deviation

    scale = np.sqrt(kriged + spread)
    h, slope = predicted / scale, np.sqrt(kriged / (kriged + 2 * spread))
    mean, mean_b = ndtr(h), normal_density(h) / scale
    variance = np.maximum(mean * ndtr(-h) - 2 * owens_t(h, slope), 0.0)

    # E ẑ² has the derivative 2·φ(h)·Φ(slope·h) in h.
    gap = ndtr(slope * h) - z
    error = (z - mean) ** 2 + variance
    error_b = 2 * mean_b * gap
    error_bb = 2 * mean_b * (slope * normal_density(slope * h) - h * gap) / scale
    error_a = 2 * (z - mean) * z_a
    error_aa = 2 * z_a**2 + 2 * (z - mean) * z_aa
    error_ab = -2 * mean_b * z_a

    floored = np.maximum(z, Z_FLOOR)
    moving = (z > Z_FLOOR) / floored
    rate = z_a * moving
    weight = floored**-2
    return Terms(
        loss=weight * error,
        a=weight * (error_a - 2 * rate * error),
        b=weight * error_b,
        aa=weight * (error_aa - 4 * rate * error_a + (6 * rate**2 - 2 * z_aa * moving) * error),
        ab=weight * (error_ab - 2 * rate * error_b),
        bb=weight * error_bb,
    )
