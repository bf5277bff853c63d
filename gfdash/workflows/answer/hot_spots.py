"""The size of hot spot that the sites could have missed, which no model's chances can say."""

import numpy as np

from gfdash.design.hot_spots import gap_sites, miss_chance, missed_radius
from gfdash.design.sequential.rounds import untaken
from gfdash.design.state import Candidates
from gfdash.field.arrays import Floats
from gfdash.study.scenario import Scenario
from gfdash.study.wording import counted, percent
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.sizes import distance_in_words

_MOST_FORESEEN = 500


def _sparsest(scenario: Scenario) -> tuple[Floats, float]:
    """The sites of the substance and layer that leave the widest gaps, and the radius that those miss."""
    sets = {(sites := _sampled(one.scenario)).tobytes(): sites for one in Answer.of(scenario).fields}.values()
    return max(((sites, missed_radius(scenario.grid, sites)) for sites in sets), key=lambda pair: pair[1])


def _sampled(scenario: Scenario) -> Floats:
    """A non-detect that the model leaves out was still no hot spot, and nor was any increment."""
    kept = scenario.study.measurements
    mixed = [scenario.frame.to_area(np.array(site.increments)) for site in kept.sites if site.increments]
    return np.vstack([scenario.sites[:, :2], scenario.points_of(kept.dropped), *mixed])


def radius_missed(scenario: Scenario) -> float | None:
    """Of a round hot spot that the sites would miss one time in twenty. None while some limit has no site."""
    radius = _sparsest(scenario)[1]
    return radius if np.isfinite(radius) else None


def gap_fillers(scenario: Scenario, waiting: Floats, offer: Candidates, most: int) -> Floats:
    """Up to `most` sites that find the hot spot which the user named, after those that are `waiting`."""
    campaign = scenario.study.campaign
    if campaign.hot_spot is None:
        return np.zeros((0, 2))
    taken = np.vstack([_sparsest(scenario)[0], waiting[:, :2]])
    free = untaken(scenario.grid, offer, taken, campaign.spacing).points[:, :2]
    found = gap_sites(scenario.grid, taken, free, campaign.hot_spot, most, campaign.spacing)
    return free[[int(np.abs(free - site).sum(axis=1).argmin()) for site in found]]  # to the last digit


def unmet_in_words(scenario: Scenario) -> str:
    """Why sampling must go on for the hot spot that the user named, or nothing."""
    study, wanted = scenario.study, scenario.study.campaign.hot_spot
    if wanted is None or (found := _sparsest(scenario))[1] <= wanted:
        return ""
    chance = percent(miss_chance(scenario.grid, found[0], wanted))
    told = (
        f"More sampling is advised: a hot spot of radius {distance_in_words(study, wanted)} would be missed "
        f"{chance} of the time."
    )
    more = gap_fillers(scenario, found[0][:0], scenario.offer, _MOST_FORESEEN)
    if missed_radius(scenario.grid, np.vstack([found[0], more])) <= wanted:
        return f"{told} About {counted(len(more), 'more site')} would bring that to 5%."
    if len(more) == _MOST_FORESEEN:
        return f"{told} Bringing that to 5% takes more than {_MOST_FORESEEN} further sites."
    return f"{told} The places that may be sampled are too few or too far apart to bring that to 5%."


def missed_in_words(scenario: Scenario) -> str:
    if (radius := radius_missed(scenario)) is None:
        return ""
    return (
        f"A hot spot of radius {distance_in_words(scenario.study, radius, 2)} would be missed one time in "
        "twenty, and a smaller one more often."
    )


def advice_to_stop(scenario: Scenario, advice: str) -> str:
    """Any advice to stop gives way to a hot spot that must be found, and says what could be missed."""
    return unmet_in_words(scenario) or f"{advice} {missed_in_words(scenario)}".strip()
