"""The start of a campaign: a clean study, its limit, and a demonstration."""

from typing import Any

import numpy as np

from gfdash.design.space_filling import space_filling
from gfdash.field.grid import Grid
from gfdash.study.document.defaults import round_to, suggest_threshold
from gfdash.study.document.examples import example
from gfdash.study.document.parsing import parse_study, with_changes
from gfdash.study.document.schema import FORMAT, Study
from gfdash.study.document.schema.maps import Area
from gfdash.study.resolving.frame import Frame
from gfdash.study.scenario import Scenario
from gfdash.workflows.answer.limit import has_limit

_FITTED = {"kernel": "auto", "fit": True}
_DEMO_CRS, _DEMO_ORIGIN, _DEMO_SITES = "EPSG:32635", (520_000.0, 6_820_000.0), 45


def is_simulation(study: Study) -> bool:
    """Whether the study measures a made-up field, so that real data does not belong in it."""
    return study.truth is not None and not (
        study.measurements.sites or study.campaign.pending or study.campaign.removed
    )


def empty_campaign() -> Study:
    blank = {"threshold": 1, "assumed_area": "outline", "campaign": {"assumed_threshold": 1}}
    return parse_study({"format": FORMAT, "name": "Field campaign", **blank})


def campaign_of(study: Study) -> Study:
    """The study itself, or in place of a simulation an empty one."""
    return empty_campaign() if is_simulation(study) else study


def without_simulation(scenario: Scenario) -> Study:
    """A simulation's area, prior and threshold, ready for real measurements."""
    cleared = dict.fromkeys(("truth", "placed", "budget", "start", "batch"))
    return with_averaged_model(with_changes(scenario.study, cleared | {"area": scenario.area}))


def has_outlines(study: Study) -> bool:
    """Whether the parcels have shapes of their own, which do not depend on the area."""
    return isinstance(study.parcels, tuple) and bool(study.parcels)


def has_place(study: Study) -> bool:
    """Whether anything says where the campaign is."""
    return not is_simulation(study) and bool(
        study.area or study.measurements.sites or study.allowed_sites or has_outlines(study)
    )


def with_limit(study: Study, limit: float) -> Study:
    return with_changes(campaign_of(study), {"threshold": limit, "campaign.assumed_threshold": None})


def with_stand_in_limit(study: Study) -> Study:
    """Until the limit is given, the other pages get a threshold within the values' range."""
    if has_limit(study) or not study.measurements.sites:
        return study
    level = suggest_threshold(np.array([site.value for site in study.measurements.sites]))
    return with_changes(study, {"threshold": level, "campaign.assumed_threshold": level})


def with_averaged_model(study: Study) -> Study:
    """Without the settings that it learns for itself. Non-detects become bounds, unless they are left out."""
    changes: dict[str, Any] = {"format": FORMAT, **dict.fromkeys(("model", "covariance", "transform"))}
    if study.transform == "log":
        changes["epsilon"] = None  # it was on the log scale
    if study.trend == "known":
        changes["trend"] = None
    if study.measurements.non_detect in ("half", "limit", "zero"):
        changes["measurements.non_detect"] = "censored"
    return with_changes(study, changes)


def with_automatic_fit(study: Study) -> Study:
    """The single model, with its kernel and covariance fitted."""
    given = {f"covariance.{key}": value for key, value in _FITTED.items()}
    if study.averaged:
        given["model"] = "single"
    return with_changes(
        study, given | dict.fromkeys(f"covariance.{key}" for key in ("variance", "range", "noise"))
    )


def demonstration() -> Study:
    """Made-up samples of the lake example, placed on Earth in degrees."""
    lake, rng = Scenario(example("lake")), np.random.default_rng(4)
    assert lake.fixed_truth is not None
    placed = Grid(lake.grid.x + _DEMO_ORIGIN[0], lake.grid.y + _DEMO_ORIGIN[1], lake.grid.mask)
    sites = space_filling("halton", lake.grid, _DEMO_SITES, rng, lake.model.stationary)
    sites = sites + rng.uniform(-10, 10, sites.shape)
    values = np.exp(lake.fixed_truth.sample(sites) + rng.normal(0, 0.08, _DEMO_SITES))
    degrees = Frame(_DEMO_CRS, True).to_user(sites + _DEMO_ORIGIN).round(6).tolist()
    rows: list[dict[str, Any]] = [
        {"x": x, "y": y, "name": f"L{number}", "value": round_to(value, 3)}
        for number, ((x, y), value) in enumerate(zip(degrees, values, strict=True), 1)
    ]
    changes = {
        "name": "Demonstration: nitrate in a made-up lake",
        "units": lake.study.units,
        "crs": _DEMO_CRS,
        "degrees": True,
        "area": Area.of(placed),
        "measurements.sites": rows,
        "campaign.quantity": "Nitrate",
    }
    return with_changes(with_limit(empty_campaign(), lake.study.threshold), changes)
