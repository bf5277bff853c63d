"""Where any of several limits is broken, by conditional simulation of all their fields together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr

from gfdash.field.arrays import Bools, Floats
from gfdash.field.kriging.posterior import Posterior
from gfdash.field.simulation.copula import Copula

_ROUNDS, _EACH = 16, 100  # sets of members, and draws from each


@dataclass(frozen=True, eq=False)
class Members:
    """One field's `posteriors`, of Student's t with `freedom`. With `rough`, a sample includes the nugget."""

    posteriors: Sequence[Posterior]
    freedom: float
    rough: bool

    def root(self, member: int, points: Floats) -> Floats:
        """The symmetric square root (m, m) of a member's correlation.

        Unlike a Cholesky factor, it ties each point to its own noise, which the fields share.
        """
        posterior = self.posteriors[member]
        at = posterior.at(points)
        covariance = posterior.covariance(at, at)
        variance = at.variance + self.rough * at.noise + 1e-12 * posterior.model.covariance.variance
        covariance[np.diag_indices(len(points))] = variance
        values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variance, variance)))
        root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
        return root / np.linalg.norm(root, axis=1)[:, None]


def broken_draws(
    fields: Sequence[Members],
    copula: Copula,
    margins: Sequence[Floats],
    points: Floats,
    rng: np.random.Generator,
) -> Bools:
    """Whether each limit is broken (k, m, draws) at `points` (m, 2).

    `margins` gives, for each limit, the spreads (members, m) by which its field lies above it.
    """
    broken, mixing = [], np.linalg.cholesky(copula.correlation)
    for turn in range(_ROUNDS):
        noise = np.tensordot(mixing, rng.standard_normal((len(fields), len(points) + 1, _EACH)), axes=1)
        members = [(2 * turn + 1) * len(field.posteriors) // (2 * _ROUNDS) for field in fields]
        scores = []
        for field, member, own in zip(fields, members, noise, strict=True):
            finite = np.isfinite(field.freedom)
            scale = np.sqrt(field.freedom / chdtri(field.freedom, ndtr(own[-1]))) if finite else 1.0
            scores.append(scale * (field.root(member, points) @ own[:-1]))
        broken.append(
            [
                (scores[field] + margin[members[field], :, None] > 0) == above
                for field, above, margin in zip(copula.fields, copula.above, margins, strict=True)
            ]
        )
    return np.concatenate(broken, axis=2)


def total_draws(amounts: Floats, counts: Floats, expected: float) -> Floats:
    """Draws of a sum over all cells, from `amounts` (m, draws) at cells that each stand for `counts` (m,).

    They are centred on the `expected` sum, and the spread that sampling the cells adds is taken out.
    """
    surplus, variances = counts @ (amounts - amounts.mean(axis=1)[:, None]), amounts.var(axis=1)
    if (spread := float(surplus.var())) > 0 and counts.max() > 1:
        wanted = max(spread - (counts * (counts - 1)) @ variances, float(counts @ variances))
        surplus *= np.sqrt(wanted / spread)
    return expected + surplus
