"""Sites that serve all the limits, and the substance in doubt at each."""

import numpy as np

from gfdash.design.criteria.base import Criterion
from gfdash.design.sequential.joint_round import JointRound
from gfdash.design.sequential.rounds import Round, untaken
from gfdash.design.situation import Candidates
from gfdash.field.arrays import Floats
from gfdash.study.scenario import Scenario
from gfdash.study.wording import percent
from gfdash.workflows.answer.joint import JointAnswer


def joint_round(
    scenario: Scenario, criterion: Criterion, candidates: Candidates | None, spacing: float, size: int
) -> Round:
    """For a study with `limits`. With only one of them in doubt, it is that limit's ordinary round."""
    joint = JointAnswer.of(scenario)
    offer = untaken(
        scenario.grid, scenario.offer if candidates is None else candidates, joint.sampled, spacing
    )
    # The limit in most doubt goes first, since routes are planned on its correlations.
    doubts = np.minimum(joint.chances, 1 - joint.chances).sum(axis=1)
    limits = joint.open[np.argsort(-doubts[joint.open], kind="stable")]
    situations = [joint.standings[place].scenario.situation() for place in limits]
    if len(situations) == 1:
        return Round(situations[0], criterion, offer, spacing, size)
    choosing = JointRound(situations, joint.copula.take(limits), offer, spacing, size)
    if criterion.id != choosing.criterion.id:
        choosing.notes.append(f"{criterion.name} serves one limit only, so the sites are chosen by auto.")
    return choosing


def joint_chances(scenario: Scenario, points: Floats) -> list[str]:
    """For each of `points` (m, 2): the chance of breaking a limit, and the limit in most doubt."""
    joint = JointAnswer.of(scenario)
    chances = joint.chances_at(points)
    own = chances[joint.open]
    doubts = np.minimum(own, 1 - own) * (joint.copula.take(joint.open).deciding(own) + 1e-6)
    limits = joint.open[doubts.argmax(axis=0)]
    return [
        f"{percent(beyond)} chance of breaking a limit, with {joint.standings[limit].title} most in doubt"
        for beyond, limit in zip(joint.copula.any_broken(chances).tolist(), limits, strict=True)
    ]
