"""The campaign's long work after the fit: weighing covariates, and choosing sites."""

from typing import Any

from gfdash.study.scenario import Scenario
from gfdash.workflows import fitting
from gfdash.workflows.answer.covariate_use import can_weigh, covariate_uses, uses_key
from gfdash.workflows.campaign.sampling import next_sites
from gfdash.workflows.fitting import FIT, modelled
from gfdash.workflows.work import Stages, Work


def _weigh(scenario: Scenario, stages: Stages) -> list[tuple[float, float]]:
    """In the form in which `covariate_uses` caches them."""
    scenario.progress = None
    scenario.field  # noqa: B018
    scenario.progress, count = stages, len(scenario.covariates)
    uses = covariate_uses(
        scenario, lambda n: stages.begin(f"Weighing covariate {n + 1} of {count}", n, count)
    )
    return [(use.gain, use.chance) for use in uses]


def _choose(scenario: Scenario, stages: Stages) -> tuple[dict[str, Any], list[str]]:
    """The keys of the study that change, and notes."""
    stages(0.0)
    before = scenario.study.document()
    study, notes = next_sites.propose(Scenario(scenario.study, scenario.cache, stages))
    return {key: value for key, value in study.document().items() if value != before.get(key)}, list(notes)


def _choice_is_slow(scenario: Scenario) -> bool:
    campaign = scenario.study.campaign
    count = campaign.count + len(campaign.pending)
    each = sum(
        0.02 + min(cells * (sites + count) / 1.5e7, 0.5)
        for cells, sites in (one.size for one in modelled(scenario))
    )
    routed = scenario.study.travel and scenario.study.travel.distance_cost
    return count * each * (4 if routed else 1) > fitting.PATIENCE or not FIT.is_ready(scenario)


WEIGHING = Work(
    "weigh",
    "Weighing the covariates",
    _weigh,
    cache_key=uses_key,
    is_slow=lambda one: (
        can_weigh(one) and len(one.covariates) * one.estimator.seconds(one) > fitting.PATIENCE
    ),
    after=FIT,
    if_cancelled="The verdicts and the report wait.",
)
CHOICE = Work("choose", "Choosing sites", _choose, is_slow=_choice_is_slow, after=FIT)
