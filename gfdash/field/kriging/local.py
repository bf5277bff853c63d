"""Kriging from very many sites: local neighbourhoods for maps, and block means for what needs a matrix."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.kriging.posterior import Posterior

_NEIGHBOURS = (120, 40, 24, 12)  # of a tile: of all the sites, and of each ever sparser subset
_SPARSER = 2.0  # from one subset's spacing to the next
_FEWEST_PER_TILE, _MOST_PER_TILE, _TILES = 12, 36, 400  # sites, and the tiles beyond which each holds more
_SLIGHT = 0.15  # the semivariance across a block, beside the noise of its mean
_BLEND = 0.3  # of a tile's side, over which it fades into the next
_TILE_ENTRIES = 80_000  # covariances made and used together stay in the processor's cache


def _squares_of(sites: Floats, side: float) -> Ints:
    """The number (n,) of each site's square, among the squares that hold any."""
    columns, rows = ((sites - sites.min(axis=0)) / side).astype(np.int64).T
    return np.unique(rows * (columns.max() + 1) + columns, return_inverse=True)[1]


def _side_for(sites: Floats, most: int) -> float:
    """About the least side of squares of which at most `most` hold a site."""
    side = float(np.ptp(sites, axis=0).max()) / most or 1.0
    while (count := _squares_of(sites, side).max() + 1) > most:
        side *= max(1.05, (count / most) ** 0.5)
    return side


def _averaged(posterior: Posterior, side: float) -> Posterior:
    """One mean for each square, at its sites' centre, with the noise that such a mean has."""
    model, sites = posterior.model, posterior.sites
    square, noise = _squares_of(sites, side), model.noise_at(sites) + posterior.errors
    weights = 1 / (noise + 1e-6 * model.stationary.variance)
    weights /= np.bincount(square, weights)[square]
    centres = np.column_stack([np.bincount(square, weights * axis) for axis in sites.T])
    departures = np.bincount(square, weights * (posterior.values - model.prior_at(sites)))
    # A mean also misses the field at the centre: by the semivariance to it, less that among the sites.
    dx, dy = (sites - centres[square]).T
    covariance, alike = model.stationary, np.bincount(square, weights**2)
    to_centre = np.bincount(square, weights * (covariance.variance - covariance.of_lag(dx, dy)))
    stretch = np.sqrt(2 / np.maximum(1 - alike, 1e-9))[square]
    among = np.bincount(
        square, weights * (covariance.variance - covariance.of_lag(stretch * dx, stretch * dy))
    )
    missed = np.maximum(2 * to_centre - (1 - alike) * among, 0.0)
    errors = np.bincount(square, weights**2 * noise) + missed - model.noise_at(centres)
    return Posterior(
        model, centres, departures + model.prior_at(centres), errors + 1e-8 * covariance.variance
    )


def _without_crowds(posterior: Posterior) -> Posterior:
    """Readings that differ by little but their noise add nothing to a map but their mean."""
    covariance, count, best = posterior.model.stationary, len(posterior.sites), 0.0
    for lag in np.geomspace(1e-3, 0.5, 19):
        side = lag * covariance.range * min(covariance.ratio, 1.0)
        crowd = count / (_squares_of(posterior.sites, side).max() + 1)
        if (
            covariance.variance - covariance.of_distance(np.array([lag]))[0]
            > _SLIGHT * covariance.noise / crowd
        ):
            break
        best = side if crowd > 1.2 else 0.0
    return _averaged(posterior, best) if best else posterior


def block_means(posterior: Posterior, most: int) -> Posterior:
    """The posterior itself up to `most` sites, and beyond that one from the means of so many blocks."""
    if len(posterior.sites) <= most:
        return posterior
    return _averaged(posterior, _side_for(posterior.sites, most))


def moments(posterior: Posterior, points: Floats) -> Floats:
    """μ and σ² (2, m) at points (m, 2), with what the gaps in a covariate add to σ²."""
    result, model, kriging = np.empty((2, len(points))), posterior.model, posterior.kriging
    sites = len(posterior.sites)
    for block in blocks(len(points), sites, max(_TILE_ENTRIES, min(sites, 2048) * sites)):
        found = posterior.roughly_at(points[block])
        result[:, block] = found.mean, found.variance
    if (drift := model.drift) is not None:
        slopes = (kriging.coefficients**2 + kriging.coefficient_variances)[-np.count_nonzero(drift.used) :]
        result[1] += drift.doubt(points) @ slopes
    return result


class Neighbourhoods:
    """Tiles that are each kriged from the sites around them, and fade into one another without a seam.

    A tile takes its nearest sites, and a few from each of ever sparser subsets. So it sees beyond a sensor's
    own track, and across a gap.
    """

    def __init__(self, posterior: Posterior) -> None:
        posterior = _without_crowds(posterior)
        self.posterior, sites = posterior, posterior.sites
        self.side = _side_for(
            sites, max(min(len(sites) // _FEWEST_PER_TILE, _TILES), len(sites) // _MOST_PER_TILE, 1)
        )
        self._subsets = [np.arange(len(sites))]
        spacing = self.side / _SPARSER
        while len(self._subsets[-1]) > _NEIGHBOURS[-1]:
            last = self._subsets[-1]
            self._subsets.append(last[np.unique(_squares_of(sites[last], spacing), return_index=True)[1]])
            spacing *= _SPARSER

    def _shares(self, points: Floats) -> tuple[Floats, Ints, Floats]:
        """Each pair of a tile and a point in it: the tile's centre (j, 2), the point, and its share."""
        origin = self.posterior.model.grid.centre
        position = (points - origin) / self.side
        first = np.floor(position)
        ramp = ((position - first - 0.5) / _BLEND + 0.5).clip(0, 1)
        ramp = ramp * ramp * (3 - 2 * ramp)
        corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        shares = np.where(corners[:, None], ramp, 1 - ramp).prod(axis=2)
        corner, point = np.nonzero(shares)
        return origin + self.side * (first[point] + corners[corner]), point, shares[corner, point]

    def moments(self, points: Floats) -> Floats:
        posterior, result = self.posterior, np.zeros((2, len(points)))
        centres, point, shares = self._shares(points)
        tiles, tile_of = np.unique(centres @ [1, 1j], return_inverse=True)
        nodes = np.column_stack([tiles.real, tiles.imag])
        counts = _NEIGHBOURS + _NEIGHBOURS[-1:] * len(self._subsets)
        near = np.hstack([
            subset[KDTree(posterior.sites[subset]).query(nodes, range(1, min(count, len(subset)) + 1))[1]]
            for subset, count in zip(self._subsets, counts, strict=False)
        ])  # fmt: skip
        pairs = np.split(np.argsort(tile_of, kind="stable"), np.cumsum(np.bincount(tile_of))[:-1])
        for neighbours, own in zip(near, pairs, strict=False):
            some = np.unique(neighbours)
            local = Posterior(
                posterior.model, posterior.sites[some], posterior.values[some], posterior.errors[some]
            )
            result[:, point[own]] += shares[own] * moments(local, points[point[own]])
        return result
