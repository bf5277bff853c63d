"""The likelihood of many members of the averaged model at once, with trend and variance integrated out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtri

from gfdash.field.arrays import Bools, Floats, Ints, blocks
from gfdash.field.averaged.censoring import log_chance_of_bounds
from gfdash.field.averaged.priors import KNOTS, Parameters
from gfdash.field.averaged.warp import Warp
from gfdash.field.composites.likelihood import Mixing
from gfdash.field.composites.locations import Composites
from gfdash.field.covariance.kernels import QUICK_NOISE
from gfdash.field.covariates import Terms
from gfdash.field.kriging.model import Model
from gfdash.field.observations import Observations
from gfdash.field.raster import Raster
from gfdash.field.single.likelihood import some_neighbourhoods

EXACT_ROWS = 200  # beyond, the likelihood is summed over some groups of neighbours
_GROUP_ROWS, _MOST_GROUPS = 72, 10
_FEWEST_NUMBERS = 5  # that show anything of a transform
_GUESS_FREEDOM = 3.0  # a guess at the variance counts as so many results
_FADING = (3, 12)  # the numbers of results between which it fades out
_LEAST_GUESS = 1 / 8  # of the mean, as a standard deviation
_VAGUE, _VAGUE_WITH_BOUNDS = 1e3, 9.0  # the trend's prior variance over the field's
_BATCH_ENTRIES = 60_000  # matrices made and factored together stay in the processor's cache
_BELOW_LIMIT = 0.6  # of the slope above it: results rounded to the limit crowd there, and steepen the warp
_ONE_BY_ONE = 30  # rows; from here on, NumPy's copies of a batch cost more than a loop over it
_IMPOSSIBLE = -1e12


def _factored_in_place(matrices: Floats) -> Floats:
    """The lower Cholesky factors (k, n, n), from the lower halves."""
    for matrix in matrices:
        if lapack.dpotrf(matrix.T, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("The matrix is not a covariance.")
    return matrices


@dataclass(frozen=True, eq=False)
class _Group:
    """Rows whose joint likelihood is exact: the numbers first, then the bounds."""

    rows: Ints
    numbers: int
    squares: Floats  # (3, pairs): dx², dx·dy and dy² of each pair below the diagonal
    pairs: Bools  # their places in a flattened matrix with one more row and column
    trend: Floats  # (pairs,): the covariance that the trend adds, at unit variance
    trend_diagonal: Floats
    columns: Floats  # (n, k) of the covariates, and the variance that gaps leave in them
    doubt: Floats
    prior: Floats | None
    mixing: Mixing | None = None


@dataclass(frozen=True, eq=False)
class MarginalLikelihood:
    """Of `observations` over `model.grid`, around its trend.

    A prior map in `model` is the last of the covariates in `terms`. While the results are few or all alike,
    the variance leans on a guess in the user's units: from the `limit`, or else that in `model`.
    """

    model: Model
    observations: Observations
    terms: Terms
    composites: Composites | None = None  # whose markers may be among the sites
    limit: float | None = None

    @cached_property
    def censored(self) -> bool:
        return bool(self.observations.sides.any())

    @cached_property
    def needs_guess(self) -> bool:
        """Whether the results are too few or too alike to learn from."""
        numbers = self.observations.row_values[self.observations.row_sides == 0]
        return len(numbers) < _FEWEST_NUMBERS or np.ptp(numbers) <= 1e-12 * np.abs(numbers).max()

    @cached_property
    def guess(self) -> float:
        """A bound has a size of its own, which suits the results better than the limit does."""
        values = self.observations.row_values
        if self.censored and (size := float(np.mean(values**2))):
            return size
        sill, limit = self.model.covariance.sill, self.limit
        if limit is None or not len(values):
            return sill
        # A limit worth asking about is within the ground's reach, so its distance suggests a spread.
        middle, spread, early = float(values.mean()), float(values.std()), self.leaning**4
        most = max((1 + self.leaning) * abs(middle) + 2 * spread, early * abs(limit) / 2)
        least = sill if isinstance(self.model.prior, Raster) else (_LEAST_GUESS * middle) ** 2
        return min(abs(limit - middle), most) ** 2 + spread**2 + early * least or sill

    @cached_property
    def leaning(self) -> float:
        """How far the variance leans on the guess, from 1 down to 0."""
        return (
            1.0 if self.needs_guess else float(np.interp(len(self.observations.row_sites), _FADING, (1, 0)))
        )

    @property
    def trend_variance(self) -> float:
        return _VAGUE_WITH_BOUNDS if self.censored else _VAGUE

    @cached_property
    def _landmarks(self) -> tuple[float, float, float, float]:
        """The least, the middle and the largest value, and the spread of the low ones."""
        values = np.unique(self.observations.row_values)
        spread = float(np.quantile(values, 0.2) - values[0])
        return values[0], float(np.median(values)), values[-1], max(spread, 1e-9 * float(np.ptp(values)))

    @cached_property
    def _knots(self) -> tuple[float, ...]:
        """Halfway between results, so that no knot sits on one."""
        values = np.unique(self.observations.row_values)
        return tuple(np.quantile((values[1:] + values[:-1]) / 2, KNOTS, method="nearest").tolist())

    def warps(self, members: Parameters) -> Warp:
        """Each member's transform, as columns (k, 1)."""
        ones = np.ones((len(members.draws), 1))
        values = self.observations.row_values
        if self.needs_guess and self.censored and values.min() > 0:
            middle = float(
                np.median(values)
            )  # so little is known that concentrations are taken as log-normal
            return Warp(0 * ones, 0.0, middle, 1e-3 * values.min() / middle, values.max() / middle)
        if self.needs_guess:
            return Warp(ones, float(values.mean()) if len(values) else 0.0, np.sqrt(self.guess))
        least, middle, largest, spread = self._landmarks
        gap, knee, knots, stretches = (
            spread * members.shift[:, None] + self.leaning * np.sqrt(self.guess),
            ones / 4,
            self._knots,
            members.stretches,
        )
        if least > 0 and (self.observations.row_sides[self.observations.row_values == least] < 0).any():
            # Nothing shows the shape below the lowest detection limit, so the members differ widely there.
            gap, knee, knots = (
                least * ones,
                1 / (1 + members.shift[:, None]),
                ((1 - 1e-3) * least, *knots[1:]),
            )
            stretches = np.concatenate([_BELOW_LIMIT * stretches[:1] ** 2 * stretches[1:2], stretches[1:]])
        unit = middle - least + gap
        ends = knee * gap / unit, (largest - least + gap) / unit
        return Warp(members.power[:, None], least - gap, unit, *ends, knots, stretches)

    @cached_property
    def _groups(self) -> list[_Group]:
        sites = self.observations.row_sites
        if len(sites) <= EXACT_ROWS:
            return [self._group(np.arange(len(sites)))] if len(sites) else []
        return [self._group(np.sort(rows)) for rows in some_neighbourhoods(sites, _GROUP_ROWS, _MOST_GROUPS)]

    def _group(self, rows: Ints) -> _Group:
        sites, model = self.observations.row_sites[rows], self.model
        below, beside = np.tril_indices(len(rows), -1)
        dx, dy = (sites[below] - sites[beside]).T
        mean = self.composites.averaged if self.composites else lambda at, points: at(points)
        basis = mean(lambda points: model.basis(points, self.trend), sites)
        return _Group(
            rows,
            int(np.count_nonzero(self.observations.row_sides[rows] == 0)),
            np.stack([dx * dx, dx * dy, dy * dy]),
            np.pad(np.tri(len(rows), k=-1, dtype=bool), (0, 1)).ravel(),
            self.trend_variance * (basis @ basis.T)[below, beside],
            self.trend_variance * (basis**2).sum(axis=1),
            mean(lambda points: self.terms.at(points)[0], sites),
            mean(lambda points: self.terms.at(points)[1], sites),
            mean(model.prior_at, sites) if isinstance(model.prior, Raster) else None,
            Mixing.of(self.composites, sites),
        )

    @cached_property
    def trend(self) -> str:
        linear = (
            self.model.trend == "linear" and self.model.trend_for(self.observations.row_sites) == "linear"
        )
        return "linear" if linear else "constant"

    def freedom(self, numbers: int, groups: int = 1) -> float:
        """The degrees of freedom of the variance."""
        used = 0 if self.censored else groups * (3 if self.trend == "linear" else 1)
        return max(numbers - used, 0) + _GUESS_FREEDOM * self.leaning

    def _guessed_squares(self, warp: Warp) -> Floats | float:
        """What the guess adds to each member's sum of squares (k,), on its own scale."""
        if self.needs_guess or not self.leaning:  # the warps then have the guess as their unit
            return _GUESS_FREEDOM * self.leaning
        ends = warp(self._landmarks[1] + np.array([0.0, np.sqrt(self.guess)]))
        return _GUESS_FREEDOM * self.leaning * np.diff(ends)[:, 0] ** 2

    def __call__(self, members: Parameters) -> Floats:
        """The log likelihood (k,) of each member, less a constant."""
        return self.evaluate(members)[0]

    def evaluate(self, members: Parameters) -> tuple[Floats, Floats]:
        """The log likelihood (k,), and the variance (k,) of each member on its own scale."""
        warp, count = self.warps(members), len(members.draws)
        if not self._groups:
            return np.zeros(count), np.ones(count)
        observed = self.observations
        images = [self._departures(members, warp, group) for group in self._groups]
        numbers = np.concatenate([group.rows[: group.numbers] for group in self._groups])
        freedom = self.freedom(len(numbers), len(self._groups))
        # The laboratory's error is not a share of the variance, so that is found first from a rough one.
        guessed = self._guessed_squares(warp)
        variance = np.hstack(images).var(axis=1) + 1e-12 + guessed / freedom
        for _ in range(1 if observed.exact_rows.all() else 2):
            factors = [
                self._factor(members, group, image, observed.errors(warp, group.rows) / variance[:, None])
                for group, image in zip(self._groups, images, strict=True)
            ]
            squares = guessed + sum(factor[1] for factor in factors)
            variance = np.maximum(squares, 1e-100) / freedom
        total = -sum(factor[0] for factor in factors) - freedom / 2 * np.log(variance)
        if not self.needs_guess:
            total += freedom * np.log(warp.slope(observed.row_values[numbers])).mean(axis=1)
        if self.censored:
            variance *= freedom / chdtri(freedom, members.variance_quantile)
            for group, (*_, margins, covariance) in zip(self._groups, factors, strict=True):
                sides = observed.row_sides[group.rows[group.numbers :]]
                total += log_chance_of_bounds(margins / np.sqrt(variance)[:, None], covariance, sides)
        return np.nan_to_num(total, nan=_IMPOSSIBLE, neginf=_IMPOSSIBLE), variance

    def _departures(self, members: Parameters, warp: Warp, group: _Group) -> Floats:
        images = warp(self.observations.row_values[group.rows])
        if group.prior is not None:
            images -= members.believes[:, None] * warp(group.prior)
        return images if self.censored else images - images.mean(axis=1, keepdims=True)

    def _factor(
        self, members: Parameters, group: _Group, images: Floats, errors: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Of the numbers: ½·log|K| and yᵀK⁻¹y. Of the bounds given those: mean − bound, and covariance."""
        (count, size), known = images.shape, group.numbers
        effects = members.effects[:, self.terms.owners]
        diagonal = 1 + members.nugget[:, None] + errors + group.trend_diagonal + effects @ group.doubt.T
        log_roots, squares = np.zeros((2, count))
        margins, covariance = np.empty((count, size - known)), np.empty((count, size - known, size - known))
        order = np.lexsort([members.nugget, members.fine_share == 0])  # those that cost more go together
        for part in blocks(count, size * size, max(_BATCH_ENTRIES, 4 * size * size)):
            batch = order[part]
            precision = (
                np.float32 if members.nugget[batch].min() >= QUICK_NOISE and not group.mixing else np.float64
            )
            # Bordered by the values, so that the factor's last row is L⁻¹y. Only the lower half is read.
            matrix = np.zeros((len(batch), size + 1, size + 1))
            flat = matrix.reshape(len(matrix), -1)
            below = members.batch.correlations(group.squares, batch, precision) + group.trend
            if size < _ONE_BY_ONE:
                flat[:, group.pairs] = below
            else:
                for own, values in zip(flat, below, strict=True):
                    own[group.pairs] = values
            flat[:, : -1 : size + 2] = diagonal[batch]
            matrix[:, -1, :-1], matrix[:, -1, -1] = images[batch], 1e250
            if group.mixing:
                matrix[:, :-1, :-1] += group.mixing.change(members, batch, group.squares)
            if effects.size:
                matrix[:, :-1, :-1] += (group.columns * effects[batch, None]) @ group.columns.T
            factor = np.linalg.cholesky(matrix) if size < _ONE_BY_ONE else _factored_in_place(matrix)
            white, rest = factor[:, -1, :-1], factor[:, known:-1, known:-1]
            log_roots[batch] = np.log(factor.diagonal(axis1=1, axis2=2)[:, :known]).sum(axis=1)
            squares[batch] = (white[:, :known] ** 2).sum(axis=1)
            if known < size:
                margins[batch] = -(rest @ white[:, known:, None])[..., 0]
                covariance[batch] = rest @ rest.swapaxes(1, 2)
        return log_roots, squares, margins, covariance
