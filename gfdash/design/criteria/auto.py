"""The default criterion: the site that leaves the least expected area on the wrong side of the threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gfdash.design.averaged_loss import AveragedLoss
from gfdash.design.criteria.base import Criterion
from gfdash.design.misclassification import WrongSide
from gfdash.design.mixture_state import MixtureState
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats, Ints, blocks
from gfdash.field.sampling import weighted_sample

_SHORTLIST, _FINALISTS, _NEIGHBOURS = 160, 12, 20  # candidates
_ROUGH_CELLS, _FINE_CELLS = 400, 1600  # summed for the shortlist, and for the rest
_FEW_SITES, _MOST_GROWTH = 60, 8  # more sites make the gains more local, so the samples grow
_MAP_PAIRS = 100_000_000  # of cells, weighed for a map of scores
_EVEN_STEPS = np.array([0.5698402909980532, 0.7548776662466927])  # inverse powers of the plastic number


class Loss(Protocol):
    @property
    def importance(self) -> Floats: ...

    def promise(self, candidates: Candidates) -> Floats: ...

    def falls(self, cells: Ints, counts: Floats) -> Callable[[Candidates], Floats]: ...


def _uniforms(state: DesignState, points: Floats) -> Floats:
    """Numbers (m,) in (0, 1], spread evenly over any patch of ground and different at each step."""
    grid = state.grid
    position = np.floor((points - [grid.x[0], grid.y[0]]) / grid.spacing + 0.5001)
    turns = position @ _EVEN_STEPS + 0.6180339887498949 * (len(state.posterior.sites) + 1)
    return np.floor(turns) + 1 - turns


def loss_of(state: DesignState) -> WrongSide | AveragedLoss:
    return AveragedLoss(state) if isinstance(state, MixtureState) else WrongSide(state)


def gains(state: DesignState, candidates: Candidates, weights: Floats | None = None) -> Floats:
    """The fall (m,) in the cells expected on the wrong side from measuring each candidate.

    Each cell counts by its `weights` (N,).
    """
    loss, weights = loss_of(state), np.ones(state.grid.size) if weights is None else weights
    uniforms = _uniforms(state, state.grid.points)
    cells, counts = weighted_sample(loss.importance * weights, uniforms, _FINE_CELLS // 2)
    return loss.falls(cells, counts, weights)(candidates)


def _leaders(merit: Floats, count: int) -> Ints:
    """The positions of the largest merits. Rounding does not decide between equals."""
    return np.argsort(-(merit / (np.abs(merit).max() or 1.0)).round(7), kind="stable")[:count]


def _closing_in(points: Floats, uniforms: Floats, merit: Floats, score: Callable[[Ints], Floats]) -> None:
    """Fill in `merit` (m,) at candidates in ever smaller discs around the best so far."""
    pool, scored = np.arange(len(points)), np.flatnonzero(np.isfinite(merit))
    size = max(2 * len(points) // _SHORTLIST, _NEIGHBOURS)
    while True:
        best = points[scored[_leaders(merit[scored], 1)[0]]]
        offsets = points[pool] - best
        distance = np.einsum("ij,ij->i", offsets, offsets)
        reach = np.partition(distance, min(4 * size, len(pool) - 1))[: 4 * size + 1]
        disc = pool[distance <= np.sort(reach)[min(size, len(reach) - 1)] * (1 + 1e-6)]
        pool = pool[distance <= reach.max() * (1 + 1e-6)]
        fresh = disc[np.isinf(merit[disc])]
        if size > _NEIGHBOURS:
            fresh = fresh[np.argsort(uniforms[fresh], kind="stable")[:_NEIGHBOURS]]
        if len(fresh):
            merit[fresh], scored = score(fresh), np.append(scored, fresh)
        if size <= _NEIGHBOURS:
            return
        size = max(size // 5, _NEIGHBOURS)


def searched(loss: Loss, state: DesignState, candidates: Candidates) -> Floats:
    """The fall (m,) in `loss` at the candidates that could be the best, and −∞ at the others."""
    posterior = state.posterior
    growth = min(max(len(posterior.sites) / _FEW_SITES, 1), _MOST_GROWTH)
    cell_uniforms = _uniforms(state, state.grid.points)

    def scorer(cells: int) -> Callable[[Ints], Floats]:
        falls = loss.falls(*weighted_sample(loss.importance, cell_uniforms, int(state.cell_share * cells)))
        return lambda index: falls(candidates.take(index))

    fine = scorer(int(_FINE_CELLS * growth**0.5))
    if len(candidates) <= _SHORTLIST:
        return fine(np.arange(len(candidates)))
    uniforms = (
        _uniforms(state, candidates.points) if candidates.cells is None else cell_uniforms[candidates.cells]
    )
    # Other uniforms than the cells', or every candidate would count itself for many.
    shortlist = weighted_sample(
        loss.promise(candidates), 1 + 1e-12 - uniforms, int(_SHORTLIST * growth**0.5)
    )[0]
    finalists = shortlist[_leaders(scorer(int(_ROUGH_CELLS * growth))(shortlist), _FINALISTS)]
    merit = np.full(len(candidates), -np.inf)
    merit[finalists] = fine(finalists)
    _closing_in(candidates.points, uniforms, merit, fine)
    return merit


def falls_everywhere(loss: Loss, state: DesignState) -> Floats:
    """The fall (N,) in `loss` from measuring each cell. In a large area it is summed over a sample."""
    grid = state.grid
    most = max(_ROUGH_CELLS, _MAP_PAIRS // grid.size)
    falls = loss.falls(*weighted_sample(loss.importance, _uniforms(state, grid.points), most))
    cells, parts = Candidates.of_grid(grid), blocks(grid.size, len(state.posterior.sites))
    return np.concatenate([falls(cells.take(part)) for part in parts])


@dataclass(frozen=True, kw_only=True)
class Auto(Criterion):
    def merit(self, state: DesignState, candidates: Candidates) -> Floats:
        return searched(loss_of(state), state, candidates)

    def scores(self, state: DesignState) -> Floats:
        loss = loss_of(state)
        return loss.total() - falls_everywhere(loss, state)

    def surface(self, state: DesignState) -> Floats:
        return loss_of(state).risk * np.sqrt(state.variance_left())

    def value(self, state: DesignState) -> float:
        return loss_of(state).total()


CRITERIA = [
    Auto(
        id="auto",
        name="Fewest measurements (auto)",
        description=(
            "Looks ahead to the site that should leave the least area on the wrong side of the line, "
            "allowing for surprises where the model is sure."
        ),
        formula="min over z of E[Σ min(p, 1 − p) | z measured] + Σ s·σ²(x | z)/σ², s = chance of a surprise",
        advice="Keep this unless you have a reason not to. It needs no settings and no budget.",
        reason="a result here is expected to do the most to settle which ground is beyond the limit",
        colour="#d55e00",
        group="Recommended",
        rank=0,
        makes_pairs=True,
        foresight="Yes",
        cost="Moderate",
        source="gfdash",
    )
]
