"""Beat the criterion: the player places the whole budget blind, and then joins the race."""

import secrets
from dataclasses import dataclass

import numpy as np

from gfdash.design.sequential.run import Run
from gfdash.errors import InputError
from gfdash.field.arrays import Floats
from gfdash.field.level_lines import LevelLine
from gfdash.study.document.edits import place_site, with_random_truth
from gfdash.study.document.parsing import with_changes
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.compare import MOST_CRITERIA
from gfdash.study.document.validation import check_simulation
from gfdash.study.resolving.simulation import YOU, Simulation
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, limit_in_words
from gfdash.workflows.map_layers import MapLayer


@dataclass(frozen=True, eq=False)
class Board:
    """All that the player may see. Of the truth, it holds only the results at the player's own sites."""

    estimate: MapLayer
    uncertainty: MapLayer
    line: LevelLine
    results: Floats  # (n, 3): x, y and value
    sentence: str


def new_game(scenario: Scenario, fresh_truth: bool = False) -> Study:
    """The study with no site given, for the player or for the criteria. A `fresh_truth` nobody has seen."""
    study = with_random_truth(scenario) if fresh_truth else scenario.study
    rivals = [*dict.fromkeys([study.criterion, *study.compare.criteria])][:MOST_CRITERIA]
    changes = {"placed": None, "start.count": 0, "batch": None, "budget": scenario.budget}
    changes |= {"seed": secrets.randbits(48)} if fresh_truth else {}
    game = with_changes(study, changes | {"compare.criteria": rivals})
    check_simulation(Scenario(game))
    return game


def sites_of(scenario: Scenario) -> Floats:
    return np.array([[site.x, site.y] for site in scenario.study.placed]).reshape(-1, 2)


def move(scenario: Scenario, x: float, y: float, sites: Floats | None = None) -> Study:
    """The study with the site that follows `sites` placed last. By default those are the study's own."""
    sites = sites_of(scenario) if sites is None else sites
    if len(sites) >= scenario.budget:
        raise InputError("Your budget is spent.")
    study = place_site(scenario, len(sites) + 1, x, y, sites[-1] if len(sites) else None)
    if (sites == (study.placed[-1].x, study.placed[-1].y)).all(axis=1).any():
        raise InputError("You have measured there already. Choose another place.")
    return study


def revealed(scenario: Scenario) -> Study:
    """The criteria get as many sites as the player used."""
    if not scenario.study.placed:
        raise InputError("Place at least one site first.")
    return with_changes(scenario.study, {"budget": len(scenario.study.placed)})


def played(simulation: Simulation, sites: Floats) -> Run:
    run = simulation.run(YOU)
    run.resume(sites)
    return run


def board_of(scenario: Scenario, run: Run) -> Board:
    estimate, deviation, middle = run.estimate, run.deviation, scenario.target.threshold
    # The scales follow the model: the truth's own range would be a hint.
    spread = run.prior_deviation or float(deviation.max())
    low, high = min(float(estimate.min()), middle - spread), max(float(estimate.max()), middle + spread)
    unit, log = scenario.study.units.value, scenario.scale.log
    left = counted(scenario.budget - run.count, "site")
    if not run.count:
        sentence = f"Find where the hidden field crosses {limit_in_words(scenario)}, with {left}."
    else:
        sentence = f"{left} left." if run.count < scenario.budget else "Your budget is spent."
        sentence += f" The model expects {run.stated_error:.1%} of the area on the wrong side."
    return Board(
        MapLayer("Estimate μ(x)", estimate, low, high, "diverging", middle, unit, log),
        MapLayer("Uncertainty σ(x)", deviation, 0, 1.1 * spread, "uncertainty", unit=scenario.model_unit),
        LevelLine.trace(scenario.grid, estimate, middle),
        np.column_stack([run.sites, scenario.scale.to_user(run.values)]),
        sentence,
    )
