"""A plan as the waiting sites of a campaign."""

import numpy as np

from gfdash.design.sequential.rounds import distance_to_nearest
from gfdash.field.arrays import Floats
from gfdash.study.document.schema import Study
from gfdash.study.scenario import Scenario
from gfdash.workflows.campaign.sampling.next_sites import with_planned
from gfdash.workflows.campaign.start import is_simulation, without_simulation


def as_campaign(scenario: Scenario, sites: Floats, reason: str) -> Study:
    """With `sites` (n, 2) to visit, except those that wait already. A simulation gives a study of its own."""
    if is_simulation(scenario.study):
        scenario = Scenario(without_simulation(scenario), scenario.cache)
    gaps = distance_to_nearest(sites, scenario.points_of(scenario.study.campaign.pending))
    new = sites[np.flatnonzero(gaps > 1e-3 * min(scenario.grid.spacing))]
    return with_planned(scenario, new, reason) if len(new) else scenario.study
