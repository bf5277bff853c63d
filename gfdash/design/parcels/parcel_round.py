"""Choosing the sites that decide the most parcels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gfdash.design.criteria import criterion_named
from gfdash.design.parcels.look_ahead import LookAhead, Sums, sums_of
from gfdash.design.parcels.loss import doubt_left
from gfdash.design.sequential.rounds import Round, best_of
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Bools, Floats, Ints
from gfdash.field.interface import Field
from gfdash.field.simulation.supports import Supports

REASON = "a result here is expected to do the most to decide the parcels"
_STAGE, _REMEMBERED = 100, 200  # sites: chosen from one pool, and counted when a pool is drawn
_FEWEST_WEIGHED = 40  # parcels
_SUMMED, _POOL, _MIXED_POOL = 1_600, 600, 120  # places, under all the look-ahead members of one field
_FEWEST_SUMMED, _MOST_SUMMED = 12, 400
_GOLDEN = 0.6180339887498949


@dataclass(frozen=True, eq=False)
class Doubt:
    """l limits on one field: each parcel's `margins` (l, p), and the `weights` (l, p) that they count by."""

    field: Field
    margins: Floats
    weights: Floats
    number: int = 0  # of the field, among the study's

    def left(self, parcels: Ints | slice, kept: Floats) -> Floats:
        """(some, m), if each of some parcels keeps the shares `kept` (some, m) of its variance."""
        each = zip(self.margins[:, parcels, None], self.weights[:, parcels, None], strict=True)
        return np.sum([weights * doubt_left(margins, kept) for margins, weights in each], axis=0)


@dataclass(frozen=True, eq=False)
class Brief:
    """What a round is to decide: p parcels on `supports`, which lack `needs` (p,) of their least samples.

    `holding` gives pairs of a point and a parcel that holds it, and `mix` the increments of a sample at each.
    """

    supports: Supports
    doubts: Sequence[Doubt]
    needs: Ints
    holding: Callable[[Floats], tuple[Ints, Ints]]
    mix: Callable[[Floats], Supports] | None = None

    def counts(self, points: Floats) -> Ints:
        return np.bincount(self.holding(points)[1], minlength=len(self.needs))

    def within(self, points: Floats, parcels: Bools) -> Bools:
        places, homes = self.holding(points)
        return np.isin(np.arange(len(points)), places[parcels[homes]])


@dataclass(frozen=True, eq=False)
class Weighed:
    """Some `parcels` of a brief, linearised under each of its fields."""

    brief: Brief
    parcels: Ints

    @cached_property
    def _sums(self) -> list[tuple[list[int], list[Sums]]]:
        most = int(np.clip(_SUMMED // len(self.parcels), _FEWEST_SUMMED, _MOST_SUMMED))
        supports, found = self.brief.supports.take(self.parcels).thinned(most), []
        for field in (doubt.field for doubt in self.brief.doubts):
            members = field.look_ahead_indices[:: 1 + len(self.parcels) * len(self.brief.doubts) // 120]
            found.append((members, sums_of(field, members, supports)))
        return found

    def looks(self, points: Floats, taken: Floats) -> list[LookAhead]:
        """For each field, at samples at `points` and then at `taken`, with the latter counted."""
        every, brief = np.vstack([points, taken]), self.brief
        offer = Supports.of_points(every) if brief.mix is None else brief.mix(every)
        numbers, homes = np.full(len(brief.needs), -1), np.full(len(every), -1)
        numbers[self.parcels] = np.arange(len(self.parcels))
        places, parcels = brief.holding(every)
        np.maximum.at(homes, places, numbers[parcels])
        found = [
            LookAhead.of(doubt.field, *sums, offer, homes)
            for doubt, sums in zip(brief.doubts, self._sums, strict=True)
        ]
        for sample in range(len(points), len(every)):
            found = [look.after(sample) for look in found]
        return found

    def gains(self, looks: list[LookAhead]) -> Floats:
        """The fall (m,) in doubt from each sample on offer."""
        falls = [
            doubt.left(self.parcels, look.kept[:, None])
            - doubt.left(self.parcels, look.kept[:, None] - look.explained())
            for doubt, look in zip(self.brief.doubts, looks, strict=True)
        ]
        return np.sum(falls, axis=(0, 1))


@dataclass(frozen=True, eq=False)
class _Stage:
    """A `pool` (m, 2) of places to choose some sites from, of which some are still `open`."""

    weighed: Weighed
    pool: Floats
    pairs: tuple[Ints, Ints]  # of a place and a parcel that holds it
    looks: list[LookAhead]
    open: Bools
    chosen: int = 0


def _evenly(homes: Ints, quotas: Ints, phase: float) -> Ints:
    """The places in `homes` of `quotas` (p,) of each parcel's, at even steps through its own."""
    order, sizes = np.argsort(homes, kind="stable"), np.bincount(homes, minlength=len(quotas))
    quotas = np.minimum(quotas, sizes)
    owners = np.repeat(np.arange(len(quotas)), quotas)
    steps = np.arange(len(owners)) - (np.cumsum(quotas) - quotas)[owners] + phase
    return order[(np.cumsum(sizes) - sizes)[owners] + (steps * sizes[owners] / quotas[owners]).astype(int)]


class ParcelRound(Round):
    """Each site lowers the doubt about the parcels' means the most, after any that a parcel must have.

    Only the parcels in most doubt are weighed, at a pool of the `candidates`, which is drawn anew in a long
    round. Candidates that are neighbours in their list should be so on the ground.
    """

    def __init__(
        self, state: DesignState, brief: Brief, candidates: Candidates, spacing: float = 0.0, size: int = 1
    ) -> None:
        super().__init__(
            state,
            replace(criterion_named("auto"), reason=REASON, makes_pairs=False),
            candidates,
            spacing,
            size,
        )
        self.state, self._offer, self.notes = state, candidates, []  # no map is needed, so none is thinned
        self.brief, self._size = brief, size
        self._stage: _Stage | None = None

    @property
    def needs(self) -> Ints:
        """The samples (p,) that each parcel still lacks."""
        return np.maximum(self._needs, 0)

    @cached_property
    def _needs(self) -> Ints:
        return self.brief.needs - self.brief.counts(self.state.pending)

    def add(self, site: Floats) -> None:
        self.__dict__["_needs"] = self._needs - self.brief.counts(site[None])
        super().add(site)
        if (stage := self._stage) is None:
            return
        gaps, self._stage = np.hypot(*(stage.pool - site).T), None
        if gaps.min() == 0 and stage.chosen < _STAGE:
            looks = [look.after(int(gaps.argmin())) for look in stage.looks]
            still = stage.open & (gaps > 0) & (gaps >= self.spacing * (1 - 1e-12))
            self._stage = replace(stage, looks=looks, open=still, chosen=stage.chosen + 1)
        self.__dict__["_weighed"] = stage.weighed

    def _remembered(self, weighed: Weighed) -> Floats:
        """The round's sites that bear most on the parcels that are weighed."""
        if len(taken := self.state.pending) <= _REMEMBERED:
            return taken
        near = self.brief.within(taken, np.isin(np.arange(len(self.needs)), weighed.parcels))
        return taken[np.argsort(near, kind="stable")[-_REMEMBERED:]]

    def _promise(self) -> Floats:
        """A guess (p,) at what a sample in each parcel would gain."""
        doubts = [doubt.left(slice(None), np.ones((1, 1)))[:, 0] for doubt in self.brief.doubts]
        return np.sum(doubts, axis=0) / (1 + self.brief.counts(self.state.pending)) + 1e-12

    def _most_doubted(self, ranks: Floats) -> Weighed:
        count = max(_FEWEST_WEIGHED, 2 * min(self._size, _STAGE) + _FEWEST_WEIGHED // 2)
        return Weighed(self.brief, np.sort(np.argsort(-ranks, kind="stable")[:count]))

    @cached_property
    def _weighed(self) -> Weighed:
        return self._most_doubted(self._promise())

    def _new_stage(self) -> _Stage:
        free, promise = self.free().points, self._promise()
        places, homes = self.brief.holding(free)
        room = np.bincount(homes, minlength=len(promise)) > 0
        weighed = self._most_doubted(promise / promise.max() + 2 * room * (1 + (self.needs > 0)))
        shares, size = np.zeros(len(promise)), _POOL if self.brief.mix is None else _MIXED_POOL
        shares[weighed.parcels] = np.sqrt(promise[weighed.parcels])
        quotas = np.ceil(size * shares / shares.sum()).astype(int) + (shares > 0) * self.needs.clip(max=5)
        phase = (0.1 + _GOLDEN * len(self.state.taken)) % 1
        pool = free[np.unique(places[_evenly(homes, quotas, phase)])]
        if len(free) <= size or not len(pool):
            pool = free[:: len(free) // (size + 1) + 1]
        looks = weighed.looks(pool, self._remembered(weighed))
        return _Stage(weighed, pool, self.brief.holding(pool), looks, np.ones(len(pool), dtype=bool))

    def _choices(self, stage: _Stage) -> Ints:
        """The open places of the pool: those in a parcel that lacks samples, if there are any."""
        places, homes = stage.pairs
        needed = np.unique(places[(self.needs[homes] > 0) & stage.open[places]])
        return needed if len(needed) else np.flatnonzero(stage.open)

    def _is_spent(self, stage: _Stage) -> bool:
        """Whether a new pool would have places that are needed, and this one has not."""
        places, homes = stage.pairs
        if not stage.open.any() or not self.needs.any() or (self.needs[homes] > 0)[stage.open[places]].any():
            return not stage.open.any()
        return bool(self.brief.within(self.free().points, self.needs > 0).any())

    def _for_all(self, weighed: Weighed, shares: list[Floats], others: float) -> Floats:
        found = np.full((len(shares), len(self.needs)), others)
        found[:, weighed.parcels] = shares
        return found

    def kept(self) -> Floats:
        """The share (fields, p) of each mean's variance that the round's sites leave, if it is weighed."""
        stage = self._stage = self._stage or self._new_stage()
        return self._for_all(stage.weighed, [look.kept for look in stage.looks], 1.0)

    def best_shares(self) -> Floats:
        """The share (fields, p) that the best further sample for each would explain."""
        stage = self._stage = self._stage or self._new_stage()
        return self._for_all(stage.weighed, [look.explained().max(axis=1) for look in stage.looks], 0.0)

    def merit(self, candidates: Candidates) -> Floats:
        weighed = self._weighed
        return weighed.gains(weighed.looks(candidates.points, self._remembered(weighed)))[: len(candidates)]

    def choose(self, among: Candidates | None = None) -> Floats:
        if among is not None:
            return super().choose(among)
        if self._stage is None or self._is_spent(self._stage):
            self._stage = self._new_stage()
        stage, choices = self._stage, self._choices(self._stage)
        gains, points = stage.weighed.gains(stage.looks)[choices], stage.pool[choices]
        return points[best_of(gains, points, self.state.taken, self.state.grid)].copy()
