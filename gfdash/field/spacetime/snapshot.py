"""The space-time model on one day, as a field like any other."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gfdash.field.arrays import Floats, Progress
from gfdash.field.diagnostics.cross_validation import LeftOut
from gfdash.field.grid import Grid
from gfdash.field.interface import Field
from gfdash.field.member import Member
from gfdash.field.observations import Observations
from gfdash.field.predictive import Predictive
from gfdash.field.spacetime.conditional import informed_member
from gfdash.field.spacetime.history import History
from gfdash.field.spacetime.record import DAY

_LOOK_AHEAD_MEMBERS = 3


@dataclass(frozen=True, eq=False)
class Snapshot(Field):
    """Points (m, 2) are on `day`. A third column gives each a day of its own."""

    history: History
    area: Grid
    day: float

    @property
    def grid(self) -> Grid:
        return self.area

    @property
    def freedom(self) -> float:
        return self.history.family.priors.tails

    @cached_property
    def members(self) -> list[Member]:
        return [
            informed_member(one.warp, self.area, one.on(self.day), partial(one.means, self.day))
            for one in self.history.solutions_on(self.day)
        ]

    @property
    def look_ahead_indices(self) -> list[int]:
        return list(range(min(len(self.history.warps), _LOOK_AHEAD_MEMBERS)))

    def typical_error(self, index: int) -> float:
        observed = self.history.record.observations
        return float(np.median(observed.errors(self.history.warps[index]) * observed.counts))

    def moments(self, points: Floats | None = None, progress: Progress | None = None) -> Floats:
        points = self.area.points if points is None else points
        if points.shape[1] > DAY:
            return self.history.moments(self.history.record.located(points, self.day))
        found = np.empty((2, len(self.members), len(points)))
        for index, model in enumerate(member.model for member in self.members):
            found[:, index] = (
                model.prior_at(points),
                model.covariance.diagonal(points) + model.noise_at(points),
            )
            if progress:
                progress((index + 1) / len(self.members))
        return found

    def mixture(self, found: Floats, points: Floats | None = None) -> Predictive:
        predictive, record = self.history.mixture(found), self.history.record
        if points is None or record.observations.relative_error:
            return predictive
        own, rows = record.rows_at(record.located(points, self.day))
        sides, values = record.observations.row_sides[rows], record.observations.row_values[rows]
        predictive.sure[own] = True
        predictive.least[own[sides >= 0]] = values[sides >= 0]
        predictive.most[own[sides <= 0]] = values[sides <= 0]
        return predictive

    def left_out(self) -> LeftOut:
        return self.history.left_out(self.day)

    def given(self, observations: Observations, most_members: int | None = None) -> Snapshot:
        """Results without a day of their own are of this one."""
        history = self.history
        located = replace(observations, sites=history.record.located(observations.sites, self.day))
        return replace(self, history=history.given(located, most_members))
