"""Sites so close together that a noise-free model cannot tell them apart."""

import numpy as np

from gfdash.field.arrays import Bools, Floats
from gfdash.field.covariance import CovarianceFunction

_SAME_SITE = 1e-7  # semivariance between two measurements, as a share of the variance


def can_repeat(covariance: CovarianceFunction) -> bool:
    return covariance.noise < _SAME_SITE * covariance.sill


def are_repeats(covariance: CovarianceFunction, between: Floats) -> Bools:
    """Which pairs, given their covariances, are in effect one site."""
    return covariance.sill + covariance.noise - between < _SAME_SITE * covariance.sill


def merge_repeats(covariance: CovarianceFunction, sites: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Sites (n, 2) and values (n,) with each group of repeats replaced by its mean.

    >>> from gfdash.field.covariance.kernels import Covariance
    >>> sites = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 0.0]])
    >>> merge_repeats(Covariance("gaussian", 1.0, 1.0), sites, np.array([1.0, 5.0, 3.0]))[1].tolist()
    [2.0, 5.0]
    """
    if len(sites) < 2 or not can_repeat(covariance):
        return sites, values
    repeats = are_repeats(covariance, covariance.between(sites, sites))
    if np.count_nonzero(repeats) == len(sites):
        return sites, values
    # Each site joins the first leader that it repeats. Chaining would merge a whole dense transect.
    group, count = np.full(len(sites), -1), 0
    for leader in range(len(sites)):
        if group[leader] < 0:
            group[(group < 0) & repeats[leader]] = count
            count += 1
    x, y, mean = (np.bincount(group, column) / np.bincount(group) for column in (*sites.T, values))
    return np.column_stack([x, y]), mean
