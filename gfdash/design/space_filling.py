"""Designs that cover the area without looking at any value: the starts and the baselines."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS
from gfdash.design import hypercube, spreading
from gfdash.errors import InputError
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.covariance.kernels import Covariance
from gfdash.field.grid import Grid

_FEWEST_IN_POOL, _MOST_IN_POOL = 700, 30_000
_MOST_FOR_ENTROPY = 400  # sites, the existing ones included


@dataclass(frozen=True, eq=False)
class _Request:
    """`count` sites among the `open_cells` (ny, nx). Cells are numbered up each column, west to east."""

    grid: Grid
    open_cells: Bools
    count: int
    rng: np.random.Generator
    covariance: Covariance
    existing: Floats

    @cached_property
    def _flat(self) -> Ints:
        return np.flatnonzero(self.open_cells.T)

    @property
    def size(self) -> int:
        return len(self._flat)

    def points(self, cells: Ints) -> Floats:
        columns, rows = np.divmod(self._flat[cells], len(self.grid.y))
        return np.column_stack([self.grid.x[columns], self.grid.y[rows]])

    def from_square(self, unit: Floats) -> Ints:
        """Map the unit square onto the open cells, keeping shares of area, so that no point is rejected."""
        heights = self.open_cells.sum(axis=0)
        ends = np.cumsum(heights)
        unit = np.minimum(unit, 1 - 1e-12)
        column = np.searchsorted(ends, unit[:, 0] * self.size, side="right")
        return ends[column] - heights[column] + (unit[:, 1] * heights[column]).astype(int)

    def pool(self) -> Ints:
        """The open cells on a coarser lattice that includes the edges: enough to choose among."""
        wanted = int(np.clip(40 * self.count, _FEWEST_IN_POOL, _MOST_IN_POOL))
        used = [np.flatnonzero(self.open_cells.any(axis=axis)) for axis in (0, 1)]
        share = np.sqrt(wanted / self.size)
        while share < 0.8:
            # An odd number of lines keeps the middle one.
            columns, rows = (
                np.unique(
                    lines[np.linspace(0, len(lines) - 1, int(len(lines) * share) | 1).round().astype(int)]
                )
                for lines in used
            )
            flat = (columns[:, None] * len(self.grid.y) + rows)[self.open_cells[np.ix_(rows, columns)].T]
            if len(flat) >= wanted / 2:
                return np.searchsorted(self._flat, flat)
            share *= 1.5
        return np.arange(self.size)

    def distinct(self, cells: Ints) -> Ints:
        """The same cells, with repeats pushed on to the next free ones."""
        order, steps = np.argsort(cells, kind="stable"), np.arange(len(cells))
        result = np.empty_like(cells)
        result[order] = (
            np.minimum(np.maximum.accumulate(cells[order] - steps), self.size - len(cells)) + steps
        )
        return result


Placer = Callable[[_Request], Ints]


def _random(request: _Request) -> Ints:
    return request.rng.choice(request.size, request.count, replace=False)


def _in_square(draw: Callable[[int, np.random.Generator], Floats]) -> Placer:
    return lambda request: request.from_square(draw(request.count, request.rng))


def _from_scipy(engine: str) -> Placer:
    def draw(count: int, rng: np.random.Generator) -> Floats:
        from scipy.stats import qmc  # slow to import

        drawn = 2 ** int(count - 1).bit_length() if engine == "Sobol" else count
        return getattr(qmc, engine)(2, rng=rng).random(drawn)[:count]

    return _in_square(draw)


def _in_pool(spread: Callable[..., Ints], request: _Request, *more: Covariance) -> Ints:
    if request.count > MAX_MEASUREMENTS:
        return _in_square(hypercube.hammersley)(request)
    pool, origin = request.pool(), request.grid.centre
    points, existing = request.points(pool) - origin, request.existing - origin
    return pool[spread(points, existing, request.count, request.rng, *more)]


def _entropy(request: _Request) -> Ints:
    if request.count + len(request.existing) > _MOST_FOR_ENTROPY:
        # Maximin is the limit of this design as the correlation weakens.
        return _in_pool(spreading.maximin, request)
    return _in_pool(spreading.entropy, request, request.covariance)


@dataclass(frozen=True)
class Design:
    name: str
    description: str
    place: Placer


DESIGNS = {
    "random": Design("Random", "Every cell is equally likely, so gaps and clumps are common.", _random),
    "coverage": Design(
        "Even coverage (k-means)",
        "Splits the area into compact parts and puts a site in the middle of each, away from the edges.",
        lambda request: _in_pool(spreading.coverage, request),
    ),
    "maximin": Design(
        "Far apart (maximin)",
        "Keeps the closest two sites as far apart as it can, which favours the edges.",
        lambda request: _in_pool(spreading.maximin, request),
    ),
    "minimax": Design(
        "No large gaps (minimax)",
        "Keeps the remotest cell as near to a site as it can, which avoids the edges.",
        lambda request: _in_pool(spreading.minimax, request),
    ),
    "lhs": Design(
        "Latin hypercube",
        "One site in each strip from west to east, and one in each from south to north.",
        _from_scipy("LatinHypercube"),
    ),
    "maximin-lhs": Design(
        "Spread Latin hypercube",
        "A Latin hypercube whose sites are annealed to lie far apart.",
        _in_square(lambda count, rng: hypercube.maximin_latin_hypercube(count, 2, rng)),
    ),
    "orthogonal-array": Design(
        "Orthogonal array",
        "A Latin hypercube that also gives each site its own box of a coarse grid.",
        _in_square(hypercube.orthogonal_array),
    ),
    "halton": Design(
        "Halton sequence", "Fills gaps by halves one way and by thirds the other.", _from_scipy("Halton")
    ),
    "hammersley": Design(
        "Hammersley set",
        "Even steps from west to east, filling gaps by halves from south to north.",
        _in_square(hypercube.hammersley),
    ),
    "sobol": Design(
        "Sobol sequence", "An even sequence that is best at 4, 8, 16 or 32 sites.", _from_scipy("Sobol")
    ),
    "faure": Design(
        "Faure sequence", "An even sequence that is best at 9, 27 or 81 sites.", _in_square(hypercube.faure)
    ),
    "entropy": Design(
        "Least redundant (entropy)",
        "Makes the sites as little correlated as it can: the largest determinant of their covariance.",
        _entropy,
    ),
}


def space_filling(
    name: str,
    grid: Grid,
    count: int,
    rng: np.random.Generator,
    covariance: Covariance,
    allowed: Bools | None = None,
    existing: Floats | None = None,
) -> Floats:
    """`count` distinct cell centres (count, 2) of the area, among the cells `allowed` (N,).

    Cells that hold an `existing` site (n, 2) are used only when no others are left. Coverage, maximin,
    minimax and entropy also keep their distance from those sites.

    >>> square = Grid.regular((0, 1), (0, 1), nx=5, ny=5)
    >>> sites = space_filling("maximin", square, 4, np.random.default_rng(0), Covariance("matern32", 1, 1))
    >>> sorted(sites.tolist())
    [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]
    """
    if name not in DESIGNS:
        raise InputError(f"There is no design '{name}'. Choose from {', '.join(DESIGNS)}.", "start.design")
    usable = np.ones(grid.size, dtype=bool) if allowed is None else np.asarray(allowed, dtype=bool).ravel()
    available = int(np.count_nonzero(usable))
    if not 0 <= count <= available:
        raise InputError(
            f"{count:,} sites do not fit: ask for 0 to {available:,}, the cells that may be sampled.",
            "start.count",
        )
    if not count:
        return np.zeros((0, 2))
    existing = np.zeros((0, 2)) if existing is None else np.asarray(existing, dtype=float).reshape(-1, 2)
    free = usable.copy()
    if len(existing):
        held = grid.cell_of(existing)
        free[held[held >= 0]] = False
    open_cells = np.zeros(grid.shape, dtype=bool)
    open_cells[grid.mask] = free
    request = _Request(grid, open_cells, count, rng, covariance, existing)
    if count >= request.size:
        again = rng.choice(np.flatnonzero(usable & ~free), count - request.size, replace=False)
        return np.vstack([request.points(_random(replace(request, count=request.size))), grid.points[again]])
    return request.points(request.distinct(DESIGNS[name].place(request)))
