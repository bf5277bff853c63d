"""The Q scores of a true level line and an estimate that the reader can spoil."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gfdash.design.sequential.scores import Quality, Scorer
from gfdash.design.target import Target
from gfdash.field.arrays import Floats
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Scale
from gfdash.field.level_lines import LevelLine

_GRID = Grid.regular((0, 10), (0, 7), nx=201, ny=141)
_CENTRE, _RADIUS = (3.9, 3.4), 2.0
_ISLAND, _ISLAND_RADIUS = (8.7, 5.7), 0.6
_LINKS = 28  # drawn from each line to the other


def _cone(centre: tuple[float, float], radius: float) -> Floats:
    """A field that is 0 on a circle and rises inwards at a slope of 1."""
    return radius - np.hypot(*(_GRID.points - centre).T)


@dataclass(frozen=True, eq=False)
class TwoLines:
    """Lines and `links` are points (m, 2) with NaN between pieces. `wrong` is an image of 0 and 1."""

    grid: Grid
    true_line: Floats
    estimated_line: Floats
    links: Floats
    wrong: Floats
    quality: Quality


def _links(start: LevelLine, end: LevelLine) -> Floats:
    if not (start.length and end.length):
        return np.zeros((0, 2))
    first = start.samples[np.linspace(0, len(start.samples), _LINKS, endpoint=False).astype(int)]
    last = end.samples[KDTree(end.samples).query(first)[1]]
    return np.stack([first, last, np.full_like(first, np.nan)], axis=1).reshape(-1, 2)


def two_lines(shift: float, radius: float, slope: float, island: bool) -> TwoLines:
    """The truth is a circle of radius 2, with an `island` that the estimate misses. Radius 0 has no line.

    >>> [round(score, 2) for score in two_lines(0.0, 1.5, 3.0, False).quality]
    [0.5, 1.0, 0.08]
    """
    truth, target = _cone(_CENTRE, _RADIUS), Target(0.0)
    if island:
        truth = np.maximum(truth, _cone(_ISLAND, _ISLAND_RADIUS))
    estimate = slope * _cone((_CENTRE[0] + shift, _CENTRE[1]), radius - 1e-9)
    scorer, line = Scorer(_GRID, truth, target, Scale()), LevelLine.trace(_GRID, estimate, 0.0)
    return TwoLines(
        grid=_GRID,
        true_line=scorer.true_line.vertices,
        estimated_line=line.vertices,
        links=np.vstack([_links(scorer.true_line, line), _links(line, scorer.true_line)]),
        wrong=_GRID.to_image(target.beyond(estimate) != target.beyond(truth)).astype(np.uint8),
        quality=scorer.quality(estimate),
    )
