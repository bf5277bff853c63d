"""σ² under a set of movable sites, and after any one of them moves, without an N x N matrix.

Let C₀ be the covariance given the fixed sites with the trend taken as known, R the trend's terms less their
kriging from those sites, and A the information that they and any prior hold about the trend. With
b(x) = [C₀(S, x); R(x)] and M = [[C₀(S, S) + noise, R(S)ᵀ], [R(S), −A]], the covariance is
C(x, z) = C₀(x, z) − b(x)ᵀM⁻¹b(z). A may be singular, so the movable sites S may be what determines the trend.

A swap adds z and then removes site i. With λ = M⁻¹b, d = σ²(z) + noise and v(x) = C(x, z)/d, it leaves

    σ²(x) − d·v(x)² + (λᵢ(x) − λᵢ(z)·v(x))² / (M⁻¹ᵢᵢ + λᵢ(z)²/d)

All variances here are shares of the prior variance.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from gfdash.field.arrays import Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.posterior import Posterior

_NUGGET = 1e-11  # keeps M solvable when a very smooth field makes sites redundant
_UNDETERMINED = 1e-9  # a removal's pivot below this leaves the trend undetermined


class MovableVariance:
    """Sites on the `chosen` (k,) of `points` (m, 2), on top of the sites of `fixed`.

    When every point is a cell centre of `lattice`, covariances are looked up by lag.
    """

    def __init__(self, fixed: Posterior, points: Floats, chosen: Ints, lattice: Grid | None) -> None:
        model = fixed.model
        scale = model.stationary.variance
        self.points, self.chosen = points, chosen
        self._covariance = replace(model.stationary, variance=1.0, noise=model.covariance.noise / scale)
        self.noise = model.noise_at(points) / scale + _NUGGET  # (m,)
        self._lags = None if lattice is None else self._tabulate(lattice)
        sites, errors = fixed.distinct_sites, (fixed.noise - model.covariance.noise) / scale
        self.known = Posterior(Model(model.grid, self._covariance), sites, errors=errors)
        self.fixed_rows = np.ascontiguousarray(self.known.at(points).site_rows)
        every = np.vstack([sites, points[chosen]])
        trend = model.trend_for(every)
        white = self.known.kriging.site_rows(model.basis(sites, trend))
        self._information = white.T @ white
        if (ridge := model.ridge(every, trend)) is not None:
            self._information += np.diag(scale * ridge**2)
        residual = model.basis(points, trend).T - white.T @ self.fixed_rows
        self.links = np.vstack([self._fixed_covariance(chosen), residual])  # b (k + p, m)
        self._start = 1 - np.einsum("ij,ij->j", self.fixed_rows, self.fixed_rows)
        self._factorise()
        self._refresh()

    def _tabulate(self, lattice: Grid) -> tuple[Floats, Ints]:
        (ny, nx), (dx, dy) = lattice.shape, lattice.spacing
        table = self._covariance.of_lag(np.arange(1 - nx, nx) * dx, np.arange(1 - ny, ny)[:, None] * dy)
        column, row = np.rint((self.points - [lattice.x[0], lattice.y[0]]) / (dx, dy)).astype(int).T
        return table.ravel(), row * (2 * nx - 1) + column

    def _fixed_covariance(self, targets: Ints) -> Floats:
        """C₀ (b, m)."""
        if self._lags is None:
            prior = self._covariance.between(self.points[targets], self.points)
        else:
            table, codes = self._lags
            prior = np.array([table[len(table) // 2 - code :].take(codes) for code in codes[targets]])
        if len(self.fixed_rows):
            prior -= self.fixed_rows[:, targets].T @ self.fixed_rows
        return prior

    def _factorise(self) -> None:
        count, size = len(self.chosen), len(self.links)
        matrix = np.empty((size, size))
        matrix[:, :count] = self.links[:, self.chosen]
        matrix[:count, count:] = matrix[count:, :count].T
        matrix[count:, count:] = -self._information
        matrix[np.arange(count), np.arange(count)] += self.noise[self.chosen]
        self._factors = linalg.lu_factor(matrix, check_finite=False)
        self.inverse = self.solve(np.eye(size)).T

    def solve(self, right: Floats) -> Floats:
        """M⁻¹·right. Multiplying by the inverse would lose the small variances of a smooth field."""
        return linalg.lu_solve(self._factors, right, check_finite=False)

    def _refresh(self) -> None:
        self.variance = np.maximum(self._start - np.einsum("ij,ij->j", self.solve(self.links), self.links), 0)
        self._updates = 0

    def covariance(self, targets: Ints) -> tuple[Floats, Floats]:
        """C (b, m) between `targets` (b,) and every point, and λ (k + p, b) at the targets."""
        weights = self.solve(self.links[:, targets])
        result = self._fixed_covariance(targets)
        result -= weights.T @ self.links
        return result, weights

    def pivots(self, slots: Ints | int, at_target: Floats, seen: Floats) -> Floats:
        """The last divisor of the formula, from λᵢ(z) and d. A swap that loses the trend gets nearly 0."""
        pivots = self.inverse[slots, slots] + at_target**2 / seen
        return np.where(pivots * (1 + self.noise[self.chosen[slots]]) > _UNDETERMINED, pivots, 1e-100)

    def after(self, slots: Ints, targets: Ints) -> Floats:
        """σ² (b, m) after each swap."""
        covariance, weights = self.covariance(targets)
        seen = self.variance[targets] + self.noise[targets]
        at_target = weights[slots, np.arange(len(slots))]
        root = np.sqrt(self.pivots(slots, at_target, seen))
        lost = (self.inverse[slots] / root[:, None]) @ self.links
        lost -= covariance * (at_target / seen / root)[:, None]
        lost *= lost
        covariance *= covariance
        covariance /= seen[:, None]
        lost -= covariance
        lost += self.variance
        return lost

    def swap(self, slot: int, target: int) -> None:
        targets = np.array([target])
        variance = self.after(np.array([slot]), targets)[0]
        self.chosen[slot], self.links[slot] = target, self._fixed_covariance(targets)[0]
        self._factorise()
        self._updates += 1
        # Updates cost k times less than starting again, but their rounding adds up and shows in small σ².
        if self._updates > len(self.chosen) or variance.max() < 1e-4:
            self._refresh()
        else:
            self.variance = np.maximum(variance, 0.0)
