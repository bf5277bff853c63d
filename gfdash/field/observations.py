"""Results as a fitted field takes them: duplicates merged, and non-detects as bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.predictive import Transform

_FEWEST_ZEROS = 3
_DOUBT = 0.2  # the chance that the error is less than what is taken from duplicates


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` (n,) at `sites` (n, 2), in the user's units.

    `sides` (n,) is −1 where the result is only known to lie below its value, 1 above, and 0 for a number.
    Numbers at one site with the same `occasions` label (a date and depth) are duplicates: they differ by the
    laboratory's error alone. `lab_error` states that error as a relative standard deviation; without it the
    duplicates show it. `own_errors` (n,) are standard deviations that single results state in its place, and
    NaN for the others. Everything derived is for the r *rows* that remain once duplicates are merged.
    """

    sites: Floats
    values: Floats
    sides: Ints
    occasions: Ints
    lab_error: float | None = None
    own_errors: Floats | None = None

    @classmethod
    def of(cls, sites: Floats, values: Floats, lab_error: float | None = None) -> Observations:
        """Plain numbers, all from one occasion."""
        zeros = np.zeros(len(values), dtype=int)
        return cls(np.reshape(sites, (-1, 2)), np.asarray(values, dtype=float), zeros, zeros, lab_error)

    def take(self, index: Ints | Bools) -> Observations:
        sites, values, sides, occasions = self.sites, self.values, self.sides, self.occasions
        own = None if self.own_errors is None else self.own_errors[index]
        return Observations(sites[index], values[index], sides[index], occasions[index], self.lab_error, own)

    def extended(self, sites: Floats, values: Floats) -> Observations:
        zeros = np.zeros(len(values), dtype=int)
        return Observations(
            np.vstack([self.sites, sites]),
            np.append(self.values, values),
            np.append(self.sides, zeros),
            np.append(self.occasions, zeros),
            self.lab_error,
            None if self.own_errors is None else np.append(self.own_errors, np.full(len(values), np.nan)),
        )

    def with_zeros_as_bounds(self) -> Observations:
        """Many exact zeros among amounts, as of rain, are where the field behind them is at or below 0."""
        zeros = (self.values == 0) & (self.sides == 0)
        if np.count_nonzero(zeros) < _FEWEST_ZEROS or zeros.all() or self.values.min() < 0:
            return self
        return replace(self, sides=np.where(zeros, -1, self.sides))

    @cached_property
    def _merged(self) -> tuple[Ints, Ints]:
        # Sorted, so that the order of a file's lines changes nothing. Bounds come last.
        keys = [self.sides != 0, *self.sites.T, self.occasions, self.sides, self.values * (self.sides != 0)]
        _, first, rows = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
        return first, rows.ravel()

    @property
    def row_of(self) -> Ints:
        """The row (n,) of each result."""
        return self._merged[1]

    @cached_property
    def row_sites(self) -> Floats:
        return self.sites[self._merged[0]]

    @cached_property
    def row_sides(self) -> Ints:
        return self.sides[self._merged[0]]

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.row_of, minlength=len(self.row_sites))

    @cached_property
    def _stated(self) -> Bools:
        """Which results (n,) have an error of their own."""
        return np.zeros(len(self.values), dtype=bool) if self.own_errors is None else self.own_errors >= 0

    @cached_property
    def _plain(self) -> tuple[Ints, Floats]:
        """The count and the mean (r,) of each row's other results."""
        rows, values = self.row_of[~self._stated], self.values[~self._stated]
        counts = np.bincount(rows, minlength=len(self.counts))
        return counts, np.bincount(rows, values, len(counts)) / np.maximum(counts, 1)

    @cached_property
    def _shares(self) -> tuple[Floats, Floats]:
        """Each result's share (n,) in its row, by its precision, and the variance (r,) from stated errors."""
        assert self.own_errors is not None
        rows, count = self.row_of, len(self.counts)
        variances = np.where(self._stated, self.own_errors, self.relative_error * self._plain[1][rows]) ** 2
        least = np.full(count, np.inf)
        np.minimum.at(least, rows, variances)
        shares = np.divide(least[rows], variances, out=np.ones(len(rows)), where=variances > 0)
        shares /= np.bincount(rows, shares)[rows]
        return shares, np.bincount(rows, self._stated * shares**2 * variances, count)

    @cached_property
    def row_values(self) -> Floats:
        """The mean (r,) of each row's results."""
        if not self._stated.any():
            return self._plain[1]
        return np.bincount(self.row_of, self._shares[0] * self.values)

    @cached_property
    def _repeated(self) -> Ints:
        """The results that have a duplicate, and so show the laboratory's error."""
        return np.flatnonzero((self._plain[0][self.row_of] > 1) & (self.sides == 0) & ~self._stated)

    @property
    def duplicates(self) -> int:
        """How many results repeat an earlier one."""
        return len(self._repeated) - len(np.unique(self.row_of[self._repeated]))

    @cached_property
    def relative_error(self) -> float:
        """`lab_error`, or the duplicates' standard deviation over their mean."""
        if self.lab_error is not None or not self.duplicates:
            return self.lab_error or 0.0
        values, means = self.values[self._repeated], self._plain[1][self.row_of[self._repeated]]
        shares = np.divide(values - means, means, out=np.zeros(len(means)), where=means != 0)
        return float(np.sqrt(shares @ shares / self.duplicates))

    @cached_property
    def exact_rows(self) -> Bools:
        """Which rows (r,) have no error at all."""
        if not self._stated.any():
            return np.full(len(self.counts), not self.relative_error)
        return (self._shares[1] == 0) & ((self._plain[0] == 0) | (not self.relative_error))

    def lab_errors(self, warp: Transform, rows: Ints | slice = slice(None)) -> Floats:
        """The laboratory's variance (..., r) in one result of each row's size, on the scale of `warp`."""
        values = self.row_values[rows]
        if not self.relative_error:
            return np.zeros(len(values))
        if self.lab_error is None and self.duplicates:
            mean = self._plain[1][self.row_of[self._repeated]]
            squares = ((warp(self.values[self._repeated]) - warp(mean)) ** 2).sum(axis=-1, keepdims=True)
            # A few duplicates may overstate it, and whatever is put down to error is taken off the map.
            return squares / chdtri(self.duplicates, _DOUBT) * np.ones(len(values))
        return (self.relative_error * values * warp.slope(values)) ** 2

    def errors(self, warp: Transform, rows: Ints | slice = slice(None)) -> Floats:
        """The variance (..., r) of the error in each row, on the scale of `warp`."""
        if not self._stated.any():
            return self.lab_errors(warp, rows) / self.counts[rows]
        shares, stated = self._shares
        plain = np.bincount(self.row_of, ~self._stated * shares**2)[rows]
        return plain * self.lab_errors(warp, rows) + stated[rows] * warp.slope(self.row_values[rows]) ** 2
