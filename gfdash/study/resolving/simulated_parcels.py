"""Parcels in a simulated survey: their verdicts at each step, and the round that decides them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gfdash.design.parcels.parcel_round import Brief, Doubt, ParcelRound
from gfdash.design.sequential.rounds import untaken
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats, Ints
from gfdash.field.raster import Raster
from gfdash.field.sampling import seeded
from gfdash.field.simulation.means import means_of
from gfdash.field.statistics import CONFIDENCE
from gfdash.study.document.schema.parcels import Squares
from gfdash.study.resolving.parcels import Parcels
from gfdash.study.scenario import Scenario

_STREAM, _OFFERED = 31, 5_000


@dataclass(frozen=True, eq=False)
class SimulatedParcels:
    """Arrays (p,) are for the `parcels` that are inside the area."""

    scenario: Scenario
    parcels: Parcels

    @property
    def _thresholds(self) -> Floats:
        given, usual = self.scenario.study.parcels, self.scenario.study.threshold
        each = [given] if isinstance(given, Squares) else given if isinstance(given, tuple) else ()
        found = [usual if one.threshold is None else one.threshold for one in each] or [usual]
        return np.broadcast_to(np.array(found), len(self.parcels))[self.parcels.inside]

    @property
    def _sign(self) -> int:
        return 1 if self.scenario.study.side == "above" else -1

    def _counts(self, sites: Floats) -> Ints:
        return np.bincount(self.parcels.holding_inside(sites)[1], minlength=len(self.parcels.supports))

    def margins(self, state: DesignState) -> Floats:
        if "parcels" not in state.memo:
            rng, counts = seeded(self.scenario.study.seed, _STREAM), self._counts(state.measured.sites)
            means = means_of(state.as_field(self.scenario.scale), self.parcels.supports, rng, counts)
            state.memo["parcels"] = self._sign * means.margins(self._thresholds)
        return state.memo["parcels"]

    def verdicts(self, state: DesignState) -> Ints:
        """1 exceeds, −1 is clean and 0 is undecided."""
        margins = self.margins(state)
        return (np.sign(margins) * (np.abs(margins) > ndtri(CONFIDENCE))).astype(int)

    def true_verdicts(self, truth: Raster) -> Ints:
        means = self.parcels.supports.mean(
            self.scenario.scale.to_user(truth.sample(self.parcels.supports.locations))
        )
        return np.where(self._sign * (means - self._thresholds) > 0, 1, -1)

    def round(self, state: DesignState, candidates: Candidates | None, size: int) -> ParcelRound:
        parcels, grid, margins = self.parcels, state.grid, self.margins(state)[None]
        offer = Candidates.of_grid(grid) if candidates is None else candidates
        if offer.cells is not None:
            cells = grid.cell_of(
                parcels.supports.thinned(max(_OFFERED // len(parcels.supports), 16)).locations
            )
            cells = cells[np.sort(np.unique(cells, return_index=True)[1])]
            cells = cells[np.isin(cells, untaken(grid, offer, state.taken).cells)]  # type: ignore[arg-type]
            offer = Candidates(grid.points[cells], cells) if len(cells) >= size else offer
        needs = np.maximum(self.scenario.study.sign_off.least - self._counts(state.measured.sites), 0)
        doubt = Doubt(state.as_field(self.scenario.scale), margins, np.ones(margins.shape))
        return ParcelRound(
            state, Brief(parcels.supports, [doubt], needs, parcels.holding_inside), offer, size=size
        )
