"""The empirical variogram, and the curve that a covariance implies."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.kriging.model import Model

_PAIRS_PER_BIN, _FEWEST_BINS, _MOST_BINS = 30, 4, 15
_MANY_SITES = 50


@dataclass(frozen=True, eq=False)
class Variogram:
    """One entry (b,) for each bin that holds a pair of sites."""

    lags: Floats  # the mean distance of the bin's pairs
    semivariance: Floats
    pairs: Ints
    cutoff: float  # the longest distance considered


def trend_residuals(model: Model, sites: Floats, values: Floats) -> Floats:
    """Values (n,) less the prior mean and the trend, fitted by ordinary least squares."""
    departures = values - model.prior_at(sites)
    basis = model.basis(sites, model.trend_for(sites))
    return departures - basis @ np.linalg.lstsq(basis, departures)[0] if basis.size else departures


def isotropic(covariance: Covariance, sites: Floats) -> Floats:
    """Sites (n, 2), turned and stretched so that `covariance.range` holds in every direction."""
    turned = (sites - sites[:1]) @ [1, 1j] * np.exp(-1j * np.radians(covariance.angle))
    return np.column_stack([turned.real, turned.imag / covariance.ratio])


def empirical_variogram(
    model: Model, sites: Floats, values: Floats, bins: int | None = None, cutoff: float | None = None
) -> Variogram:
    """Half the mean squared difference of the residuals, by distance along the covariance's main axis.

    By default it reaches a third of the diagonal of the sites' bounding box, or two thirds with few sites.
    """
    count = len(sites)
    points, residuals = isotropic(model.stationary, sites), trend_residuals(model, sites, values)
    if cutoff is None:
        diagonal = float(np.hypot(*np.ptp(points, axis=0))) if count else 0.0
        share = 1 / 3 if count >= _MANY_SITES else 2 / 3 if count > 3 else 1.001
        cutoff = share * (diagonal or model.grid.extent)
    if bins is None:
        bins = int(np.clip(count * (count - 1) // (4 * _PAIRS_PER_BIN), _FEWEST_BINS, _MOST_BINS))
    sums = np.zeros((3, bins))
    for block in blocks(count, count):
        distances = cdist(points[block], points)
        rows, columns = np.nonzero(np.triu(distances <= cutoff, block.start + 1))
        lags = distances[rows, columns]
        halves = 0.5 * (residuals[block][rows] - residuals[columns]) ** 2
        # A distance on the edge between two bins, as on a lattice, belongs to the nearer bin.
        index = np.clip(np.ceil(lags / cutoff * bins - 1e-9).astype(int) - 1, 0, bins - 1)
        sums += [np.bincount(index, weights, bins) for weights in (None, lags, halves)]
    pairs, lag_sums, half_sums = sums[:, sums[0] > 0]
    return Variogram(lag_sums / pairs, half_sums / pairs, pairs.astype(int), cutoff)


def model_variogram(covariance: Covariance, lags: Floats) -> Floats:
    """The semivariance (m,) of two measurements `lags` (m,) apart. It starts at the noise.

    >>> model_variogram(Covariance("spherical", 2.0, 10.0, noise=0.5), np.array([0.0, 10.0])).tolist()
    [0.5, 2.5]
    """
    return covariance.noise + covariance.variance - covariance.of_distance(lags / covariance.range)
