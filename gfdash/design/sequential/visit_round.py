"""Choosing which sites of a monitoring network to visit on one date."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri, owens_t

from gfdash.design.criteria import criterion_named
from gfdash.design.sequential.rounds import Round
from gfdash.design.spreading import evenly_among
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats
from gfdash.field.spacetime.record import DAY, SITE
from gfdash.field.spacetime.snapshot import Snapshot

_CELLS, _MOST_SITES = 200, 700  # that the loss is summed over
_AREA, _NOT_OFFERED = 0.25, 0.25  # beside 1 for a site on offer: the area for each site, and another site
_SURPRISE = 0.07  # of √min(p, 1 − p): gives a turn to sites where the model is sure, and may be wrong


@dataclass(frozen=True, eq=False)
class _Doubt:
    """Of one limit, under k members: the side of a sample at t targets, and what m `places` could tell of it.

    `cross` (k, t, m) and `variances` (k, m) are covariances of samples given the visits so far, which
    `explained` (k, t) of the targets' `whole` variances, and which took the `rows` (k, visits, m) from them.
    """

    field: Snapshot
    places: Floats
    margins: Floats
    weights: Floats
    whole: Floats
    explained: Floats
    cross: Floats
    variances: Floats
    rows: Floats

    @classmethod
    def of(cls, field: Snapshot, threshold: float, points: Floats, members: int) -> _Doubt:
        record = field.history.record
        sites = record.sites.copy()
        sites[:, DAY] = field.day
        chances = field.predictive(sites).above(threshold)
        # Of the screens of nested wells, the one in most doubt stands for the visit.
        sites = sites[np.argsort(np.abs(chances - 0.5), kind="stable")[:_MOST_SITES]]
        places, first = record.located(points, field.day), np.unique(sites[:, :DAY], True, axis=0)[1]
        gaps, nearest = KDTree(sites[first, :DAY]).query(points)
        own = gaps <= 1e-6 * record.extent
        places[own] = sites[first[nearest[own]]]
        cells = record.located(evenly_among(field.grid.points, _CELLS), field.day)
        targets = np.vstack([sites, cells])
        weights = np.append(
            np.where(np.isin(sites[:, SITE], places[:, SITE]), 1.0, _NOT_OFFERED),
            np.full(len(cells), _AREA * len(sites) / len(cells)),
        )
        margins = np.abs(ndtri(field.predictive(targets).above(threshold).clip(1e-12, 1 - 1e-12)))
        same, parts = (targets[:, None] == places).all(axis=2), []
        for index in field.look_ahead_indices[:members]:
            model = field.members[index].model
            left, noise = model.covariance, model.noise_at(places)
            whole = left.diagonal(targets) + model.noise_at(targets)
            variances = left.diagonal(places) + noise + field.typical_error(index)
            parts.append((whole, left.between(targets, places) + same * noise, variances))
        whole, cross, variances = map(np.array, zip(*parts, strict=True))
        rows = np.zeros((len(whole), 0, len(places)))
        return cls(field, places, margins, weights, whole, np.zeros(whole.shape), cross, variances, rows)

    def _loss(self, explained: Floats) -> Floats:
        """For the variances (k, t, m) that would be explained."""
        shares, h = (explained / self.whole[..., None]).mean(axis=0).clip(1e-12, 1), self.margins[:, None]
        return self.weights @ (
            2 * owens_t(h, np.sqrt(1 / shares - 1)) + _SURPRISE * np.sqrt(ndtr(-h)) * (1 - shares)
        )

    def falls(self, places: Floats) -> Floats:
        before = self.explained[..., None]
        return self._loss(before) - self._loss(
            before + self.cross[..., places] ** 2 / self.variances[:, None, places]
        )

    def visited(self, place: int) -> _Doubt:
        members, spread = (
            self.field.look_ahead_indices[: len(self.whole)],
            np.sqrt(self.variances[:, [place]]),
        )
        among = [
            self.field.members[one].model.covariance.between(self.places[[place]], self.places)[0]
            for one in members
        ]
        row = (among - np.einsum("kv,kvm->km", self.rows[..., place], self.rows)) / spread
        told = self.cross[..., place] / spread
        cross = self.cross - told[..., None] * row[:, None]
        cross[..., place] = 0.0
        return replace(
            self,
            explained=self.explained + told**2,
            cross=cross,
            variances=np.maximum(self.variances - row**2, 1e-9),
            rows=np.concatenate([self.rows, row[:, None]], axis=1),
        )


class VisitRound(Round):
    """A round of `auto` among `candidates`, after the `waiting` sites (k, 2), for the `limits`: each a
    field on the date of the visits, and its threshold.

    It lowers the number of sites that are expected on the wrong side of a limit, and then the area.
    """

    def __init__(
        self,
        state: DesignState,
        limits: Sequence[tuple[Snapshot, float]],
        candidates: Candidates,
        waiting: Floats,
        spacing: float = 0.0,
    ) -> None:
        super().__init__(state, criterion_named("auto"), candidates, spacing)
        self.notes.clear()  # the grid's size does not matter here
        points = np.unique(np.vstack([candidates.points, waiting]), axis=0)
        self._tree, members = KDTree(points), 3 if len(limits) * len(points) < 1_000 else 1
        self._doubts = [_Doubt.of(field, threshold, points, members) for field, threshold in limits]

    def add(self, site: Floats) -> None:
        super().add(site)
        self._doubts = [one.visited(int(self._tree.query(site)[1])) for one in self._doubts]

    def merit(self, candidates: Candidates) -> Floats:
        places = self._tree.query(candidates.points)[1]
        return np.sum([one.falls(places) for one in self._doubts], axis=0)
