"""Thinning on one date under the averaged model: its chances, and the mean rise over its members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gfdash.design.cell_loss import margins
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.pointwise import Pointwise
from gfdash.design.criteria.weighted import MaxCriterion, Weighted
from gfdash.design.state import DesignState
from gfdash.design.target import deviation
from gfdash.design.thinning.closure import Closure
from gfdash.design.thinning.network import Network
from gfdash.design.thinning.objective import Objective, at_a_cell
from gfdash.field.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class MeanClosure(Closure):
    """The same stations closed under each of `members`. Its matrices are the first's, and `rise` the mean."""

    members: Sequence[Closure]
    shares: Floats

    @classmethod
    def of(cls, members: Sequence[Closure], shares: Floats) -> MeanClosure:
        first = replace(members[0], rise=shares @ [member.rise for member in members])
        return cls(**vars(first), members=members, shares=shares)

    def rises(self, stations: Ints) -> Floats:
        return np.tensordot(self.shares, [member.rises(stations) for member in self.members], 1)

    def closing(self, station: int) -> Closure:
        return self.of([member.closing(station) for member in self.members], self.shares)

    def reopening(self, station: int) -> Closure:
        return self.of([member.reopening(station) for member in self.members], self.shares)


class MeanObjective(Objective):
    """For rises on the common scale of `state`."""

    def __init__(self, state: DesignState, network: Network, criterion: Criterion, cells: int) -> None:
        (mean, variance), size = state.moments(), state.grid.size
        self.points, self.variance, self._counts = state.grid.points, variance, np.full(size, cells / size)
        self._worst_place = isinstance(criterion, MaxCriterion | Pointwise)
        if isinstance(criterion, Weighted):
            weight = state.weight(criterion.weight)
            self.surface = lambda rise: weight * np.maximum(variance + rise, 0.0)
            return
        term, gap, whole = (
            at_a_cell(criterion, network),
            np.abs(mean - state.common_target.threshold),
            variance,
        )
        if not isinstance(criterion, Pointwise):  # the chance is that of a sample, nugget and all
            whole = variance + state.shares @ [one.measured.model.covariance.noise for one in state.members]
            gap = np.abs(margins(state.chances)) * np.sqrt(whole)
        self.surface = lambda rise: term(gap, deviation(np.maximum(whole + rise, 0.0)))


def judges(network: Network, criterion: Criterion, cells: int) -> tuple[Objective, Closure]:
    """The objective for an area of `cells` cells, and the network with every station open."""
    if network.state is None:
        return Objective(network, criterion, cells), Closure.none(network)
    closure = MeanClosure.of([Closure.none(member) for member in network.members], network.state.shares)
    return MeanObjective(network.state, network, criterion, cells), closure
