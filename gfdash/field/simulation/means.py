"""The mean of each of many supports, in the user's units.

A draw is of a member, then its variance, then its field and nugget on the support. It is transformed back,
and only then averaged: on skewed ground the mean of the medians is far too low.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from gfdash.field.arrays import Floats, Ints, Progress, blocks
from gfdash.field.interface import Field
from gfdash.field.kriging.posterior import Posterior, Prediction
from gfdash.field.predictive import Transform, student_quantile
from gfdash.field.simulation.supports import Supports

SCORES = np.linspace(-2, 2, 41) * ndtri(0.95)  # of the quantiles that are kept
_LOW, _MIDDLE, _HIGH = 10, 20, 30
_DRAWS = 1024
_SUMMED, _FEWEST_SUMMED = 12_000, 64  # locations that give the expectations: in all, and for one support
_DRAWN, _FEWEST_DRAWN, _MOST_DRAWN = 1_500, 16, 512  # the same for the joint draws
_USUALLY_DRAWN, _EFFORT = 256, 4_000  # without many results; and in all, with them
_FOR_EACH_RESULT = 8  # drawn locations: with fewer, their spacing and not the results' would set the spread
_PADDED = np.array([1, 4, 9, 16, 25, 36, 50, 75, 110, 160, 240, 350, _MOST_DRAWN])
_TILE, _BLOCK_ENTRIES = 64, 60_000
_TABLE_STEPS, _TABLE_REACH = 4096, 6.0
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True, eq=False)
class Means:
    """Of p supports: each mean's expectation (p,), and its `quantiles` (p, 41) at the normal `SCORES`."""

    expected: Floats
    quantiles: Floats

    @property
    def low(self) -> Floats:
        """The 5% quantile."""
        return self.quantiles[:, _LOW]

    @property
    def median(self) -> Floats:
        return self.quantiles[:, _MIDDLE]

    @property
    def high(self) -> Floats:
        """The 95% quantile."""
        return self.quantiles[:, _HIGH]

    def margins(self, limits: Floats) -> Floats:
        """Φ⁻¹ (p,) of the chance of exceeding `limits` (p,). Beyond the draws it goes on in a line."""
        passed, rows = (self.quantiles <= limits[:, None]).sum(axis=1), np.arange(len(limits))
        first = np.where(passed == len(SCORES), _HIGH, np.maximum(passed - 1, 0))
        last = np.where(passed == 0, _LOW, np.minimum(passed, len(SCORES) - 1))
        low, high = self.quantiles[rows, first], self.quantiles[rows, last]
        endless = np.where(passed == 0, -np.inf, np.inf)
        along = np.divide(limits - low, high - low, out=endless, where=high > low)
        return -(SCORES[first] + along * (SCORES[last] - SCORES[first])).clip(-30, 30)

    def above(self, limits: Floats) -> Floats:
        return ndtr(self.margins(limits))


def _inverse(warp: Transform, centres: Floats, spreads: Floats) -> Callable[[Floats], Floats]:
    """The way back to the user's units, from a table where most values fall: that is five times as quick."""
    first, last = np.min(centres - _TABLE_REACH * spreads), np.max(centres + _TABLE_REACH * spreads)
    if not last - first > 1e-9 * abs(last):
        return warp.inverse
    table = warp.inverse(np.linspace(first, last, _TABLE_STEPS + 1))
    rises = np.diff(table)

    def inverse(images: Floats) -> Floats:
        place = (images - first) * (_TABLE_STEPS / (last - first))
        index = place.astype(int)
        place -= index
        place *= rises.take(index, mode="clip")
        place += table.take(index, mode="clip")
        if images.min() < first or images.max() >= last:
            outside = (images < first) | (images >= last)
            place[outside] = warp.inverse(images[outside])
        return place

    return inverse


@dataclass(frozen=True, eq=False)
class Marginals:
    """What one member says of each of m locations alone. Values stay between `least` and `most` (m,)."""

    centres: Floats
    spreads: Floats
    least: Floats
    most: Floats
    freedom: float
    inverse: Callable[[Floats], Floats]

    def expectations(self) -> tuple[Floats, Floats]:
        """The expected value (m,), and its slope (m,) on the member's Gaussian field."""
        nodes, weights = student_quantile(self.freedom, ndtr(_NODES)), _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        found = np.empty((2, len(self.centres)))
        for part in blocks(len(self.centres), len(nodes), _BLOCK_ENTRIES):
            values = self.inverse(self.centres[part] + np.outer(nodes, self.spreads[part]))
            values.clip(self.least[part], self.most[part], out=values)
            found[0, part] = weights @ values
            found[1, part] = (weights * nodes) @ (values - values[len(nodes) // 2]) / (weights @ nodes**2)
        return found[0], np.divide(
            found[1], self.spreads, out=np.zeros(len(found[1])), where=self.spreads > 0
        )


def marginals_of(field: Field, locations: Floats) -> list[Marginals]:
    """For each member."""
    found = field.mixture(moments := field.moments(locations), locations)
    return [
        Marginals(centres, spreads, found.least, found.most, field.freedom, _inverse(warp, centres, spreads))
        for warp, centres, spreads in zip(found.warps, moments[0], np.sqrt(moments[1]), strict=True)
    ]


def own_covariances(posterior: Posterior, at: Prediction, size: int) -> Floats:
    """The covariance (p, size, size) within each run of `size` points of a prediction."""
    result = np.empty((len(at.mean) // size, size, size))
    for part in blocks(len(result), size, _TILE):
        some, count = at.take(slice(part.start * size, part.stop * size)), part.stop - part.start
        result[part] = np.einsum(
            "iaib->iab", posterior.covariance(some, some).reshape(count, size, count, -1)
        )
    return result


def _roots(covariances: Floats) -> Floats:
    variances = np.einsum("pii->pi", covariances)
    variances += 1e-6 * variances.mean(axis=1, keepdims=True) + 1e-300
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariances)
        return vectors * np.sqrt(np.maximum(values, 0.0))[:, None]


def padded(supports: Supports, most: Ints, entries: int) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Blocks of supports thinned to `most` (p,): their numbers (b,), their rows (b, s) and weights (b, s).

    Smaller ones repeat a location at no weight, so that a block is one array.
    """
    sizes = np.minimum(supports.sizes, most)
    classes = np.searchsorted(_PADDED, sizes)
    for alike in (np.flatnonzero(classes == one) for one in np.unique(classes)):
        steps = np.arange(sizes[alike].max())
        for sets in (alike[part] for part in blocks(len(alike), len(steps), entries)):
            size, whole = sizes[sets, None], supports.sizes[sets, None]
            rows = supports.starts[sets, None] + (2 * np.minimum(steps, size - 1) + 1) * whole // (2 * size)
            yield sets, rows, (steps < size) / size


@dataclass(frozen=True, eq=False)
class _Noise:
    """d draws for one member, which all supports share.

    `lead` (d,) is Student's t along the direction that moves a mean most. It is spread evenly over its
    distribution, which makes a thousand draws as good as tens of thousands. The `normals` (2, s, d) of the
    field and the nugget have the `scales` (d,) that go with it.
    """

    lead: Floats
    scales: Floats
    normals: Floats

    @classmethod
    def of(cls, chances: Floats, freedom: float, size: int, rng: np.random.Generator) -> _Noise:
        lead, scales = student_quantile(freedom, chances), np.ones(len(chances))
        if np.isfinite(freedom):
            scales = np.sqrt((freedom + lead**2) / rng.chisquare(freedom + 1, len(lead)))
        return cls(lead, scales, rng.standard_normal((2, size, len(lead))) * scales)


def _block_draws(
    field: Field, index: int, locations: Floats, known: Marginals, slopes: Floats, block: tuple, noise: _Noise
) -> Floats:
    """One member's draws (b, d) of the means of a block: its rows, weights, and what a row stands for."""
    (rows, weights, stands_for), posterior = block, field.members[index].posterior
    at, size = posterior.at(locations[rows.ravel()]), rows.shape[1]
    nuggets = (field.includes_nugget * at.noise).reshape(rows.shape)
    # A result tells of the nugget at its own site too, which only the marginals know.
    shrink = known.spreads[rows] / np.sqrt(np.maximum(at.variance.reshape(rows.shape) + nuggets, 1e-300))
    roots = _roots(own_covariances(posterior, at, size)) * shrink[..., None]
    rough, share = np.sqrt(nuggets) * shrink, stands_for[:, None] ** -0.5
    pull = weights * slopes[rows]
    smooth_way, rough_way = np.einsum("bi,bij->bj", pull, roots), pull * rough * share
    length = np.sqrt((smooth_way**2 + rough_way**2).sum(axis=1, keepdims=True)) + 1e-300
    smooth_way, rough_way, (first, second) = smooth_way / length, rough_way / length, noise.normals[:, :size]
    turn = (noise.lead - smooth_way @ first - rough_way @ second)[:, None]
    smooth = known.centres[rows, None] + roots @ (first + smooth_way[..., None] * turn)
    least, most = known.least[rows, None], known.most[rows, None]
    if not field.includes_nugget:
        return np.einsum("bi,bid->bd", weights, known.inverse(smooth).clip(least, most))
    nugget = rough[..., None] * (second + rough_way[..., None] * turn)
    # Where a location stands for many cells their nuggets partly cancel, as its own and its opposite do.
    return np.sum(
        [
            np.einsum("bi,bid->bd", weights * (1 + sign * share) / 2, known.inverse(images).clip(least, most))
            for sign, images in [(1, smooth + nugget), (-1, smooth - nugget)][: 1 + (share.min() < 1)]
        ],
        axis=0,
    )


def means_of(
    field: Field,
    supports: Supports,
    rng: np.random.Generator,
    results: Ints | int = 0,
    progress: Progress | None = None,
) -> Means:
    """`results` (p,) are how many lie in each support. Large supports are drawn at a sample of locations."""
    if not (count := len(supports)):
        return Means(np.zeros(0), np.zeros((0, len(SCORES))))
    most = np.clip(
        np.maximum(min(_DRAWN // count, _USUALLY_DRAWN), _FOR_EACH_RESULT * results),
        _FEWEST_DRAWN,
        _MOST_DRAWN,
    )
    most = np.broadcast_to(np.minimum(most, max(_EFFORT // count, 2 * _FEWEST_DRAWN)), count)
    supports = supports.thinned(np.maximum(max(_SUMMED // count, _FEWEST_SUMMED), 8 * (most - _FEWEST_DRAWN)))
    members = len(field.members)
    each = -(-_DRAWS // members)
    # Each member takes one of each run of strata, at a different place in each run.
    places = (np.arange(members)[:, None] + rng.permutation(each) * members // each) % members
    chances = (np.arange(each) * members + places + 0.5) / (each * members)
    size = int(np.minimum(supports.sizes, most).max())
    noises = [_Noise.of(own, field.freedom, size, rng) for own in chances]
    expected, quantiles = np.zeros(count), np.empty((count, len(SCORES)))
    for part in blocks(count, int(supports.sizes.mean()), 4 * _SUMMED):
        some, draws = supports.take(part), np.empty((part.stop - part.start, members, each))
        for index, known in enumerate(marginals_of(field, some.locations)):
            values, slopes = known.expectations()
            means = some.mean(values)
            expected[part] += means / members
            for sets, rows, weights in padded(some, most[part], _BLOCK_ENTRIES // each):
                block = rows, weights, some.counts[sets] * weights[:, 0]
                found = _block_draws(field, index, some.locations, known, slopes, block, noises[index])
                draws[sets, index] = _centred(found, (weights * values[rows]).sum(axis=1), means[sets])
            if progress:
                progress((part.start + len(some) * (index + 1) / members) / count)
        quantiles[part] = np.quantile(draws.reshape(len(some), -1), ndtr(SCORES), axis=1, method="hazen").T
    return Means(expected, quantiles)


def _centred(draws: Floats, sampled: Floats, whole: Floats) -> Floats:
    """Draws (b, d) at a sample of locations, moved from its expectation (b,) to that of the whole support."""
    amounts = (draws.min(axis=1) >= 0) & (sampled > 0) & (whole > 0)  # and these stay so
    factors = np.divide(whole, sampled, out=np.ones(len(whole)), where=amounts)
    return draws * factors[:, None] + np.where(amounts, 0.0, whole - sampled)[:, None]
