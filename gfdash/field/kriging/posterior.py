"""The field given some measurements."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.covariance.kernels import QuickMatern
from gfdash.field.kriging.model import Model
from gfdash.field.kriging.repeats import are_repeats, merge_repeats
from gfdash.field.kriging.system import Kriging, is_safe_pivot, solve_lower

MAX_ROW_ENTRIES = 60_000_000  # sites times cells that V may hold: growing it stays within 1 GB
_TILE_ENTRIES = 30_000  # covariances made and used together stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Prediction:
    """The posterior of the noise-free field at m points."""

    points: Floats  # (m, 2)
    mean: Floats  # (m,)
    variance: Floats  # (m,)
    site_rows: Floats  # V (n, m)
    trend_rows: Floats  # U (p, m)
    noise: Floats  # (m,), the variance that a measurement there would add

    def take(self, index: Ints | slice) -> Prediction:
        rows = self.site_rows[:, index], self.trend_rows[:, index]
        return Prediction(
            self.points[index], self.mean[index], self.variance[index], *rows, self.noise[index]
        )


class _GrowingRows:
    """V with spare rows, shared along a chain of posteriors so that adding a site copies nothing."""

    def __init__(self, count: int, width: int) -> None:
        self.array = np.empty((count + max(16, count // 2), width))
        self.used = count

    def appended(self, count: int, row: Floats) -> _GrowingRows:
        """These first `count` rows followed by `row`."""
        target = self
        if count != self.used or count == len(self.array):
            target = _GrowingRows(count, len(row))
            target.array[:count] = self.array[:count]
        target.array[count] = row
        target.used = count + 1
        return target


class Posterior:
    """A model conditioned on `values` (n,) at `sites` (n, 2), on the model's scale.

    The covariance is C(x, z) = k(x − z) − V(x)ᵀV(z) + U(x)ᵀU(z), and is never formed for all cells.
    Maps are computed on first use. A posterior never changes: `add` returns a new one.
    `errors` (n,) are variances that single values have beyond the model's noise.

    >>> from gfdash.field.grid import Grid
    >>> from gfdash.field.covariance.kernels import Covariance
    >>> line = Model(Grid.regular((0, 2), (0, 0), nx=3, ny=1), Covariance("spherical", 1.0, 2.0))
    >>> Posterior(line).add(np.array([0.0, 0.0]), 16.0).mean.round(6).tolist()
    [16.0, 5.0, 0.0]
    """

    def __init__(
        self,
        model: Model,
        sites: Floats | None = None,
        values: Floats | None = None,
        errors: Floats | None = None,
    ) -> None:
        self.model = model
        self.sites = np.asarray(() if sites is None else sites, dtype=float)
        if self.sites.ndim != 2:
            self.sites = self.sites.reshape(-1, 2)
        self.values = model.prior_at(self.sites) if values is None else np.asarray(values, dtype=float)
        self.errors = np.zeros(len(self.sites)) if errors is None else errors

    def with_model(self, model: Model) -> Posterior:
        """The same measurements under another covariance, or on another grid."""
        return Posterior(model, self.sites, self.values, self.errors)

    def with_sites(self, sites: Floats) -> Posterior:
        """With more sites (k, 2), each taken to return its prediction."""
        values, errors = self.at(sites).mean, np.zeros(len(sites))
        every = np.vstack([self.sites, sites]), np.append(self.values, values), np.append(self.errors, errors)
        return Posterior(self.model, *every)

    @cached_property
    def _distinct(self) -> tuple[Floats, Floats]:
        if self.errors.any():
            return self.sites, self.values
        return merge_repeats(self.model.covariance, self.sites, self.values)

    @property
    def distinct_sites(self) -> Floats:
        """The sites behind the rows of V: noise-free repeats count once, with their mean value."""
        return self._distinct[0]

    @cached_property
    def trend(self) -> str:
        """The trend in use, which is simpler than the model's while the sites cannot determine that."""
        return self.model.trend_for(self.distinct_sites)

    @property
    def noise(self) -> Floats:
        """The variance (n,) of the value at each of `distinct_sites` around the field."""
        return self.model.noise_at(self.distinct_sites) + (self.errors if self.errors.any() else 0)

    @cached_property
    def kriging(self) -> Kriging:
        model, (sites, values) = self.model, self._distinct
        matrix = model.covariance.between(sites, sites)
        np.einsum("ii->i", matrix)[:] += self.noise
        basis, ridge = model.basis(sites, self.trend), model.ridge(sites, self.trend)
        return Kriging.solve(matrix, basis, values - model.prior_at(sites), ridge)

    @property
    def keeps_rows(self) -> bool:
        """Whether V fits in memory. Without it maps are made in blocks and `cells` is not available."""
        return len(self.sites) * self.model.grid.size <= MAX_ROW_ENTRIES

    @cached_property
    def _rows(self) -> _GrowingRows:
        points, sites = self.model.grid.points, self.distinct_sites
        rows = _GrowingRows(len(sites), len(points))
        for block in blocks(
            len(points), len(sites), max(_TILE_ENTRIES, min(2 * len(sites), 2048) * len(sites))
        ):
            cross = self.model.covariance.between(sites, points[block])
            rows.array[: len(sites), block] = self.kriging.site_rows_in_place(cross)
        return rows

    @cached_property
    def _explained(self) -> Floats:
        rows = self._rows.array[: len(self.distinct_sites)]
        return np.einsum("ij,ij->j", rows, rows)

    def prepare_rows(self) -> None:
        """Compute V now, so that `add` extends it and does not leave each child to compute it afresh."""
        self._explained  # noqa: B018

    @cached_property
    def cells(self) -> Prediction:
        """The prediction at every cell. Needs `keeps_rows`."""
        rows = self._rows.array[: len(self.distinct_sites)]
        return self._predict(self.model.grid.points, self.model.prior_mean, rows, self._explained)

    @cached_property
    def _maps(self) -> tuple[Floats, Floats]:
        if self.keeps_rows:
            return self.cells.mean, self.cells.variance
        points = self.model.grid.points
        mean, variance = np.empty((2, len(points)))
        for block in blocks(len(points), len(self.sites)):
            part = self.at(points[block])
            mean[block], variance[block] = part.mean, part.variance
        return mean, variance

    @property
    def mean(self) -> Floats:
        """μ (N,) at the cells."""
        return self._maps[0]

    @property
    def variance(self) -> Floats:
        """σ² (N,) at the cells."""
        return self._maps[1]

    def at(self, points: Floats) -> Prediction:
        """The prediction at any points (m, 2)."""
        cross = self.model.covariance.between(points, self.distinct_sites).T
        return self.from_rows(points, self.kriging.site_rows(cross))

    def _roughly_between(self, first: Floats, second: Floats) -> Floats:
        covariance = self.model.covariance
        quick = isinstance(covariance, QuickMatern) and len(self.sites)
        return covariance.roughly_between(first, second) if quick else covariance.between(first, second)  # type: ignore[attr-defined]

    def roughly_at(self, points: Floats) -> Prediction:
        """`at`, with the rows in single precision if the covariance is no more precise than that."""
        cross, kriging = self._roughly_between(self.distinct_sites, points), self.kriging
        in_place = cross.dtype == np.float32 or len(points) > 4 * len(cross)
        return self.from_rows(
            points, kriging.site_rows_in_place(cross) if in_place else kriging.site_rows(cross)
        )

    def from_rows(self, points: Floats, rows: Floats) -> Prediction:
        """The prediction from V at `points`, which may be that of a posterior with further sites."""
        rows = rows[: len(self.distinct_sites)]
        return self._predict(points, self.model.prior_at(points), rows, np.einsum("ij,ij->j", rows, rows))

    def at_cells(self, cells: Ints) -> Prediction:
        """The prediction at some cells, whether or not rows can be kept for them all."""
        return self.cells.take(cells) if self.keeps_rows else self.at(self.model.grid.points[cells])

    def _predict(self, points: Floats, prior: Floats, rows: Floats, explained: Floats) -> Prediction:
        kriging, basis = self.kriging, self.model.basis(points, self.trend)
        trend_rows = kriging.trend_rows(rows, basis)
        mean = (
            prior
            + kriging.white_residuals.astype(rows.dtype, copy=False) @ rows
            + basis @ kriging.coefficients
        )
        variance = self.model.covariance.diagonal(points) - explained
        variance += np.einsum("ij,ij->j", trend_rows, trend_rows)
        np.maximum(variance, 0.0, out=variance)
        return Prediction(points, mean, variance, rows, trend_rows, self.model.noise_at(points))

    def covariance(self, first: Prediction, second: Prediction, prior: Floats | None = None) -> Floats:
        """C (m, k) between two predictions of this posterior. A `prior` (m, k) at hand is overwritten."""
        if prior is not None:
            result = prior
        elif len(first.points) <= 8 and second is self.__dict__.get("cells"):
            result = np.array([self.model.covariance_to_cells(point) for point in first.points])
        elif first.site_rows.dtype == second.site_rows.dtype == np.float32:
            result = self._roughly_between(first.points, second.points)
        else:
            result = self.model.covariance.between(first.points, second.points)
        result -= first.site_rows.T @ second.site_rows
        first_rows, second_rows = (one.trend_rows.astype(result.dtype, copy=False) for one in (first, second))
        result += np.dot(first_rows.T, second_rows)
        return result

    def interpolate(self, residuals: Floats) -> Floats:
        """Krige k other sets of departures from the prior (n, k), at `distinct_sites`, onto cells (k, N)."""
        model, kriging = self.model, self.kriging.with_values(residuals)
        result = np.empty((residuals.shape[1], model.grid.size))
        for block in blocks(model.grid.size, len(residuals)):
            points = model.grid.points[block]
            cross = model.covariance.between(self.distinct_sites, points)
            result[:, block] = kriging.mean(cross, model.basis(points, self.trend)).T
        return result

    def add(self, site: Floats, value: float | None = None) -> Posterior:
        """The posterior with one more site, in O(nN).

        Without a value the site is taken to return its prediction: σ² falls and μ stays.
        """
        site = np.asarray(site, dtype=float).reshape(1, -1)
        if value is None:
            value = float(self.at(site).mean[0])
        every = np.vstack([self.sites, site]), np.append(self.values, value), np.append(self.errors, 0.0)
        child = Posterior(self.model, *every)
        self._extend(child, site, value)
        return child

    def _extend(self, child: Posterior, site: Floats, value: float) -> None:
        """Fill the child's caches from this posterior's, unless it has to start afresh."""
        model, kriging, covariance = self.model, self.kriging, self.model.covariance
        cross = covariance.between(self.distinct_sites, site)[:, 0]
        link = kriging.site_rows(cross)
        total = float((covariance.diagonal(site) + model.noise_at(site))[0])
        squared_pivot = total * (1 + kriging.jitter) - link @ link
        if are_repeats(covariance, cross).any() or not is_safe_pivot(squared_pivot / total, kriging.jitter):
            return
        count, pivot = len(link), np.sqrt(squared_pivot)
        factor = np.zeros((count + 1, count + 1))
        factor[:count, :count], factor[count, :count], factor[count, count] = kriging.factor, link, pivot
        sites, values = np.vstack([self.distinct_sites, site]), np.append(self._distinct[1], value)
        child.__dict__["_distinct"] = sites, values
        white_basis = solve_lower(factor, model.basis(sites, child.trend))
        white_values = solve_lower(factor, values - model.prior_at(sites))
        ridge = model.ridge(sites, child.trend)
        child.__dict__["kriging"] = Kriging(factor, white_basis, white_values, kriging.jitter, ridge)
        if "_rows" in self.__dict__ and child.keeps_rows:
            row = (model.covariance_to_cells(site[0]) - link @ self._rows.array[:count]) / pivot
            child.__dict__["_explained"] = self._explained + row * row
            child.__dict__["_rows"] = self._rows.appended(count, row)
