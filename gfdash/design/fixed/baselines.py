"""How a plan compares with designs that ignore the criterion."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gfdash.design.criteria.base import Criterion
from gfdash.design.fixed.evaluation import objective_for, with_sites
from gfdash.design.fixed.planning import FixedDesign
from gfdash.design.progress import Progress, unheard
from gfdash.design.sequential.rounds import untaken
from gfdash.design.space_filling import DESIGNS, space_filling
from gfdash.design.state import Candidates, DesignState
from gfdash.field.arrays import Floats

RANDOM_DESIGNS = 200
_FEWEST_RANDOM = 20


@dataclass(frozen=True, eq=False)
class Baselines:
    """Values of the criterion, all on the same `cells` cells. Every design includes the pinned sites."""

    plan: float
    start: float
    space_filling: dict[str, float]
    random: Floats
    cells: int

    @property
    def best(self) -> float:
        return float(min(self.plan, self.start, *self.space_filling.values(), *self.random))


def _nearest_free(free: Candidates, wanted: Floats) -> Floats:
    """A different candidate for each of the `wanted` points (k, 2), as near to it as possible."""
    taken: list[int] = []
    for nearest in KDTree(free.points).query(wanted, k=len(wanted))[1].reshape(len(wanted), -1):
        taken.append(int(nearest[~np.isin(nearest, taken)][0]))
    return free.points[taken]


def spread_sites(
    name: str, state: DesignState, free: Candidates, count: int, rng: np.random.Generator
) -> Floats:
    grid, posterior = state.grid, state.posterior
    if free.cells is None:
        wanted = space_filling(
            name, grid, min(count, grid.size), rng, posterior.model.stationary, None, posterior.sites
        )
        return _nearest_free(free, np.resize(wanted, (count, 2)))
    allowed = np.zeros(grid.size, dtype=bool)
    allowed[free.cells] = True
    return space_filling(name, grid, count, rng, posterior.model.stationary, allowed, posterior.sites)


def compare_with_baselines(
    state: DesignState,
    criterion: Criterion,
    design: FixedDesign,
    rng: np.random.Generator,
    pinned: int = 0,
    candidates: Candidates | None = None,
    progress: Progress = unheard,
) -> Baselines:
    """Score as many sites from each space-filling design, and at random, around the first `pinned` sites.

    At least one site must be free to move. A design whose sites cannot determine the plan's trend
    is left out: its value is not comparable.
    """
    criterion, base = criterion.acting(state), with_sites(state, design.sites[:pinned])
    count = len(design.sites) - pinned
    offered = Candidates.of_grid(base.grid) if candidates is None else candidates
    free = untaken(base.grid, offered, base.taken)
    objective = objective_for(base, criterion, design.sites[pinned:], design.value)
    draws = int(np.clip(objective.affordable, _FEWEST_RANDOM, RANDOM_DESIGNS))
    spread, random = {}, np.empty(draws)
    for done, name in enumerate(name for name in DESIGNS if name != "random"):
        progress(done / len(DESIGNS) / 2)
        spread[name] = objective.of(spread_sites(name, base, free, count, rng))
    for done in range(draws):
        progress((1 + done / draws) / 2)
        random[done] = objective.of(rng.choice(free.points, count, replace=False))
    return Baselines(
        plan=objective.of(design.sites[pinned:]),
        start=objective.of(design.start[pinned:]),
        space_filling={name: value for name, value in spread.items() if np.isfinite(value)},
        random=random[np.isfinite(random)],
        cells=objective.cells,
    )
