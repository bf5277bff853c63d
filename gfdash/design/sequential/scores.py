"""How well an estimate has found the true level line."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gfdash.design.target import Target
from gfdash.field.arrays import Floats, Ints
from gfdash.field.grid import Grid
from gfdash.field.kriging.model import Scale
from gfdash.field.level_lines import LevelLine

_ROUNDING = 1e-13  # of the truth's largest value: a smaller gap is 0


class Quality(NamedTuple):
    """Lower is better. The first two are NaN where either level line does not exist."""

    q_dist: float
    q_mu: float
    q_area: float


class Scorer:
    """Compares estimates with one `truth`: cell values (N,) on the model's scale, like the estimates."""

    def __init__(self, grid: Grid, truth: Floats, target: Target, scale: Scale) -> None:
        self.grid, self.truth, self.target, self.scale = grid, truth, target, scale
        self.true_line = LevelLine.trace(grid, truth, target.threshold)
        self._truly_beyond = target.beyond(truth)

    def q_area(self, mean: Floats) -> float:
        """The share of cells on the wrong side of the threshold."""
        return int(np.count_nonzero(self.target.beyond(mean) != self._truly_beyond)) / self.grid.size

    def quality(self, mean: Floats, estimated: LevelLine | None = None) -> Quality:
        """`estimated` is the level line of `mean`, for a caller that has traced it already."""
        true, estimated = self.true_line, estimated or LevelLine.trace(self.grid, mean, self.target.threshold)
        if not (true.length and estimated.length):
            return Quality(np.nan, np.nan, self.q_area(mean))
        distance = true.distance_to(estimated.samples).mean() + estimated.distance_to(true.samples).mean()
        gap = self._gap(mean, *self.grid.bilinear(estimated.samples)) + self._gap(mean, *self._on_truth)
        # Maps that agree along both lines have the same line, whatever the search for distances makes of it.
        return Quality(float(distance) / 2 if gap else 0.0, gap / 2, self.q_area(mean))

    @cached_property
    def _on_truth(self) -> tuple[Ints, Floats]:
        return self.grid.bilinear(self.true_line.samples)

    def _gap(self, mean: Floats, cells: Ints, weights: Floats) -> float:
        """The mean of |y − μ| along either line, in the user's units.

        On its own line each is T. Taking both from their cells cancels the error in tracing that line.
        """
        true, estimated = (
            self.scale.to_user((each.take(cells) * weights).sum(axis=0)) for each in (self.truth, mean)
        )
        gap = float(np.abs(true - estimated).mean())
        return gap if gap > _ROUNDING * self._largest else 0.0

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self.scale.to_user(self.truth)).max())

    def components(self, mean: Floats) -> tuple[int, int]:
        """How many separate true regions beyond the threshold the estimate overlaps, and how many exist."""
        labels, total = self._true_regions
        return int(np.count_nonzero(np.bincount(labels[self.target.beyond(mean)])[1:])), total

    @cached_property
    def _true_regions(self) -> tuple[Ints, int]:
        """The number (N,) of each cell's region, from 1, and how many there are."""
        beyond = self.grid.to_image(self._truly_beyond.astype(np.float32), outside=0.0)
        labels, total = ndimage.label(beyond, structure=np.ones((3, 3)))
        return self.grid.from_image(labels), int(total)
