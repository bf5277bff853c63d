"""Point sets in the unit cube that `scipy.stats.qmc` does not have."""

import numpy as np
from scipy.linalg import pascal
from scipy.spatial.distance import pdist, squareform

from gfdash.field.arrays import Floats, Ints

_MOST_ANNEALED = 500  # points; annealing keeps every pair's distance
_PARTNERS = 24  # swaps weighed together in one step
_MOST_STEPS = 1500


def _repulsion(squared_distance: Floats) -> Floats:
    """d⁻¹⁶, the terms of Morris and Mitchell's criterion. Squaring is far quicker than a power."""
    return np.square(np.square(np.square(1 / squared_distance)))


def maximin_latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Points (count, dimensions), one at the middle of each slice of each axis, annealed to lie far apart.

    Above 500 points, the ranks of a Halton set stand in for annealing.

    >>> np.sort(maximin_latin_hypercube(4, 2, np.random.default_rng(0))[:, 0]).tolist()
    [0.125, 0.375, 0.625, 0.875]
    """
    if count > _MOST_ANNEALED:
        from scipy.stats import qmc  # slow to import

        ranks = qmc.Halton(dimensions, rng=rng).random(count).argsort(axis=0).argsort(axis=0)
    else:
        ranks = rng.permuted(np.tile(np.arange(count, dtype=float)[:, None], dimensions), axis=0)
        if count > 2 and dimensions > 1:
            ranks = _anneal(ranks, rng)
    return (ranks + 0.5) / max(count, 1)


def _anneal(ranks: Floats, rng: np.random.Generator) -> Floats:
    """Swap one coordinate between a crowded point and a partner. Only their two rows of distances change."""
    count, dimensions = ranks.shape
    squared = squareform(pdist(ranks, "sqeuclidean"))
    np.fill_diagonal(squared, np.inf)
    terms = _repulsion(squared)
    crowding = terms.sum(axis=1)
    best, least = ranks.copy(), crowding.sum()
    for temperature in np.geomspace(0.5, 0.02, min(count * max(6, count // 2), _MOST_STEPS)) / np.sqrt(count):
        first = int(np.argmax(crowding * rng.random(count) ** 4))
        column = ranks[:, rng.integers(dimensions)]
        partners = rng.permutation(count)[:_PARTNERS]
        shift = (column[partners, None] - column) ** 2 - (column[first] - column) ** 2
        shift[:, first] = shift[np.arange(len(partners)), partners] = 0  # the pair's own distance stays
        moved = squared[first] + shift, squared[partners] - shift
        rise = (
            (_repulsion(moved[0]) + _repulsion(moved[1])).sum(axis=1) - crowding[first] - crowding[partners]
        )
        heat = temperature * crowding.sum() / 2
        pick = int(np.argmin(rise - heat * rng.gumbel(size=len(partners)) / 4))
        if rise[pick] > heat * rng.exponential():
            continue
        second = partners[pick]
        column[first], column[second] = column[second], column[first]
        for point, row in ((first, moved[0][pick]), (second, moved[1][pick])):
            squared[point] = squared[:, point] = row
            terms[point] = terms[:, point] = _repulsion(row)
        crowding = terms.sum(axis=1)
        if crowding.sum() < least:
            best, least = ranks.copy(), crowding.sum()
    return best


def _digits(count: int, base: int) -> Ints:
    """The digits (count, places) of 0 to count − 1, least significant first."""
    places = len(np.base_repr(max(count - 1, 1), base))
    return np.arange(count)[:, None] // base ** np.arange(places) % base


def _mirrored(digits: Ints, base: int, rng: np.random.Generator) -> Floats:
    """Digits (count, places) as fractions. A random permutation of each place keeps the strata."""
    places = digits.shape[1]
    total = sum(rng.permutation(base)[digits[:, place]] / base ** (place + 1) for place in range(places))
    return total + rng.random(len(digits)) / base**places


def hammersley(count: int, rng: np.random.Generator) -> Floats:
    """Points (count, 2): even steps on one axis, and a scrambled van der Corput sequence on the other."""
    return np.column_stack([(np.arange(count) + 0.5) / count, _mirrored(_digits(count, 2), 2, rng)])


def faure(count: int, rng: np.random.Generator) -> Floats:
    """Points (count, 2) of a scrambled Faure sequence, in base 3: in base 2 it is Sobol's sequence."""
    digits = _digits(count, 3)
    mixed = digits @ (pascal(digits.shape[1], kind="lower") % 3).astype(int) % 3
    return np.column_stack([_mirrored(digits, 3, rng), _mirrored(mixed, 3, rng)])


def orthogonal_array(count: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube (count, 2) with at most one point in each box of a near-square array (Tang, 1993).

    SciPy's needs the square of a prime; in two dimensions any full array has strength 2.
    """
    columns = int(np.ceil(np.sqrt(count)))
    rows = -(-count // columns)
    boxes = np.column_stack(np.divmod(rng.permutation(rows * columns)[:count], rows))
    ranks = (boxes + rng.random((count, 2))).argsort(axis=0).argsort(axis=0)
    return (ranks + rng.random((count, 2))) / count
