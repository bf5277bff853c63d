"""Conditional simulation on a support: a member, then its variance, then its field at all the locations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri, ndtr

from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.predictive import Predictive, student_quantile
from gfdash.field.sampling import weighted_sample
from gfdash.field.simulation.copula import Copula

if TYPE_CHECKING:
    from gfdash.field.interface import Field

_CELLS = 350
_ROUNDS, _EACH = 16, 100  # sets of members, and draws from each


@dataclass(frozen=True, eq=False)
class Support:
    """m `locations`, and the `weights` (m,) with which they count in a sum or a mean."""

    locations: Floats
    weights: Floats

    @classmethod
    def of_area(cls, grid: Grid, doubt: Floats, rng: np.random.Generator, most: int) -> tuple[Support, Ints]:
        """A sample of the cells by their variance `doubt` (N,), weighted by how many each stands for."""
        cells, counts = weighted_sample(np.sqrt(doubt), 1 - rng.random(grid.size), most)
        return cls(grid.points[cells], counts), cells

    def total(self, surplus: Floats, variances: Floats, least: float | None = None) -> Floats:
        """Draws of a sum over all cells, from draws (m, draws) about 0 with these `variances` (m,).

        The spread that sampling the cells adds is taken out, down to `least`: that of independent cells.
        """
        counts = self.weights
        total = counts @ surplus
        if (spread := float(np.mean(total**2))) > 0 and counts.max() > 1:
            least = float(counts @ variances) if least is None else least
            total *= np.sqrt(max(spread - (counts * (counts - 1)) @ variances, least) / spread)
        return total


def _root(field: Field, index: int, locations: Floats, symmetric: bool = False) -> Floats:
    """A square root (m, m) of a member's correlation.

    Unlike a Cholesky factor, the `symmetric` one ties each location to its own noise, which fields can share.
    """
    posterior = field.members[index].posterior
    at = posterior.at(locations)
    covariance = posterior.covariance(at, at)
    variance = at.variance + field.includes_nugget * at.noise + 1e-12 * posterior.model.covariance.sill
    covariance[np.diag_indices(len(locations))] = variance
    covariance /= np.sqrt(np.outer(variance, variance))
    if field.includes_nugget and not symmetric:
        return np.linalg.cholesky(covariance)
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return root / np.linalg.norm(root, axis=1)[:, None]


def _scores(field: Field, index: int, locations: Floats, rng: np.random.Generator, count: int) -> Floats:
    """A member's joint draws (m, count) of Student's t."""
    scores = _root(field, index, locations) @ rng.standard_normal((len(locations), count))
    if np.isfinite(freedom := field.freedom):
        scores *= np.sqrt(freedom / rng.chisquare(freedom, count))
    return scores


def value_draws(field: Field, support: Support, rng: np.random.Generator, count: int) -> Floats:
    found, draws = field.mixture(moments := field.moments(support.locations), support.locations), []
    for index, warp in enumerate(found.warps):
        scores = _scores(field, index, support.locations, rng, -(-count // len(found.warps)))
        centre, variance = moments[:, index, :, None]
        draws.append(warp.inverse(centre + np.sqrt(variance) * scores))
    return np.hstack(draws).clip(found.least[:, None], found.most[:, None])


def area_draws(
    field: Field, cells: Predictive, threshold: float, rng: np.random.Generator, count: int = _ROUNDS * _EACH
) -> Floats:
    """About `count` draws of the share of the area above `threshold`."""
    draws, members = [], len(field.members)
    for index in range(members):
        chances = cells.member(index).above(threshold)
        doubt = chances * (1 - chances)
        sample, drawn = Support.of_area(field.grid, doubt, rng, _CELLS)
        unsure = doubt[drawn] > 0
        support, own = Support(sample.locations[unsure], sample.weights[unsure]), chances[drawn[unsure], None]
        scores = _scores(field, index, support.locations, rng, -(-count // members))
        above = scores + student_quantile(field.freedom, own.clip(1e-12, 1 - 1e-12)) > 0
        draws.append(chances.sum() + support.total(above - own, doubt[drawn[unsure]], float(doubt.sum())))
    return (np.concatenate(draws) / field.grid.size).clip(0, 1)


def broken_draws(
    fields: Sequence[Field],
    copula: Copula,
    margins: Sequence[Floats],
    support: Support,
    rng: np.random.Generator,
) -> Bools:
    """Whether each limit is broken (k, m, draws), with all their fields drawn together.

    `margins` gives, for each limit, the spreads (members, m) by which its field lies above it.
    """
    broken, mixing = [], np.linalg.cholesky(copula.correlation)
    for turn in range(_ROUNDS):
        shape = len(fields), len(support.weights) + 1, _EACH
        noise = np.tensordot(mixing, rng.standard_normal(shape), axes=1)
        members = [(2 * turn + 1) * len(field.members) // (2 * _ROUNDS) for field in fields]
        scores = []
        for field, member, own in zip(fields, members, noise, strict=True):
            finite = np.isfinite(field.freedom)
            scale = np.sqrt(field.freedom / chdtri(field.freedom, ndtr(own[-1]))) if finite else 1.0
            scores.append(scale * (_root(field, member, support.locations, symmetric=True) @ own[:-1]))
        broken.append(
            [
                (scores[field] + margin[members[field], :, None] > 0) == above
                for field, above, margin in zip(copula.fields, copula.above, margins, strict=True)
            ]
        )
    return np.concatenate(broken, axis=2)
