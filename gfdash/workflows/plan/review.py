"""Everything that the Plan page shows of a plan."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gfdash.design.fixed.baselines import compare_with_baselines
from gfdash.design.fixed.evaluation import efficiency, objective_for, value_with, with_sites
from gfdash.design.fixed.optimizers import OPTIMIZERS
from gfdash.design.progress import Progress, between
from gfdash.design.space_filling import DESIGNS
from gfdash.field.arrays import Floats
from gfdash.field.level_lines import LevelLine
from gfdash.storage.cache import Cache
from gfdash.study.document.schema.base import Part
from gfdash.study.document.schema.plan import PlannedSite
from gfdash.study.resolving.frame import site_points
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, quantity
from gfdash.workflows.fitting import FIT
from gfdash.workflows.map_layers import MapLayer, amount_layer
from gfdash.workflows.plan.design import (
    design_notes,
    pinned_points,
    plan_criterion,
    plan_rng,
    plan_state,
    search,
)
from gfdash.workflows.work import Work


class Move(Part):
    """A swap of the site numbered `site` (from 1), in the area's coordinates."""

    step: int
    site: int
    old: tuple[float, float]
    new: tuple[float, float]
    value: float


class Found(Part):
    """The optimiser's work, which is cached. `rivals` and `random` are on the baselines' own cells."""

    sites: tuple[tuple[float, float], ...]
    start: tuple[tuple[float, float], ...]
    value: float
    start_value: float
    moves: tuple[Move, ...]
    steps: int
    rivals: dict[str, float]
    random: tuple[float, ...]
    notes: tuple[str, ...]


def _held(scenario: Scenario) -> Floats:
    """The sites that the search keeps. A plan made by hand is compared with a search that is free."""
    return np.zeros((0, 2)) if scenario.study.plan.by_hand else pinned_points(scenario)


def _find(scenario: Scenario, progress: Progress) -> Found:
    held, optimizer = _held(scenario), scenario.study.plan.optimizer
    design = search(scenario, held, between(progress, 0, 0.75))
    state, criterion = plan_state(scenario), plan_criterion(scenario)
    others = compare_with_baselines(
        state,
        criterion,
        design,
        plan_rng(scenario),
        len(held),
        scenario.candidates,
        between(progress, 0.75, 1),
    )
    rivals = {OPTIMIZERS["greedy"].name: others.start, OPTIMIZERS[optimizer].name: others.plan}
    rivals |= {DESIGNS[name].name: value for name, value in others.space_filling.items()}
    notes = design.notes
    if others.cells < scenario.grid.size:
        notes += (f"Efficiencies are worked out on {others.cells:,} of the {scenario.grid.size:,} cells.",)
    return Found.model_validate(
        {
            "sites": design.sites.tolist(),
            "start": design.start.tolist(),
            "value": design.value,
            "start_value": design.start_value,
            "moves": [
                {"step": step, "site": slot + 1, "old": old.tolist(), "new": new.tolist(), "value": value}
                for step, slot, old, new, value in design.swaps
            ],
            "steps": design.steps,
            "rivals": rivals,
            "random": others.random.tolist(),
            "notes": notes,
        }
    )


def _settings(scenario: Scenario) -> dict[str, Any]:
    plan, pins = scenario.study.plan, [{"x": x, "y": y} for x, y in _held(scenario).tolist()]
    own = {"count": plan.count, "optimizer": plan.optimizer, "sites": pins}
    return {"criterion": scenario.study.criterion, "plan": own}


SEARCH = Work("plan", "Planning", _find, _settings, after=FIT)


def found_for(scenario: Scenario, cache: Cache) -> Found:
    return SEARCH.result(scenario, cache)


def shown_sites(scenario: Scenario, cache: Cache) -> tuple[PlannedSite, ...]:
    if scenario.study.plan.by_hand:
        return scenario.study.plan.by_hand
    held = len(_held(scenario))
    sites = found_for(scenario, cache).sites
    return tuple(PlannedSite(x=x, y=y, pinned=place < held) for place, (x, y) in enumerate(sites))


@dataclass(frozen=True, eq=False)
class Sketch:
    """Some sites and the criterion's maps, which need no search."""

    sites: tuple[PlannedSite, ...]
    before: MapLayer
    after: MapLayer
    line: LevelLine


def sketch_of(scenario: Scenario, sites: tuple[PlannedSite, ...]) -> Sketch:
    state = plan_state(scenario)
    criterion, planned = plan_criterion(scenario).acting(state), with_sites(state, site_points(sites))
    return Sketch(
        sites=sites,
        before=amount_layer("Before the plan, c(x)", criterion.surface(state)),
        after=amount_layer("After the plan, c(x)", criterion.surface(planned)),
        line=state.line,
    )


@dataclass(frozen=True, eq=False)
class Review(Sketch):
    """Efficiencies are left out where they have no meaning."""

    by_hand: bool
    shifts: Floats  # lines from the greedy start to the plan: vertices (m, 2), with NaN between them
    found: Found
    name: str  # of this plan among the rivals
    rivals: dict[str, float]  # efficiencies, best first
    random: Floats  # efficiencies
    sentence: str
    notes: list[str]


def _shifts(start: Floats, sites: Floats) -> Floats:
    """Sites trade places during a search, so each is joined to the start site that it stands in for."""
    if np.array_equal(start, sites):
        return np.zeros((0, 2))
    ends = sites[linear_sum_assignment(cdist(start, sites, "sqeuclidean"))[1]]
    return np.stack([start, ends, np.full_like(ends, np.nan)], axis=1).reshape(-1, 2)


def review_plan(scenario: Scenario, cache: Cache) -> Review:
    plan, found, sites = scenario.study.plan, found_for(scenario, cache), shown_sites(scenario, cache)
    state, points = plan_state(scenario), site_points(sites)
    criterion = plan_criterion(scenario).acting(state)
    name, values = OPTIMIZERS[plan.optimizer].name, dict(found.rivals)
    if plan.by_hand:
        name = "Your plan"
        values[name] = objective_for(state, criterion, np.array(found.sites), found.value).of(points)
    best = min(*values.values(), *found.random)
    rivals = {key: efficiency(values[key], best) for key in sorted(values, key=values.__getitem__)}
    random = [efficiency(value, best) for value in found.random]
    value = value_with(state, criterion, points) if plan.by_hand else found.value
    return Review(
        **vars(sketch_of(scenario, sites)),
        by_hand=bool(plan.by_hand),
        shifts=np.zeros((0, 2)) if plan.by_hand else _shifts(np.array(found.start), points),
        found=found,
        name=name,
        rivals={key: share for key, share in rivals.items() if share is not None},
        random=np.array([share for share in random if share is not None]),
        sentence=_verdict(scenario, found, value, values[name]),
        notes=[*design_notes(scenario, plan_criterion(scenario), points), *found.notes],
    )


def _against(value: float, other: float, name: str) -> str:
    if not (np.isfinite(value) and value >= 0 and other > 0):
        return ""
    change = value / other - 1
    if abs(change) < 0.0005:
        return f"level with {name}"
    return (
        f"{abs(change):.{0 if abs(change) >= 0.1 else 1}%} {'better' if change < 0 else 'worse'} than {name}"
    )


def _verdict(scenario: Scenario, found: Found, value: float, own: float) -> str:
    plan, greedy = scenario.study.plan, OPTIMIZERS["greedy"].name
    parts = []
    if plan.by_hand:
        parts.append(_against(own, found.rivals[OPTIMIZERS[plan.optimizer].name], "the optimiser's own plan"))
    elif plan.optimizer != "greedy":
        parts.append(_against(own, found.rivals[greedy], "the greedy start"))
    spread = [found.rivals[design.name] for design in DESIGNS.values() if design.name in found.rivals]
    parts.append(_against(own, min(spread, default=0.0), "the best space-filling design"))
    comparison = " and ".join(filter(None, parts))
    opening = f"With {'your' if plan.by_hand else 'this plan of'} {counted(plan.count, 'site')}"
    return f"{opening}, the criterion is {quantity(value)}{f', which is {comparison}' if comparison else ''}."
