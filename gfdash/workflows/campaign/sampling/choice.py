"""Sites that serve all the limits, and the substance in doubt at each."""

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential.joint_round import JointRound
from gfdash.design.sequential.rounds import Round, untaken
from gfdash.design.state import Candidates
from gfdash.field.arrays import Floats
from gfdash.study.scenario import Scenario
from gfdash.study.wording import limit_in_words, percent
from gfdash.workflows.answer.exceedance import Answer
from gfdash.workflows.answer.limit import LimitAnswer
from gfdash.workflows.campaign.monitoring.visits import is_revisiting, visit_round
from gfdash.workflows.campaign.parcels.choice import parcel_round, parcels_in_words


def round_of(
    scenario: Scenario, criterion: Criterion, candidates: Candidates | None, spacing: float, size: int
) -> Round:
    """With only one limit in doubt, it is that limit's ordinary round."""
    if scenario.study.parcels and criterion.id == "auto":
        return parcel_round(scenario, candidates, spacing, size)
    if is_revisiting(scenario):
        return visit_round(
            scenario, criterion, scenario.offer if candidates is None else candidates, spacing, size
        )
    answer = Answer.of(scenario)
    if not answer.several:
        return Round(answer.chosen.scenario.state(), criterion, candidates, spacing, size)
    offer = untaken(
        scenario.grid, scenario.offer if candidates is None else candidates, answer.sampled, spacing
    )
    # The limit in most doubt goes first, since routes are planned on its correlations.
    doubts = np.minimum(answer.chances, 1 - answer.chances).sum(axis=1)
    limits = answer.open[np.argsort(-doubts[answer.open], kind="stable")]
    states = [answer.limits[place].scenario.state() for place in limits]
    if len(states) == 1:
        return Round(states[0], criterion, offer, spacing, size)
    choosing = JointRound(states, answer.copula.take(limits), offer, spacing, size)
    if criterion.id != choosing.criterion.id:
        choosing.notes.append(f"{criterion.name} serves one limit only, so the sites are chosen by auto.")
    return choosing


def chances_in_words(scenario: Scenario, points: Floats) -> list[str]:
    """For each of `points` (m, 2): the chance of breaking a limit, and the limit in most doubt."""
    if scenario.study.parcels:
        return parcels_in_words(scenario, points)
    answer = Answer.of(scenario)
    chances = answer.chances_at(points)
    if not answer.several:
        one = answer.chosen.scenario
        return [
            f"{percent(p)} chance of lying {one.study.side} {limit_in_words(one)}"
            for p in chances[0].tolist()
        ]
    return [
        f"{percent(beyond)} chance of breaking a limit, with {limit.title} most in doubt"
        for beyond, limit in zip(
            answer.copula.any_broken(chances).tolist(), _doubted(answer, chances), strict=True
        )
    ]


def _doubted(answer: Answer, chances: Floats) -> list[LimitAnswer]:
    own = chances[answer.open]
    doubts = np.minimum(own, 1 - own) * (answer.copula.take(answer.open).deciding(own) + 1e-6)
    return [answer.limits[limit] for limit in answer.open[doubts.argmax(axis=0)]]


def limits_in_doubt(scenario: Scenario, points: Floats) -> list[LimitAnswer]:
    """The one in most doubt at each of `points` (m, 2)."""
    answer = Answer.of(scenario)
    return _doubted(answer, answer.chances_at(points)) if answer.several else [answer.chosen] * len(points)
