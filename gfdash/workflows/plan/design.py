"""The sites of a study's plan, and a criterion's value for any sites."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gfdash import files
from gfdash.caps import MAX_MEASUREMENTS, require_at_most
from gfdash.design.criteria.base import Criterion
from gfdash.design.fixed.evaluation import with_sites
from gfdash.design.fixed.planning import FixedDesign, plan_design
from gfdash.design.progress import Progress, unheard
from gfdash.design.state import DesignState
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.sampling import seeded
from gfdash.study.document.validation import check_field
from gfdash.study.resolving.frame import site_points
from gfdash.study.resolving.zones import zone_notes
from gfdash.study.result import Result
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted
from gfdash.workflows.answer.accounts import account_of
from gfdash.workflows.answer.prediction import sites_in
from gfdash.workflows.plan.first_plan import first_plan_table, wants_first_plan

_STREAM = 7001  # of random numbers, apart from those of a simulation


def plan_rng(scenario: Scenario) -> np.random.Generator:
    return seeded(scenario.study.seed, _STREAM)


def plan_criterion(scenario: Scenario) -> Criterion:
    return scenario.study.criterion_named(scenario.study.criterion)


def plan_state(scenario: Scenario) -> DesignState:
    return scenario.state()


def pinned_points(scenario: Scenario) -> Floats:
    return site_points(site for site in scenario.study.plan.sites if site.pinned)


def search(scenario: Scenario, pinned: Floats, progress: Progress = unheard) -> FixedDesign:
    """The optimiser's design around `pinned` (j, 2)."""
    check_field(scenario)
    plan = scenario.study.plan
    state, criterion, rng = plan_state(scenario), plan_criterion(scenario), plan_rng(scenario)
    try:
        return plan_design(
            state, criterion, plan.count, rng, plan.optimizer, pinned, scenario.candidates, progress
        )
    except InputError as error:
        raise InputError(str(error), "plan.count" if error.key == "count" else error.key) from None


def design_notes(scenario: Scenario, criterion: Criterion, sites: Floats) -> list[str]:
    """What to know about the study with these `sites` (k, 2) added."""
    state = plan_state(scenario)
    planned, acting = with_sites(state, sites), criterion.acting(state)
    own = account_of(scenario).layout_notes(planned.posterior)
    notes = scenario.notes() + own + criterion.notes(planned)
    if acting is not criterion:
        notes.append(f"All the sites are chosen at once, so {criterion.id} acts as {acting.id}.")
    notes += zone_notes(scenario.study, sites)
    if outside := int(np.count_nonzero(scenario.grid.cell_of(sites) < 0)):
        notes.append(f"Outside the area, but still informing the map: {counted(outside, 'added site')}.")
    return notes


def sites_table(scenario: Scenario, sites: Floats, notes: Iterable[str] = ()) -> Result:
    x, y = scenario.frame.to_user(sites).T
    return Result({"order": np.arange(1, len(sites) + 1), "x": x, "y": y}, notes)


def plan_table(scenario: Scenario) -> Result:
    """order, x and y of the plan's sites, in the user's coordinates."""
    if wants_first_plan(scenario.study):
        return first_plan_table(scenario)
    plan, criterion = scenario.study.plan, plan_criterion(scenario)
    if plan.by_hand:
        sites = site_points(plan.by_hand)
        notes = ["These are the sites that the study holds, as they were placed."]
    else:
        design = search(scenario, pinned_points(scenario))
        sites, notes = design.sites, list(design.notes)
        notes.append(
            f"{criterion.id} is {design.value:.6g}; the greedy design gives {design.start_value:.6g}."
        )
    return sites_table(scenario, sites, design_notes(scenario, criterion, sites) + notes)


def evaluate_sites(
    scenario: Scenario, points: Floats, criterion: str | None = None
) -> tuple[float, list[str]]:
    """The criterion's value with `points` (k, 2), in the user's coordinates, added; and notes."""
    check_field(scenario)
    rule = plan_criterion(scenario) if criterion is None else scenario.study.criterion_named(criterion)
    require_at_most(len(points), MAX_MEASUREMENTS, "sites", "sites")
    sites, grid = scenario.frame.to_area(points), scenario.grid
    if len(sites) and np.hypot(*(sites - grid.centre).T).min() > grid.extent + max(grid.spacing):
        raise InputError(
            f"None of the sites is near the area (x from {grid.x[0]:,.7g} to {grid.x[-1]:,.7g}). Check that "
            "both use the same coordinates, and that x and y are not swapped.",
            "sites",
        )
    return rule.value(with_sites(plan_state(scenario), sites)), design_notes(scenario, rule, sites)


def evaluate_file(
    scenario: Scenario, path: Path, criterion: str | None, options: files.ReadOptions
) -> tuple[float, list[str]]:
    points, on_reading = sites_in(scenario, path, options)
    value, notes = evaluate_sites(scenario, points, criterion)
    return value, on_reading + notes
