"""The loss of a design, and its worst case over the errors ψ in the trend.

ψ has one value in each cell. A site takes that of the cell it lies in, and that cell leaves the mean; a site
outside the area has a value of its own. On thinned cells ψ is level over the unmeasured cells of each
patch, and its coordinate there is ψ·√(cells), so that the ball keeps its shape.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.patches import Patches
from gfdash.design.robust.terms import Terms, cell_terms
from gfdash.design.robust.trust_region import Quadratic, maximise
from gfdash.field.arrays import Floats

_LEAST_VARIANCE = 1e-14  # share of the field's variance; a kriging variance below it is rounding


def quadrature_size(kappa: float, sites: int) -> int:
    """How many values of d the average needs."""
    return 1 if kappa == 0 else min(16, 4 + int(6 * kappa / np.sqrt(sites)))


class Area:
    """The cells that the loss averages over, gathered into at most `most` patches."""

    def __init__(self, assumptions: Assumptions, most: int) -> None:
        self.assumptions, model = assumptions, assumptions.model
        self.patches = Patches.of(model.grid.points, most)
        self.prior = model.prior_at(self.patches.centres)
        self._rules: dict[int, tuple[Floats, Floats]] = {}

    def covariance_factors(self, sites: int) -> tuple[Floats, Floats]:
        """exp(d/√n) (q, 1) at the Gauss-Legendre nodes of a uniform d, and their weights (q,)."""
        if sites not in self._rules:
            kappa = self.assumptions.kappa
            nodes, weights = np.polynomial.legendre.leggauss(quadrature_size(kappa, sites))
            self._rules[sites] = np.exp(nodes[:, None] * kappa * np.sqrt(3 / sites)), weights / 2
        return self._rules[sites]


@dataclass(frozen=True, eq=False)
class WorstCase:
    loss: float  # to second order in ψ
    psi: Floats  # in the design's coordinates


class Design:
    """At least one site (n, 2) in an area. ψ's coordinates are the k places measured, then the m patches."""

    def __init__(self, area: Area, sites: Floats) -> None:
        self.area, model = area, area.assumptions.model
        self._posterior = area.assumptions.posterior(sites)
        self.sites, self.trend = self._posterior.distinct_sites, self._posterior.trend
        grid, patches = model.grid, area.patches
        cells = grid.cell_of(self.sites)
        for outside in np.flatnonzero(cells < 0):
            cells[outside] = -1 - np.argmax((self.sites == self.sites[outside]).all(axis=1))
        self._cells, first, self._place = np.unique(cells, return_index=True, return_inverse=True)
        inside = self._cells >= 0
        counts = patches.counts - np.bincount(
            patches.labels[self._cells[inside]], minlength=len(patches.counts)
        )
        self._open = np.flatnonzero(counts)
        self._counts, self._points = counts[self._open], patches.centres[self._open]
        self._places = np.where(inside[:, None], grid.points[np.maximum(self._cells, 0)], self.sites[first])

    @property
    def unmeasured(self) -> int:
        return int(self._counts.sum())

    @cached_property
    def _kriged(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The weights (n, m), s² (m,), and the field's and the noise's shares (m,) of Var aᵀY."""
        model, kriging = self.area.assumptions.model, self._posterior.kriging
        covariance = model.stationary
        cross = covariance.between(self.sites, self._points)
        basis = model.basis(self._points, self.trend)
        weights = kriging.weights(cross, basis)
        white = kriging.factor.T @ weights
        total = np.einsum("ij,ij->j", white, white)
        variance = covariance.variance - 2 * np.einsum("ij,ij->j", weights, cross) + total
        if (ridge := kriging.ridge) is not None:
            # A term with a prior is not reproduced exactly, and kriging counts what it may miss.
            missed = (basis - weights.T @ model.basis(self.sites, self.trend))[:, ridge > 0]
            variance += missed**2 @ ridge[ridge > 0] ** -2
        noise = self._posterior.noise @ weights**2
        return weights, np.maximum(variance, _LEAST_VARIANCE * covariance.variance), total - noise, noise

    def _terms(self, at_sites: Floats | float, at_patches: Floats | float) -> Terms:
        """Each patch's terms (m,), averaged over d, when the true mean is off by these amounts."""
        assumptions = self.area.assumptions
        weights, variance, field, noise = self._kriged
        prior, target = self.area.prior[self._open], assumptions.target
        factors, shares = self.area.covariance_factors(len(self.sites))
        terms = cell_terms(
            target.excess(prior + assumptions.departure(self._points) + at_patches),
            np.sqrt(assumptions.model.stationary.variance * factors),
            target.excess(prior + (assumptions.departure(self.sites) + at_sites) @ weights),
            variance,
            factors * np.maximum(field, 0.0) + noise,
        )
        return Terms(*(shares @ term for term in terms))

    def _mean(self, values: Floats) -> float:
        return float(self._counts @ values) / max(self.unmeasured, 1)

    def _errors(self, psi: Floats) -> tuple[Floats, Floats]:
        """ψ/√n at the places measured (k,) and in the patches (m,)."""
        errors = psi / np.sqrt(len(self.sites))
        return errors[: len(self._cells)], errors[len(self._cells) :] / np.sqrt(self._counts)

    def loss_at(self, psi: Floats) -> float:
        """L(S, ψ) in closed form."""
        places, patches = self._errors(psi)
        return self._mean(self._terms(places[self._place], patches).loss)

    def trend_error(self, psi: Floats) -> Floats:
        """The error ψ/√n (N,) in the true mean at every cell."""
        places, patches = self._errors(psi)
        by_patch = np.zeros(len(self.area.patches.counts))
        by_patch[self._open] = patches
        errors, inside = by_patch[self.area.patches.labels], self._cells >= 0
        errors[self._cells[inside]] = places[inside]
        return errors

    @cached_property
    def expansion(self) -> tuple[float, Quadratic]:
        """L at ψ = 0, and its change to second order."""
        terms, count = self._terms(0.0, 0.0), len(self.sites)
        weights = np.zeros((len(self._cells), len(self._open)))
        if len(self._cells) == count:
            weights[self._place] = self._kriged[0]
        else:
            np.add.at(weights, self._place, self._kriged[0])
        cells, root = max(self.unmeasured, 1), np.sqrt(self._counts)
        first = (1 if self.area.assumptions.target.side == "above" else -1) / (cells * np.sqrt(count))
        second = 1 / (cells * count)
        return self._mean(terms.loss), Quadratic(
            gradient=first * np.concatenate([weights @ (self._counts * terms.b), root * terms.a]),
            corner=(weights * (second * self._counts * terms.bb)) @ weights.T,
            border=weights * (second * root * terms.ab),
            diagonal=second * terms.aa,
        )

    @property
    def constraints(self) -> Floats:
        """F (k + m, p) in ψ's coordinates."""
        model = self.area.assumptions.model
        patches = model.basis(self._points, model.trend) * np.sqrt(self._counts)[:, None]
        return np.vstack([model.basis(self._places, model.trend), patches])

    def worst_case(self, tau2: float | None = None) -> WorstCase:
        """The most harmful ψ with ‖ψ‖² ≤ τ², which is the assumptions' unless given."""
        tau2 = self.area.assumptions.tau2 if tau2 is None else tau2
        loss, change = self.expansion
        psi = maximise(change, self.constraints, np.sqrt(tau2))
        return WorstCase(loss + change.at(psi), psi)
