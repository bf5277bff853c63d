"""Classical designs that need no model: grids with a random start, and stratified random sites."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats
from gfdash.field.simulation.supports import along_a_curve

LAYOUTS = {"triangular": "Triangular grid", "square": "Square grid", "stratified": "Stratified random"}
_MOST_TRIED = 4_000_000  # points in a region's box
_FOR_EACH_STRATUM = 30


def sample_size(deviation: float, margin: float, alpha: float, beta: float) -> int:
    """The samples that a one-sided t test needs to show a mean that lies `margin` within the limit.

    It wrongly passes a mean at the limit with the chance `alpha`, and fails that one with the chance `beta`.

    >>> sample_size(1.0, 1.0, 0.05, 0.2)
    8
    """
    strict, lenient = -ndtri(alpha), -ndtri(beta)
    return max(int(np.ceil(min(deviation / margin, 1e6) ** 2 * (strict + lenient) ** 2 + strict**2 / 2)), 2)


def row_height(layout: str) -> float:
    """Of a grid whose neighbours are 1 apart."""
    return 0.75**0.5 if layout == "triangular" else 1.0


@dataclass(frozen=True, eq=False)
class Region:
    """The ground within the box from `low` to `high` (2,) that `holds` accepts, of about this `area`."""

    low: Floats
    high: Floats
    area: float
    holds: Callable[[Floats], Bools]

    def grid(self, layout: str, spacing: float, start: Floats) -> Floats:
        """The sites (n, 2), row by row from the south. `start` (2,) places them, in shares of a mesh."""
        steps = spacing * np.array([1.0, row_height(layout)])
        if (counts := (self.high - self.low) // steps + 2).prod() > _MOST_TRIED:
            raise InputError("There is too little ground to sample for so fine a grid.", "plan.first")
        columns, rows = np.meshgrid(np.arange(-1, counts[0]), np.arange(counts[1]))
        columns += rows % 2 / 2 * (layout == "triangular")
        points = self.low + (np.column_stack([columns.ravel(), rows.ravel()]) + start) * steps
        return points[self.holds(points)]

    def grid_of(self, layout: str, count: int, start: Floats) -> tuple[Floats, float]:
        """A grid with `count` sites, or a few more where a row comes whole, and its spacing."""
        wide = 1.3 * (narrow := float(np.sqrt(self.area / count / row_height(layout))))
        while len(self.grid(layout, narrow, start)) < count:
            wide, narrow = narrow, narrow / 1.2
        best = self.grid(layout, narrow, start), narrow
        for _ in range(12):
            if len(best[0]) == count:
                break
            if len(sites := self.grid(layout, middle := (wide + narrow) / 2, start)) < count:
                wide = middle
            else:
                narrow, best = middle, min(best, (sites, middle), key=lambda one: len(one[0]))
        return best

    def stratified(self, count: int, rng: np.random.Generator) -> Floats:
        """A random site in each of `count` compact parts of about equal area."""
        wanted = _FOR_EACH_STRATUM * count
        tries = int(wanted * (self.high - self.low).prod() / self.area) + 1
        while True:
            points = rng.uniform(self.low, self.high, (min(tries, _MOST_TRIED), 2))
            if len(points := points[self.holds(points)]) >= (wanted // 2 if tries < _MOST_TRIED else count):
                break
            if tries >= _MOST_TRIED:
                raise InputError("There is too little ground to sample for so many sites.", "plan.first")
            tries *= 4
        strata = np.array_split(np.argsort(along_a_curve(points), kind="stable"), count)
        return points[[rng.choice(stratum) for stratum in strata]]
