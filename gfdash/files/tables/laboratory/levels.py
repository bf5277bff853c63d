"""Whether groups of results differ in level by more than chance would explain, or share their places."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gfdash.field.arrays import Floats
from gfdash.files.tables.laboratory.results import Rows, grouped

Codes = NDArray[np.intp]
_CHANCE = 0.01
_GREAT, _GREAT_IN_PAIRS = 3.0, 1.5  # ratios of levels, between places and at the same ones
_SEPARATE = 0.9  # of the variance: groups of pH or of water level differ greatly at a small ratio
_PLAIN = 10.0
_NEAR = 0.1  # of the usual spacing of the sites
_ROUNDING = 0.03
_MOST_PLACES = 20_000


def _logarithms(rows: Rows) -> Floats:
    """(n,): zeros count as half their substance's least result. Signed quantities stay as they are."""
    values, substances = rows["value"], rows["substance"]
    least = np.full(substances.max() + 1, np.inf)
    np.minimum.at(least, substances[values > 0], values[values > 0])
    is_signed = (np.bincount(substances, values < 0) > 0) | np.isinf(least)
    scale = np.sqrt(np.bincount(substances, values**2) / np.bincount(substances).clip(1)).clip(1e-100)
    logs = np.log(np.maximum(values, least[substances] / 2))
    return np.where(is_signed[substances], values / scale[substances], logs)


def _means(values: Floats, groups: Codes) -> Floats:
    return np.bincount(groups, values) / np.bincount(groups).clip(1)


def _firsts(groups: Codes) -> Codes:
    """A row of each group."""
    firsts = np.zeros(groups.max() + 1, dtype=np.intp)
    firsts[groups] = np.arange(len(groups))
    return firsts


def _contrasts(
    levels: Floats, substances: Codes, codes: Codes, spent: Floats, ratio: float, most: int
) -> list[tuple[int, int, int]]:
    """Analysis of variance for each substance, of which `spent` (s,) degrees of freedom are used up.

    Gives the substances whose groups differ, each with the code of its lowest and of its highest group.
    """
    groups = grouped(substances, codes)
    firsts, means, sizes = _firsts(groups), _means(levels, groups), np.bincount(groups)
    owners = substances[firsts]
    within = np.bincount(substances, (levels - means[groups]) ** 2)
    between = np.bincount(owners, sizes * (means - _means(levels, substances)[owners]) ** 2)
    counts, found = np.bincount(owners), []
    free = np.bincount(substances) - spent - (counts - 1)
    # No F below 2 is significant with so few groups.
    likely = (counts > 1) & (counts <= most) & (free > 0) & (between * free > 2 * within * (counts - 1))
    for substance in np.flatnonzero(likely).tolist():
        from scipy.special import fdtrc

        own = np.flatnonzero(owners == substance)
        apart, rest, degrees = between[substance], max(within[substance], 1e-18), counts[substance] - 1
        is_separate = apart > _SEPARATE * (apart + rest)
        # In a small table no test can succeed, and yet a tenfold gap between tight groups is worth a word.
        if not (is_plain := is_separate and np.ptp(means[own]) > np.log(_PLAIN)):
            own = own[sizes[own] > 1]
        if len(own) < 2 or not (is_separate or np.ptp(means[own]) > np.log(ratio)):
            continue
        if is_plain or fdtrc(degrees, free[substance], apart / degrees / rest * free[substance]) < _CHANCE:
            low, high = codes[firsts[own[[means[own].argmin(), means[own].argmax()]]]].tolist()
            found.append((substance, low, high))
    return found


def differ_between(rows: Rows, codes: Codes, spots: Codes, most: int) -> list[tuple[int, int, int]]:
    """The substances with at `most` so many groups that differ greatly, and their lowest and highest group.

    A place counts once in each group, however often it was sampled.
    """
    if len(rows) < 4:
        return []
    substances = rows["substance"].astype(np.intp)
    if grouped(substances, codes).max() == grouped(substances).max():
        return []
    units = grouped(substances, codes, spots)
    firsts, levels = _firsts(units), _means(_logarithms(rows), units)
    return _contrasts(levels, substances[firsts], codes[firsts], np.ones(substances.max() + 1), _GREAT, most)


def differ_within(rows: Rows, codes: Codes, samples: Codes) -> bool:
    """Whether the groups differ in level where they share `samples`."""
    substances, samples, levels = rows["substance"].astype(np.intp), grouped(samples), _logarithms(rows)
    spent = np.bincount(substances[_firsts(samples)]).astype(float)
    offsets = levels - _means(levels, samples)[samples]
    return bool(_contrasts(offsets, substances, codes, spent, _GREAT_IN_PAIRS, len(codes)))


def agree(rows: Rows, samples: Codes) -> bool:
    """Whether the results of each sample are the same but for rounding, as when given in two units."""
    levels = _logarithms(rows)
    return bool((np.abs(levels - _means(levels, samples)[samples]) < _ROUNDING).all())


def lie_apart(points: Floats, codes: Codes) -> bool:
    """Whether the groups lie in places of their own, as facilities do. Points may be NaN."""
    placed = ~np.isnan(points[:, 0])
    points, codes = points[placed], codes[placed]
    centres = np.column_stack([_means(axis, codes) for axis in points.T])
    return bool(
        ((points - centres[codes]) ** 2).sum() < (1 - _SEPARATE) * ((points - points.mean(axis=0)) ** 2).sum()
    )


def lie_together(points: Floats, spots: Codes, codes: Codes) -> bool:
    """Whether many places have one of another group right beside them, as nested wells do."""
    if len(points) < 4 or (spots := grouped(spots)).max() > _MOST_PLACES:
        return False
    firsts = _firsts(grouped(spots, codes))
    points, codes = points[firsts], codes[firsts]
    if not 4 <= len(points) <= 3 * (spots.max() + 1):
        return False
    gaps, nearest = KDTree(points).query(points, k=min(len(points), 5))
    # Among places at one spot, any may be found first.
    other = np.where(nearest[:, 0] == np.arange(len(points)), nearest[:, 1], nearest[:, 0])
    nested = gaps[:, 1] < _NEAR * np.median(gaps[:, -1])
    mixed = (nested & (codes[other] != codes)).sum()
    return bool(mixed >= max(4, 0.3 * len(points), 0.9 * nested.sum()))
