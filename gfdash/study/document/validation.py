"""Faults of a study that no single key shows."""

import numpy as np

from gfdash.caps import MAX_MEASUREMENTS, require_at_most
from gfdash.errors import InputError
from gfdash.study.importing.alignment import span
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity

_FAR = 5  # prior standard deviations


def check_field(scenario: Scenario) -> None:
    """What every operation needs: a model, and measurements that bear on the area."""
    model, sites, grid = scenario.unfitted_model, scenario.sites, scenario.grid
    scenario.target, scenario.by_limit  # noqa: B018
    if len(scenario.values):
        low, high = np.array([grid.x[0], grid.y[0]]), np.array([grid.x[-1], grid.y[-1]])
        gap = np.hypot(*(sites - np.clip(sites, low, high)).T).min()
        if gap > min(max(model.stationary.range, grid.extent / 4), 2 * grid.extent):
            raise InputError(
                f"The measurements ({span(sites)}) do not overlap the area ({span(np.array([low, high]))}). "
                "Check that both use the same coordinates, and that x and y are not swapped.",
                "measurements",
            )


def check_simulation(scenario: Scenario) -> None:
    """What a simulated survey needs besides."""
    check_field(scenario)
    if scenario.budget > scenario.room:
        places = "allowed sites" if scenario.study.allowed_sites else "cells"
        raise InputError(
            f"A budget of {scenario.budget:,} is more than the {scenario.room:,} {places} left to measure.",
            "budget",
        )
    if scenario.study.budget:
        require_at_most(
            len(scenario.sites) + scenario.budget, MAX_MEASUREMENTS, "measurements in all", "budget"
        )
    if scenario.start_count > scenario.budget:
        raise InputError(
            f"The start has {scenario.start_count} sites, more than the budget of {scenario.budget}. "
            "The budget includes the start.",
            "start.count",
        )
    if scenario.fixed_truth is not None:
        check_threshold(scenario)


def check_threshold(scenario: Scenario) -> None:
    """Refuse a threshold that the simulated field cannot cross. Of real data, any limit may be asked."""
    known, fixed = scenario.known_values, scenario.fixed_truth is not None
    if not fixed and (len(scenario.sites) or scenario.study.robust.theta is not None):
        return
    margin = 0.0 if fixed else _FAR * np.sqrt(scenario.unfitted_model.covariance.sill)
    low, high = known.min() - margin, known.max() + margin
    if not low < scenario.target.threshold < high:
        first, last = scenario.scale.to_user(np.array([low, high]))
        first = 0.0 if abs(first) < 1e-4 * (last - first) and not scenario.scale.log else first
        raise InputError(
            f"The threshold {scenario.study.threshold:g} is outside the field's range, "
            f"{quantity(first, digits=4)} to {quantity(last, digits=4)}, so there is no level line to find.",
            "threshold",
        )
