"""Stepwise uncertainty reduction: the site that leaves the least expected doubt about each cell's side."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import owens_t

from gfdash.design.cell_loss import After, CellLoss, margins
from gfdash.design.criteria.auto import falls_everywhere, searched
from gfdash.design.criteria.base import Criterion
from gfdash.design.lookahead import LookAhead, require_rows
from gfdash.design.misclassification import Doubt
from gfdash.design.state import Candidates, DesignState
from gfdash.design.target import WEIGHTS
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints

MAX_EXACT_CELLS = 40_000  # an exact map weighs every pair of cells

_ALL_SCORED = 100  # candidates; more are shortlisted
_TILES, _LEADERS, _NEIGHBOURS = 250, 32, 20
_MOST_SUMMED = 6000  # cells, when choosing
_ALL_PAIRS = 500_000  # of a candidate and a cell; up to so many, a `CellLoss` scores every one


def _first_guess(doubt: Doubt, candidates: Candidates) -> Floats:
    """The fall (m,) if each cell's doubt shrank in step with its variance, which the FFT gives at once."""
    posterior, grid = doubt.state.posterior, doubt.state.grid
    # The floor keeps all-but-measured cells from swamping the transform's precision.
    weight = doubt.left / np.maximum(posterior.variance, max(1e-4 * posterior.variance.max(), 1e-200))
    ahead = LookAhead.compute(posterior, weight, rough=True)
    if ahead.error > 0.01 * np.median(ahead.sums):
        ahead = LookAhead.compute(posterior, weight)
    covariance = posterior.model.covariance
    seen = posterior.variance + covariance.noise + 1e-12 * covariance.sill
    guess = np.maximum(ahead.sums - ahead.error, 0.0) / seen if ahead.sums.max() > ahead.error else doubt.left
    cells = KDTree(grid.points).query(candidates.points)[1] if candidates.cells is None else candidates.cells
    return guess[cells]


def _tile_leaders(points: Floats, guess: Floats, side: float) -> Ints:
    """The best point of each of the best square tiles, so that the shortlist is not one cluster."""
    column, row = np.floor((points - points.min(axis=0)) / side + 1e-6).astype(int).T
    order = np.argsort(-guess, kind="stable")
    firsts = np.unique((column * (row.max() + 1) + row)[order], return_index=True)[1]
    return order[np.sort(firsts)[:_LEADERS]]


@dataclass(frozen=True, kw_only=True)
class ByCellLoss(Criterion):
    """Takes the site that is expected to leave the least sum of a loss at each cell."""

    looks_ahead: bool = True
    cost: str = "Slow"

    @abstractmethod
    def after(self, state: DesignState) -> After:
        """That loss, as measurements explain a cell's variance."""

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        loss, size = CellLoss(state, self.after(state)), state.grid.size
        if len(candidates) * size <= _ALL_PAIRS and size <= 2_000:
            return loss.falls(np.arange(size), np.ones(size))(candidates)
        return searched(loss, state, candidates)

    def scores(self, state: DesignState) -> Floats:
        loss = CellLoss(state, self.after(state), fine=True)
        return loss.left.sum() - falls_everywhere(loss, state)

    def surface(self, state: DesignState) -> Floats:
        return CellLoss(state, self.after(state)).left

    def value(self, state: DesignState) -> float:
        return float(self.surface(state).sum())

    def notes(self, state: DesignState) -> list[str]:
        if state.grid.size <= _ALL_SCORED:
            return []
        return [
            f"{self.short_name} chooses from a shortlist of places, so it may narrowly miss the best one."
        ]


@dataclass(frozen=True, kw_only=True)
class Sur(ByCellLoss):
    """For one Gaussian field, `Doubt` gives the same sums to more digits."""

    def after(self, state: DesignState) -> After:
        h = margins(state.chances)
        return lambda cells, explained: 2 * owens_t(h[cells], np.sqrt((1 - explained) / (1 + explained)))

    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        if not state.is_gaussian:
            return super().merit(state, candidates)
        require_rows(state.posterior)
        doubt, grid = Doubt(state), state.grid
        summed = doubt.sample(1e-3, _MOST_SUMMED)
        if not len(summed[0]):
            return np.zeros(len(candidates))
        merit = np.full(len(candidates), -np.inf)

        def score(index: Ints) -> None:
            merit[index] = doubt.falls(candidates.take(index).prediction(state.posterior), *summed)

        if len(candidates) <= _ALL_SCORED:
            score(np.arange(len(candidates)))
            return merit
        side = np.sqrt(grid.size * grid.cell_area / _TILES)
        score(_tile_leaders(candidates.points, _first_guess(doubt, candidates), side))
        for reach in (side, side / 2):
            distance = np.hypot(*(candidates.points - candidates.points[merit.argmax()]).T)
            near = np.flatnonzero((distance <= reach * (1 + 1e-6)) & np.isinf(merit))
            if len(near):
                score(near[:: len(near) // _NEIGHBOURS + 1])
        return merit

    def scores(self, state: DesignState) -> Floats:
        if not state.is_gaussian:
            return super().scores(state)
        size = state.grid.size
        if size > MAX_EXACT_CELLS:
            raise InputError(
                f"An exact map of sur is limited to {MAX_EXACT_CELLS:,} cells, and this area has {size:,}. "
                "Use a coarser area, or map ic-thres. Choosing sites with sur has no such limit.",
                "criterion",
            )
        require_rows(state.posterior)
        doubt = Doubt(state)
        return doubt.left.sum() - doubt.falls(state.posterior.cells, *doubt.sample(1e-11, size))

    def surface(self, state: DesignState) -> Floats:
        return Doubt(state).left if state.is_gaussian else super().surface(state)


CRITERIA = [
    Sur(
        id="sur",
        name="Level line, least doubt left (SUR)",
        description="Looks ahead to the site that best settles which side of the threshold cells are on.",
        formula="min over z of E[Σ p·(1 − p) | z measured]",
        advice="The share of wrongly classed ground matters most, and a slower choice is acceptable.",
        reason="a result here is expected to remove the most doubt about the ground's side of the limit",
        colour="#78cc90",
        group=WEIGHTS["thres"].aim,
        rank=13,
        source="Bect et al. (2012)",
    )
]
