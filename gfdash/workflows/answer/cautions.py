"""What the results cannot support, and what to do about a model that does not suit them."""

import numpy as np

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words, percent, quantity

_CELLS = 5_000


def remedy(scenario: Scenario) -> str:
    """For errors that are larger than stated."""
    if scenario.study.averaged:
        return "Check the most surprising results for mistakes, and add sites near them."
    if not scenario.covariance_settings.fit:
        return "Fit the covariance, or use the averaged model."
    return "The averaged model may suit these results better."


def indecisive(study: Study) -> list[Measurement]:
    """Results that may lie on either side of the limit, as <80 does of 30."""
    if study.threshold == study.campaign.assumed_threshold:
        return []
    return [
        site
        for site in study.measurements.sites
        if (site.detection_limit is not None and site.detection_limit > study.threshold)
        or (site.over_range and site.value < study.threshold)
    ]


def indecisive_notes(scenario: Scenario) -> list[str]:
    study = scenario.study
    if not (found := indecisive(study)):
        return []
    first = found[0]
    sign, bound = (">", first.value) if first.detection_limit is None else ("<", first.detection_limit)
    told = (
        f"{len(found):,} of {len(study.measurements.sites):,} results cannot decide the side of the limit: "
        f"{sign}{quantity(bound, digits=6)} may be above or below {limit_in_words(scenario)}."
    )
    if not study.averaged:
        told += " The single model takes a number for each, so do not rely on its chances near them."
    return [f"{told} Those places need a method that can measure at the limit."]


def negative_notes(scenario: Scenario) -> list[str]:
    """Only the single model, on the plain scale, can estimate less than nothing of an amount."""
    study, values = scenario.study, scenario.values
    if study.averaged or scenario.scale.log or not len(values) or min(values.min(), study.threshold) < 0:
        return []
    cells = scenario.grid.points[scenario.grid.thinned(_CELLS)[1]]
    if not (share := float(np.mean(scenario.single().moments(cells)[0] < -1e-6 * values.max()))):
        return []
    other = " or the log transform" if values.min() > 0 else ""
    return [
        f"The estimate is negative on {percent(share)} of the area, though no result is. If the values are "
        f"concentrations, use the averaged model{other}."
    ]


def result_notes(scenario: Scenario) -> list[str]:
    return indecisive_notes(scenario) + negative_notes(scenario)
