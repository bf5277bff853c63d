"""The worst-case loss of candidate sites, thinned where need be so that a step stays quick."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import RBFInterpolator

from gfdash.design.robust.assumptions import Assumptions
from gfdash.design.robust.loss import Area, Design, quadrature_size
from gfdash.design.robust.patches import Patches
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.field.kriging.model import TREND_TERMS

MAX_SITES = 500

_STEP_SECONDS = 1.2
_EXACT_UP_TO = 400  # cells, and candidates
_SHORTLIST = 160  # candidates scored when there are more
_LEAST_SHORTLIST = 24
_REFINEMENTS = 3


def _seconds(cells: int, sites: int, kappa: float) -> float:
    """About how long one design takes. A formula and not a clock, so that every machine chooses alike."""
    per_cell = 0.5e-6 * quadrature_size(kappa, sites) + 5e-8 * sites + 4e-10 * sites**2
    return 1e-3 + cells * per_cell + 1e-10 * sites**3


def require_few_enough(sites: int) -> None:
    if sites > MAX_SITES:
        raise InputError(
            f"The robust criterion is limited to {MAX_SITES} sites, and this design has {sites:,}. "
            "Use another criterion, such as ic-thres.",
            "criterion",
        )


def _affordable_cells(sites: int, kappa: float) -> int:
    """More sites need finer patches, until too few candidates could be scored."""
    cells = int(np.clip(8 * sites, _EXACT_UP_TO, 900))
    while _LEAST_SHORTLIST * _seconds(cells, sites, kappa) > _STEP_SECONDS and cells > 100:
        cells = int(0.9 * cells)
    return cells


class Search:
    """Scores designs of about `sites` sites by their mean loss under `each` member, and remembers them."""

    def __init__(self, each: Sequence[Assumptions], sites: int) -> None:
        require_few_enough(sites)
        self.assumptions = assumptions = each[0]
        self._areas = [Area(one, _affordable_cells(sites, one.kappa)) for one in each]
        self.area = self._areas[0]
        cells = min(len(self.area.patches.counts), max(assumptions.model.grid.size - sites, 1))
        self._affordable = max(
            _LEAST_SHORTLIST, int(_STEP_SECONDS / len(each) / _seconds(cells, sites, assumptions.kappa))
        )
        self._known: dict[bytes, tuple[float, int]] = {}

    def shortlist_size(self, candidates: int) -> int:
        """How many of this many candidates are scored, at most."""
        return (
            candidates
            if candidates <= min(self._affordable, _EXACT_UP_TO)
            else min(self._affordable, _SHORTLIST)
        )

    def score(self, sites: Floats) -> tuple[float, int]:
        """A design's worst-case loss, and the number of the trend's terms that it determines."""
        designs = [Design(area, sites) for area in self._areas]
        return sum(design.worst_case().loss for design in designs) / len(designs), TREND_TERMS[
            designs[0].trend
        ]

    def losses(self, sites: Floats, candidates: Floats) -> Floats:
        """The loss (m,) with each of `candidates` (m, 2) added to `sites` (n, 2).

        It is infinite for those left unscored, and for those that determine less of the trend than others.
        """
        losses, terms = np.full(len(candidates), np.inf), np.zeros(len(candidates), dtype=int)

        def admissible() -> Floats:
            return np.where(terms == terms.max(), losses, np.inf)

        def score(positions: Ints) -> None:
            for position in positions:
                design = np.vstack([sites, candidates[position]])
                key = design.tobytes()
                if key not in self._known:
                    self._known[key] = self.score(design)
                losses[position], terms[position] = self._known[key]

        most = self.shortlist_size(len(candidates))
        if most == len(candidates):
            score(np.arange(most))
            return admissible()
        closer = most // (3 * _REFINEMENTS)
        first = most - _REFINEMENTS * closer
        score(_spread(candidates, first))
        # Then ever closer round the best so far.
        for count in np.geomspace(max(4 * len(candidates) / first, closer), closer, _REFINEMENTS):
            distance = np.hypot(*(candidates - candidates[np.argmin(admissible())]).T)
            distance[np.isfinite(losses)] = np.inf
            reach = np.partition(distance, int(count) - 1)[int(count) - 1]
            near = np.flatnonzero(distance <= reach * (1 + 1e-6))
            score(near[_spread(candidates[near], closer)])
        return admissible()

    def loss_map(self, sites: Floats) -> Floats:
        """The loss (N,) with each cell added: interpolated where unscored, the largest where not on offer."""
        grid = self.assumptions.model.grid
        free = np.setdiff1d(np.arange(grid.size), grid.cell_of(sites), assume_unique=True)
        if not len(free):
            return np.zeros(grid.size)
        points = grid.points[free]
        losses = self.losses(sites, points)
        scored = np.isfinite(losses)
        known = losses[scored]
        losses[~scored] = known.max()
        if self.shortlist_size(len(free)) < len(free):
            unit = (points - grid.centre) / grid.extent
            between = RBFInterpolator(unit[scored], known, kernel="linear")(unit[~scored])
            # The best cell of the map stays the one that is chosen.
            losses[~scored] = np.clip(between, known.min() + 1e-6 * np.ptp(known), known.max())
        result = np.full(grid.size, known.max())
        result[free] = losses
        return result


def _spread(points: Floats, most: int) -> Ints:
    return Patches.of(points, most).central(points)
