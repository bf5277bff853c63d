"""Stepwise uncertainty reduction: the site that leaves the least expected doubt about each cell's side."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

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
class Sur(Criterion):
    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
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
        return Doubt(state).left

    def value(self, state: DesignState) -> float:
        return float(self.surface(state).sum())

    def notes(self, state: DesignState) -> list[str]:
        if state.grid.size <= _ALL_SCORED:
            return []
        return ["SUR chooses from a shortlist of promising places, so it may narrowly miss the best one."]


CRITERIA = [
    Sur(
        id="sur",
        looks_ahead=True,
        name="Level line, least doubt left (SUR)",
        description="Looks ahead to the site that best settles which side of the threshold cells are on.",
        formula="min over z of E[Σ p·(1 − p) | z measured]",
        advice="The share of wrongly classed ground matters most, and a slower choice is acceptable.",
        reason="a result here is expected to remove the most doubt about the ground's side of the limit",
        colour="#78cc90",
        group=WEIGHTS["thres"].aim,
        rank=13,
    )
]
