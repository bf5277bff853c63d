"""The expected number of cells on the wrong side under the averaged model, and how measurements lower it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from gfdash.design.misclassification import fall_in_wrong, wrong_after
from gfdash.design.mixture_state import MixtureState
from gfdash.design.state import Candidates
from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.kriging.posterior import Posterior, Prediction

_BLOCK_ENTRIES = 60_000
_ROUGH_SURPRISE = 1.0  # more on noisy ground, where a pattern in a few results may be chance
_LEAST_KEPT = 0.1  # the other members may keep more than the one that steers
_SURPRISE = 0.07  # of √min(p, 1 − p): keeps some sites for ground where the model is sure, and may be wrong


def _margin(chances: Floats) -> Floats:
    """|μ − T|/σ of the Gaussian that has these chances."""
    return -ndtri(np.minimum(chances, 1 - chances).clip(1e-15, 0.5))


@dataclass(frozen=True, eq=False)
class AveragedLoss:
    """The loss in a state that may have pending sites.

    Each cell has the whole average's chance p, and measurements explain the share q of its variance, nugget
    included, that they explain in the mean over members. It is then left with 2·OwenT(h, √(1/q − 1)).
    """

    state: MixtureState

    @cached_property
    def h(self) -> Floats:
        """(N,), from the measurements."""
        if "margins" not in self.state.memo:
            self.state.memo["margins"] = _margin(self.state.chances)
        return self.state.memo["margins"]

    @property
    def _measured(self) -> list[Posterior]:
        memo = self.state.memo
        if "members" not in memo:
            field = self.state.field
            chosen = (field.members[index].posterior for index in field.look_ahead_indices)
            memo["members"] = [one.with_model(replace(one.model, grid=self.state.grid)) for one in chosen]
        return memo["members"]

    @cached_property
    def _members(self) -> list[Posterior]:
        """With the pending sites. A round adds them one by one, so the last members are kept and extended."""
        pending = self.state.pending
        done, members = self.state.memo.get("pending members", (pending[:0], self._measured))
        if not np.array_equal(done, pending[: len(done)]):
            done, members = pending[:0], self._measured
        if len(pending) > len(done) + 2:  # a whole plan
            done, members = pending, [member.with_sites(pending[len(done) :]) for member in members]
        for site in pending[len(done) :]:
            members[len(members) // 2].prepare_rows()
            members = [member.add(site, 0.0) for member in members]  # only their covariances are used
        self.state.memo["pending members"] = pending, members
        return members

    @cached_property
    def _pending_cells(self) -> Ints:
        grid, pending = self.state.grid, self.state.pending
        cells = grid.cell_of(pending)
        return cells[(cells >= 0) & (grid.points[cells] == pending).all(axis=1)]

    def _at(self, points: Floats) -> list[Prediction]:
        return [member.roughly_at(points) for member in self._members]

    def _variances(self, found: list[Prediction]) -> Floats:
        """Each member's variance (k, m) of a sample. A first site raises it, by bringing in the trend."""
        if not len(self.state.pending):
            return np.array([at.variance + at.noise for at in found])
        return np.array([
            np.maximum(before.from_rows(at.points, at.site_rows).variance, at.variance) + at.noise
            for before, at in zip(self._measured, found, strict=True)
        ])  # fmt: skip

    def _kept(self, cells: Ints, found: list[Prediction], variances: Floats) -> Floats:
        """The share (m,) of each cell's variance that the pending sites leave."""
        kept = np.mean([at.variance + at.noise for at in found] / variances, axis=0)
        return np.where(np.isin(cells, self._pending_cells), self._lab_share, kept)

    @cached_property
    def _lab_noise(self) -> Floats:
        return self.state.lab_errors

    @cached_property
    def _lab_share(self) -> float:
        nuggets = np.array([member.model.covariance.noise for member in self._measured])
        return float(np.mean(self._lab_noise / (self._lab_noise + nuggets)))

    @cached_property
    def _wrong(self) -> Floats:
        return np.minimum(self.state.chances, 1 - self.state.chances).clip(1e-15, 0.5)

    @cached_property
    def _surprise(self) -> Floats:
        """A loss (N,) that falls in step with a cell's variance."""
        return (_SURPRISE + _ROUGH_SURPRISE * self.state.roughness**2) * np.sqrt(self._wrong)

    @cached_property
    def risk(self) -> Floats:
        """What each cell (N,) adds to the loss while nothing more is measured."""
        return self._wrong + self._surprise

    @cached_property
    def importance(self) -> Floats:
        """Roughly what more sites could still remove (N,). It only steers samples, so one member serves."""
        if not len(self.state.pending):
            return self.risk
        before, after = (members[len(members) // 2].cells for members in (self._measured, self._members))
        kept = (after.variance + after.noise) / (np.maximum(before.variance, after.variance) + after.noise)
        kept = _LEAST_KEPT + (1 - _LEAST_KEPT) * kept
        kept[self._pending_cells] = self._lab_share
        return self.risk * kept

    def _left(self, cells: Ints | slice, kept: Floats) -> Floats:
        return wrong_after(self.h[cells], np.arccos(np.sqrt(kept))) + self._surprise[cells] * kept

    def total(self) -> float:
        """The expected loss, in cells, once the pending sites are measured."""
        grid, kept = self.state.grid, np.ones(len(self.h))
        for block in blocks(grid.size, len(self._members) * len(self._members[0].sites)):
            if len(self.state.pending):
                found = self._at(grid.points[block])
                kept[block] = self._kept(np.arange(grid.size)[block], found, self._variances(found))
        return float(self._left(slice(None), kept).sum())

    def promise(self, candidates: Candidates) -> Floats:
        """A quick guess (m,) at which candidates are worth scoring."""
        cells = candidates.cells
        if cells is None:
            return np.sqrt(ndtr(-_margin(self.state.chances_at(candidates.points))))
        return np.sqrt(self.importance[cells])

    def falls(
        self, cells: Ints, counts: Floats, weights: Floats | None = None
    ) -> Callable[[Candidates], Floats]:
        """The fall (m,) in the loss from also measuring each candidate, summed over `cells` × `counts`."""
        scale = np.ones(len(self.h)) if weights is None else weights
        counts, fall, targets = (
            counts * scale[cells],
            fall_in_wrong(self.h[cells]),
            self._at(self.state.grid.points[cells]),
        )
        wholes = self._variances(targets)
        pending = 1 - self._kept(cells, targets, wholes)
        already, parts = fall(pending), 1 / (len(targets) * wholes)

        def explained(found: list[Prediction]) -> Floats:
            shares: Floats | float = 0.0
            for member, at, target, part, lab in zip(
                self._members, found, targets, parts, self._lab_noise, strict=True
            ):
                covariance = member.covariance(at, target)
                covariance *= covariance
                covariance *= (1 / (at.variance + at.noise + lab)).astype(covariance.dtype)[:, None]
                covariance *= part.astype(covariance.dtype)
                shares = shares + covariance
            return np.asarray(shares, dtype=float)

        def of(candidates: Candidates) -> Floats:
            result, sites = np.zeros(len(candidates)), len(self._members[0].sites)
            for block in blocks(len(result), len(cells), max(_BLOCK_ENTRIES, 1000 * sites)):
                some = candidates.take(block)
                gained = explained(found := self._at(some.points))
                if (own := some.cells) is not None:
                    # A result settles its own cell, nugget and all, and that cell stands for no other.
                    gained[own[:, None] == cells] = 0.0
                    kept = self._kept(own, found, self._variances(found))
                    before, after = self._left(own, kept * [[1.0], [self._lab_share]])
                    result[block] = scale[own] * (before - after)
                wrong = fall(np.minimum(pending + gained, 1.0)) - already
                result[block] += (wrong + gained * self._surprise[cells]) @ counts
            return result

        return of


def expected_loss(chances: Floats, explained: Floats, left: float = 1.0, cleaned: float = 1.0) -> Floats:
    """The loss to expect at cells with these `chances`, once a share of their variance is `explained`.

    A cell costs `left` if it is wrongly left and `cleaned` if it is wrongly cleaned, and is then treated in
    the way that is cheaper in the mean.

    >>> expected_loss(np.array([0.2, 0.2]), np.array([0.0, 1.0]), left=10).round(3).tolist()
    [0.8, 0.0]
    """
    h = ndtri(chances.clip(1e-15, 1 - 1e-15))
    rho = np.sqrt(explained.clip(1e-18, 1 - 1e-12))
    rest = np.sqrt(1 - rho * rho)
    # The cell is cleaned if the news, a standard normal, exceeds `turn`.
    turn = (ndtri(np.clip(cleaned / (left + cleaned), 1e-15, 1 - 1e-15)) * rest - h) / rho
    a, b = np.where(h == 0, 1e-12, -h), np.where(turn == 0, 1e-12, turn)
    both = (ndtr(a) + ndtr(b)) / 2 - (a * b < 0) / 2
    both -= owens_t(a, (b - rho * a) / (a * rest)) + owens_t(b, (a - rho * b) / (b * rest))
    return np.maximum(left * (ndtr(b) - both) + cleaned * (ndtr(a) - both), 0.0)
