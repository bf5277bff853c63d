import numpy as np
import pytest
from scipy.special import ndtr

import gfdash
from gfdash.study.resolving.simulation import Simulation
from gfdash.study.scenario import Scenario
from gfdash.workflows.explore.playback import Playback
from tests.workflows.explore.test_playback import NoCache


@pytest.mark.parametrize(("model", "tolerance"), [("single", 1e-4), ("averaged", 0.02)])
def test_the_quantiles_give_the_chance_map_of_another_threshold(model, tolerance):
    area = {"x": [0, 1], "y": [0, 1], "nx": 15, "ny": 15}
    study = gfdash.load_study(gfdash.example("islands"), model=model, area=area, start={"count": 12})
    runs = [
        Playback(
            Simulation(Scenario(gfdash.load_study(study, threshold=threshold))), "mc-var", NoCache()
        ).run_at(0)
        for threshold in (0.85, 0.5)
    ]
    found = runs[0].quantiles()
    chances = [ndtr(-np.interp(0.5, values, found.scores)) for values in found.values.T]
    assert np.abs(chances - runs[1].state.chances).max() < tolerance
