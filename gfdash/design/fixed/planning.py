"""Choosing k sites at once: a greedy start, then swaps."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS, require_at_most
from gfdash.design.criteria.base import Criterion
from gfdash.design.criteria.weighted import MaxCriterion, SumCriterion
from gfdash.design.fixed.evaluation import objective_for, search_size, thinned, value_with, with_sites
from gfdash.design.fixed.layouts import Layout, RecomputedLayout
from gfdash.design.fixed.mean_layout import MeanLayout
from gfdash.design.fixed.optimizers import MOST_SEARCHES, OPTIMIZERS, TRIES, Swap, local_exchange
from gfdash.design.fixed.weighted_layouts import MaxLayout, SumLayout
from gfdash.design.progress import Progress, between, choose_reporting, unheard
from gfdash.design.sequential.rounds import Round, untaken
from gfdash.design.state import Candidates, DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats

MAX_SWAPPED = 200  # sites; a larger plan keeps its greedy start

_MOST_OFF_GRID = 2_000  # places that best-swap has to score one by one
_SWAP_ENTRIES = 100_000_000  # cells times sites squared, which is what a kept swap costs
_RECOMPUTED_TRIES = 1_500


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
    state: DesignState,
    criterion: Criterion,
    count: int,
    candidates: Candidates,
    progress: Progress = unheard,
) -> tuple[Floats, list[str]]:
    """D⁰ (count, 2): the cell of largest c each time, or the criterion's own choice if it has no weight."""
    if isinstance(criterion, SumCriterion):
        criterion = MaxCriterion(**{key.name: getattr(criterion, key.name) for key in fields(MaxCriterion)})
    round_ = Round(state, criterion, candidates, size=count)
    sites = choose_reporting(round_, count, progress)
    model, others = state.posterior.model, round_.state.posterior.sites
    if (
        model.trend == "linear"
        and len(others) > 1
        and model.trend_for(np.vstack([others, sites[-1]])) != "linear"
    ):
        # Sites in a row cannot determine the trend, so the last one leaves the row if it can.
        normal = np.linalg.svd(others - others.mean(axis=0), full_matrices=False)[2][-1]
        aside = np.abs((candidates.points - others[0]) @ normal) > 1e-3 * model.grid.extent
        free = untaken(state.grid, candidates.take(aside), others)
        if len(free):
            sites[-1] = Round(round_.state, criterion, free).choose()
    return sites, round_.notes


def weighted_layout(
    state: DesignState,
    criterion: MaxCriterion | SumCriterion,
    start: Floats,
    value: float,
    free: Candidates,
) -> tuple[Layout, int]:
    """The sites `start` (k, 2) ready to move among the `free` places, and the number of cells that judge."""
    most = min(search_size(state, len(start)), _SWAP_ENTRIES // len(start) ** 2)
    coarse, kept = thinned(state, criterion, value, most)
    if coarse is not state and len(free) > _MOST_OFF_GRID:
        on_coarse = (
            np.zeros(0, dtype=int) if free.cells is None else np.flatnonzero(np.isin(free.cells, kept))
        )
        spread = np.arange(0, len(free), len(free) // _MOST_OFF_GRID + 1)
        free = free.take(on_coarse if len(on_coarse) > _MOST_OFF_GRID // 4 else np.union1d(on_coarse, spread))
    weight, lattice = state.weight(criterion.weight)[kept], None if free.cells is None else state.grid
    kind = SumLayout if isinstance(criterion, SumCriterion) else MaxLayout
    each = [
        kind(member.posterior, share * weight, free.points, start, lattice)
        for member, share in zip(coarse.members, coarse.shares, strict=True)
    ]
    return each[0] if len(each) == 1 else MeanLayout(each), len(kept)


def improved(
    state: DesignState,
    criterion: Criterion,
    start: Floats,
    free: Candidates,
    optimizer: str,
    rng: np.random.Generator,
    progress: Progress = unheard,
) -> FixedDesign:
    """The best design that `optimizer` reaches from the sites `start` (k, 2), among the `free` places."""
    improve, count, tries, notes = OPTIMIZERS[optimizer].improve, len(start), TRIES, []
    start_value = value_with(state, criterion, start)
    unchanged = FixedDesign(start, start_value, start, start_value)
    if improve is None:
        return unchanged
    if count > MAX_SWAPPED:
        return replace(unchanged, notes=(f"Swaps are limited to {MAX_SWAPPED} sites, so none were tried.",))
    stationary = all(member.posterior.model.covariance.stationary for member in state.members)
    if stationary and isinstance(criterion, MaxCriterion | SumCriterion):
        layout, cells = weighted_layout(state, criterion, start, start_value, free)
    else:
        objective = objective_for(state, criterion, start, start_value)
        layout, cells = RecomputedLayout(objective.of, free.points, start), objective.cells
        tries = int(np.clip(objective.affordable, 20, _RECOMPUTED_TRIES))
        if len(free) * count > tries // 2:
            improve, optimizer = local_exchange, "exchange"
            notes.append(
                f"With {criterion.id} each design has to be worked out afresh, so the search was "
                f"{tries:,} random swaps, most of them short."
            )
    if cells < state.grid.size:
        notes.append(f"Swaps were judged on {cells:,} of the {state.grid.size:,} cells.")
    sites, least, swaps = start, layout.value, []
    # The trace continues from the value on all the cells, even when swaps are judged on fewer.
    scale = start_value / least if 0 < least * start_value < np.inf else 1.0
    for swap in improve(layout, rng, tries, progress):
        swaps.append(swap._replace(value=swap.value * scale))
        if swap.value < least:
            sites, least = layout.points[layout.chosen], swap.value
    if optimizer == "best-swap":
        tries = (swaps[-1].step - 1 if swaps else 0) + count
        if tries > MOST_SEARCHES:
            tries = MOST_SEARCHES
            notes.append(f"The search stopped after {tries:,} moves were weighed, while some still helped.")
    value = start_value if sites is start else value_with(state, criterion, sites)
    if value > start_value:
        notes.append("The swaps did not hold up when checked in full, so the greedy design stands.")
        return replace(unchanged, steps=tries, notes=tuple(notes))
    return FixedDesign(sites, value, start, start_value, tuple(swaps), tries, tuple(notes))


def plan_design(
    state: DesignState,
    criterion: Criterion,
    count: int,
    rng: np.random.Generator,
    optimizer: str = "exchange",
    pinned: Floats | None = None,
    candidates: Candidates | None = None,
    progress: Progress = unheard,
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
    criterion, base = criterion.acting(state), with_sites(state, pinned)
    if count == len(pinned):
        value = criterion.value(base)
        return FixedDesign(pinned, value, pinned, value)
    candidates = Candidates.of_grid(state.grid) if candidates is None else candidates
    free = untaken(state.grid, candidates, base.taken)
    if count > len(free) + len(pinned):
        raise InputError(f"There is room for only {len(free) + len(pinned):,} sites. Ask for fewer.", "count")
    start, notes = greedy_sites(base, criterion, count - len(pinned), free, between(progress, 0, 0.2))
    design = improved(base, criterion, start, free, optimizer, rng, between(progress, 0.2, 1))
    return replace(
        design,
        sites=np.vstack([pinned, design.sites]),
        start=np.vstack([pinned, start]),
        notes=(*notes, *design.notes),
        swaps=tuple(swap._replace(slot=swap.slot + len(pinned)) for swap in design.swaps),
    )
