"""Why each waiting site is worth a visit, in words that can go to a regulator."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from gfdash.design.sequential.rounds import distance_to_nearest
from gfdash.field.arrays import Floats
from gfdash.study.document.schema import Study
from gfdash.study.document.schema.sites import Pending
from gfdash.study.scenario import Scenario
from gfdash.study.wording import quantity
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import has_limit
from gfdash.workflows.answer.sizes import distance_in_words
from gfdash.workflows.campaign.monitoring.visits import is_revisiting, next_round, with_last_visits
from gfdash.workflows.campaign.sampling.choice import chances_in_words

BY_HAND = "the analyst placed it by hand"
FOR_HOT_SPOT = "it fills a gap where a hot spot could hide"
WITH_TRAVEL = ", allowing for the cost of travel"
_UNKNOWN = "Nothing is known here yet"
_OLD_CHANCE = re.compile(r"lying (above|below) (\S+)")


def limits_of(study: Study) -> tuple[tuple[Literal["above", "below"], float], ...]:
    return tuple((one.side, one.threshold) for one in study.limits or [study])


def _chances(scenario: Scenario, points: Floats) -> list[str]:
    study = scenario.study
    unknown = not (len(Answer.of(scenario).sampled) or study.prior_mean is not None or study.parcels)
    if unknown or not has_limit(study):
        return [_UNKNOWN] * len(points)
    return chances_in_words(scenario, points)


def described(scenario: Scenario, sites: Sequence[Pending]) -> list[Pending]:
    """With the present `chance` at each, and its `gap` to the nearest measurement."""
    if not sites:
        return []
    points = scenario.points_of(sites)
    gaps = distance_to_nearest(points, scenario.sites).tolist()
    chances = _chances(scenario := next_round(scenario), points)
    if is_revisiting(scenario):
        chances, gaps = with_last_visits(scenario, points, chances, gaps)
    return [
        site.model_copy(update={"chance": chance, "gap": gap if np.isfinite(gap) else None})
        for site, chance, gap in zip(sites, chances, gaps, strict=True)
    ]


def _is_outdated(study: Study, site: Pending) -> bool:
    if site.limits:
        return site.aim != BY_HAND and site.limits != limits_of(study)
    # Studies saved before sites recorded their limits have them only in words.
    old = _OLD_CHANCE.search(site.chance)
    return old is not None and old.groups() != (study.side, quantity(study.threshold, digits=6))


def outdated_notes(scenario: Scenario) -> list[str]:
    if any(_is_outdated(scenario.study, site) for site in scenario.study.campaign.pending):
        return ["Waiting sites were chosen for another limit. Unless visited, they are best chosen again."]
    return []


def sample_in_words(site: Pending) -> str:
    """What to take there, unless it is one plain sample."""
    within = f" in {site.parcel}" * bool(site.parcel)
    if site.increments:
        return f"Mix {len(site.increments):,} increments of equal size{within}."
    return f"One sample{within}." * bool(within)


def own_reason(study: Study, site: Pending) -> str:
    """The distance is put in words only now, since its unit may have been given after the choice."""
    gap = "" if site.gap is None else f"{distance_in_words(study, site.gap, 2)} from the nearest sample"
    known = "; ".join(filter(None, (site.chance, gap)))  # with a comma, "10, 140 m" reads as one number
    why = f"Chosen {site.purpose}" if site.purpose else site.aim and f"Chosen because {site.aim}"
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in (known, why) if sentence)


def full_reason(study: Study, site: Pending) -> str:
    return " ".join(filter(None, (own_reason(study, site), sample_in_words(site) * bool(site.increments))))
