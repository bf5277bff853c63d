"""A member that is given its composites.

A composite is the plain mean of its increments, which under a warp is not linear in the field. So each
increment's value is regressed on the field over its posterior, which is then found again: this is iterated
posterior linearisation. What the straight line misses counts as the result's error.
"""

from dataclasses import replace

import numpy as np

from gfdash.field.arrays import Floats, Ints
from gfdash.field.composites.locations import Composites, MixedModel
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.member import GLOBAL_ROWS, Member

_STEPS, _DAMPING = 3, 0.9
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


class _Increments:
    """Those of some `composites` under a member, with their `nuggets` (m,). `rows` are the results."""

    def __init__(self, member: Member, composites: Composites, rows: Ints, nuggets: Floats) -> None:
        self.supports, self.rows, self.nuggets = (supports := composites.increments), rows, nuggets
        self.own = [
            slice(start, start + size) for start, size in zip(supports.starts, supports.sizes, strict=True)
        ]
        points, between = supports.locations, member.model.covariance.between
        self.priors = [between(points[own], points[own]) + np.diag(nuggets[own]) for own in self.own]

    def alone(self, levels: Floats) -> tuple[Floats, list[Floats]]:
        """As `given`, from nothing but the mean `levels` (c,) of each composite."""
        centred = [one - one.mean(axis=0) - one.mean(axis=1)[:, None] + one.mean() for one in self.priors]
        return levels[self.supports.owners], centred

    def given(self, posterior: Posterior, weights: Floats) -> tuple[Floats, list[Floats]]:
        """Their means (m,), and the covariance within each composite."""
        model, kriging, supports = posterior.model, posterior.kriging, self.supports
        points, owners = supports.locations, supports.owners
        cross, basis = model.covariance.between(posterior.sites, points), model.basis(points, posterior.trend)
        shared = weights * self.nuggets * (supports.sizes / supports.counts)[owners]
        cross[self.rows[owners], np.arange(len(points))] += shared
        less = kriging.site_rows(cross)
        more = kriging.trend_rows(less, basis)
        covariances = [
            prior - less[:, own].T @ less[:, own] + more[:, own].T @ more[:, own]
            for prior, own in zip(self.priors, self.own, strict=True)
        ]
        return model.prior_at(points) + kriging.mean(cross, basis), covariances


def with_composites(
    member: Member, composites: Composites, nugget: bool = True, least: float = -np.inf
) -> Member:
    """The noise shrinks with the increments if it is the ground's `nugget`. No increment is below `least`."""
    places, which = composites.among(member.sites)
    if not len(places):
        return member
    present, first = np.unique(which, return_index=True)
    composites = Composites.of(composites.markers[present], composites.increments.take(present))
    supports, rows, which = composites.increments, places[first], np.searchsorted(present, which)
    images, floor = member.values[rows], 1e-10 * member.model.covariance.sill
    increments = _Increments(member, composites, rows, nugget * member.model.noise_at(supports.locations))
    results, owners = member.warp.inverse(images), supports.owners

    def linear(weights: Floats, offsets: Floats, misses: Floats) -> Member:
        mixed, errors = replace(composites, weights=weights), member.errors.copy()
        errors[places] += misses[which] + floor
        shares = mixed.nugget_shares if nugget else np.ones(len(rows))
        return replace(member, model=MixedModel.of(member.model, mixed, offsets, shares), errors=errors)

    line = [composites.weights, np.zeros(len(rows)), np.zeros(len(rows))]
    for step in range(_STEPS + 1):
        if step and len(member.sites) <= GLOBAL_ROWS:
            centres, covariances = increments.given(linear(*line).exact, line[0])
        else:
            centres, covariances = increments.alone(images - line[1])
        spreads = np.sqrt(np.maximum(np.concatenate([one.diagonal() for one in covariances]), floor))
        values = np.maximum(member.warp.inverse(centres + np.outer(_NODES, spreads)), least)
        means, rises = _NODE_WEIGHTS @ values, (_NODE_WEIGHTS * _NODES) @ values
        # Never much flatter than the warp at the result, so that a poor start cannot throw the line far.
        slopes = np.maximum(rises / spreads, 0.02 / member.warp.slope(results)[owners])
        slope, weights = supports.mean(slopes), slopes / supports.total(slopes)[owners]
        told = supports.total(weights * centres) + (results - supports.mean(means)) / slope
        # The line misses mostly a square, and squares are correlated by the square of the correlation.
        bends = np.sqrt(np.maximum(_NODE_WEIGHTS @ (values - means) ** 2 - rises**2, 0.0)) / spreads**2
        misses = np.array(
            [bends[own] @ one**2 @ bends[own] for own, one in zip(increments.own, covariances, strict=True)]
        )
        found, pace = (
            (weights, images - told, misses / (supports.sizes * slope) ** 2),
            _DAMPING if step else 1.0,
        )
        line = [old + pace * (new - old) for old, new in zip(line, found, strict=True)]
    return linear(*line)
