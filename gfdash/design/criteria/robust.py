"""The criterion that guards the estimate of a threshold probability against a wrong model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.robust import cautions
from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Area, Design
from gfdash.design.robust.search import Search, require_few_enough
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats
from gfdash.field.kriging.model import TREND_TERMS

_VALUE_CELLS = 20_000  # the value of a single design is exact up to this many cells
_VALUE_ENTRIES = 4_000_000  # and this many cells times sites

_STAND_INS = {"known": "the prior mean", "constant": "a constant"}


def search_for(state: DesignState) -> Search:
    """The search among designs with one more site, shared by the choice, the map and the notes."""
    sites = len(state.posterior.sites) + 1
    if (Search, sites) not in state.memo:
        state.memo[Search, sites] = Search(Assumptions.each(state), sites)
    return state.memo[Search, sites]


def _value_cells(sites: int) -> int:
    return min(_VALUE_CELLS, _VALUE_ENTRIES // max(sites, 1))


def fine_areas(state: DesignState, sites: int) -> list[Area]:
    """The cells over which one design of this many sites is judged, under each member."""
    require_few_enough(sites)
    most = _value_cells(sites)
    if (Area, most) not in state.memo:
        state.memo[Area, most] = [Area(one, most) for one in Assumptions.each(state)]
    return state.memo[Area, most]


@dataclass(frozen=True, kw_only=True)
class Robust(Criterion):
    """Takes the site that leaves the smallest worst-case loss.

    A survey under way carries on, with a note, where the value of a design would be refused.
    """

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        return -search_for(state).losses(state.posterior.sites, candidates.points)

    def scores(self, state: DesignState) -> Floats:
        return search_for(state).loss_map(state.posterior.sites)

    def surface(self, state: DesignState) -> Floats:
        losses = self.scores(state)
        return losses.max() - losses

    def value(self, state: DesignState) -> float:
        sites = state.posterior.sites
        areas = fine_areas(state, len(sites))
        cautions.require_trend(state.posterior.model, sites)
        cautions.require_reachable(areas[0])
        designs = [Design(area, sites) for area in areas]
        cautions.require_unmeasured(designs[0])
        return sum(design.worst_case().loss for design in designs) / len(designs)

    def objective(self, state: DesignState) -> Callable[[Floats], float]:
        """The value on thinned cells, as a function of sites (k, 2) to add: quick enough for a plan's swaps.

        It is infinite for a design that cannot determine the trend.
        """
        search, fixed = search_for(state), state.posterior.sites
        cautions.require_reachable(search.area)

        def loss_with(sites: Floats) -> float:
            loss, terms = search.score(np.vstack([fixed, sites]))
            return loss if terms == TREND_TERMS[state.posterior.model.trend] else np.inf

        return loss_with

    def notes(self, state: DesignState) -> list[str]:
        search, sites = search_for(state), state.posterior.sites
        assumptions, model = search.assumptions, state.posterior.model
        notes = [cautions.remote_threshold(search.area), _thinning(search, len(sites))]
        if assumptions.trend != model.trend:
            notes.append(
                f"{cautions.trend_shortfall(model, state.measured.sites, 'measurement')} For now the "
                f"robust loss takes {_STAND_INS[assumptions.trend]} as the true trend; θ (robust.theta) "
                "can state another."
            )
        if shortfall := cautions.trend_shortfall(model, sites):
            if assumptions.trend == model.trend:
                notes.append(f"{shortfall} For now the robust loss is that of kriging with a simpler trend.")
        elif len(sites):
            design = Design(search.area, sites)
            notes.append(cautions.rough_expansion(design, design.worst_case()))
        return [note for note in notes if note]


def _thinning(search: Search, sites: int) -> str | None:
    cells, patches = search.assumptions.model.grid.size, len(search.area.patches.counts)
    shortlist = search.shortlist_size(cells - sites)
    parts = []
    if patches < cells:
        parts.append(f"thins the {cells:,} cells to {patches} patches")
    if shortlist < cells - sites:
        parts.append(f"scores at most {shortlist} candidates, interpolating its map between them")
    if not parts:
        return None
    note = f"To keep each step quick, the robust search {' and '.join(parts)}."
    if cells > (most := _value_cells(sites)):
        note += f" The loss of a whole design uses up to {most:,} patches."
    return note


CRITERIA = [
    Robust(
        id="robust",
        name="Chance, model in doubt (Robust)",
        description=(
            "Keeps the estimated chance of crossing the threshold accurate when the mean and the covariance "
            "may be wrong."
        ),
        formula="min over sites of max over ψ of mean E(z − ẑ)² / z², z = P(y beyond T), ‖ψ‖² ≤ τ²",
        advice=(
            "You need the probability itself and distrust the model. It favours cells where that probability "
            "is small, so do not use it to draw a level line."
        ),
        reason="it leaves the smallest error in the probability if the model is wrong in the worst way",
        colour="#6b8e23",
        group="Model in doubt",
        rank=70,
        foresight="Yes",
        cost="Slow",
        source="Hu (2017)",
    )
]
