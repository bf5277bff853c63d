"""What every fitted model offers. The single model is the case of one member.

Locations are rows that begin with x and y. A model may give a meaning to further columns, such as a date.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from gfdash.field.arrays import Floats, Progress
from gfdash.field.diagnostics.cross_validation import LeftOut
from gfdash.field.grid import Grid
from gfdash.field.member import Member
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive
from gfdash.field.simulation import draws
from gfdash.field.simulation.draws import Support

Learner = Callable[[Floats, Floats], "Field"]  # the model once it also has these sites and values, in order


class Field(Protocol):
    """Inherit from it to get the methods that have a body."""

    @property
    def members(self) -> Sequence[Member]:
        """Equally weighted, the likeliest first."""

    @property
    def freedom(self) -> float:
        """Of the members' Student's t. It may be infinite."""

    def moments(self, points: Floats | None = None, progress: Progress | None = None) -> Floats:
        """Each member's centre and squared spread (2, k, m) on its own scale, at `points` or the cells."""

    def mixture(self, found: Floats, points: Floats | None = None) -> Predictive:
        """From `moments`, which can be cached. Those of `points` that were measured keep to their results."""

    def left_out(self) -> LeftOut:
        """Each result as the other places predict it, with the parameters fitted to them all."""

    def given(self, observations: Observations, most_members: int | None = None) -> Field:
        """The same parameters with other results."""

    @property
    def grid(self) -> Grid:
        return self.members[0].model.grid

    @property
    def is_gaussian(self) -> bool:
        """Whether it is one Gaussian field on the study's own scale, so that μ and σ² say everything."""
        return False

    @property
    def includes_nugget(self) -> bool:
        """Whether the nugget is part of the ground and of predictions, or else a measurement's error."""
        return True

    @property
    def look_ahead_indices(self) -> list[int]:
        """The members whose covariances guide the next sites."""
        return list(range(len(self.members)))

    @property
    def roughness(self) -> float:
        """The nugget's share of the variation between neighbouring sites, if the model learns it."""
        return 0.0

    def learner(self, seed: int) -> Learner | None:
        """For one simulated survey, if the model learns its covariance and scale as results arrive."""
        return None

    def typical_error(self, index: int) -> float:
        """The variance of the laboratory's error in one more result, on a member's scale."""
        return 0.0

    def predictive(self, points: Floats) -> Predictive:
        """What is known at each of `points` alone, in the user's units."""
        return self.mixture(self.moments(points), points)

    def draws(self, support: Support, rng: np.random.Generator, count: int) -> Floats:
        """About `count` joint draws (m, draws) on the support's locations, in the user's units."""
        return draws.value_draws(self, support, rng, count)

    def share_draws(self, cells: Predictive, threshold: float, side: str, rng: np.random.Generator) -> Floats:
        """Equally likely shares of the area on that `side`, given the prediction at the `cells`."""
        above = draws.area_draws(self, cells, threshold, rng)
        return above if side == "above" else 1 - above
