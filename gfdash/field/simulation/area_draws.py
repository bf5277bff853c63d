"""The share of the area above a threshold, by conditional simulation under the averaged model."""

import numpy as np

from gfdash.field.arrays import Floats
from gfdash.field.averaged.average import Average
from gfdash.field.predictive import Predictive, student_quantile
from gfdash.field.sampling import weighted_sample

_CELLS = 350


def area_draws(
    average: Average, cells: Predictive, threshold: float, rng: np.random.Generator, count: int
) -> Floats:
    """About `count` draws: of a member, then its variance, then a field with its nugget.

    Fields are drawn at a sample of the cells in doubt, and the spread that sampling adds is taken out again.
    """
    draws, freedom, size = [], average.freedom, average.grid.size
    each = -(-count // len(average.members))
    for index, member in enumerate(average.members):
        chances = cells.member(index).above(threshold)
        doubt = chances * (1 - chances)
        drawn, counts = weighted_sample(np.sqrt(doubt), 1 - rng.random(size), _CELLS)
        drawn, counts = drawn[doubt[drawn] > 0], counts[doubt[drawn] > 0]
        at = member.posterior.at(average.grid.points[drawn])
        covariance = member.posterior.covariance(at, at)
        covariance[np.diag_indices(len(drawn))] = at.variance + at.noise
        fields = np.linalg.cholesky(covariance) @ rng.standard_normal((len(drawn), each))
        fields /= np.sqrt(covariance.diagonal())[:, None]
        if np.isfinite(freedom):
            fields *= np.sqrt(freedom / rng.chisquare(freedom, each))
        margins = student_quantile(freedom, chances[drawn].clip(1e-12, 1 - 1e-12))
        surplus = counts @ ((fields + margins[:, None] > 0) - chances[drawn, None])
        if (spread := float(np.mean(surplus**2))) > 0 and counts.max() > 1:
            wanted = max(spread - (counts * (counts - 1)) @ doubt[drawn], float(doubt.sum()))
            surplus *= np.sqrt(wanted / spread)
        draws.append((chances.sum() + surplus) / size)
    return np.concatenate(draws).clip(0, 1)
