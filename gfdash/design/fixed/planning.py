"""Choosing k sites at once: a greedy start, then swaps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfdash.design.choosing import Round, untaken
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.weighted import MaxCriterion, SumCriterion, Weighted
from gfdash.design.fixed.evaluation import thinned, value_with, with_sites
from gfdash.design.fixed.layouts import Layout, RecomputedLayout
from gfdash.design.fixed.optimizers import OPTIMIZERS, TRIES, Swap, local_exchange
from gfdash.design.fixed.weighted_layouts import MaxLayout, SumLayout
from gfdash.design.situation import Candidates, Situation
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.limits import MAX_MEASUREMENTS, require_at_most

MAX_SWAPPED = 200  # sites; a larger plan keeps its greedy start

_MOST_CELLS, _FEWEST_CELLS = 12_000, 1_000
_MOST_OFF_GRID = 2_000  # places that best-swap has to score one by one
_RECOMPUTED_TRIES, _RECOMPUTED_ENTRIES = 600, 30_000_000  # tries, and tries times cells times sites


@dataclass(frozen=True, eq=False)
class FixedDesign:
    """`sites` (k, 2), the pinned ones first, and the greedy `start` (k, 2) that `swaps` led from."""

    sites: Floats
    value: float
    start: Floats
    start_value: float
    swaps: tuple[Swap, ...] = ()  # annealing's may go on past the best design, which is the one kept
    steps: int = 0  # the length of the trace
    notes: tuple[str, ...] = ()


def greedy_sites(
    situation: Situation, criterion: Criterion, count: int, candidates: Candidates
) -> tuple[Floats, list[str]]:
    """D⁰ (count, 2): the cell of largest c each time, or the criterion's own choice if it has no weight."""
    if isinstance(criterion, SumCriterion):
        criterion = MaxCriterion(**vars(criterion))
    round_ = Round(situation, criterion, candidates, size=count)
    sites = [round_.choose()]
    while len(sites) < count:
        round_.add(sites[-1])
        sites.append(round_.choose())
    model, others = situation.posterior.model, round_.situation.posterior.sites
    if (
        model.trend == "linear"
        and len(others) > 1
        and model.trend_for(np.vstack([others, sites[-1]])) != "linear"
    ):
        # Sites in a row cannot determine the trend, so the last one leaves the row if it can.
        normal = np.linalg.svd(others - others.mean(axis=0), full_matrices=False)[2][-1]
        aside = np.abs((candidates.points - others[0]) @ normal) > 1e-3 * model.grid.extent
        free = untaken(situation.grid, candidates.take(aside), others)
        if len(free):
            sites[-1] = Round(round_.situation, criterion, free).choose()
    return np.array(sites), round_.notes


def search_size(situation: Situation, count: int) -> int:
    """The most cells on which swaps of `count` sites stay quick."""
    sites = len(situation.posterior.sites) + count
    return max(_FEWEST_CELLS, min(_MOST_CELLS, 4_000_000 // sites, 100_000_000 // count**2))


def layout_of(
    situation: Situation, criterion: Criterion, start: Floats, candidates: Candidates
) -> tuple[Layout, int]:
    """The sites `start` (k, 2) ready to be moved, and the number of cells that judge them."""
    free = untaken(situation.grid, candidates, situation.posterior.sites)
    coarse, kept = thinned(situation, search_size(situation, len(start)))
    if len(free) > _MOST_OFF_GRID and free.cells is not None and coarse is not situation:
        on_coarse = free.take(np.isin(free.cells, kept))
        free = on_coarse if len(on_coarse) > max(4 * len(start), _MOST_OFF_GRID // 10) else free
    if coarse is not situation and not np.isin(-1 if free.cells is None else free.cells, kept).all():
        free = free.take(np.arange(0, len(free), len(free) // _MOST_OFF_GRID + 1))
    if not isinstance(criterion, Weighted):
        return RecomputedLayout(coarse, criterion, free.points, start), len(kept)
    kind = SumLayout if isinstance(criterion, SumCriterion) else MaxLayout
    # Each kept cell stands for its neighbours in a sum.
    weight = situation.weight(criterion.weight)[kept] * (situation.grid.size / len(kept)) ** (
        kind is SumLayout
    )
    lattice = None if candidates.cells is None else situation.grid
    return kind(coarse.posterior, weight, free.points, start, lattice), len(kept)


def _improved(
    situation: Situation,
    criterion: Criterion,
    greedy: FixedDesign,
    candidates: Candidates,
    optimizer: str,
    rng: np.random.Generator,
) -> FixedDesign:
    improve, count, notes = OPTIMIZERS[optimizer].improve, len(greedy.start), list(greedy.notes)
    if improve is None:
        return greedy
    if count > MAX_SWAPPED:
        note = f"Swaps are limited to {MAX_SWAPPED} sites, so this is the greedy design."
        return replace(greedy, notes=(*notes, note))
    layout, cells = layout_of(situation, criterion, greedy.start, candidates)
    tries = TRIES
    if isinstance(layout, RecomputedLayout):
        entries = cells * (len(situation.posterior.sites) + count)
        improve, tries = local_exchange, int(np.clip(_RECOMPUTED_ENTRIES // entries, 20, _RECOMPUTED_TRIES))
        notes.append(
            f"{criterion.id} is not a fixed weight times σ², so each design is worked out afresh: "
            f"the greedy design was followed by {tries} random swaps, whichever optimiser was asked for."
        )
    if cells < situation.grid.size:
        notes.append(f"Swaps were judged on {cells:,} of the {situation.grid.size:,} cells.")
    sites, least, swaps = greedy.start, layout.value, []
    # The trace continues from the value on all the cells, even when swaps are judged on fewer.
    scale = greedy.value / least if cells < situation.grid.size and least * greedy.value > 0 else 1.0
    for swap in improve(layout, rng, tries):
        swaps.append(swap._replace(value=swap.value * scale))
        if swap.value < least:
            sites, least = layout.points[layout.chosen], swap.value
    searched = optimizer == "best-swap" and improve is not local_exchange
    steps = (swaps[-1].step - 1 if swaps else 0) + count if searched else tries
    value = value_with(situation, criterion, sites)
    if value > greedy.value:
        notes.append("The swaps did not hold up when checked on the whole area, so the greedy design stands.")
        return replace(greedy, steps=steps, notes=tuple(notes))
    return FixedDesign(sites, value, greedy.start, greedy.value, tuple(swaps), steps, tuple(notes))


def plan_design(
    situation: Situation,
    criterion: Criterion,
    count: int,
    rng: np.random.Generator,
    optimizer: str = "exchange",
    pinned: Floats | None = None,
    candidates: Candidates | None = None,
) -> FixedDesign:
    """`count` sites in all around the measurements: the `pinned` (j, 2), and the rest among `candidates`."""
    if optimizer not in OPTIMIZERS:
        raise InputError(
            f"There is no optimiser '{optimizer}'. Choose from {', '.join(OPTIMIZERS)}.", "optimizer"
        )
    pinned = np.zeros((0, 2)) if pinned is None else pinned
    if count < max(1, len(pinned)):
        raise InputError(f"Ask for at least {max(1, len(pinned))} sites; pinned sites count.", "count")
    require_at_most(count, MAX_MEASUREMENTS, "sites", "count")
    criterion, base = criterion.acting(situation), with_sites(situation, pinned)
    if count == len(pinned):
        value = criterion.value(base)
        return FixedDesign(pinned, value, pinned, value)
    candidates = Candidates.of_grid(situation.grid) if candidates is None else candidates
    room = len(untaken(situation.grid, candidates, base.posterior.sites)) + len(pinned)
    if count > room:
        raise InputError(f"There is room for only {room:,} sites. Ask for fewer.", "count")
    start, notes = greedy_sites(base, criterion, count - len(pinned), candidates)
    value = value_with(base, criterion, start)
    greedy = FixedDesign(start, value, start, value, notes=tuple(notes))
    design = _improved(base, criterion, greedy, candidates, optimizer, rng)
    return replace(
        design,
        sites=np.vstack([pinned, design.sites]),
        start=np.vstack([pinned, start]),
        swaps=tuple(swap._replace(slot=swap.slot + len(pinned)) for swap in design.swaps),
    )
