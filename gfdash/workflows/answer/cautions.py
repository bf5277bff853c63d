"""What the results cannot support."""

from gfdash.study.document.schema import Study
from gfdash.study.document.schema.measurements import Measurement
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words, quantity
from gfdash.workflows.answer.accounts import account_of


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
    told += account_of(scenario).near_bounds
    return [f"{told} Those places need a method that can measure at the limit."]
