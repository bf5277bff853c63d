"""Choosing the sites of one round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gfdash.design.criteria.base import Criterion
from gfdash.design.lookahead import TIE
from gfdash.design.sequential.close_pairs import partners
from gfdash.design.state import Candidates, DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats, Ints
from gfdash.field.grid import Grid

MAX_CHOICE_ENTRIES = 40_000_000  # cells times sites; beyond it, sites are chosen on a coarser grid


def distance_to_nearest(points: Floats, sites: Floats) -> Floats:
    """The distance (m,) from each point to its nearest site; infinite when there are none."""
    if len(points) == 1 or not len(sites):
        return cdist(points, sites).min(axis=1, initial=np.inf)
    return KDTree(sites).query(points)[0]


def untaken(grid: Grid, candidates: Candidates, sites: Floats, spacing: float = 0.0) -> Candidates:
    """The candidates that hold no site and keep `spacing` from every site."""
    if candidates.cells is None:
        free = np.ones(len(candidates), dtype=bool)
        if len(sites) and len(free):
            # A site takes only its nearest candidate, however closely others stand.
            gaps, nearest = KDTree(candidates.points).query(sites)
            free[nearest[gaps <= 0.25 * min(grid.spacing)]] = False
    else:
        open_cells = np.ones(grid.size + 1, dtype=bool)  # the last entry absorbs sites outside the area
        open_cells[grid.cell_of(sites)] = False
        free = open_cells[candidates.cells]
    if spacing > 0:
        free &= distance_to_nearest(candidates.points, sites) >= spacing * (1 - 1e-12)
    return candidates.take(np.flatnonzero(free))


def best_of(merit: Floats, points: Floats, sites: Floats, grid: Grid) -> int:
    """The position of the largest merit. Ties go farthest from the sites, or nearest to the centre."""
    merit = np.where(np.isnan(merit), -np.inf, merit)
    top = merit.max()
    tied = np.flatnonzero(merit >= (top - TIE * abs(top) if np.isfinite(top) else top))
    if len(tied) == 1:
        return int(tied[0])
    if len(sites):
        room = distance_to_nearest(points[tied], sites)
    else:
        room = -np.hypot(*(points[tied] - grid.centre).T)
    return int(tied[np.argmax(room >= room.max() - 1e-7 * grid.extent)])


def _coarser(state: DesignState, size: int) -> tuple[Grid, Ints] | None:
    """A thinned grid and its cells' numbers, if `size` more sites would not fit in memory otherwise."""
    sites = state.rows_held(size)
    if sites * state.grid.size <= MAX_CHOICE_ENTRIES:
        return None
    # Well below the limit, so that the grid changes rarely as sites arrive.
    return state.grid.thinned(MAX_CHOICE_ENTRIES // 2 ** int(np.ceil(np.log2(sites))))


def _thinning_note(coarse: Grid, fine: Grid) -> str:
    return f"To stay within memory, sites are chosen among {coarse.size:,} of the {fine.size:,} cells."


def round_notes(state: DesignState, size: int) -> list[str]:
    """What to say of a round of `size` sites."""
    coarser = _coarser(state, size)
    return [_thinning_note(coarser[0], state.grid)] if coarser else []


class Round:
    """Sites chosen one after another before any is measured: σ² is updated and the weights are held.

    `candidates` are all cells by default. `spacing` is the least distance from a new site to any other.
    """

    def __init__(
        self,
        state: DesignState,
        criterion: Criterion,
        candidates: Candidates | None = None,
        spacing: float = 0.0,
        size: int = 1,
    ) -> None:
        self.criterion, self.spacing = criterion, spacing
        self._grid = state.grid
        self._all = self._offer = Candidates.of_grid(self._grid) if candidates is None else candidates
        self.state = state
        self.notes: list[str] = []
        if coarser := _coarser(state, size):
            self._coarsen(*coarser)

    def _coarsen(self, grid: Grid, kept: Ints) -> None:
        fine = self.state
        self.notes.append(_thinning_note(grid, fine.grid))
        measured = fine.measured.with_model(replace(fine.measured.model, grid=grid))
        memo = {"chances": fine.memo["chances"][kept]} if "chances" in fine.memo else {}
        self.state = replace(fine, measured=measured, posterior=measured, memo=memo)
        for site in fine.pending:
            self.add(site)
        if self._all.cells is not None:
            self._offer = Candidates.of_grid(grid, np.isin(kept, self._all.cells))

    def add(self, site: Floats) -> None:
        """Count `site` as taken."""
        self.state = self.state.with_pending(site)

    def free(self) -> Candidates:
        """The places that are still open."""
        state, sites = self.state, self.state.taken
        free = untaken(state.grid, self._offer, sites, self.spacing)
        if not len(free) and self._offer is not self._all:
            left = untaken(self._grid, self._all, sites, self.spacing).points
            free = Candidates(left[:: len(left) // 1000 + 1])
        if not len(free):
            if self.spacing > 0:
                raise InputError(
                    f"No place is left at least {self.spacing:g} from every other site. "
                    "Lower the spacing or ask for fewer sites.",
                    "spacing",
                )
            raise InputError("There are not that many free places to sample. Ask for fewer sites.", "budget")
        return free

    def merit(self, candidates: Candidates) -> Floats:
        return self.criterion.merit(self.state, candidates)

    def choose(self, among: Candidates | None = None) -> Floats:
        """The best next site (2,), `among` some of the free places or all. It is not taken until added."""
        free, state = self.free() if among is None else among, self.state
        if self.criterion.makes_pairs and (close := partners(state, free.points)).any():
            free = free.take(np.flatnonzero(close))
        return free.points[best_of(self.merit(free), free.points, state.taken, state.grid)].copy()

    def choose_within(self, reach: float, origin: Floats) -> Floats:
        """The next site of a sensor at `origin`: the best of all, or the best on the way there."""
        free, goal = self.free(), self.choose()
        if (way := float(np.hypot(*(goal - origin)))) <= reach:
            return goal
        near = np.hypot(*(free.points - origin).T) <= reach
        onward = near & (np.hypot(*(free.points - goal).T) <= way - reach / 2)
        if onward.any() or near.any():
            return self.choose(free.take(onward if onward.any() else near))
        return origin + (goal - origin) * (reach / way)  # boxed in by its own trail, or by a shore

    def choose_several(self, count: int) -> Floats:
        """The best next sites (count, 2). All but the last are added."""
        sites = [self.choose()]
        while len(sites) < count:
            self.add(sites[-1])
            sites.append(self.choose())
        return np.array(sites)


def choose_sites(
    state: DesignState,
    criterion: Criterion,
    count: int,
    candidates: Candidates | None = None,
    spacing: float = 0.0,
) -> Floats:
    """The next `count` sites (count, 2)."""
    return Round(state, criterion, candidates, spacing, count).choose_several(count)
